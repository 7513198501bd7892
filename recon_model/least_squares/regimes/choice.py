"""Choosing the units' regimes from the evidence.

A unit is without flow if its meters say so, unless the other readings show the meters to be wrong.
Other regimes are suggested by the fit: by a variable on its bound, a failure, or a large objective.
Such a regime is kept only if it fits better, and if no single faulty reading fits better still.
"""

from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

import numpy as np

from recon_model.errors import SolveError
from recon_model.least_squares.regimes.evidence import (
    CLEARLY,
    Solve,
    condition_holds,
    has_no_flow,
    is_one_fault,
    is_valid,
    least_misfit,
    plainly_flows,
)
from recon_model.least_squares.regimes.flow_meters import read_as_shut, trickles
from recon_model.least_squares.regimes.signs import (
    has_no_sign,
    is_strained,
    on_bound,
    open_regimes,
    reads_near_bound,
)
from recon_model.least_squares.relaxed import Assumption, UnitRegime
from recon_model.least_squares.result import Result
from recon_model.least_squares.snapshot import Snapshot
from solvers import NoSolution
from solvers.core.arrays import Floats, Ints

_MOST_ROUNDS, _MOST_DOUBTED = 3, 5


def best_fit(snapshot: Snapshot, solve: Solve, quickly: Solve) -> Result:
    """The result in the regimes that these readings show, from a snapshot that assumes none.

    `quickly` solves the trials that leave a reading out, which only serve as evidence.
    """
    solve = _remembering(snapshot, solve, quickly)

    def search(posed: Snapshot) -> Result:
        # The ordinary equations are slow to solve in full where they cannot hold.
        if reads_near_bound(posed):
            with suppress(NoSolution):
                result = _by_fit(posed, lambda one: (quickly if one is posed else solve)(one))
                if result.analysis.snapshot.assumed != posed.assumed:
                    return result
        return _by_fit(posed, solve)

    if shut := read_as_shut(snapshot):
        with suppress(NoSolution):
            return _unless_running(snapshot, shut, search(_assuming(snapshot, shut)), solve)
    return search(snapshot)


def _remembering(whole: Snapshot, solve: Solve, quickly: Solve) -> Solve:
    """The trials of one search differ only in their regimes and in the readings left out."""
    known: dict[tuple[frozenset[Assumption], bytes], Result | NoSolution] = {}

    def solve_once(snapshot: Snapshot) -> Result:
        key = frozenset(snapshot.assumed), np.isnan(snapshot.readings).tobytes()
        if key not in known:
            try:
                known[key] = (solve if snapshot.left_out == whole.left_out else quickly)(snapshot)
            except NoSolution as error:
                known[key] = error
        if isinstance(found := known[key], NoSolution):
            raise found
        return found

    return solve_once


def _unless_running(
    snapshot: Snapshot, shut: dict[UnitRegime, Ints], result: Result, solve: Solve
) -> Result:
    """The result with fewer units shut, if their meters are dead or too coarse for a small flow."""

    def running(units: Iterable[UnitRegime]) -> Snapshot:
        return _assuming(snapshot, [one for one in shut if one not in units])

    metered = [one for one, meters in shut.items() if len(meters)]
    if result.objective > CLEARLY and result.objective > 2 * result.dof:
        dead = {}
        for one in metered[:_MOST_DOUBTED]:
            same_line = [other for other in shut if np.array_equal(shut[other], shut[one])]
            with suppress(NoSolution):
                rest = _by_fit(running(same_line).without(shut[one]), solve)
                # A dead meter is one fault, so the shut unit is allowed one too.
                if rest.objective < result.objective - CLEARLY and (
                    rest.objective < least_misfit(result, one, solve) + CLEARLY
                ):
                    dead[one] = [a for a in rest.analysis.snapshot.assumed if a.of.unit is one.unit]
        if dead:
            with suppress(NoSolution):
                # The dead meter drags its flow down, which is then no sign of another regime.
                posed = running(dead)
                return solve(posed.assuming((*posed.assumed, *chain(*dead.values()))))
    row = result.analysis.x[None], snapshot.readings[None], snapshot.sigmas[None]
    flowing = trickles(snapshot.models, *row)[0]
    if trickling := [u for u in metered if flowing[shut[u]].any() and plainly_flows(result, u)]:
        with suppress(NoSolution):
            if (other := _by_fit(running(trickling), solve)).objective < result.objective + CLEARLY:
                return other
    return result


def _by_fit(snapshot: Snapshot, solve: Solve) -> Result:
    """What no flow meter shows: the best of the regimes that the fit itself suggests."""
    if (plain := _as_read(snapshot, solve)) is not None:
        return plain
    best, failure = None, None
    try:
        x = (best := solve(snapshot)).analysis.x
    except NoSolution as error:
        failure, x = error, error.x if isinstance(error.x, np.ndarray) else snapshot.problem.start
    best = _with_active_bounds(snapshot, best, x, solve)
    for search in (_with_other_equations, _with_flows_shut):
        best = search(snapshot, best, x, solve)
    if best is None:
        assert failure is not None
        raise failure
    return best


