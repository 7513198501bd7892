"""Fits that improve for ever as an unmeasured recycle grows, and so have no minimum.

The objective then nears its limit as 1 / recycle. A cap far above every known flow gives a point
as good as that limit, at which the balances can still be closed.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.core.arrays import Floats, Mask
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem, Run, Solution
from solvers.projection.jacobian import unmeasured

SLIGHT = 0.5  # a difference in the objective
_CAP = 1e4  # times the largest known flow
_CAP_BY_START = 1e3  # times its own start value, if that is more


def ran_away(problem: Problem, x: object) -> Mask:
    """The variables of x, which may be None, that are within a tenth of their cap or beyond."""
    if not isinstance(x, np.ndarray) or x.shape != problem.start.shape:
        return np.zeros(len(problem.start), bool)
    return x > 0.1 * _caps(problem)


def capped(problem: Problem, x: Floats | None = None, factor: float = 1.0) -> Problem:
    """The problem with caps as upper bounds; those of variables that ran away in x stand there."""
    caps = factor * _caps(problem)
    if x is not None:
        caps = np.where(x >= caps, x, caps)
    upper = np.minimum(problem.upper, np.maximum(caps, problem.lower))
    return replace(problem, upper=upper, start=np.minimum(problem.start, upper))


def within_caps(problem: Problem, run: Run) -> Solution:
    """`run(problem)`; if that runs away and fails, or loses its digits, then under the caps."""
    try:
        solution = run(problem)
    except NoSolution as error:
        if ran_away(problem, error.x).any() and (other := _under_caps(problem, run, np.inf)):
            return other
        raise
    if solution.notes and ran_away(problem, solution.x).any():
        return _under_caps(problem, run, problem.objective(solution.x) + SLIGHT) or solution
    return solution


def _under_caps(problem: Problem, run: Run, worst: float) -> Solution | None:
    """A solution of the capped problem whose objective is below `worst`, if there is one."""
    solution = None
    for factor in (10.0, 1.0):  # the higher cap is nearer the limit, the lower keeps more digits
        with suppress(NoSolution):
            other = run(capped(problem, factor=factor))
            if problem.objective(other.x) < worst:
                solution = other
                if not other.notes:
                    break
    return solution


def flows_or_all(problem: Problem) -> Mask:
    """A flowsheet's flows, or all the variables of any other model."""
    mask = np.zeros(len(problem.start), bool)
    mask[problem.equations.kinds.get("flows", slice(None))] = True
    return mask


def _caps(problem: Problem) -> Floats:
    """For a flowsheet's unmeasured flows, or any other model's unmeasured variables; else inf."""
    if problem.equations.is_linear:
        return np.full(len(problem.start), np.inf)
    among, unknown = flows_or_all(problem), unmeasured(problem)
    sizes = np.abs(problem.start)
    largest = sizes[among & ~unknown].max(initial=0.0) or sizes[among].max(initial=0.0)
    caps = np.maximum(_CAP * largest, _CAP_BY_START * sizes)
    return np.where(among & unknown & (largest > 0), caps, np.inf)
