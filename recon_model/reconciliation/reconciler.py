"""Compile a model once, and reconcile one set of readings after another."""

from copy import copy
from typing import TYPE_CHECKING, Any

from recon_model.errors import DataError
from recon_model.least_squares.bounds import named_bounds
from recon_model.least_squares.compiled import Bounds, check_model
from recon_model.least_squares.result import Result
from recon_model.least_squares.route import LeastSquares
from recon_model.least_squares.singular import reconcile_singular
from recon_model.least_squares.snapshot import Snapshot
from recon_model.least_squares.zero_readings import solve_with_zeros
from recon_model.measurements import (
    Sensors,
    as_correlations,
    as_measurements,
    as_readings,
    as_sensors,
)
from recon_model.progress import is_wanted, progress_bar
from recon_model.statistics.limits import checked_alpha
from solvers import Strategy, Unsupported
from solvers.core.arrays import Floats
from solvers.registry import strategy

if TYPE_CHECKING:
    from recon_model.reconciliation.batch.batch import Batch
    from recon_model.robust import Estimator


class Reconciler:
    """A model and its sensors, ready for any number of snapshots.

    Parameters
    ----------
    model : Flowsheet or Pyomo block
        The balances. It is never changed. Equations and bounds are read now; fixed variables and
        mutable parameters are read at each run.
    sensors : dict, DataFrame or path
        ``{variable: sigma}``. A sigma is one standard deviation in the sensor's unit, or text
        such as "1%".
    solver : str or Strategy, default "auto"
        A strategy's name, or a strategy.
    correlations : dict, DataFrame or path, optional
        ``{(tag, tag): r}``, for sensors whose errors are correlated.
    bounds : dict, optional
        ``{variable: (lower, upper)}`` in the model's units, in place of the model's own. None is
        no limit.
    alpha : float, default 0.05
        The tests' chance of a false alarm.
    sidak : bool, default True
        Whether `alpha` is for all the sensors together, and not for each.
    estimator : str or Estimator, optional
        To resist gross errors: "contaminated_normal", "fair", "huber", "hampel", "cauchy",
        "welsch" or an instance from `recon_model.robust`. By default, least squares.
    progress : bool, optional
        Whether to show bars while the model is compiled. By default they are shown in a terminal,
        from 50,000 sensors.

    Examples
    --------
    >>> from recon_model import Flowsheet, Reconciler
    >>> from unit_library import Splitter
    >>> fs = Flowsheet("tee")
    >>> fs.tee = Splitter("A", ["B", "C"])
    >>> reconciler = Reconciler(fs, {"A.F": 1, "B.F": 1, "C.F": 1})
    >>> round(reconciler.run({"A.F": 103, "B.F": 60, "C.F": 40}).objective, 6)
    3.0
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
        progress: bool | None = None,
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
        self.bounds = named_bounds(bounds, model)
        self.least_squares = LeastSquares(self, is_wanted(progress, len(self.sensors)))

    def run(self, readings: Any, statistics: bool = True) -> Result:
        """Reconcile one snapshot.

        Parameters
        ----------
        readings : dict or Series
            ``{tag: value}``, in the sensors' units. A tag that is absent or NaN is unmeasured.
        statistics : bool, default True
            Whether to work out sigmas and tests. Values alone are quicker.

        Returns
        -------
        Result
            Reconciled values, their sigmas, and the tests of the readings.
        """
        values, remarks = as_readings(readings, self.sensors, self.model)
        return _reconciled(self, values, statistics, remarks)

    def run_many(
        self, frame: Any, statistics: bool = True, executor: Any = None, *, progress: bool = False
    ) -> "Batch":
        """Reconcile every row of a history.

        Parameters
        ----------
        frame : DataFrame or path
            A row for each snapshot and a column for each tag, in the sensors' units.
        statistics : bool, default True
            Whether to work out sigmas and tests. Values alone are quicker.
        executor : Executor or Dask client, optional
            A process pool or a cluster to share the rows. The model need not pickle.
        progress : bool, default False
            Whether to show a bar.

        Returns
        -------
        Batch
            Tables with a row for each snapshot. One that fails is NaN, and `summary` says why.
        """
        from recon_model.reconciliation.batch.run import run_many

        return run_many(self, frame, statistics, executor, progress)

    def __repr__(self) -> str:
        equations, variables = self.least_squares.compiled.equations.shape
        return (
            f"<Reconciler of {self.least_squares.compiled.title!r}: {variables:,} variables, "
            f"{equations:,} equations, {len(self.sensors):,} sensors>"
        )

    def __copy__(self) -> "Reconciler":
        copied = object.__new__(type(self))
        vars(copied).update(vars(self), least_squares=copy(self.least_squares))
        copied.least_squares.reconciler = copied
        return copied

    def solve(self, snapshot: Snapshot, statistics: bool, remarks: tuple[str, ...] = ()) -> Result:
        """Reconcile readings that are already checked and posed, with the estimator if any.

        Parameters
        ----------
        snapshot : Snapshot
            From ``reconciler.least_squares.pose``.
        statistics : bool
            Whether to work out sigmas and tests.
        remarks : tuple of str, optional
            Notes on the readings, for the result to pass on.

        Returns
        -------
        Result
            As from `run`.
        """
        if self.estimator is not None:
            from recon_model.robust.result import reweighted

            return reweighted(solve_with_zeros(self, snapshot, statistics, remarks), self.estimator)
        result = self.least_squares.solve(snapshot, statistics, remarks)
        if statistics:
            _ = result.analysis.sigmas, result.analysis.z
        return result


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
    progress: bool | None = None,
) -> Result:
    """Adjust the readings as little as their sigmas allow, so that the balances close.

    Parameters
    ----------
    model : Flowsheet or Pyomo block
        The balances. It is not changed.
    measurements : dict, DataFrame or path
        ``{variable: (value, sigma)}`` or ``(value, sigma, unit)``. A sigma is one standard
        deviation in the reading's unit, or text such as "1%".
    solver : str or Strategy, default "auto"
        A strategy's name, or a strategy.
    correlations : dict, DataFrame or path, optional
        ``{(tag, tag): r}``, for sensors whose errors are correlated.
    bounds : dict, optional
        ``{variable: (lower, upper)}`` in the model's units, in place of the model's own. None is
        no limit.
    alpha : float, default 0.05
        The tests' chance of a false alarm.
    sidak : bool, default True
        Whether `alpha` is for all the sensors together, and not for each.
    estimator : str or Estimator, optional
        To resist gross errors: "contaminated_normal", "fair", "huber", "hampel", "cauchy",
        "welsch" or an instance from `recon_model.robust`. By default, least squares.
    progress : bool, optional
        Whether to show bars while compiling and solving. By default they are shown in a terminal,
        from 50,000 sensors.

    Returns
    -------
    Result
        Reconciled values, their sigmas, and the tests of the readings.

    Examples
    --------
    >>> from recon_model import Flowsheet, reconcile
    >>> from unit_library import Splitter
    >>> fs = Flowsheet("tee")
    >>> fs.tee = Splitter("A", ["B", "C"])
    >>> result = reconcile(fs, {"A.F": (103, 1), "B.F": (60, 1), "C.F": (40, 1)})
    >>> result.variables["value"].round(1).to_dict()
    {'A.F': 102.0, 'B.F': 61.0, 'C.F': 41.0}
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
        progress=progress,
    )
    with progress_bar("Values and sigmas", 1, is_wanted(progress, len(sensors))) as advance:
        result = _reconciled(reconciler, readings, True, ())
        advance(1)
    return result


def _reconciled(
    reconciler: Reconciler, values: Floats, statistics: bool, remarks: tuple[str, ...]
) -> Result:
    """One set of readings. With singular correlations, each set needs sensors of its own."""
    if reconciler.least_squares.is_singular:
        return reconcile_singular(reconciler, values, remarks)
    return reconciler.solve(reconciler.least_squares.pose(values), statistics, remarks)
