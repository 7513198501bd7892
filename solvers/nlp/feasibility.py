"""Closing the balances, with no regard to the fit, and finding what keeps them open."""

from dataclasses import dataclass

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask
from solvers.core.bounds import onto_bounds
from solvers.core.equations import Equations
from solvers.core.problem import Problem, Progress
from solvers.core.scaling import Scaling, entry_places, scaling_at
from solvers.nlp.descent import Proposal, damped_newton
from solvers.nlp.subproblem import Step, Subproblem
from solvers.projection.jacobian import curved_variables

_MAGNITUDES = np.logspace(-4, 8, 25)


def worst_residual(problem: Problem, scaling: Scaling, x: Floats) -> float:
    """The largest residual in units of its noise; infinite if one cannot be evaluated."""
    worst = scaling.worst(problem.evaluate(x)[0])
    return worst if np.isfinite(worst) else np.inf


@np.errstate(all="ignore")
def nearly_feasible(problem: Problem, progress: Progress | None = None) -> Floats:
    """A point near the start that closes the balances, as well as a few Newton steps can."""
    scaling = scaling_at(problem, problem.start)
    return close_balances(problem, scaling, problem.start, progress=progress)


def close_balances(
    problem: Problem,
    scaling: Scaling,
    x: Floats,
    tolerance: float = 1e-11,
    max_steps: int = 30,
    progress: Progress | None = None,
) -> Floats:
    """x after Newton steps of least length, until the worst residual is within the tolerance.

    Each new point counts as an evaluation in `progress`.
    """

    def propose(x: Floats) -> Proposal[Floats] | None:
        if not tolerance < (worst := worst_residual(problem, scaling, x)) < np.inf:
            return None
        slack = min(max(1e-4 * worst, 1e-10), 1e-4)
        move = _closing_step(problem, scaling, x, slack)[1].move * scaling.variables

        def trial(length: float) -> tuple[Floats, float]:
            ahead = onto_bounds(problem, x + length * move, 1e-9 * scaling.variables)
            if progress and not problem.recall("evaluation", ahead):
                progress.evaluations += 1
            return ahead, worst_residual(problem, scaling, ahead)

        return Proposal(worst, worst, trial)

    return damped_newton(x, propose, max_steps, tolerance, tries=6)[0]


def by_substitution(
    equations: Equations, x: Floats, unknown: Mask, lower: Floats, upper: Floats
) -> Floats:
    """x with each variable that is the only unknown of an equation solved for, ring by ring."""
    x, unknown = x.copy(), unknown.copy()
    rows, columns = entry_places(equations)
    curved = curved_variables(equations)
    for _ in range(12):
        entries = np.flatnonzero(unknown[columns])
        entries = entries[np.bincount(rows[entries])[rows[entries]] == 1]
        if not len(entries):
            break
        residuals, jacobian = equations.evaluate(x)
        i, j = rows[entries], columns[entries]
        with np.errstate(all="ignore"):
            solved = x[j] - residuals[i] / jacobian[entries]
            terms = np.bincount(rows, np.abs(jacobian * x[columns]))[i]
            rounding = 1e-12 * terms / np.abs(jacobian[entries])
        usable = (solved > lower[j]) & (solved < upper[j]) & (np.abs(solved) > rounding)
        # Where several equations offer a value, the one with the smallest terms comes last.
        order = np.flatnonzero(usable)[np.argsort(-rounding[usable])]
        before, x[j[order]], unknown[j] = x.copy(), solved[order], False
        if curved[j].any():
            closer = np.abs(equations.residuals(x)[i]) < 0.5 * np.abs(residuals[i])
            no_better = np.setdiff1d(j[curved[j]], j[closer])
            x[no_better] = before[no_better]
            if len(no_better):
                variables, first = np.unique(j, return_index=True)
                each = first[np.isin(variables, no_better)]
                x[j[each]] = _bracketed(equations, x, i[each], j[each], lower, upper)
    return x


def _bracketed(
    equations: Equations, x: Floats, rows: Ints, columns: Ints, lower: Floats, upper: Floats
) -> Floats:
    """For each variable, an order of magnitude at which its equation changes sign.

    It is taken only if it is nearer to closing the equation than x is. Newton's step cannot get
    there from beyond a pole or a jump.
    """
    values = np.clip(_MAGNITUDES[:, None], lower[columns], upper[columns])
    trial, residuals = x.copy(), np.empty(values.shape)
    for k, value in enumerate(values):
        trial[columns] = value
        residuals[k] = equations.residuals(trial)[rows]
    with np.errstate(all="ignore"):
        crosses = np.pad(residuals[1:] * residuals[:-1] < 0, [(1, 1), (0, 0)])
    sizes = np.where(crosses[1:] | crosses[:-1], np.abs(residuals), np.inf)
    best = np.take_along_axis(values, sizes.argmin(axis=0)[None], axis=0)[0]
    now = np.nan_to_num(np.abs(equations.residuals(x)[rows]), nan=np.inf)
    return np.where(sizes.min(axis=0) < now, best, x[columns])


@dataclass(frozen=True)
class Conflict:
    """Equations that cannot hold together, worst first, and the variables pinned against them."""

    equations: Ints
    variables: Ints
    linear_only: bool


def conflict_at(problem: Problem, x: Floats) -> Conflict:
    """What keeps the balances open at x. If nothing does, the equations that are most open."""
    with np.errstate(all="ignore"):
        scaling = scaling_at(problem, x)
        subproblem, step = _closing_step(problem, scaling, x, 1e-10)
        left = subproblem.linearised(step.move)
    stuck = np.abs(left).max(initial=0.0) > 1e-5
    if not stuck:
        left = scaling.violation(problem.evaluate(x)[0])
    size = np.abs(left)
    order = np.argsort(-size, kind="stable")
    equations = order[size[order] > max(1e-3 * size.max(initial=0.0), 1e-6)]
    rows, columns = entry_places(problem.equations)
    forces = problem.evaluate(x)[1] * (left * scaling.rows)[rows]
    forces[~np.isin(rows, equations)] = 0.0
    net, gross = (np.bincount(columns, part, len(x)) for part in (forces, np.abs(forces)))
    pinned = (problem.fixed | (step.sides != 0)) & (np.abs(net) > 1e-3 * gross) & stuck
    linear_only = stuck and not np.isin(equations, problem.equations.products()[0]).any()
    return Conflict(equations, np.flatnonzero(pinned), bool(linear_only))


def _closing_step(
    problem: Problem, scaling: Scaling, x: Floats, delta: float
) -> tuple[Subproblem, Step]:
    """The shortest step that closes the linearised balances."""
    subproblem = Subproblem(problem, scaling, x, 1e-3, delta)
    subproblem.gradient[:] = 0.0
    return subproblem, subproblem.solve(np.zeros(len(scaling.rows)), np.zeros(len(x), np.int8))
