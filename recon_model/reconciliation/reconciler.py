"""Compile a model once, and reconcile one set of readings after another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from recon_model.errors import DataError, ModelError
from recon_model.measurements import (
    Sensors,
    as_correlations,
    as_measurements,
    as_readings,
    as_sensors,
)
from recon_model.reconciliation import exchangers, failure
from recon_model.reconciliation.analysis import Analysis
from recon_model.reconciliation.compiled import Bounds, CompiledModel, check_model
from recon_model.reconciliation.correlation import correlation_matrix
from recon_model.reconciliation.easing import whole
from recon_model.reconciliation.result import Result
from recon_model.reconciliation.snapshot import Snapshot, pose
from recon_model.reconciliation.start import StartValues
from recon_model.reconciliation.zeros import held_or_reopened
from recon_model.statistics.limits import checked_alpha
from solvers import NoSolution, Strategy, Unsupported
from solvers.arrays import Floats
from solvers.registry import solve, strategy

if TYPE_CHECKING:
    from recon_model.history import Batch
    from recon_model.robust import Estimator


class Reconciler:
    """A model and its sensors, ready for any number of snapshots.

    model: a flowsheet or any Pyomo block. It is never changed. Fixed variables and mutable
        parameters are read at each run; equations and bounds are read now.
    sensors: `{variable: sigma}`, a table or a path. A sigma is a number or text such as "1%".
    solver: "auto", another strategy's name, or a strategy.
    correlations: `{(tag, tag): r}`, a table or a path.
    bounds: `{variable: (lower, upper)}`, in place of the model's own; None is no limit.
    alpha: the tests' chance of a false alarm. With `sidak`, that is for all sensors together.
    estimator: None for least squares; or "contaminated_normal", "fair", "huber", "hampel",
        "cauchy", "welsch" or an instance from `recon_model.robust`, to resist gross errors.
    """

    def __init__(
        self,
        model: Any,
        sensors: Any,
        *,
        solver: str | Strategy = "auto",
        correlations: Any = None,
        bounds: Bounds | None = None,
        alpha: float = 0.05,
        sidak: bool = True,
        estimator: "str | Estimator | None" = None,
    ) -> None:
        self.estimator: Estimator | None = None
        if estimator is not None:
            from recon_model.robust.estimators import as_estimator

            self.estimator = as_estimator(estimator)
        try:
            self.solver = strategy(solver)
        except Unsupported as error:
            raise DataError(str(error)) from None
        self.model, self.alpha, self.sidak = check_model(model), checked_alpha(alpha), sidak
        self.sensors: Sensors = as_sensors(sensors, model)
        self.correlations = as_correlations(correlations, self.sensors.tags)
        if not isinstance(bounds, Mapping | None):
            raise DataError("Give bounds as {variable: (lower, upper)}.")
        self.bounds = dict(bounds or {})
        self._correlation = correlation_matrix(self.correlations, self.sensors)
        self._compile()

    def run(self, readings: Any, statistics: bool = True) -> Result:
        """Reconcile `{tag: value}` or a Series. A tag that is absent or NaN is unmeasured."""
        values, remarks = as_readings(readings, self.sensors, self.model)
        return self._solve(self._pose(values), statistics, remarks)

    def run_many(
        self, frame: Any, statistics: bool = True, executor: Any = None, *, progress: bool = False
    ) -> "Batch":
        """Reconcile a DataFrame, or a file, with a row for each snapshot and a column for each tag.

        A row that fails is NaN, with its reason in `.summary`. `executor` is a process pool or a
        Dask client's executor. `progress` shows a bar.
        """
        from recon_model.history.batch_run import run_many

        return run_many(self, frame, statistics, executor, progress)

    def __repr__(self) -> str:
        equations, variables = self._compiled.equations.shape
        return (
            f"<Reconciler of {self._compiled.title!r}: {variables:,} variables, "
            f"{equations:,} equations, {len(self.sensors):,} sensors>"
        )

    def _compile(self) -> None:
        self._compiled = CompiledModel(self.model, self.sensors, self.bounds)
        self._start = StartValues(self._compiled)

    def _pose(
        self, readings: Floats, sigmas: Floats | None = None, like: Snapshot | None = None
    ) -> Snapshot:
        """Readings in the sensors' order, on the model as it is now or as it was for `like`."""
        if like is None and self._compiled.is_stale():
            self._compile()
        compiled = self._compiled if like is None else like.compiled
        given = compiled.given_values() if like is None else like.given
        sigmas = self.sensors.sigmas(readings) if sigmas is None else sigmas
        start = self._start if like is None else like.start
        snapshot = pose(compiled, start, self._correlation, readings, sigmas, given)
        if like is None:
            return snapshot
        dropped = np.flatnonzero(np.isnan(readings) & ~np.isnan(like.readings)).tolist()
        return replace(snapshot, left_out=(*like.left_out, *dropped))

    def _solve(self, snapshot: Snapshot, statistics: bool, remarks: tuple[str, ...] = ()) -> Result:
        if self.estimator is not None:
            from recon_model.robust.result import reweighted

            return reweighted(held_or_reopened(self, snapshot, statistics, remarks), self.estimator)
        result = self._least_squares(snapshot, statistics, remarks)
        if statistics:
            _ = result._analysis.sigmas, result._analysis.z
        return result

    def _least_squares(
        self, snapshot: Snapshot, statistics: bool, remarks: tuple[str, ...]
    ) -> Result:
        def like(other: Snapshot) -> Result:
            if other is not snapshot:
                other = self._pose(other.readings, other.sigmas, other)
            return self._as_posed(other, statistics, remarks)

        has_ua = snapshot.compiled.exchangers or snapshot.compiled.omitted
        try:
            return exchangers.eased(snapshot, like) if has_ua else like(snapshot)
        except NoSolution as error:
            if snapshot.compiled.omitted:  # It is the whole model that failed.
                snapshot = self._pose(snapshot.readings, snapshot.sigmas, whole(snapshot))
            raise failure.explained(error, self.solver.name, snapshot) from None

    def _as_posed(self, snapshot: Snapshot, statistics: bool, remarks: tuple[str, ...]) -> Result:
        try:
            solution = solve(snapshot.problem, self.solver)
        except Unsupported as error:
            raise ModelError(
                f'Solver "{self.solver.name}" cannot be used: {str(error).rstrip(".")}.'
            ) from None
        return Result(self, Analysis(snapshot, solution.x), solution, statistics, remarks)


def reconcile(
    model: Any,
    measurements: Any,
    *,
    solver: str | Strategy = "auto",
    correlations: Any = None,
    bounds: Bounds | None = None,
    alpha: float = 0.05,
    sidak: bool = True,
    estimator: "str | Estimator | None" = None,
) -> Result:
    """The most likely values that satisfy the model, given `{variable: (value, sigma)}`.

    `measurements` may also be a table or a path. The options are those of `Reconciler`.
    """
    sensors, readings = as_measurements(measurements, check_model(model))
    reconciler = Reconciler(
        model,
        sensors,
        solver=solver,
        correlations=correlations,
        bounds=bounds,
        alpha=alpha,
        sidak=sidak,
        estimator=estimator,
    )
    return reconciler._solve(reconciler._pose(readings), statistics=True)
