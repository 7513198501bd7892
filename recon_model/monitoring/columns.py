"""A user's table or array as a matrix of numbers, with its names."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError, did_you_mean
from recon_model.units_of_measure.spelling import UnitError
from recon_model.units_of_measure.units import linear_map
from recon_model.wording import listing

MAX_COLUMNS = 2_000
LARGEST = 1e60


@dataclass(frozen=True)
class Columns:
    """`values` may be the user's own memory and is never written to. NaN is a missing value."""

    values: np.ndarray
    names: tuple[Hashable, ...]
    index: pd.Index
    role: str
    units: tuple[str, ...]

    def check(self) -> bool:
        """Refuse an infinite value, and say whether the table is free of gaps."""
        flat = self.values.ravel(order="K")
        with np.errstate(over="ignore", invalid="ignore"):
            complete = bool(flat @ flat < LARGEST**2)
        if not complete and (outliers := np.argwhere(np.abs(self.values) > LARGEST)).size:
            row, column = outliers[0]
            raise DataError(
                f'{self.role}, column "{self.names[column]}", row {self.index[row]}: '
                f"{self.values[row, column]} is not a reading. Write a missing value as NaN."
            )
        return complete


def training_columns(table: Any, role: str) -> Columns:
    """Every column of a table, not yet checked. A Series or a flat array is one column."""
    frame = _frame(table, role)
    if not 0 < frame.shape[1] <= MAX_COLUMNS:
        raise DataError(
            f"{role} has {frame.shape[1]:,} columns; a model takes 1 to {MAX_COLUMNS:,}. "
            "Give a row per sample and a column per sensor."
        )
    return _numbers(frame, role)


def matching_columns(
    table: Any, names: tuple[Hashable, ...], units: tuple[str, ...], role: str
) -> Columns:
    """The named columns of a table, or an array's in order. A flat one is a single row.

    A column whose table states its unit, as `read_history` does, is converted to that in `units`.
    """
    if isinstance(table, Mapping) and all(np.ndim(cell) == 0 for cell in table.values()):
        table = pd.DataFrame([table])
    frame = _frame(table, role)
    labelled = isinstance(table, pd.DataFrame | pd.Series | Mapping)
    if not isinstance(table, Mapping) and np.ndim(table) == 1:
        if len(names) > 1:
            frame = frame.T
        else:
            labelled = False
    absent = [name for name in names if name not in frame.columns]
    if labelled and not absent:
        frame = frame if tuple(frame.columns) == names else frame[list(names)]
    elif labelled and names != tuple(range(len(names))):
        spare = [str(name) for name in frame.columns if name not in names]
        raise DataError(
            f"{role} has no column {listing(absent)}, which the model was fitted on."
            f"{did_you_mean(str(absent[0]), spare)} For a sensor that is out of service, "
            "give a column of NaN."
        )
    elif frame.shape[1] != len(names):
        raise DataError(
            f"{role} has {frame.shape[1]} columns, but the model was fitted on {len(names)}."
        )
    else:
        frame = frame.set_axis(pd.Index(names, tupleize_cols=False), axis=1)
    columns = _numbers(frame, role)
    columns.check()
    maps = np.array([unit_map(*one) for one in zip(names, columns.units, units, strict=True)])
    if (maps == (1, 0)).all():
        return columns
    now = tuple(own and (wanted or own) for own, wanted in zip(columns.units, units, strict=True))
    return replace(columns, values=columns.values * maps[:, 0] + maps[:, 1], units=now)


def unit_map(name: Hashable, source: str, target: str) -> tuple[float, float]:
    """Gain and offset from one unit to another. A unit that is not stated is the other one."""
    if not source or not target or source == target:
        return 1.0, 0.0
    try:
        return linear_map(source, target)
    except UnitError as error:
        raise DataError(
            f'Column "{name}" is not in the unit of normal operation: {error}'
        ) from None


def _frame(table: Any, role: str) -> pd.DataFrame:
    try:
        return table if isinstance(table, pd.DataFrame) else pd.DataFrame(table, copy=False)
    except (TypeError, ValueError):
        raise DataError(
            f"{role} must be a DataFrame or a two-dimensional array, with a row per sample and "
            f"a column per sensor; this {type(table).__name__} is neither."
        ) from None


def _numbers(frame: pd.DataFrame, role: str) -> Columns:
    if frame.columns.has_duplicates:
        repeated = list(frame.columns[frame.columns.duplicated()].unique())
        raise DataError(f"{role} has more than one column named {listing(repeated)}. Keep one.")
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in frame.dtypes):
        values = frame.to_numpy(dtype=float)
    else:
        values = np.column_stack([_column(cells, role) for _, cells in frame.items()])
    stated = frame.attrs.get("units")
    stated = stated if isinstance(stated, Mapping) else {}
    units = tuple(str(stated.get(name) or "") for name in frame.columns)
    return Columns(values, tuple(frame.columns), frame.index, role, units)


def _column(cells: pd.Series, role: str) -> np.ndarray:
    if cells.dtype.kind in "mMc":
        raise DataError(
            f'{role}, column "{cells.name}" is not numeric: it holds {cells.dtype}. '
            "Drop it, or make it the index if it is the time."
        )
    numbers = pd.to_numeric(cells.astype(object), errors="coerce")
    if (bad := np.flatnonzero(numbers.isna() & cells.notna())).size:
        raise DataError(
            f'{role}, column "{cells.name}" is not numeric: row {cells.index[bad[0]]} holds '
            f'"{cells.iloc[bad[0]]}". Drop the column, or write a missing value as NaN.'
        )
    return numbers.to_numpy(dtype=float, na_value=np.nan)
