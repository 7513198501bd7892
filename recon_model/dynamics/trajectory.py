"""Flows and inventories reconciled over time."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from recon_model.dynamics.clock import check_drift, flow_units_of, time_steps
from recon_model.dynamics.kalman import Belief, Innovation, Kalman
from recon_model.dynamics.system import System
from recon_model.errors import DataError, SolveError
from recon_model.measurements.timeline import Timeline, as_timeline
from recon_model.reconciliation import Reconciler
from recon_model.statistics.classical import GlobalTest, global_test
from recon_model.statistics.limits import FAILED, sidak_level, verdicts
from recon_model.views import printed
from solvers.core.arrays import Floats
from solvers.projection.statistics import per_sigma

_MOST_CELLS = 200_000_000
_CONTRADICTION = 1e-5  # between exact values, in units of their scale


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """Tables with a row for each time. What the readings do not determine is NaN.

    Attributes
    ----------
    values, sigmas : DataFrame
        Every variable in the model's units, from all the readings (the smoother).
    filtered, filtered_sigmas : DataFrame
        The same from the readings up to that time only.
    reconciled, reconciled_sigmas, z : DataFrame
        The smoother by tag, in each sensor's own unit, and the measurement test.
    innovations : DataFrame
        Each row's readings against their prediction from the rows before: statistic, dof, limit,
        p_value and verdict.
    objective, dof : float, int
        The sums of the innovations' statistics and of their degrees of freedom.
    global_test : GlobalTest
        The chi-square test of that sum.
    notes : list of str
        What was assumed, and what is not determined.
    """

    values: pd.DataFrame
    sigmas: pd.DataFrame
    filtered: pd.DataFrame
    filtered_sigmas: pd.DataFrame
    reconciled: pd.DataFrame
    reconciled_sigmas: pd.DataFrame
    z: pd.DataFrame
    innovations: pd.DataFrame
    objective: float
    dof: int
    global_test: GlobalTest
    notes: list[str]

    def __repr__(self) -> str:
        failed = self.innovations.index[self.innovations["verdict"] == FAILED]
        lines = [f"{len(self.values):,} times reconciled", str(self.global_test)]
        if len(failed):
            lines.append(f"The innovation test fails at {len(failed):,}, first at {failed[0]}.")
        lines.append(f"At {self.values.index[-1]}:")
        last = pd.DataFrame({"value": self.values.iloc[-1], "sigma": self.sigmas.iloc[-1]})
        last.attrs = self.values.attrs
        return printed("\n".join(lines), last, self.notes, "values")


def reconcile_dynamic(
    reconciler: Reconciler,
    frame: pd.DataFrame,
    *,
    time_unit: str | None = None,
    flows: str = "mean",
    drift: Mapping[str, float] | None = None,
    inventories: Mapping[str, str] | None = None,
) -> Trajectory:
    """Reconcile a linear model over time, each inventory changing by what accumulates.

    Parameters
    ----------
    reconciler : Reconciler
        A model with linear balances, and its sensors.
    frame : DataFrame
        A column for each tag, indexed by dates or by numbers. Steps may be uneven.
    time_unit : {"s", "min", "h", "d"}, optional
        That of a numeric index, and of the flows unless the flowsheet or its meters state theirs.
    flows : {"mean", "sampled", "held"}, default "mean"
        A row's flows are the mean since the row before, are sampled at that instant (the
        trapezoid rule), or are held until the next row.
    drift : dict, optional
        ``{variable: sigma}`` for those that wander slowly: the standard deviation of the change in
        one of the flows' units of time, growing with its square root. Others may jump freely.
    inventories : dict, optional
        ``{amount: its rate of change}``, for variables that are no unit's holdup.

    Returns
    -------
    Trajectory
        The Kalman filter's and the smoother's estimates at each time, and their tests.

    Examples
    --------
    >>> import pandas as pd
    >>> from recon_model import Flowsheet, Reconciler
    >>> from recon_model.dynamics import reconcile_dynamic
    >>> from unit_library import Tank
    >>> fs = Flowsheet("store", flow_unit="t/h")
    >>> fs.tank = Tank("feed", [])
    >>> hours = pd.DataFrame({"feed.F": [None, 10], "tank.inventory": [100, 113]})
    >>> reconciler = Reconciler(fs, {"feed.F": 1, "tank.inventory": 1})
    >>> reconcile_dynamic(reconciler, hours).values["tank.inventory"].round(6).tolist()
    [101.0, 112.0]
    """
    if not isinstance(reconciler, Reconciler):
        raise DataError(f"Give a Reconciler first, not this {type(reconciler).__name__}.")
    line = as_timeline(frame, reconciler.sensors, reconciler.model)
    flow_units = flow_units_of(reconciler, line.units)
    steps, remarks = time_steps(line.index, flow_units, time_unit)
    usual = float(np.median(steps)) if len(steps) else 1.0
    system = System(reconciler, line.readings, flows, drift, inventories, usual)
    if drift and any(drift.values()):
        check_drift(flow_units)
    size, sigmas = system.basis.shape[1], reconciler.sensors.sigmas(line.readings)
    if len(line.index) * (size**2 + 100) > _MOST_CELLS:
        raise DataError(
            f"With {size:,} independent flows and inventories the limit is "
            f"{_MOST_CELLS // (size**2 + 100):,} rows, and there are {len(line.index):,}. "
            "Average them over windows, or take a shorter time."
        )
    beliefs: list[Belief] = []
    kalman, innovations = Kalman(size), []
    links = (system.link(steps[k - 1]) if k else None for k in range(len(line.index)))
    rows = map(system.readings, line.readings, sigmas)
    for belief, innovation in kalman.filter(zip(links, rows, strict=True)):
        if innovation.contradiction > _CONTRADICTION:
            time = line.index[len(beliefs)]
            raise SolveError(
                f"At {time}, exact readings (sigma 0) contradict the balances or earlier exact "
                'values. A percentage of a zero reading is exact: add a part, as in "0.1 + 1%".'
            )
        beliefs.append(belief)
        innovations.append(innovation)
    filtered = _by_column(system, beliefs)
    smoothed = _by_column(system, kalman.smooth(beliefs, map(system.link, steps[::-1])))[:, ::-1]
    return _trajectory(reconciler, system, line, filtered, smoothed, innovations, remarks)


def _by_column(system: System, beliefs: Iterable[Belief]) -> Floats:
    """Values and sigmas, each by time and column."""
    shape, rows = system.shape, []
    for mean, covariance, unknown in beliefs:
        row = np.array([shape @ mean, ((shape @ covariance) * shape).sum(axis=1)])
        if unknown.shape[1]:
            row[:, np.abs(shape @ unknown).max(axis=1) > 1e-8] = np.nan
        rows.append(row)
    values, variances = np.array(rows).transpose(1, 0, 2)
    sigmas = np.sqrt(np.maximum(variances, 0.0))
    return np.array([system.origin + system.scale * values, system.scale * sigmas])


def _trajectory(
    reconciler: Reconciler,
    system: System,
    line: Timeline,
    filtered: Floats,
    smoothed: Floats,
    innovations: list[Innovation],
    remarks: list[str],
) -> Trajectory:
    compiled, sensors, index = system.compiled, system.sensors, line.index
    columns, noise = compiled.sensor_columns, sensors.sigmas(line.readings)
    # An exact reading is given back as it is, not with the state's rounding.
    times, exact = np.nonzero((noise == 0) & ~np.isnan(line.readings))
    given = sensors.to_model(line.readings)[times, exact]
    for table in (filtered, smoothed):
        table[0, times, columns[exact]], table[1, times, columns[exact]] = given, 0.0
    reconciled = sensors.from_model(smoothed[0][:, columns])
    spread = sensors.from_model(smoothed[1][:, columns], difference=True)
    gained = noise**2 - spread**2
    z = np.abs(line.readings - reconciled) * per_sigma(gained, gained > 1e-9 * noise**2)
    tags = pd.Index(line.tags, name="tag")
    by_tag = [pd.DataFrame(part, index, tags) for part in (reconciled, spread, z)]

    fixed = compiled.fixed_values(system.snapshot.given)
    openings = [compiled.equations.variables[k] for k in system.openings]
    by_variable = []
    for values, sigmas in (smoothed, filtered):
        by_variable.append(compiled.by_variable(values, fixed, index).drop(columns=openings))
        by_variable.append(compiled.by_variable(sigmas, 0.0, index).drop(columns=openings))
    names = by_variable[0].columns
    by_variable[0].attrs["units"] = {name: compiled.display.in_model(name) for name in names}

    squares, dof = np.array(innovations)[:, :2].T
    tests = pd.DataFrame(_innovation_tests(squares, dof, reconciler), index)
    test = global_test(float(squares.sum()), int(dof.sum()), reconciler.alpha)
    notes = [*compiled.notes, *sensors.notes, *line.notes, *remarks, *_notes(system, smoothed[0])]
    rest: Any = tests, test.statistic, test.dof, test, notes
    return Trajectory(*by_variable, *by_tag, *rest)


def _innovation_tests(squares: Floats, dof: Floats, reconciler: Reconciler) -> dict[str, Any]:
    statistic, counted = np.where(dof > 0, squares, np.nan), np.where(dof > 0, dof, np.nan)
    level = sidak_level(reconciler.alpha, int((dof > 0).sum()) if reconciler.sidak else 1)
    limit, p_value = special.chdtri(counted, level), special.chdtrc(counted, statistic)
    tests = {"statistic": statistic, "dof": dof.astype(int), "limit": limit, "p_value": p_value}
    return tests | {"verdict": verdicts(statistic, limit)}


def _notes(system: System, values: Floats) -> Iterator[str]:
    """On the variables that are unobservable, and on those that cross their bounds."""
    compiled = system.compiled
    shown = ~np.isin(np.arange(values.shape[1]), system.openings)
    hidden = (np.isnan(values) & shown)[:, : len(compiled.free)]
    always, sometimes = hidden.all(axis=0), hidden.any(axis=0) & ~hidden.all(axis=0)
    for chosen, when in ((always, ""), (sometimes, " at some times")):
        if names := compiled.list_variables(np.flatnonzero(chosen)):
            yield f"Unobservable{when}, so left as NaN: {names}."
    beyond = np.maximum(compiled.lower - values, values - compiled.upper) > 1e-6 * system.scale
    if names := compiled.list_variables(np.flatnonzero(beyond.any(axis=0) & shown)):
        yield f"Bounds are not enforced over time, and are crossed by {names}."
