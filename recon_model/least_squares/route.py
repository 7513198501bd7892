"""The one way from readings to a least-squares result."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from recon_model.errors import ModelError
from recon_model.least_squares import failure
from recon_model.least_squares.analysis import Fit
from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.correlation import (
    Correlations,
    correlation_matrix,
    singular_groups,
    sparse_correlations,
)
from recon_model.least_squares.fluids import saturation
from recon_model.least_squares.regimes.choice import best_fit
from recon_model.least_squares.regimes.running_flows import kept_running
from recon_model.least_squares.relaxed import RelaxedModels
from recon_model.least_squares.result import ReconcilerLike, Result
from recon_model.least_squares.snapshot import Snapshot, pose
from recon_model.least_squares.start.values import StartValues
from recon_model.measurements import Sensors
from solvers import Auto, Linearization, NoSolution, Problem, Solution, Strategy, Unsupported
from solvers.core.arrays import Floats, Sparse
from solvers.registry import solve

_QUICK = Linearization(max_iterations=60)


class LeastSquares:
    """A reconciler's compiled model, which poses readings as a snapshot and solves it."""

    def __init__(self, reconciler: ReconcilerLike, progress: bool = False) -> None:
        self.reconciler = reconciler
        matrix = sparse_correlations(reconciler.correlations, reconciler.sensors)
        self.is_singular = bool(singular_groups(matrix, reconciler.sensors))
        self._compile(progress)

    @cached_property
    def correlation(self) -> Sparse | None:
        """The sensors' correlation matrix. A singular one is refused here; see `singular.py`."""
        return correlation_matrix(self.reconciler.correlations, self.reconciler.sensors)

    def _compile(self, progress: bool = False) -> None:
        owner = self.reconciler
        self.compiled = CompiledModel(owner.model, owner.sensors, owner.bounds, progress=progress)
        self.models = RelaxedModels(self.compiled)
        self.start = StartValues(self.compiled)

    def pose(
        self, readings: Floats, sigmas: Floats | None = None, like: Snapshot | None = None
    ) -> Snapshot:
        """Readings in the sensors' order, on the model as it is now or as it was for `like`."""
        sigmas = self.reconciler.sensors.sigmas(readings) if sigmas is None else sigmas
        if like is not None:
            return like.with_readings(readings, sigmas)
        if self.compiled.is_stale():
            self._compile()
        given = self.compiled.given_values()
        return pose(self.models, self.start, self.correlation, readings, sigmas, given)

    def blank(self) -> Snapshot:
        """The model as it is now, with no readings."""
        return self.pose(np.full(len(self.reconciler.sensors), np.nan))

    def solve(
        self,
        snapshot: Snapshot,
        statistics: bool = False,
        remarks: tuple[str, ...] = (),
        *,
        solver: Strategy | None = None,
        start: Floats | None = None,
        choose_regimes: bool = True,
    ) -> Result:
        """The least-squares result, in the regimes that fit these readings.

        `solver` stands in for the reconciler's strategy, and `start` for the snapshot's own.
        Whatever the caller has changed in `snapshot.problem` holds in every regime. Without
        `choose_regimes` that problem is solved exactly as it is posed.
        """
        strategy = solver or self.reconciler.solver
        if choose_regimes:
            snapshot = snapshot.assuming(())
        if start is not None:
            start = np.clip(start, snapshot.problem.lower, snapshot.problem.upper)
            snapshot = replace(snapshot, problem=replace(snapshot.problem, start=start))

        def as_posed(posed: Snapshot, strategy: Strategy = strategy) -> Fit:
            if posed.start.fluids:
                return saturation.fit_fluids(posed, strategy, optimum)
            return Fit(posed, optimum(posed.problem, strategy))

        def quickly(posed: Snapshot) -> Fit:
            # Many trials are hopeless, and "auto" would take long to give them up.
            return as_posed(posed, _QUICK if type(strategy) is Auto else strategy)

        def in_best_regimes(posed: Snapshot) -> Fit:
            return best_fit(posed, as_posed, quickly) if posed.models.regimes else as_posed(posed)

        try:
            fit = kept_running(snapshot, in_best_regimes) if choose_regimes else as_posed(snapshot)
        except NoSolution as error:
            raise failure.explained(error, strategy.name, snapshot) from None
        return Result(self.reconciler, fit, fit.solution, statistics, remarks)


def with_sensors(
    reconciler: ReconcilerLike, sensors: Sensors, correlations: Correlations
) -> ReconcilerLike:
    """A reconciler with the same model and options, compiled for other sensors."""
    other = copy(reconciler)
    other.sensors, other.correlations = sensors, correlations
    other.least_squares = LeastSquares(other)
    return other


def optimum(problem: Problem, strategy: Strategy) -> Solution:
    """The strategy's checked answer, with no regard to regimes or fluids; or else NoSolution.

    It is enough for rows of a stack that `stacking.in_doubt` then clears.
    """
    try:
        return solve(problem, strategy)
    except Unsupported as error:
        reason = str(error).rstrip(".")
        raise ModelError(f'Solver "{strategy.name}" cannot be used: {reason}.') from None
