"""What the textbook methods share: dense matrices, no bounds, and a plain test of convergence."""

import numpy as np

from solvers.core.arrays import Floats, Mask
from solvers.core.bounds import clipped, past_bounds
from solvers.core.errors import NoSolution, Unsupported
from solvers.core.problem import Problem, Progress
from solvers.core.scaling import CLOSED, scaling_at

_MOST_VARIABLES = 2000  # an iteration takes time in the cube of this, and memory in its square
_RANK = 1e-9  # a smaller singular value counts as zero
_STILL = 1e-6  # a step, in sigmas


def check_size(method: str, free: Mask, noun: str = "variables") -> None:
    """Refuse a problem with too many `free` variables for dense matrices."""
    if (count := np.count_nonzero(free)) > _MOST_VARIABLES:
        raise Unsupported(
            f"{method} works on dense matrices, so it is limited to {_MOST_VARIABLES:,} "
            f'{noun}, and this problem has {count:,}. Use "auto" or "ipopt"'
        )


def null_space(matrix: Floats) -> Floats:
    """Columns that span what a matrix, whose entries are of order one, takes to zero."""
    _, values, right = np.linalg.svd(matrix)
    return right[np.count_nonzero(values > _RANK) :].T


def shortest(matrix: Floats, target: Floats) -> Floats:
    """The shortest u that brings matrix @ u nearest to the target, for entries of order one."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > _RANK
    return right[kept].T @ ((left[:, kept] / values[kept]).T @ target)


class Iterations:
    """Records each point of an iteration, and says when the balances close and the steps end."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self.progress = problem, progress
        self.scaling = scaling_at(problem, problem.start)
        self._last = np.full(len(problem.measured), np.inf)

    def converged(self, x: Floats, residuals: Floats | None = None) -> bool:
        """Note x. Without `residuals`, the model is evaluated there, and that is counted."""
        problem, progress = self.problem, self.progress
        if residuals is None:
            progress.evaluations += 1
            residuals = problem.equations.residuals(x)
        violation = self.scaling.worst(residuals)
        if not (np.isfinite(violation) and np.isfinite(x).all()):
            raise NoSolution("it diverged, or left the domain of the equations")
        progress.record(problem.objective(x), violation)
        adjusted = x[problem.measured] / problem.sigma
        step, self._last = np.abs(adjusted - self._last), adjusted
        if (step <= _STILL + 1e-14 * np.abs(adjusted)).all():
            if violation <= CLOSED:
                return True
            if len(progress.history) > 10 and violation > 0.99 * progress.history[-10].residual:
                raise NoSolution("it could not close the balances", x)
        progress.check_iterations(x)
        return False

    def within_bounds(self, x: Floats) -> Floats:
        """The answer of a method that keeps no bounds, if it happens to meet them."""
        problem = self.problem
        outside = past_bounds(problem, x, self.scaling.variables)
        if outside.max(initial=0.0) > 1e-8:
            k = int(outside.argmax())
            raise NoSolution(
                f'the method keeps no bounds, and it took "{problem.equations.variables[k]}" '
                f"past its own, to {x[k]:.3g}"
            )
        return clipped(problem, x)
