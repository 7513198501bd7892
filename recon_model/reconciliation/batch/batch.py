"""The outcome of reconciling many snapshots."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recon_model.errors import ModelError
from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.result import ReconcilerLike
from recon_model.reconciliation.batch.key_figures import KeyFigures, key_figures
from recon_model.statistics.limits import chi_square_limit, chi_square_tail
from recon_model.views import Shown
from solvers.core.arrays import Floats
from solvers.stacked import Outcome

_SUMMARY = ["converged", "objective", "dof", "p_value", "passed", "message"]


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Shown):
    """Tables with a row for each snapshot, indexed as the input. A row that failed is NaN.

    `values` and `sigmas` have a column for each variable, in the model's units. `readings`,
    `reconciled`, `adjustments`, `z` and `signed_z` have one for each sensor, in its own unit.
    After `run_many(..., statistics=False)`, sigmas and z are NaN.

    Attributes
    ----------
    reconciler : Reconciler
        The one that ran.
    readings : DataFrame
        The readings as numbers, with a column for each sensor.
    notes : tuple of str
        What else to know, such as in how many rows a unit was shut.
    compiled : CompiledModel
        The model as it was solved, for the library's own use.
    has_statistics : bool
        Whether sigmas and z were computed.
    """

    reconciler: ReconcilerLike
    readings: pd.DataFrame
    notes: tuple[str, ...]
    compiled: CompiledModel
    _given: Floats
    _outcome: Outcome
    _messages: dict[int, str]
    has_statistics: bool

    def __len__(self) -> int:
        return len(self.readings)

    @cached_property
    def values(self) -> pd.DataFrame:
        """Reconciled values; NaN where a variable is unobservable."""
        return self._by_variable(self._outcome.x, self.compiled.fixed_values(self._given))

    @cached_property
    def sigmas(self) -> pd.DataFrame:
        """The standard deviations of `values`."""
        if self.has_statistics:
            return self._by_variable(self._outcome.sigmas, 0.0)
        compiled, sigmas = self.compiled, np.full(self._outcome.x.shape, np.nan)
        with np.errstate(invalid="ignore"):
            rows, sensors = np.nonzero(compiled.sensors.sigmas(self.readings) == 0)
        sigmas[rows, compiled.sensor_columns[sensors]] = 0.0
        sigmas[:, compiled.lower == compiled.upper] = 0.0
        sigmas[np.isnan(self._outcome.x)] = np.nan
        return self._by_variable(sigmas, 0.0)

    @cached_property
    def reconciled(self) -> pd.DataFrame:
        """What each sensor should have read, also where it gave no reading."""
        values = self._outcome.x[:, self.compiled.sensor_columns]
        return self._by_sensor(self.compiled.sensors.from_model(values))

    @cached_property
    def adjustments(self) -> pd.DataFrame:
        """Reading less reconciled value."""
        return self._by_sensor(self.readings.to_numpy() - self.reconciled.to_numpy())

    @cached_property
    def z(self) -> pd.DataFrame:
        """The measurement test; NaN for a reading that is missing, exact or nonredundant."""
        return self._by_sensor(self._outcome.z if self.has_statistics else np.nan)

    @cached_property
    def signed_z(self) -> pd.DataFrame:
        """`z`, positive where the sensor reads higher than the balances suggest."""
        if not self.has_statistics:
            return self._by_sensor(np.nan)
        z, low = self._outcome.z, self._outcome.low ^ (self.compiled.sensors.gain < 0)
        return self._by_sensor(np.where(low, -z, z))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """objective, dof, converged, message (why not); the test's limit, p_value, passed."""
        outcome = self._outcome
        testable = outcome.dof > 0
        dof = np.where(testable, outcome.dof + outcome.bound_dof, 0).astype(np.intp)
        limits, p_values = np.full((2, len(self)), np.nan)
        for count in np.flatnonzero(np.bincount(dof[testable])).tolist():
            rows = dof == count
            limits[rows] = chi_square_limit(self.reconciler.alpha, count)
            p_values[rows] = chi_square_tail(outcome.objective[rows], count)
        reasons = np.zeros(len(self), np.intp)
        reasons[list(self._messages)] = 1 + np.arange(len(self._messages))
        columns = {
            "objective": outcome.objective.copy(),
            "dof": outcome.dof.copy(),
            "converged": outcome.solved.copy(),
            "message": pd.Series(["", *self._messages.values()], dtype=str).array.take(reasons),
            "limit": limits,
            "p_value": p_values,
            "passed": pd.arrays.BooleanArray(outcome.objective <= limits, ~testable),
        }
        return pd.DataFrame(columns, self.readings.index, copy=False)

    @cached_property
    def key_figures(self) -> KeyFigures:
        """The model's key figures in each row: `.values`, `.sigmas`, and a `.summary` of each."""
        compiled = self.compiled
        changed = compiled is not self.reconciler.least_squares.compiled or compiled.is_stale()
        if changed or not np.array_equal(compiled.given_values(), self._given):
            raise ModelError(
                "The model's fixed values have changed since this batch was run. Ask for its "
                "key_figures before changing them, or run it again."
            )
        return key_figures(self.reconciler, self.readings, self._outcome)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one wide table, as `recon batch` does, in the format of the path's extension.

        Parameters
        ----------
        path : str or Path
            Ends in .csv, .tsv, .parquet, .xlsx or .json.
        """
        from recon_model.reconciliation.batch.tables import write_table

        write_table(wide_table(self), path)

    def _by_variable(self, by_column: Floats, fixed: Floats | float) -> pd.DataFrame:
        failed = ~self._outcome.solved
        return self.compiled.by_variable(by_column, fixed, self.readings.index, failed)

    def _by_sensor(self, table: Any) -> pd.DataFrame:
        return pd.DataFrame(table, self.readings.index, self.readings.columns, copy=False)


def wide_table(batch: Batch) -> pd.DataFrame:
    """The index, the summary and the values; then reconciled(tag), sigma(variable) and z(tag).

    reconciled(tag) is in the sensor's unit, and is left out where a value already says the same.
    Key figures and their sigmas, if any, stand before the z columns.
    """
    sensors, variables = batch.compiled.sensors, set(batch.values.columns)
    own = [
        tag
        for k, tag in enumerate(sensors.tags)
        if not (isinstance(sensors.variables[k], str) and sensors.variables[k] == tag in variables)
        or (sensors.gain[k], sensors.offset[k]) != (1, 0)
    ]
    parts = [
        batch.summary[_SUMMARY].astype({"dof": "Int64"}),
        batch.values.rename(columns=lambda name: f"value({name})" if name in _SUMMARY else name),
    ]

    def named(name: str, table: pd.DataFrame) -> pd.DataFrame:
        return table.add_prefix(f"{name}(").add_suffix(")")

    if own:
        parts.append(named("reconciled", batch.reconciled[own]))
    if batch.has_statistics:
        parts.append(named("sigma", batch.sigmas))
        if batch.compiled.key_figures:
            parts += [batch.key_figures.values, named("sigma", batch.key_figures.sigmas)]
        parts.append(named("z", batch.z))
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    index = batch.readings.index
    for level in reversed(range(index.nlevels)):
        labels = index.get_level_values(level)
        label = str(labels.name or ("time" if isinstance(labels, pd.DatetimeIndex) else "row"))
        while label in table.columns:
            label += "_"
        table.insert(0, label, labels)
    return table
