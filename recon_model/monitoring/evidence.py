"""What history and the balances each say of one row, with some readings set aside."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from recon_model.errors import DataError, SolveError
from recon_model.monitoring.latent_model import Subspace, biases
from recon_model.statistics.limits import FAILED

if TYPE_CHECKING:
    from recon_model.history import Batch
    from recon_model.reconciliation import Result

_MOST_AHEAD = 512  # rows
_NEARLY = 0.6  # of the largest squared move


class History:
    """One scaled row `z` against the model of normal operation. `columns` has each tag's place."""

    def __init__(
        self, subspace: Subspace, columns: dict[str, int], units: dict[str, str], z: np.ndarray
    ) -> None:
        self._subspace, self._columns, self.units, self._z = subspace, columns, units, z

    def watches(self, tag: str) -> bool:
        """Whether the model of history has this sensor, and the row has its reading."""
        return tag in self._columns and not np.isnan(self._z[self._columns[tag]])

    def misfit(self, without: Iterable[str]) -> float:
        """zᵀΩ z, which is −2 log likelihood but for a constant."""
        filled = self._subspace.filled(self._without(without))[0]
        return float(filled @ self._subspace.precision @ filled)

    def biases(self, tags: Sequence[str]) -> dict[str, float]:
        """How far each of these reads above what the row's other readings imply."""
        sizes = (self._z - self._subspace.filled(self._without(tags))[0]) * self._subspace.scale
        return {tag: float(sizes[self._columns[tag]]) for tag in tags}

    def contribution(self, tag: str, without: Iterable[str]) -> float:
        """A reading's contribution when some others are set aside."""
        others = self._without(other for other in without if other != tag)
        return float(biases(others, self._subspace.precision)[1][0, self._columns[tag]])

    def movers(self) -> list[str]:
        """The readings that are furthest from their means, or nearly so, in their own sigmas."""
        tags = list(self._columns)
        moves = np.nan_to_num(self._z**2 / self._subspace.column_variances)
        return [tags[k] for k in np.argsort(-moves) if moves[k] >= _NEARLY * moves.max()]

    def _without(self, tags: Iterable[str]) -> np.ndarray:
        others = self._z[None].copy()
        others[0, [self._columns[tag] for tag in tags]] = np.nan
        return others


@dataclass(frozen=True)
class Trial:
    """One row reconciled without some readings. `objective` is infinite if that failed."""

    objective: float
    failed: bool
    z: dict[str, float]  # the measurement tests that can be made, largest first
    reconciled: np.ndarray


class Trials:
    """Some `rows` of a batch, reconciled again without whichever readings are asked for.

    A fault that lasts puts the same questions to row after row. So a question that comes again
    at once is answered for eight times as many of the rows ahead, in one batch.
    """

    def __init__(self, batch: "Batch", rows: list[int]) -> None:
        self.reconciler, self.readings = batch.reconciler, batch.readings.iloc[rows]
        #: Copies of the flowsheet with leaks, which all rows share.
        self.leaking: dict[Any, Any] = {}
        self._batch, self._rows = batch, rows
        self._answers: dict[frozenset[str], tuple[Batch, range]] = {}

    def trial(self, turn: int, without: frozenset[str]) -> Trial:
        """`turn` is a place in `rows`."""
        batch, place = self._answer(turn, without) if without else (self._batch, self._rows[turn])
        tags = self.reconciler.sensors.tags
        objective, limit = (batch.summary[name].iat[place] for name in ("objective", "limit"))
        z = batch.z.to_numpy()[place]
        return Trial(
            np.inf if np.isnan(objective) else float(objective),
            bool(np.isnan(objective) or objective > limit),
            {tags[k]: float(z[k]) for k in np.argsort(-z, kind="stable") if z[k] >= 0},
            batch.reconciled.to_numpy()[place],
        )

    def _answer(self, turn: int, without: frozenset[str]) -> tuple["Batch", int]:
        known = self._answers[without][1] if without in self._answers else range(0)
        if turn not in known:
            count = 8 * len(known) if turn < known.stop + len(known) else 1
            known = range(turn, turn + min(count, _MOST_AHEAD))
            readings = self.readings.iloc[known.start : known.stop].copy()
            readings[list(without)] = np.nan
            self._answers[without] = self.reconciler.run_many(readings), known
        return self._answers[without][0], turn - known.start


class Balances:
    """One row against the flowsheet. `gains` take a bias from history's unit to the sensor's."""

    def __init__(self, trials: Trials, turn: int, gains: dict[str, float]) -> None:
        self._reconciler, self._gains = trials.reconciler, gains
        self._leaking = trials.leaking
        self._readings = trials.readings.iloc[turn].to_dict()
        self._trial = cache(partial(trials.trial, turn))

    def has(self, tag: str) -> bool:
        """Whether the balances have a reading from this sensor."""
        return tag in self._readings

    def has_solution(self, without: Iterable[str] = ()) -> bool:
        """Whether the row reconciles without these sensors."""
        return self.objective(without) < np.inf

    def failed(self, without: Iterable[str] = ()) -> bool:
        """Whether the global test fails, or nothing satisfies the balances."""
        return self._trial(frozenset(without)).failed

    def objective(self, without: Iterable[str] = ()) -> float:
        """The sum of squares without these sensors; infinite if there is no solution."""
        return self._trial(frozenset(without)).objective

    def z(self, without: Iterable[str] = ()) -> dict[str, float]:
        """Each sensor's measurement test, without these sensors."""
        return self._trial(frozenset(without)).z

    def bias(self, tag: str, without: Iterable[str]) -> float:
        """How far a reading lies above what the others imply; NaN if they imply nothing."""
        reconciled = self._trial(frozenset({tag, *without})).reconciled
        implied = reconciled[self._reconciler.sensors.positions[tag]]
        return float((self._readings[tag] - implied) / self._gains[tag])

    def objective_if_biased(self, tag: str, bias: float, without: Iterable[str]) -> float:
        """The objective when this much is taken off a reading; NaN if that cannot be solved."""
        corrected = {tag: self._readings[tag] - bias * self._gains[tag]}
        readings = self._readings | dict.fromkeys(without, np.nan) | corrected
        try:
            return self._reconciler.run(readings, statistics=False).objective
        except (SolveError, DataError):
            return np.nan

    def broken(self) -> list[str]:
        """The balances that fail the nodal test on the row as read."""
        if self._as_read is None:
            return []
        tests = self._as_read.balances
        return list(tests.index[tests["verdict"] == FAILED])

    def leaking(self, biased: Sequence[str], objectives: Sequence[float]) -> list[str]:
        """Where leaks, in a set of k + 1 faults, would bring the objective below objectives[k]."""
        from recon_model.monitoring.leaks import leaking_within

        if self._as_read is None:
            return []
        return leaking_within(self._as_read, biased, objectives, self._leaking)

    @cached_property
    def _as_read(self) -> "Result | None":
        try:
            return self._reconciler.run(self._readings)
        except (SolveError, DataError):
            return None
