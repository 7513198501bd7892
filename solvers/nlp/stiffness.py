"""Balances that look closed one by one, and are not.

Where a trickle passes through a circulating flood, every balance closes to a billionth of its noise
whatever the trickle does. Only their sum shows it, and the projection finds such sums.
"""

from dataclasses import replace

import numpy as np

from solvers.core.arrays import Floats
from solvers.core.bounds import clipped, on_bounds, past_bounds, with_fixed
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem, Solution, has_values
from solvers.core.scaling import ACCEPTED, Scaling
from solvers.nlp.feasibility import worst_residual
from solvers.projection.projection import Projection

_MOST_MAGNIFIED = 5e8  # beyond this, the difference of two floods counts as cancelled
_MOST_ROUNDING = 1e-4  # of a combined balance's noise, from the rounding of its terms


def is_stiff(problem: Problem, x: Floats, scaling: Scaling, share: float = 1e-6) -> bool:
    """Whether some variable makes up less than this share of a balance's noise."""
    shares = np.abs(problem.evaluate(x)[1] * scaling.entries)
    return bool(((shares < share) & (shares > 0)).any())


def closed_by_projection(problem: Problem, solution: Solution, scaling: Scaling) -> Solution:
    """The solution after linearised steps, if any are needed. These depend on no scale.

    A variable is kept on its bound only if the steps would take it across: under a poor scale, one
    that merely comes near, like the vapour in a smoothed flash, may have been put there.
    """
    x, multipliers = solution.x, solution.multipliers
    active, fixed = on_bounds(problem, x), np.zeros(len(x), bool)
    worst = np.inf
    for step in range(12):
        if not has_values(problem, x):
            break  # A step has left the range of some function.
        projection = Projection(with_fixed(problem, fixed, x), x, scaling.variables)
        ahead, next_multipliers = projection.reconcile(problem.readings, x)
        crossing = active & ~fixed & (past_bounds(problem, ahead, scaling.variables) > 0)
        if crossing.any():
            fixed = fixed | crossing
            continue
        # How many times the noise of its parts exceeds that of each combined balance.
        parts = abs(projection.P[:, : len(scaling.rows)])
        magnified = parts @ (1 / scaling.rows)
        if problem.equations.is_linear:
            magnified[:] = 0.0
        rounding = 1e-7 + magnified * scaling.rounding.max(initial=0.0)
        imbalances = projection.imbalances(x)
        lost = parts @ (scaling.rounding / scaling.rows) > _MOST_ROUNDING
        if magnified.max(initial=0.0) > _MOST_MAGNIFIED and lost.any():
            notes = dict.fromkeys([*solution.notes, _too_fine(projection, int(magnified.argmax()))])
            return replace(solution, notes=tuple(notes))
        moved = np.abs((ahead - x)[problem.measured] / problem.sigma).max(initial=0.0)
        is_closed = (imbalances <= rounding).all()
        is_closed &= worst_residual(problem, scaling, x) <= ACCEPTED
        if is_closed and moved <= 1e-3 + rounding.max(initial=0):
            return replace(solution, x=x, multipliers=multipliers)
        before, worst = worst, imbalances.max(initial=0.0)
        if worst > 10 * max(before, 1.0) or (step > 2 and worst > max(0.9 * before, 1e-3)):
            break
        x, multipliers = clipped(problem, ahead), next_multipliers
        active = on_bounds(problem, x)
    raise NoSolution("it could not close the balances of flows that others dwarf", solution.x)


def _too_fine(projection: Projection, row: int) -> str:
    problem = projection.problem
    readings = projection.A[[row]].indices
    names = dict.fromkeys(f'"{problem.equations.variables[k]}"' for k in problem.measured[readings])
    return (
        f"Do not trust {', '.join(list(names)[:8])}: the balance between them runs through flows "
        "so much larger that it is lost in rounding. Model that circulation as one unit."
    )
