"""Whether a fit in some regime bears that regime out."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core import Expression, Var, value
from pyomo.core.expr import replace_expressions

from recon_model.least_squares.regimes.flow_meters import NEAR_ZERO
from recon_model.least_squares.relaxed import UnitRegime
from recon_model.least_squares.result import Result
from recon_model.least_squares.snapshot import Snapshot
from solvers import NoSolution
from solvers.core.arrays import Floats, Ints

# Solves a snapshot, or raises NoSolution.
Solve = Callable[[Snapshot], Result]

CLEARLY = 10.0  # better, in the objective
_OUTLYING = 4.0  # sigmas of adjustment
_MOST_SUSPECTS = 4


def is_valid(result: Result, one: UnitRegime) -> bool:
    """Whether the regime's condition holds. To drop an equation, it must rest on known values."""
    analysis = result.analysis
    if one.regime.valid_if is None:
        return True
    x = analysis.x if one.regime.replaces else analysis.values
    return condition_holds(one, analysis.snapshot, x)


def condition_holds(one: UnitRegime, snapshot: Snapshot, x: Floats) -> bool:
    """Whether `valid_if` is true at x."""
    condition, known = one.regime.valid_if, snapshot.given_by_id()
    for variable in one.tested:
        if (column := snapshot.compiled.columns.get(id(variable))) is not None:
            known[id(variable)] = float(x[column])
    return bool(value(replace_expressions(condition, known), exception=False))


def has_no_flow(result: Result, one: UnitRegime) -> bool:
    """Whether a flow cannot be told from zero, and is known about as well as flows are read."""
    (flows, sigmas), problem = _flows(result, one), result.analysis.problem
    meters = np.isin(problem.measured, problem.equations.kinds["flows"])
    known = sigmas <= NEAR_ZERO * problem.sigma[meters].max(initial=0.0)
    return bool((known & (flows <= NEAR_ZERO * sigmas)).any())


def plainly_flows(result: Result, one: UnitRegime) -> bool:
    """Whether every flow that would show the regime is reconciled as well above zero."""
    flows, sigmas = _flows(result, one)
    return bool((flows > NEAR_ZERO * sigmas).all())


def is_one_fault(result: Result, one: UnitRegime, solve: Solve) -> bool:
    """Whether one wrong reading on the unit, in its ordinary regime, explains clearly more."""
    snapshot = result.analysis.snapshot
    sensors, sizes = _by_adjustment(result, one)
    if (sizes <= _OUTLYING).all() and _is_shown(result, one):
        return False
    if (needed := least_misfit(result, one, solve) - CLEARLY) <= 0:
        return False
    ordinary = snapshot.assuming(tuple(a for a in snapshot.assumed if a.of.unit is not one.unit))
    for sensor in sensors:
        with suppress(NoSolution):
            if solve(ordinary.without([sensor])).objective < needed:
                return True
    return False


def least_misfit(result: Result, one: UnitRegime, solve: Solve) -> float:
    """The least objective in a regime, if one of the unit's own readings may be wrong.

    For a regime without flow, the meters on one side count as one, and a flow must come out as 0.
    """
    snapshot, fits = result.analysis.snapshot, [result]
    sensors, sizes = _by_adjustment(result, one)
    trials = list(sensors[sizes > _OUTLYING][:_MOST_SUSPECTS, None])
    for side in one.unit.sides.values() if len(one.streams) else ():
        trials.append(_sensors_on(snapshot, [stream.F for stream in side.streams]))
    for left_out in trials:
        with suppress(NoSolution):
            fits.append(solve(snapshot.without(left_out)))
    return min((fit.objective for fit in fits if _is_shown(fit, one)), default=np.inf)


def _is_shown(result: Result, one: UnitRegime) -> bool:
    return not len(one.streams) or has_no_flow(result, one)


def _by_adjustment(result: Result, one: UnitRegime) -> tuple[Ints, Floats]:
    """The sensors on the unit and its streams, but for analysers, and their adjustments in sigmas.

    The largest come first.
    """
    snapshot, problem = result.analysis.snapshot, result.analysis.problem
    blocks = [one.unit, *one.unit.inlets, *one.unit.outlets]
    parts = [part for block in blocks for part in block.component_objects((Var, Expression))]
    own = np.isin(snapshot.used, _sensors_on(snapshot, [p for p in parts if not p.is_indexed()]))
    sizes = (np.abs(problem.readings - result.analysis.x[problem.measured]) / problem.sigma)[own]
    order = np.argsort(-sizes)
    return snapshot.used[own][order], sizes[order]


def _sensors_on(snapshot: Snapshot, parts: list[Any]) -> Ints:
    """The sensors that have a reading of one of these variables or expressions."""
    compiled, wanted = snapshot.compiled, set(map(id, parts))
    targets = (compiled.find(t) if isinstance(t, str) else t for t in compiled.sensors.variables)
    reads = np.array([id(target) in wanted for target in targets], bool)
    return np.flatnonzero(reads & ~np.isnan(snapshot.readings))


def _flows(result: Result, one: UnitRegime) -> tuple[Floats, Floats]:
    """The reconciled flows that would show the regime, and their sigmas."""
    analysis, columns = result.analysis, result.analysis.snapshot.models.flow_columns[one.streams]
    given = analysis.snapshot.given_by_id()
    fixed = [given.get(id(stream.F), np.nan) for stream in one.regime.no_flow]
    free = columns >= 0
    return np.where(free, analysis.x[columns], fixed), np.where(free, analysis.sigmas[columns], 0.0)
