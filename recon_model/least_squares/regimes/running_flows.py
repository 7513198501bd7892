"""Keeping a plant running when its meters say that it is.

With no flow, every component and enthalpy balance reads 0 = 0 and fits any analysis and any
temperature. So an outlier can make shutting the plant the least sum of squares, and a solver
can stop there when it is not. Either way the flows would be 0 ± 0, which is no answer.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from recon_model.errors import SolveError
from recon_model.least_squares.analysis import CLEARLY, Fit, Solve
from recon_model.least_squares.regimes.evidence import MOST_SUSPECTS, fits_without, worst_first
from recon_model.least_squares.regimes.flow_meters import FlowMeters
from recon_model.least_squares.snapshot import Snapshot
from solvers import NoSolution
from solvers.core.arrays import Floats, Ints

_FLOOR = 0.5  # of a meter's reading
_DISTRUST = "do not trust these values"
_MOST_ROUNDS = 4
_NEARLY_ALL = 0.01  # the share of the objective that is left without the one wrong reading


def kept_running(snapshot: Snapshot, solve: Solve) -> Fit:
    """The fit; or if that shuts flows which read as running, the best fit with them kept open."""
    first = solve(snapshot)
    if not len(shut := _contradicted(snapshot, first.x)):
        return first
    fit, floored = first, shut
    with suppress(NoSolution):
        for _ in range(_MOST_ROUNDS):  # With a floor under one flow, the fit may shut another.
            fit = solve(_with_floors(snapshot, floored))
            if not len(more := _contradicted(snapshot, fit.x)):
                break
            floored = np.union1d(floored, more)
    compiled = snapshot.compiled
    if fit is first or (fit.objective > first.objective and _is_sized(first, shut)):
        first.add_note(
            f"The fit leaves almost no flow at {compiled.list_sensors(shut)}, which reads as "
            f"running. That meter or another reading is far wrong, so {_DISTRUST}."
        )
        return first
    if fit.objective <= first.objective and not fit.active[compiled.sensor_columns[floored]].any():
        return fit  # The strategy had only stopped in a false minimum.
    note = (
        f"Least squares would shut the flows at {compiled.list_sensors(shut)}, as no flow fits "
        "any other reading. The meters read them as running, so each is kept above half its "
        f"reading. Some reading is far wrong, so {_DISTRUST}"
    )
    if suspects := _suspects(snapshot, fit, solve):
        note += f"; the rest fit far better without {compiled.list_sensors(suspects)}"
    fit.add_note(f"{note}.")
    return fit


def still_true(notes: Iterable[str], snapshot: Snapshot, x: Floats) -> list[str]:
    """The notes less the warnings of `kept_running`, if at x the flows run of their own accord."""
    problem = snapshot.problem
    on_floor = (x == problem.lower) & (problem.lower > snapshot.compiled.lower) & ~problem.fixed
    is_shut = on_floor.any() or len(_contradicted(snapshot, x))
    return [note for note in notes if is_shut or _DISTRUST not in note]


def _contradicted(snapshot: Snapshot, x: Floats) -> Ints:
    meters = np.flatnonzero(FlowMeters.of(snapshot).contradicted(x))
    if not len(meters):
        return meters
    # A caller may have fixed such a flow, or given its reading no weight.
    problem = snapshot.problem
    trusted = (problem.readings > problem.sigma) & ~problem.fixed[problem.measured]
    return np.intersect1d(meters, snapshot.used[trusted])


def _is_sized(fit: Fit, meters: Ints) -> bool:
    """Whether other readings really measure one flow as small, so that its meter may be wrong."""
    snapshot = fit.snapshot
    if len(columns := np.unique(snapshot.compiled.sensor_columns[meters])) > 1:
        return False
    stated = snapshot.compiled.sensors.to_model(snapshot.sigmas, difference=True)[meters].min()
    try:
        return bool(1e-3 < fit.sigmas[columns[0]] / stated < 0.5)
    except SolveError:
        return False


def _with_floors(snapshot: Snapshot, meters: Ints) -> Snapshot:
    problem, compiled = snapshot.problem, snapshot.compiled
    lower, floors = problem.lower.copy(), _FLOOR * compiled.sensors.to_model(snapshot.readings)
    np.maximum.at(lower, compiled.sensor_columns[meters], floors[meters])
    lower = np.minimum(lower, problem.upper)
    start = np.clip(problem.start, lower, problem.upper)
    return replace(snapshot, problem=replace(problem, lower=lower, start=start))


def _suspects(snapshot: Snapshot, fit: Fit, solve: Solve) -> list[int]:
    """The readings that each account for nearly all of the misfit, and about equally well."""
    trials = fits_without(snapshot, worst_first(fit)[0][:MOST_SUSPECTS, None], solve)
    objectives = {trial.snapshot.left_out[-1]: trial.objective for trial in trials}
    limit = min(min(objectives.values(), default=0.0) + CLEARLY, _NEARLY_ALL * fit.objective)
    return [sensor for sensor, left in objectives.items() if left < limit]
