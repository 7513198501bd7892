"""A table of readings over time as numbers, and the windows that its rows fall into."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from recon_model.errors import DataError, did_you_mean
from recon_model.files.cells.missing import missing_note
from recon_model.files.cells.values import to_reading
from recon_model.files.histories.flags import without_flagged
from recon_model.measurements.conversion import in_sensor_units
from recon_model.measurements.readings import check_tags
from recon_model.measurements.sensors import Sensors
from recon_model.units_of_measure.durations import as_duration
from solvers.core.arrays import Floats, Ints

Window = int | str | timedelta

_DAY = 86_400_000_000  # microseconds
_MONDAY = 4 * _DAY


@dataclass(frozen=True, eq=False)
class Timeline:
    """`readings` has a row for each label of `index` and a column for each tag.

    `units` has those that the table stated.
    """

    index: pd.Index
    tags: tuple[str, ...]
    readings: Floats
    notes: tuple[str, ...]
    units: dict[str, str]


def as_timeline(
    frame: Any, sensors: Sensors | None = None, model: Any = None, *, ordered: bool = True
) -> Timeline:
    """The frame's own columns, or else one for each of the sensors and in its unit."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            "Give the readings as a DataFrame with a row for each time and a column for each "
            f"tag, not as this {type(frame).__name__}."
        )
    if frame.empty:
        raise DataError("The table of readings is empty.")
    frame, notes = usable(frame, sensors, model)
    units = frame.attrs.get("units")
    given = [str(column) for column in frame.columns]
    tags = tuple(given) if sensors is None else sensors.tags
    positions = {tag: k for k, tag in enumerate(tags)}
    notes += check_tags(given, positions, "columns")
    for tag, kind in zip(given, frame.dtypes, strict=True):
        if tag in positions and kind.kind in "mM":
            raise DataError(
                f'Column "{tag}" holds times. Make it the index: frame.set_index("{tag}").'
            )
    readings, unreadable, missing = as_numbers(frame, positions, flags=True)
    for row, (tag, cell) in unreadable.items():
        raise DataError(f'"{tag}" reads {cell!r} at {frame.index[row]}, which is not a number.')
    for row, k in np.argwhere(np.isinf(readings))[:1]:
        raise DataError(f'"{tags[k]}" has an infinite reading at {frame.index[row]}. Make it NaN.')
    if sensors is not None:
        for k in np.flatnonzero(np.isnan(sensors.absolute) & ~np.isnan(readings).all(axis=0)):
            raise DataError(f'Sensor "{tags[k]}" has readings but was given no sigma.')
    stated = {tag: units[tag] for tag in tags if tag in units} if isinstance(units, dict) else {}
    if ordered:
        check_order(frame.index)
    return Timeline(frame.index, tags, readings, (*notes, *missing), stated)


def usable(
    frame: pd.DataFrame, sensors: Sensors | None, model: Any
) -> tuple[pd.DataFrame, list[str]]:
    """The frame in the sensors' units, less what its columns of quality reject; and notes."""
    frame, notes = without_flagged(frame, () if sensors is None else sensors.positions)
    units = frame.attrs.get("units")
    if sensors is not None and isinstance(units, dict) and any(units.values()):
        frame = in_sensor_units(frame, sensors, model)
    return frame, notes


def as_numbers(
    frame: pd.DataFrame, positions: Mapping[str, int], flags: bool = False
) -> tuple[Floats, dict[int, tuple[str, Any]], list[str]]:
    """The columns of these tags, each at its position; a historian's word such as "Bad" is NaN.

    Also returns the first tag and cell of each row that is no number, and a note on the words.
    A column of True and False counts as 1 and 0 only with `flags`.
    """
    readings = np.full((len(frame), len(positions)), np.nan, order="F")
    unreadable: dict[int, tuple[str, Any]] = {}
    words: Counter[str] = Counter()
    for label, column in frame.items():
        if (k := positions.get(str(label))) is None:
            continue
        if column.dtype.kind in "fiu" or (flags and column.dtype.kind == "b"):
            readings[:, k] = column.to_numpy(float, na_value=np.nan)
            continue
        for row, cell in enumerate(column.tolist()):
            try:
                readings[row, k] = cell if type(cell) is float else to_reading(cell, words)
            except ValueError:
                unreadable.setdefault(row, (str(label), cell))
    return readings, unreadable, missing_note(words)


def check_order(index: pd.Index) -> None:
    """Refuse times that are missing or that go back."""
    if not isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return
    if index.hasnans:
        raise DataError(f"Row {index.isna().argmax() + 1} of the readings has no time.")
    if not index.is_monotonic_increasing:
        k = int((index[1:] < index[:-1]).argmax())
        raise DataError(
            f"The readings go back in time, from {index[k]} to {index[k + 1]}. Sort them, as "
            "--interval does for a file; if the clocks changed, give the times a time zone."
        )


def window_keys(index: pd.Index, window: Window, rows_before: int = 0) -> Ints:
    """A number for each row that rises from one window to the next.

    Spans of time are counted from midnight on a Monday, so the windows are the same wherever a
    table is cut.
    """
    if isinstance(window, Integral) and not isinstance(window, bool) and window > 0:
        return (rows_before + np.arange(len(index))) // int(window)
    months = isinstance(window, str) and window == "month"
    length = _DAY if months else _microseconds(window)
    if isinstance(index, pd.TimedeltaIndex) and not months:
        return index.as_unit("us").asi8 // length
    if not isinstance(index, pd.DatetimeIndex):
        raise DataError(
            f"Windows of {window!r} need dates and times as the index. Set one, or give the "
            "window as a number of rows."
        )
    if months:
        return np.asarray(12 * index.year + index.month, dtype=np.intp)
    clock = index.tz_localize(None).as_unit("us").asi8
    keys = (clock - _MONDAY) // length
    if index.tz is not None and length <= _DAY // 24:
        # The hour that is repeated when the clocks go back is not the same hour.
        universal = index.as_unit("us").asi8
        keys = (universal + (clock - universal) % (_DAY // 24) - _MONDAY) // length
    return np.maximum.accumulate(keys)


def by_tag(given: Any, tags: Sequence[str], what: str, default: float, most: float) -> Floats:
    """An option that is one number or `{tag: number}`, as an array. Each is from 0 to `most`."""
    entries = dict(given) if isinstance(given, Mapping | pd.Series) else dict.fromkeys(tags, given)
    entries, known = {str(tag): value for tag, value in entries.items()}, set(tags)
    for tag, value in entries.items():
        if tag not in known:
            raise DataError(f'{what}: there is no tag "{tag}".{did_you_mean(tag, tags)}')
        if not (isinstance(value, Real) and 0 <= float(value) <= most):
            span = "of 0 or more" if np.isinf(most) else f"from 0 to {most:g}"
            raise DataError(f"{what} must be a number {span}, not {value!r}.")
    return np.array([entries.get(tag, default) for tag in tags], dtype=float)


def _microseconds(window: Any) -> int:
    is_bare_unit = isinstance(window, str) and window[:1].isalpha()  # as in "day"
    length = as_duration(f"1{window}" if is_bare_unit else window)
    if length and (microseconds := length // pd.Timedelta(1, "us")):
        return int(microseconds)
    raise DataError(
        f'A window is a number of rows, a span such as "15min", "8h" or "1D", or "month"; '
        f"not {window!r}."
    )
