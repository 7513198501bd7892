"""Runs a general-purpose optimiser, which needs independent equations and a fair scale."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np

from solvers.core.arrays import Floats, Ints
from solvers.core.errors import LimitReached, NoSolution
from solvers.core.problem import Problem, Progress, Solution, has_values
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
        as_it_is = problem.equations.is_linear and not failures
        closed = point if as_it_is else nearly_feasible(_Counted.of(problem, point, progress))
        if any(np.allclose(closed, start, rtol=1e-9, atol=0) for start in tried):
            break
        posed = replace(problem, start=closed) if failures else problem
        tried.append(posed.start)
        rows = independent_rows(problem, closed, scaling_at(problem, closed).variables)
        try:
            return verified(problem, run(posed, rows))
        except LimitReached:
            raise
        except NoSolution as error:
            failures.append(error)
            point = _last_point(problem, error.x)
    raise failures[-1]


def _last_point(problem: Problem, x: object) -> Floats:
    """Where a run stopped, if another can leave from there."""
    if isinstance(x, np.ndarray) and np.isfinite(x).all() and has_values(problem, x):
        return x
    return problem.start


@dataclass(frozen=True, eq=False)
class _Counted(Problem):
    """The problem from another start, adding each point it evaluates to a solve's count."""

    progress: Progress = field(kw_only=True)

    @classmethod
    def of(cls, problem: Problem, start: Floats, progress: Progress) -> "_Counted":
        parts = {part.name: getattr(problem, part.name) for part in fields(Problem) if part.init}
        parts["start"] = start
        return cls(**parts, progress=progress)

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        self.progress.evaluations += self.recall("evaluation", x) is None
        return super().evaluate(x)
