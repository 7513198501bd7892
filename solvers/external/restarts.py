"""Runs a general-purpose optimiser, which needs independent equations and a fair scale."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.core.arrays import Floats, Ints
from solvers.core.errors import LimitReached, NoSolution
from solvers.core.problem import Problem, Progress, Solution, has_values, stopping_point
from solvers.core.scaling import scaling_at
from solvers.nlp.feasibility import nearly_feasible
from solvers.nlp.optimality import verified
from solvers.projection.jacobian import independent_rows

_MOST_RUNS = 6


def solve_with_restarts(
    problem: Problem, progress: Progress, run: Callable[[Problem, Ints], Solution]
) -> Solution:
    """The first answer of `run(problem, rows)` that is an optimum of all the equations.

    The first run leaves from the problem's own start. Each further one leaves from where the
    last stopped, with the balances closed, and the scales and independent rows of that point.
    """
    if problem.fixed.all():
        progress.evaluations += 1
        return progress.solution(problem.start, np.zeros(problem.equations.shape[0]))
    failures: list[NoSolution] = []
    point, tried = problem.start, list[Floats]()
    for _ in range(_MOST_RUNS):
        # Nonlinear equations may be dependent only where the balances close.
        if failures or not problem.equations.is_linear:
            progress.evaluations += 1
            point = nearly_feasible(replace(problem, start=point), progress)
        if any(np.allclose(point, start, rtol=1e-9, atol=0) for start in tried):
            break
        posed = replace(problem, start=point) if failures else problem
        tried.append(posed.start)
        rows = independent_rows(problem, point, scaling_at(problem, point).variables)
        try:
            return verified(problem, run(posed, rows))
        except LimitReached:
            raise
        except NoSolution as error:
            failures.append(error)
            x = stopping_point(problem, error)
            if x is not None and np.isfinite(x).all() and has_values(problem, x):
                point = x
            else:
                point = problem.start
    raise failures[-1]
