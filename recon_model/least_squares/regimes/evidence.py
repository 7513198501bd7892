"""Whether a fit in some regime bears that regime out, or a wrong reading explains it as well."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core import Expression, Var, value
from pyomo.core.expr import replace_expressions

from recon_model.least_squares.analysis import CLEARLY, Fit, Solve
from recon_model.least_squares.regimes.flow_meters import NEAR_ZERO
from recon_model.least_squares.relaxed import UnitRegime
from recon_model.least_squares.snapshot import Snapshot
from solvers import NoSolution
from solvers.core.arrays import Floats, Ints

#: How many readings are left out in turn, and for how many units, at the price of a solve each.
MOST_SUSPECTS, MOST_DOUBTED = 4, 5
_OUTLYING = 4.0  # sigmas of adjustment


def is_valid(fit: Fit, regime: UnitRegime) -> bool:
    """Whether the regime's condition holds. To drop an equation, it must rest on known values."""
    if regime.declared.valid_if is None:
        return True
    return condition_holds(regime, fit.snapshot, fit.x if regime.declared.replaces else fit.values)


def condition_holds(regime: UnitRegime, snapshot: Snapshot, x: Floats) -> bool:
    """Whether `valid_if` is true at x."""
    known = snapshot.given_by_id()
    for variable in regime.tested:
        if (column := snapshot.compiled.columns.get(id(variable))) is not None:
            known[id(variable)] = float(x[column])
    return bool(value(replace_expressions(regime.declared.valid_if, known), exception=False))


def shows_no_flow(fit: Fit, regime: UnitRegime) -> bool:
    """Whether a flow cannot be told from zero, and is known about as well as flows are read.

    It is true of a regime that asks for no flow to stop.
    """
    if not len(regime.streams):
        return True
    (flows, sigmas), problem = _flows(fit, regime), fit.problem
    meters = np.isin(problem.measured, problem.equations.kinds["flows"])
    known = sigmas <= NEAR_ZERO * problem.sigma[meters].max(initial=0.0)
    return bool((known & (flows <= NEAR_ZERO * sigmas)).any())


def plainly_flows(fit: Fit, regime: UnitRegime) -> bool:
    """Whether every flow that would show the regime is reconciled as well above zero."""
    flows, sigmas = _flows(fit, regime)
    return bool((flows > NEAR_ZERO * sigmas).all())


def is_one_fault(fit: Fit, regime: UnitRegime, solve: Solve) -> bool:
    """Whether one wrong reading on the unit, in its ordinary regime, explains clearly more."""
    sensors, sizes = _own_worst_first(fit, regime)
    if (sizes <= _OUTLYING).all() and shows_no_flow(fit, regime):
        return False
    if (needed := least_misfit(fit, regime, solve) - CLEARLY) <= 0:
        return False
    others = tuple(one for one in fit.snapshot.assumed if one.regime.unit is not regime.unit)
    trials = fits_without(fit.snapshot.assuming(others), sensors[:, None], solve)
    return any(trial.objective < needed for trial in trials)


def least_misfit(fit: Fit, regime: UnitRegime, solve: Solve) -> float:
    """The least objective in a regime, if one of the unit's own readings may be wrong.

    For a regime without flow, the meters on one side count as one, and a flow must come out as 0.
    """
    sensors, sizes = _own_worst_first(fit, regime)
    suspects = list(sensors[sizes > _OUTLYING][:MOST_SUSPECTS, None])
    for side in regime.unit.sides.values() if len(regime.streams) else ():
        suspects.append(_sensors_on(fit.snapshot, [stream.F for stream in side.streams]))
    trials = [fit, *fits_without(fit.snapshot, suspects, solve)]
    return min((one.objective for one in trials if shows_no_flow(one, regime)), default=np.inf)


def fits_without(snapshot: Snapshot, suspects: Iterable[Ints], solve: Solve) -> Iterator[Fit]:
    """The fit without each group of sensors in turn, where it has a solution."""
    for sensors in suspects:
        with suppress(NoSolution):
            yield solve(snapshot.without(sensors))


def worst_first(fit: Fit) -> tuple[Ints, Floats]:
    """The sensors in use and their adjustments in sigmas, the largest first."""
    sizes = np.abs(fit.adjustments) / fit.problem.sigma
    order = np.argsort(-sizes)
    return fit.snapshot.used[order], sizes[order]


def _own_worst_first(fit: Fit, regime: UnitRegime) -> tuple[Ints, Floats]:
    """The same of the sensors on the regime's unit and its streams, but for analysers."""
    blocks = [regime.unit, *regime.unit.inlets, *regime.unit.outlets]
    parts = [part for block in blocks for part in block.component_objects((Var, Expression))]
    sensors, sizes = worst_first(fit)
    own = np.isin(sensors, _sensors_on(fit.snapshot, [p for p in parts if not p.is_indexed()]))
    return sensors[own], sizes[own]


def _sensors_on(snapshot: Snapshot, parts: list[Any]) -> Ints:
    """The sensors that have a reading of one of these variables or expressions."""
    wanted = set(map(id, parts))
    reads = np.array([id(part) in wanted for part in snapshot.compiled.sensed], bool)
    return np.flatnonzero(reads & ~np.isnan(snapshot.readings))


def _flows(fit: Fit, regime: UnitRegime) -> tuple[Floats, Floats]:
    """The reconciled flows that would show the regime, and their sigmas."""
    given, columns = fit.snapshot.given_by_id(), regime.flows
    fixed = [given.get(id(stream.F), np.nan) for stream in regime.declared.no_flow]
    free = columns >= 0
    return np.where(free, fit.x[columns], fixed), np.where(free, fit.sigmas[columns], 0.0)