def _as_read(snapshot: Snapshot, solve: Solve) -> Result | None:
    """In the regimes with other equations whose conditions the readings meet, if that fits well.

    This only saves time: the ordinary equations are slow to solve where they cannot hold.
    """
    new = [
        Assumption(one)
        for one in open_regimes(snapshot.models, snapshot.assumed)
        if one.regime.replaces and one.regime.valid_if is not None
        if condition_holds(one, snapshot, snapshot.problem.start)
    ]
    with suppress(NoSolution):
        while new and (result := _solved_under(snapshot, new, solve)).objective <= _good(snapshot):
            # With all its variables on their bounds, a unit is where two regimes meet. And a
            # condition on unobservable values holds only because of their start values.
            x = result.analysis.values
            kept = [
                one
                for one in new
                if condition_holds(one.of, result.analysis.snapshot, x)
                and not (len(one.of.bounded) and on_bound(snapshot.models, one.of, x).all())
            ]
            if kept == new:
                return result
            new = kept
    return None


def _good(snapshot: Snapshot) -> float:
    """An objective that noise alone seldom exceeds."""
    return len(snapshot.used) + CLEARLY


def _solved_under(snapshot: Snapshot, new: list[Assumption], solve: Solve) -> Result:
    """The result under these further assumptions, and with any active bounds that they lead to."""
    posed = snapshot.assuming((*snapshot.assumed, *new))
    if all(one.at_bound is not None for one in new):
        return solve(posed)
    try:
        result = solve(posed)
    except NoSolution as error:  # With far too much area, only a pinch has a solution.
        if not isinstance(error.x, np.ndarray):
            raise
        if (fixed := _with_active_bounds(posed, None, error.x, solve)) is None:
            raise
        return fixed
    return _with_active_bounds(posed, result, result.analysis.x, solve) or result


def _with_active_bounds(
    snapshot: Snapshot, best: Result | None, x: Floats, solve: Solve
) -> Result | None:
    """With each variable that reached its bound fixed there, in place of its regime's equations."""
    models = snapshot.models
    for _ in range(_MOST_ROUNDS):
        new = [
            Assumption(one, int(one.bounded[reached][-1]))
            for one in open_regimes(models, snapshot.assumed)
            if one.holds_bound and (reached := on_bound(models, one, x)).any()
        ]
        if (other := _supported(snapshot, new, best, 0.0, solve)) is None:
            break
        best, snapshot, x = other, other.analysis.snapshot, other.analysis.x
    return best


def _with_other_equations(
    snapshot: Snapshot, best: Result | None, x: Floats, solve: Solve
) -> Result | None:
    """With each regime in turn that replaces equations, or that has no sign but a poor fit."""
    models = snapshot.models

    def is_suggested(one: UnitRegime) -> bool:
        if has_no_sign(one):
            return best is None or best.objective > CLEARLY
        reached = on_bound(models, one, x)
        if not (one.regime.replaces and reached.any()):
            return False
        # A trial that cannot succeed is slow, so one bound alone must have the readings behind it.
        is_sure = best is None or reached.all() or one.regime.valid_if is None
        return bool(is_sure or condition_holds(one, snapshot, snapshot.problem.start))

    suggested = list(filter(is_suggested, open_regimes(models, snapshot.assumed)))
    trials = [[one] for one in suggested]
    if best is None and len(suggested) > 1:  # It may take them all for a solution to exist.
        trials.append(suggested)

    for trial in trials:
        new = [Assumption(one) for one in trial if one in open_regimes(models, snapshot.assumed)]
        margin = CLEARLY if any(map(has_no_sign, trial)) else 1e-6
        if (other := _supported(snapshot, new, best, margin, solve)) is not None:
            kept = [one for one in other.analysis.snapshot.assumed if one in new]
            best, snapshot = other, snapshot.assuming((*snapshot.assumed, *kept))
    return best


def _with_flows_shut(
    snapshot: Snapshot, best: Result | None, x: Floats, solve: Solve
) -> Result | None:
    """With the units shut that have no flow by the other equations alone."""
    if best is not None and best.objective <= CLEARLY:
        return best
    models, objective = snapshot.models, np.array([best.objective if best else 0.0])
    every = open_regimes(models, snapshot.assumed)
    strained = [
        one.unit
        for one in every
        if on_bound(models, one, x).any() or is_strained(models, one, x[None], objective)[0]
    ]
    candidates = [one for one in every if len(one.streams)]
    flows = models.flow_columns[[k for one in candidates for k in one.streams]]
    if not candidates or not (best is None or strained or (x[flows[flows >= 0]] <= 0).any()):
        return best
    with suppress(NoSolution, SolveError):
        relaxed = solve(_assuming(snapshot, candidates))
        shut = [one for one in candidates if has_no_flow(relaxed, one)]
        doubted = [one for one in candidates if one.unit in strained and one not in shut]
        shut += [
            one
            for one in doubted[:_MOST_DOUBTED]
            if least_misfit(relaxed, one, solve) < relaxed.objective - CLEARLY
        ]
        new = [Assumption(one) for one in shut]
        return _supported(snapshot, new, best, CLEARLY, solve) or best
    return best


def _supported(
    snapshot: Snapshot, new: list[Assumption], best: Result | None, margin: float, solve: Solve
) -> Result | None:
    """The result under those of the new assumptions that hold, if it beats `best` by the margin."""
    with suppress(NoSolution):
        while new:
            result = _solved_under(snapshot, new, solve)
            kept = [one for one in new if is_valid(result, one.of)]
            if kept == new:
                if best is not None and result.objective > best.objective - margin:
                    return None
                kept = [one for one in new if not is_one_fault(result, one.of, solve)]
            if kept == new:
                return result
            new = kept
    return None


def _assuming(snapshot: Snapshot, regimes: Iterable[UnitRegime]) -> Snapshot:
    return snapshot.assuming((*snapshot.assumed, *map(Assumption, regimes)))
