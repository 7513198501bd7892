"""Reconciling a share of the rows: together where that is safe, and otherwise one by one."""

from collections import Counter
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from recon_model.errors import ModelError, ReconError, SolveError
from recon_model.least_squares.relaxed import Assumption, regime_notes
from recon_model.least_squares.result import ReconcilerLike, Result
from recon_model.least_squares.snapshot import Snapshot
from recon_model.least_squares.stacking import StackStarts, by_regime, in_doubt, stack_like
from recon_model.measurements.readings import check_readings
from recon_model.reconciliation.batch.parcel import NeedsModel
from solvers.auto import Auto
from solvers.core.arrays import Floats
from solvers.linear import Linear
from solvers.linearization import Linearization
from solvers.stacked import Outcome, solve_together

_LARGE = 8192  # variables: one such snapshot already keeps NumPy busy


def goes_together(reconciler: ReconcilerLike) -> bool:
    """Whether the choice of strategy and estimator leaves us free to stack the snapshots."""
    solver, equations = reconciler.solver, reconciler.least_squares.compiled.equations
    plain = type(solver) is Auto or solver == Linearization()
    return (
        (plain or (type(solver) is Linear and equations.is_linear))
        and reconciler.estimator is None
        and 0 < equations.shape[1] <= _LARGE
    )


def share_size(reconciler: ReconcilerLike) -> int:
    """How many rows make a task. It is the same wherever they run, and so is every last digit."""
    equations = reconciler.least_squares.compiled.equations
    variables = max(equations.shape[1], 1)
    if not goes_together(reconciler):
        return max(1, min(16, 40_000 // variables))
    if equations.is_linear:
        return 1 << ((1 << 21) // max(variables, 16)).bit_length() - 1
    return 1 << (40_000 // max(variables, 32)).bit_length() - 1


def one_thread() -> AbstractContextManager[object]:
    """A context in which BLAS uses a single thread."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@dataclass
class Remarks:
    """Why rows failed, and in how many each note arose. `undone` rows need the Pyomo model."""

    failures: dict[int, str] = field(default_factory=dict)
    notes: Counter[str] = field(default_factory=Counter)
    undone: bool = False


class RowSolver:
    """Reconciles rows of readings, in the sensors' order and units, on the model as it is now."""

    def __init__(self, reconciler: ReconcilerLike, statistics: bool) -> None:
        self.reconciler, self.statistics = reconciler, statistics
        self.blank: Snapshot = reconciler.least_squares.blank()

    def empty(self, rows: int) -> Outcome:
        """Room for the results of so many rows."""
        variables = self.blank.compiled.equations.shape[1]
        return Outcome.empty(rows, variables, len(self.blank.readings), self.statistics)

    def solve(self, readings: Floats, out: Outcome, begun: Remarks | None = None) -> Remarks:
        """Fill `out`; or finish it, if a worker has `begun` and left some rows undone."""
        remarks = Remarks(begun.failures, begun.notes) if begun else Remarks()
        # Small factorisations gain nothing from threads, whose number would change their digits.
        with nullcontext() if self.blank.compiled.equations.is_linear else one_thread():
            if begun is None and goes_together(self.reconciler):
                self._together(readings, out, remarks)
            self._one_by_one(readings, out, remarks)
        return remarks

    def _together(self, readings: Floats, out: Outcome, remarks: Remarks) -> None:
        sensors = self.reconciler.sensors
        with np.errstate(all="ignore"):
            sigmas = sensors.sigmas(readings) if sensors.relative.any() else sensors.absolute
            if self.blank.compiled.equations.is_linear and not self.blank.models.regimes:
                stack = stack_like(self.blank, readings, sigmas)
                solve_together(stack, StackStarts(self.blank, stack), out, self.statistics)
                return
            for assumed, rows in by_regime(self.blank, readings, sigmas):
                own = sigmas if sigmas.ndim == 1 else sigmas[rows]
                with suppress(NeedsModel):
                    out[rows] = found = self._in_regime(assumed, readings[rows], own)
                    if count := int(found.solved.sum()):
                        remarks.notes.update(dict.fromkeys(regime_notes(assumed), count))

    def _in_regime(
        self, assumed: tuple[Assumption, ...], readings: Floats, sigmas: Floats
    ) -> Outcome:
        blank, out = self.blank, self.empty(len(readings))
        stack = stack_like(blank.assuming(assumed), readings, sigmas)
        solve_together(stack, StackStarts(blank, stack), out, self.statistics)
        fit = out.x, out.objective, readings, sigmas, out.dof, out.sigmas
        out.solved[in_doubt(blank, assumed, *fit)] = False
        return out

    def _one_by_one(self, readings: Floats, out: Outcome, remarks: Remarks) -> None:
        # A plant that is down repeats one row for days, and each failure may be slow.
        alike: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(~out.solved).tolist():
            if row not in remarks.failures:
                alike.setdefault(readings[row].tobytes(), []).append(row)
        for rows in alike.values():
            try:
                result = self._alone(readings[rows[0]])
                out[np.array(rows)] = self._as_outcome(result)
            except NeedsModel:
                remarks.undone = True
            except ModelError:
                raise
            except (ReconError, ValueError, ArithmeticError) as error:
                ours = isinstance(error, ReconError)
                reason = str(error) if ours else f"No solution: {type(error).__name__}: {error}"
                remarks.failures |= dict.fromkeys(rows, reason)
                out.erase(rows)
            else:
                notes = *regime_notes(result.analysis.snapshot.assumed), *result.solution.notes
                remarks.notes.update(dict.fromkeys(notes, len(rows)))

    def _alone(self, readings: Floats) -> Result:
        check_readings(readings, self.reconciler.sensors)
        snapshot = self.reconciler.least_squares.pose(readings.copy(), like=self.blank)
        return self.reconciler.solve(snapshot, self.statistics)

    def _as_outcome(self, result: Result) -> Outcome:
        out, analysis = self.empty(1), result.analysis
        out.x[0], sigmas, _ = result.by_column
        out.objective[0], out.dof[0], out.solved[0] = result.objective, np.nan, True
        with suppress(SolveError):  # values need no statistics
            out.dof[0], out.bound_dof[0] = result.dof, result.global_test.dof - result.dof
        if self.statistics:
            used = analysis.snapshot.used
            out.sigmas[0], out.z[0], out.low[0] = sigmas, np.nan, False
            out.z[0, used] = analysis.z
            # Least squares' z takes no bounds into account, and so neither does its sign.
            if self.reconciler.estimator is None and analysis.active.any():
                out.low[0, used] = analysis.statistics.adjustments < 0
            else:
                out.low[0, used] = analysis.adjustments < 0
        return out
