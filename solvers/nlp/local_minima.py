"""Signs that a solution is only a local minimum, and the search for a better one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special

from solvers.core.arrays import Floats, Ints, Mask, any_by_row, by_row
from solvers.core.bounds import on_bounds
from solvers.core.errors import NoSolution, Unsupported
from solvers.core.problem import Problem, Progress, Run, Solution
from solvers.core.scaling import entry_places, scaling_at
from solvers.nlp.optimality import verified
from solvers.nlp.runaway import capped, flows_or_all
from solvers.nlp.starts import SAME_OBJECTIVE, distinct_minima, guided_starts
from solvers.projection.jacobian import curved_variables, unmeasured
from solvers.projection.projection import Projection

_POOR = 1e-3  # the chance of so high an objective without a gross error
_VAGUE = 0.25  # a sigma over its variable's value
_FEW, _MANY = 4, 24  # starts
_BUDGET = 1500  # variables times starts
_SMALL, _LARGE = 150, 5000  # variables


def is_doubtful(problem: Problem, x: Floats, count: int = 1) -> Mask:
    """For each of `count` stacked snapshots, whether there is reason to look for a better minimum.

    There is if a bound has cut a variable out of a balance, or if the fit is poor and rests on
    variables that the readings hardly determine.
    """
    doubtful = any_by_row(_cut_off(problem, x, count), count)
    objectives, dof = objectives_and_dof(problem, x, count)
    poor = special.chdtrc(np.maximum(dof, 1), objectives) < _POOR
    if (poor & ~doubtful).any():
        doubtful |= poor & any_by_row(_vague(problem, x), count)
    return doubtful


def best_minimum(
    problem: Problem,
    first: Solution,
    run: Run,
    second_opinion: Run,
    progress: Progress,
) -> Solution:
    """`first`, or where there is reason to look, the best that `run` finds from other starts.

    In a large plant one random start seldom suits all the doubtful places at once, so there a
    `second_opinion` is asked, from the usual start.
    """
    doubtful, n = bool(is_doubtful(problem, first.x)[0]), len(first.x)
    if n > _LARGE or not (doubtful or _may_have_other_roots(problem)):
        return first
    solutions, tried = [first], 0
    if n > _SMALL:
        with suppress(NoSolution, Unsupported):
            solutions.append(verified(problem, second_opinion(problem)))
    else:
        limited = capped(problem)
        for start in _starts(limited, solutions, doubtful):
            # Where most starts fail, each failure is slow and the rest will do no better.
            if progress.seconds_left() < 0 or tried + 1 - len(solutions) > max(1, tried // 2):
                break
            tried += 1
            with suppress(NoSolution):
                solutions.append(verified(problem, run(replace(limited, start=start))))
    if len(solutions) == 1:
        return first

    ours = problem.objective(first.x)
    best = min(solutions, key=lambda solution: problem.objective(solution.x))
    # Among roots that all fit, the user's start values choose.
    if not doubtful or problem.objective(best.x) > ours - 1e-7 * (1 + ours):
        best = first
    return replace(
        best,
        evaluations=sum(solution.evaluations for solution in solutions),
        minima=distinct_minima(problem, (solution.x for solution in solutions)),
    )


def _starts(problem: Problem, solutions: list[Solution], doubtful: bool) -> Iterator[Floats]:
    """Half move what is doubtful at the best point, and half all that is unmeasured and nonlinear.

    The caller adds to `solutions` as it goes. If that then holds several minima, more may lie
    hidden, and a second round follows.
    """
    for seed in (0, 2):
        objectives = [problem.objective(solution.x) for solution in solutions]
        if seed and np.ptp(objectives) < SAME_OBJECTIVE:
            return
        x = solutions[np.argmin(objectives)].x
        cut_off, vague = _cut_off(problem, x, 1), _vague(problem, x)
        wanted = _MANY if doubtful and vague[flows_or_all(problem)].any() else _FEW
        count = min(wanted, _BUDGET // len(x))
        yield from guided_starts(problem, vague | cut_off, count - count // 2, seed)
        every = _nonlinear_unknowns(problem) | cut_off
        yield from guided_starts(problem, every, count // 2, seed + 1)


def _cut_off(problem: Problem, x: Floats, count: int) -> Mask:
    """The variables that a bound has cut out of a balance, where that may have been a mistake.

    A flow at zero does that to its stream's composition, and no derivative then shows whether the
    stream would open again if it had another.
    """
    if not (active := on_bounds(problem, x)).any():
        return active
    first, columns = scaling_at(problem, problem.start), entry_places(problem.equations)[1]
    flat = np.abs(problem.evaluate(x)[1]) * first.entries < 1e-12
    lost, kept = (np.bincount(columns[which], minlength=len(x)) for which in (flat, ~flat))
    unknown, width = unmeasured(problem), len(x) // count
    surprising = active & (np.abs(x - problem.start) > 3 * first.variables)
    cut = (lost > 0) & (kept <= 2) & ~problem.fixed
    any_active = np.repeat(any_by_row(active, count), width)
    any_surprising = np.repeat(any_by_row(surprising, count), width)
    return cut & ((unknown & any_active) | any_surprising)


def objectives_and_dof(problem: Problem, x: Floats, count: int) -> tuple[Floats, Ints]:
    """For each of `count` stacked snapshots. The degrees of freedom are counted, not ranked."""
    owners, errors = problem.measured // (len(x) // count), x[problem.measured] - problem.readings
    objectives = np.bincount(owners, errors * problem.weighted(errors), count).astype(float)
    free = by_row(~problem.fixed, count).sum(axis=1)
    balances = problem.equations.shape[0] // count
    return objectives, np.bincount(owners, minlength=count) + balances - free


def _nonlinear_unknowns(problem: Problem) -> Mask:
    """The unmeasured variables in nonlinear terms, but for those that follow from the flows."""
    equations, unknown = problem.equations, unmeasured(problem)
    for kind in ("fractions", "temperatures"):
        unknown[equations.kinds.get(kind, [])] = False
    if not unknown.any():
        return unknown
    return unknown & (np.bincount(np.concatenate(equations.products()[1:]), None, len(unknown)) > 0)


def _vague(problem: Problem, x: Floats) -> Mask:
    """Those that might be quite different in another minimum."""
    equations, vague = problem.equations, _nonlinear_unknowns(problem)
    if vague.any():
        with suppress(NoSolution, Unsupported):
            variances = Projection(problem, x, scaling_at(problem, x).variables).variances
            sharp = variances < (_VAGUE * x) ** 2
            vague &= ~(sharp if equations.kinds else sharp & ~curved_variables(equations))
    return vague


def _may_have_other_roots(problem: Problem) -> bool:
    """Whether a small model, with few checks, has an unknown such as the x of x² = y."""
    equations = problem.equations
    m, n = equations.shape
    if equations.kinds or n > 100 or len(problem.readings) + m - (~problem.fixed).sum() > 2:
        return False
    return bool((curved_variables(equations) & unmeasured(problem)).any())
