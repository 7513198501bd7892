"""A better start where the unmeasured variables were guessed badly.

Linearised at a bad guess, the balances can only be closed by dragging the readings far away,
often into a poor local minimum with a flow shut. Treating each balance as one more noisy reading
lets the unmeasured variables find their place first.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.core.arrays import Floats
from solvers.core.bounds import clipped
from solvers.core.errors import LimitReached, NoSolution
from solvers.core.problem import Problem, Progress, Run, Solution, has_values, stopping_point
from solvers.core.scaling import Scaling, scaling_at
from solvers.nlp.descent import Proposal, damped_newton
from solvers.nlp.subproblem import Subproblem


class _Point(NamedTuple):
    x: Floats
    damping: float
    is_settled: bool = False


def warmed_up(problem: Problem, progress: Progress) -> Floats:
    """Levenberg-Marquardt steps on the objective plus the squared residuals, within bounds."""
    m, n = problem.equations.shape

    def propose(point: _Point) -> Proposal[_Point] | None:
        if point.is_settled:
            return None
        scaling = scaling_at(problem, point.x)
        before = _misfit(problem, scaling, point.x)
        subproblem = Subproblem(problem, scaling, point.x, point.damping, 1.0)
        # Stopping short of the bounds keeps every flow open, and so every derivative alive.
        subproblem.low *= 0.7
        subproblem.high *= 0.7
        move = subproblem.solve(np.zeros(m), np.zeros(n, np.int8)).move * scaling.variables

        def trial(length: float) -> tuple[_Point, float]:
            x = clipped(problem, point.x + length * move)
            progress.evaluations += 1
            after = _misfit(problem, scaling, x)
            if length < 1:
                return _Point(x, point.damping * 3), after
            is_settled = before - after < 0.02 * after + 0.1
            return _Point(x, max(point.damping / 10, 1e-6), is_settled), after

        return Proposal(before, None, trial)

    return damped_newton(_Point(problem.start, 1e-3), propose, 30, tries=6)[0].x


def restarted_if_shut(problem: Problem, run: Run) -> Solution:
    """`run(problem)`; if that shuts what a meter shows to be running, also from a warm start.

    No flow at all closes any balance, so a strategy that leaves from a bad guess may end there.
    """
    try:
        solution = run(problem)
    except LimitReached:
        raise
    except NoSolution as error:
        x = stopping_point(problem, error)
        if x is None or not _shuts_a_meter(problem, x):
            raise
        if (other := _from_warm_start(problem, run)) is None:
            raise
        return other
    if solution.minima or not _shuts_a_meter(problem, solution.x):
        return solution
    other = _from_warm_start(problem, run, solution.evaluations)
    if other and problem.objective(other.x) < problem.objective(solution.x) - 1e-3:
        return other
    return solution


def _from_warm_start(problem: Problem, run: Run, spent: int = 0) -> Solution | None:
    """If the strategy counts evaluations, the warm-up's and those already `spent` are added."""
    progress = Progress("")
    with suppress(NoSolution), np.errstate(all="ignore"):
        solution = run(replace(problem, start=warmed_up(problem, progress)))
        if not solution.evaluations:
            return solution
        return replace(solution, evaluations=solution.evaluations + progress.evaluations + spent)
    return None


def _shuts_a_meter(problem: Problem, x: Floats) -> bool:
    if problem.equations.is_linear:
        return False
    values, readings = x[problem.measured], problem.readings
    return bool(((np.abs(values) < 1e-3 * problem.sigma) & (readings > 10 * problem.sigma)).any())


def _misfit(problem: Problem, scaling: Scaling, x: Floats) -> float:
    if not has_values(problem, x):
        return np.inf
    return problem.objective(x) + float(((problem.evaluate(x)[0] * scaling.rows) ** 2).sum())
