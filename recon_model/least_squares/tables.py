"""A result's tables of variables, measurements and balances, and the tests that they hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from recon_model.least_squares.analysis import FIXED, NONREDUNDANT, STATUSES, Analysis
from recon_model.statistics.classical import nodal_test
from recon_model.statistics.limits import FAILED, VERDICTS, normal_columns, verdict_codes
from recon_model.wording import listing
from solvers.core.arrays import Floats, Ints

#: The verdict on a prior that fails the measurement test.
DISAGREES = "disagrees"

_WORDS = pd.Series(STATUSES, dtype=str).array
_VERDICTS = pd.Series(VERDICTS, dtype=str).array
_COLUMNS = pd.Index(["value", "sigma", "status"])


@dataclass(frozen=True, eq=False)
class Tables:
    """Makes each table anew. Without `statistics`, sigmas and z are NaN."""

    analysis: Analysis
    statistics: bool
    alpha: float
    sidak: bool

    @cached_property
    def by_column(self) -> tuple[Floats, Floats, Ints]:
        """Value, sigma and an index into STATUSES, for each column of the equations."""
        analysis = self.analysis
        sigma = analysis.sigmas if self.statistics else np.where(analysis.problem.fixed, 0, np.nan)
        return analysis.values, sigma, analysis.statuses(self.statistics)

    def variables(self) -> pd.DataFrame:
        """For `Result.variables`."""
        snapshot = self.analysis.snapshot
        fixed, listed = snapshot.compiled.is_fixed, len(snapshot.compiled.free)
        value, sigma = np.zeros((2, len(fixed)))
        status = np.full(len(fixed), FIXED)
        value[fixed] = snapshot.compiled.fixed_values(snapshot.given)
        value[~fixed], sigma[~fixed], status[~fixed] = (part[:listed] for part in self.by_column)
        columns = value, sigma, _in_words(status)
        table = pd.DataFrame(dict(enumerate(columns)), snapshot.compiled.index, copy=False)
        table.columns = _COLUMNS.copy()
        return table

    def measurements(self) -> pd.DataFrame:
        """For `Result.measurements`."""
        analysis, snapshot = self.analysis, self.analysis.snapshot
        sensors, compiled = snapshot.compiled.sensors, snapshot.compiled
        value, sigma, status = (part[compiled.sensor_columns] for part in self.by_column)
        z = np.full(len(sensors), np.nan)
        if self.statistics:
            z[snapshot.used] = analysis.z
            status[snapshot.used] = NONREDUNDANT + analysis.projection.redundant
        reconciled, tests = sensors.from_model(value), self._tests(z)
        columns = {
            "variable": compiled.sensor_labels["variable"].array.copy(),
            "measured": snapshot.readings.copy(),
            "sigma": snapshot.sigmas.copy(),
            "reconciled": reconciled,
            "reconciled_sigma": sensors.from_model(sigma, difference=True),
            "adjustment": snapshot.readings - reconciled,
            **(tests if self.statistics else {**tests, "verdict": ""}),
            "status": _in_words(status),
            "unit": compiled.sensor_labels["unit"].array.copy(),
        }
        if sensors.prior.any():
            columns["prior"] = sensors.prior.copy()
            at_odds = sensors.prior & (columns["verdict"] == FAILED)
            columns["verdict"] = np.where(at_odds, DISAGREES, columns["verdict"])
        return pd.DataFrame(columns, compiled.sensor_labels.index, copy=False)

    def balances(self) -> pd.DataFrame:
        """For `Result.balances`."""
        analysis, covariance = self.analysis, self.analysis.problem.covariance
        found = nodal_test(analysis.projection.balances, covariance, analysis.adjustments)
        names, order = analysis.balance_names
        r, sigma, z = (part[order] for part in found)
        columns = {"residual": r, "sigma": sigma, **self._tests(z)}
        return pd.DataFrame(columns, _balance_index(tuple(names)).take(order), copy=False)

    def _tests(self, z: Floats) -> dict[str, Any]:
        """With the verdicts already as pandas keeps text, which spares it a slow conversion."""
        columns = normal_columns(z, self.alpha, self.sidak)
        return {**columns, "verdict": _VERDICTS.take(verdict_codes(z, columns["limit"]))}

    def failing(self, *, priors: bool) -> list[str]:
        """The meters, or else the priors, that fail the measurement test, worst first."""
        z, used = self.analysis.z, self.analysis.snapshot.used
        sensors = self.analysis.snapshot.compiled.sensors
        verdicts = normal_columns(z, self.alpha, self.sidak)["verdict"]
        failed = (verdicts == FAILED) & (sensors.prior[used] == priors)
        order = np.argsort(-z[failed].round(6), kind="stable")
        return [sensors.tags[k] for k in used[failed][order]]

    def notes_on_priors(self) -> Iterator[str]:
        """Which readings are estimates, and which of those the meters dispute."""
        compiled = self.analysis.snapshot.compiled
        if not len(priors := np.flatnonzero(compiled.sensors.prior)):
            return
        yield f"Estimates, not instruments: {compiled.list_sensors(priors)}."
        if self.statistics and (at_odds := self.failing(priors=True)):
            yield (
                f"The readings disagree with the estimate of {listing(at_odds)}. Unless a meter "
                "is at fault, revise it or widen its sigma."
            )


@lru_cache(maxsize=1)
def _balance_index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(list(names), name="balance", dtype=str)


def _in_words(statuses: np.ndarray) -> Any:
    """Making text columns anew would be a tenth of a small plant's whole reconciliation."""
    return _words(statuses.astype(np.int8).tobytes()).copy()


@lru_cache(maxsize=2)
def _words(statuses: bytes) -> Any:
    return _WORDS.take(np.frombuffer(statuses, np.int8))
