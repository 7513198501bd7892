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
from recon_model.least_squares.regimes.evidence import CLEARLY, Solve
from recon_model.least_squares.regimes.flow_meters import contradicted_meters
from recon_model.least_squares.result import Result
from recon_model.least_squares.snapshot import Snapshot
from recon_model.wording import listing
from solvers import NoSolution
from solvers.core.arrays import Floats, Ints

_FLOOR = 0.5  # of a meter's reading
_DISTRUST = "do not trust these values"
_MOST_ROUNDS, _MOST_SUSPECTS = 4, 4


def kept_running(snapshot: Snapshot, solve: Solve) -> Result:
    """The fit; or if that shuts flows which read as running, the best fit with them kept open."""
    first = result = solve(snapshot)
    meters = np.empty(0, int)
    if not len(shut := _contradicted(snapshot, first.analysis.x)):
        return first
    with suppress(NoSolution):
        for _ in range(_MOST_ROUNDS):
            meters = np.union1d(meters, _contradicted(snapshot, result.analysis.x))
            result = solve(_with_floors(snapshot, meters))
            if not len(_contradicted(snapshot, result.analysis.x)):
                break
    tags = snapshot.compiled.sensors.tags
    if result is first or (result.objective > first.objective and _is_sized(first, shut)):
        note = (
            f"The fit leaves almost no flow at {listing(tags[k] for k in shut)}, which reads as "
            f"running. That meter or another reading is far wrong, so {_DISTRUST}."
        )
        return _noted(first, note)
    columns = snapshot.compiled.sensor_columns[meters]
    if result.objective <= first.objective and not result.analysis.active[columns].any():
        return result  # The strategy had only stopped in a false minimum.
    note = (
        f"Least squares would shut the flows at {listing(tags[k] for k in shut)}, as no flow fits "
        "any other reading. The meters read them as running, so each is kept above half its "
        f"reading. Some reading is far wrong, so {_DISTRUST}"
    )
    if len(suspects := _suspects(snapshot, result, solve)):
        note += f"; the rest fit far better without {listing(tags[k] for k in suspects)}"
    return _noted(result, f"{note}.")


def still_true(notes: Iterable[str], snapshot: Snapshot, x: Floats) -> list[str]:
    """The notes less the warnings of `kept_running`, if at x the flows run of their own accord."""
    problem = snapshot.problem
    on_floor = (x == problem.lower) & (problem.lower > snapshot.compiled.lower) & ~problem.fixed
    is_shut = on_floor.any() or len(_contradicted(snapshot, x))
    return [note for note in notes if is_shut or _DISTRUST not in note]


def _contradicted(snapshot: Snapshot, x: Floats) -> Ints:
    rows, given = (
        (x[None], snapshot.readings[None], snapshot.sigmas[None]),
        snapshot.assuming(()).given,
    )
    meters = np.flatnonzero(contradicted_meters(snapshot.models, *rows, given))
    if not len(meters):
        return meters
    # A caller may have fixed such a flow, or given its reading no weight.
    problem = snapshot.problem
    trusted = (problem.readings > problem.sigma) & ~problem.fixed[problem.measured]
    return np.intersect1d(meters, snapshot.used[trusted])


def _is_sized(result: Result, meters: Ints) -> bool:
    """Whether other readings really measure one flow as small, so that its meter may be wrong."""
    analysis, snapshot = result.analysis, result.analysis.snapshot
    if len(columns := np.unique(snapshot.compiled.sensor_columns[meters])) > 1:
        return False
    stated = snapshot.compiled.sensors.to_model(snapshot.sigmas, difference=True)[meters].min()
    try:
        return bool(1e-3 < analysis.sigmas[columns[0]] / stated < 0.5)
    except SolveError:
        return False


def _with_floors(snapshot: Snapshot, meters: Ints) -> Snapshot:
    problem, compiled = snapshot.problem, snapshot.compiled
    lower, floors = problem.lower.copy(), _FLOOR * compiled.sensors.to_model(snapshot.readings)
    np.maximum.at(lower, compiled.sensor_columns[meters], floors[meters])
    lower = np.minimum(lower, problem.upper)
    start = np.clip(problem.start, lower, problem.upper)
    return replace(snapshot, problem=replace(problem, lower=lower, start=start))


def _suspects(snapshot: Snapshot, result: Result, solve: Solve) -> Ints:
    """The readings that each account for nearly all of the misfit, and about equally well."""
    problem, objectives = result.analysis.problem, {}
    sizes = np.abs(problem.readings - result.analysis.x[problem.measured]) / problem.sigma
    for sensor in snapshot.used[np.argsort(-sizes)[:_MOST_SUSPECTS]].tolist():
        with suppress(NoSolution):
            objectives[sensor] = solve(snapshot.without([sensor])).objective
    limit = min(min(objectives.values(), default=0.0) + CLEARLY, 0.01 * result.objective)
    return np.array([sensor for sensor, left in objectives.items() if left < limit], int)


def _noted(result: Result, note: str) -> Result:
    return replace(result, solution=replace(result.solution, notes=(*result.solution.notes, note)))
