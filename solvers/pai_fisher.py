"""The method of Pai and Fisher (1988): successive linearisation with Broyden's update.

The Jacobian B is worked out once, at the start. Each step reconciles the readings with the
balances as B has them, and then corrects B by the least that explains what the step s did to the
residuals c:

    B ← B + (Δc − B s) sᵀ / sᵀs

The balances close, since c is exact. But B stays stale in the directions that no step took, so the
point at which the steps end is near the optimum and not on it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from solvers.core.problem import Problem, Progress, Solution
from solvers.nlp.dense import Iterations, check_size
from solvers.nlp.inner_level import InnerLevel

_DELTA = 1e-9
_UNMEASURED = 1e6  # the variance, about its last value, of a variable with no sensor


@dataclass(frozen=True, kw_only=True)
class PaiFisher:
    """Pai and Fisher's successive linearisation, which needs derivatives only at the start.

    Its answer is approximate, unless the equations are linear. It takes at most 2,000 variables.

    Parameters
    ----------
    max_iterations : int, default 200
        The most steps to take.
    time_limit : float, optional
        In seconds. It acts between iterations.
    """

    max_iterations: int = 200
    time_limit: float | None = None
    name: str = field(default="pai-fisher", init=False)

    def solve(self, problem: Problem) -> Solution:
        """Find a point near the optimum that closes the balances.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        Solution
            Marked as approximate, unless the equations are linear.
        """
        free, equations = ~problem.fixed, problem.equations
        check_size("Pai and Fisher's method", free)
        progress = Progress(self.name, self.time_limit, self.max_iterations)
        iterations, x = Iterations(problem, progress), problem.start
        scaling, multipliers = iterations.scaling, np.zeros(equations.shape[0])

        residuals, B = problem.evaluate(x)[0], scaling.jacobian(problem, x).toarray()
        progress.evaluations += 1
        linear = InnerLevel(problem, scaling, free, _DELTA, _UNMEASURED)
        while not iterations.converged(x, residuals):
            c = residuals * scaling.rows
            # The last multipliers make up for the slack that δ gives the balances.
            ahead = linear.solve(x, B, -c - _DELTA * multipliers)
            s = (ahead - x) / scaling.variables
            x, multipliers, residuals = ahead, linear.multipliers, equations.residuals(ahead)
            progress.evaluations += 1
            if s @ s > 1e-12:  # a shorter step shows only rounding
                B += np.outer(residuals * scaling.rows - c - B @ s, s) / (s @ s)
        return replace(progress.solution(x, None), approximate=not equations.is_linear)
