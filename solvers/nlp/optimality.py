"""Checks an answer against the conditions for an optimum, whatever the strategy said of it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.core.arrays import Floats
from solvers.core.bounds import onto_bounds, past_bounds, sides_at
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem, Solution
from solvers.core.scaling import ACCEPTED, CLOSED, Scaling, scaling_at, transposed_product
from solvers.nlp.feasibility import close_balances, worst_residual
from solvers.nlp.runaway import SLIGHT, capped, ran_away
from solvers.nlp.stiffness import closed_by_projection, is_stiff
from solvers.nlp.subproblem import Subproblem

_WIDE_OPEN = 1e-2  # a residual, in units of its noise
_OPEN = "its answer does not close the balances"
_NEAR = 1e-3  # sigmas: an interior-point method stops about this far from a weakly active bound


def verified(problem: Problem, solution: Solution) -> Solution:
    """The solution, settled exactly on its bounds and balances; `NoSolution` if it is no optimum.

    Rank decisions need a point at which a shut flow is 0, not 1e-9.
    """
    x = np.asarray(solution.x, dtype=float)
    if x.shape != problem.start.shape or not np.isfinite(x).all():
        raise NoSolution("it did not return a finite value for every variable")
    if not problem.recall("verified", x):
        solution = _checked_within_caps(problem, replace(solution, x=x))
        scaling = scaling_at(problem, solution.x)
        if is_stiff(problem, solution.x, scaling) and not solution.approximate:
            # Without its cap, a recycle that has run away would send the steps anywhere.
            away = ran_away(problem, solution.x).any()
            posed = capped(problem, solution.x) if away else problem
            solution = closed_by_projection(posed, solution, scaling)
        problem.remember("verified", solution.x, True)
    return solution


def verified_despite(problem: Problem, solution: Solution, complaint: str) -> Solution:
    """The same for a point at which a solver gave up. If it is no optimum, the complaint is why."""
    try:
        return verified(problem, solution)
    except NoSolution:
        raise NoSolution(complaint, solution.x) from None


def _checked_within_caps(problem: Problem, solution: Solution) -> Solution:
    """A recycle that has run away need not be at a minimum, if its growth has little to gain."""
    if not (away := ran_away(problem, solution.x)).any():
        return _checked(problem, solution)
    with suppress(NoSolution):
        found = _checked(capped(problem, solution.x), solution)
        if found.multipliers is not None:
            force = _lagrangian_gradient(problem, found.x, found.multipliers)
            # An objective of a + b / x has b / x left to gain, which is its slope times x.
            if -2 * force[away] @ found.x[away] < SLIGHT:
                return found
    return _checked(problem, solution)


@np.errstate(all="ignore")
def _checked(problem: Problem, solution: Solution) -> Solution:
    x, scaling = solution.x, scaling_at(problem, solution.x)
    outside = past_bounds(problem, x, scaling.variables)
    if outside.max(initial=0.0) > _NEAR:
        name = problem.equations.variables[outside.argmax()]
        raise NoSolution(f'its answer has "{name}" outside its bounds', x)
    if worst_residual(problem, scaling, x) > _WIDE_OPEN:
        raise NoSolution(_OPEN, x)
    multipliers = _plausible(problem, scaling, solution)
    x = onto_bounds(problem, x, 1e-9 * scaling.variables)
    solution = replace(solution, x=x, multipliers=multipliers)
    is_closed = worst_residual(problem, scaling, x) <= ACCEPTED
    if solution.approximate:
        x = x if is_closed else close_balances(problem, scaling, x, CLOSED)
        if worst_residual(problem, scaling, x) > ACCEPTED:
            raise NoSolution(_OPEN, x)
        return replace(solution, x=x)

    stationary = is_closed and _is_stationary(problem, scaling, x, multipliers)
    hovering = ((outside > -_NEAR) & (outside < -1e-9)).any()
    if stationary and not hovering:
        return solution
    settled, multipliers = _settle(problem, scaling, x, multipliers)
    before, after = problem.objective(x), problem.objective(settled)
    if worst_residual(problem, scaling, settled) <= ACCEPTED and _is_near(before, after):
        return replace(solution, x=settled, multipliers=multipliers)
    if stationary:
        return solution
    if is_stiff(problem, x, scaling):
        # Those steps can slip through a balance whose noise is overrated; projection cannot.
        with suppress(NoSolution):
            projected = closed_by_projection(problem, solution, scaling)
            is_near = _is_near(before, problem.objective(projected.x))
            if is_near and projected.notes == solution.notes:
                return projected
    if not is_closed and not after < before:
        raise NoSolution(_OPEN, x)
    raise NoSolution(f"it stopped at an objective of {before:.6g}, which is not a minimum", x)


def _is_near(before: float, after: float) -> bool:
    return abs(after - before) <= 1e-4 * (1 + after)


def _plausible(problem: Problem, scaling: Scaling, solution: Solution) -> Floats | None:
    """The solution's multipliers, unless they are so large that their rounding excuses any force.

    They drift so along a dependent equation, such as the last mass balance of a closed circuit.
    """
    multipliers = solution.multipliers
    if multipliers is None or np.shape(multipliers) != scaling.rows.shape:
        return None
    limit = 1e8 * (1 + problem.objective(solution.x) ** 0.5)
    return multipliers if (np.abs(multipliers) <= limit * scaling.rows).all() else None


def _is_stationary(
    problem: Problem, scaling: Scaling, x: Floats, multipliers: Floats | None
) -> bool:
    """Whether the Lagrangian's gradient vanishes, or pushes against a bound."""
    if multipliers is None:
        return False
    force = _lagrangian_gradient(problem, x, multipliers)
    force[((x == problem.lower) & (force > 0)) | ((x == problem.upper) & (force < 0))] = 0.0
    excess = np.abs(force) * scaling.variables - 1e-4
    if excess.max(initial=0.0) <= 0:
        return True
    sizes = np.abs(problem.evaluate(x)[1])
    terms = transposed_product(problem.equations, sizes, np.abs(multipliers))
    rounding = 1e-12 * terms + 1e-15 * np.abs(x) * problem.weights[0]
    return bool((excess <= rounding * scaling.variables).all())


def _lagrangian_gradient(problem: Problem, x: Floats, multipliers: Floats) -> Floats:
    equations, jacobian = problem.equations, problem.evaluate(x)[1]
    return problem.gradient(x) + transposed_product(equations, jacobian, multipliers)


def _settle(
    problem: Problem, scaling: Scaling, x: Floats, multipliers: Floats | None
) -> tuple[Floats, Floats]:
    """Two linearised steps, which at an optimum go almost nowhere, and the balances closed."""
    scale, scaled = scaling.variables, np.zeros(len(scaling.rows))
    if multipliers is not None:
        scaled = multipliers / scaling.rows
    sides = sides_at(problem, onto_bounds(problem, x, _NEAR * scale))
    for _ in range(2):
        step = Subproblem(problem, scaling, x, 1e-3, 1e-9).solve(scaled, sides)
        scaled, sides = step.multipliers, step.sides
        x = onto_bounds(problem, x + step.move * scale, 1e-9 * scale)
        if not CLOSED < worst_residual(problem, scaling, x) < np.inf:
            return x, scaled * scaling.rows
    return close_balances(problem, scaling, x, CLOSED, max_steps=6), scaled * scaling.rows
