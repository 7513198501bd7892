"""The method of Simpson, Voller and Everett (1988): independent flows.

In total and component flows z the balances are linear, so all the flows that close them are
z₀ + Z u, where the columns of Z span the balances' null space and u holds the independent flows.
No constraint is then left. The objective is not quadratic in u, since x = N / F; so x is expanded
to first order about the last estimate, the quadratic is minimised, and that is repeated.
"""

from dataclasses import dataclass, field

import numpy as np

from solvers.core.problem import Problem, Progress, Solution
from solvers.nlp.component_flows import ComponentFlows
from solvers.nlp.dense import Iterations, check_size, null_space, shortest

_MOST_FALL = 0.9  # of a flow in one step: the expansion of N / F does not reach across F = 0


@dataclass(frozen=True, kw_only=True)
class Simpson:
    """Simpson's independent flows, for balances of flows and fractions.

    It reaches the optimum if no bound is active there, and takes at most 2,000 variables.

    Parameters
    ----------
    max_iterations : int, default 200
        The most expansions to make.
    time_limit : float, optional
        In seconds. It acts between iterations.
    """

    max_iterations: int = 200
    time_limit: float | None = None
    name: str = field(default="simpson", init=False)

    def solve(self, problem: Problem) -> Solution:
        """Find a local minimum.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        Solution
            The minimum. If none is reached, `NoSolution` is raised.
        """
        check_size("Simpson's method", ~problem.fixed)
        progress = Progress(self.name, self.time_limit, self.max_iterations)
        flows, iterations, x = ComponentFlows(problem), Iterations(problem, progress), problem.start
        whiten = np.linalg.cholesky(problem.precision.toarray()).T  # the objective is |W @ errors|²
        scale, Z = flows.scale, None
        while not iterations.converged(x):
            z = flows.of(x)
            B, r = flows.balances(z)
            if Z is None or not flows.is_linear:
                Z = scale[:, None] * null_space(B * scale)
                closer = scale[:, None] * shortest(B * scale, np.eye(len(r)))
            closing = closer @ -r  # to z₀; after the first step it is zero

            jacobian = flows.expansion(z)[problem.measured]
            errors = x[problem.measured] + jacobian @ closing - problem.readings
            u = shortest(whiten @ (jacobian @ Z), -whiten @ errors)
            step = closing + Z @ u

            fall = np.max(-step[flows.flows] / z[flows.flows], initial=_MOST_FALL)
            x = flows.variables(z + step * _MOST_FALL / fall)
        return progress.solution(iterations.within_bounds(x), None)
