"""Crowe's method (1986): matrix projection for bilinear balances.

In component flows N = F·x the balances are linear. Each N is of one of three categories:

1. F and x are both measured. N is adjusted, with the variance x²σ_F² + F²σ_x².
2. Only x is measured. N = F·x + δ, and δ is adjusted, with the variance F²σ_x².
3. x is not measured, so N is unknown.

One projection removes the unknown N, and a second the unmeasured total flows. What is left has the
closed form of linear reconciliation. The variances of category 2 need those flows, so it repeats.
The answer closes the balances, but minimises the adjustments of N and not those of x.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from solvers.core.arrays import Floats
from solvers.core.errors import Unsupported
from solvers.core.problem import Problem, Progress, Solution
from solvers.nlp.component_flows import ComponentFlows
from solvers.nlp.dense import Iterations, check_size, null_space, shortest


@dataclass(frozen=True, kw_only=True)
class Crowe:
    """Crowe's projection for balances of flows and fractions. Its answer is approximate.

    It keeps no bounds, and takes no correlated readings and at most 2,000 variables.

    Parameters
    ----------
    max_iterations : int, default 200
        The most times to update the variances.
    time_limit : float, optional
        In seconds. It acts between iterations.
    """

    max_iterations: int = 200
    time_limit: float | None = None
    name: str = field(default="crowe", init=False)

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
        check_size("Crowe's method", ~problem.fixed)
        if problem.correlation is not None:
            raise Unsupported("its variances of component flows assume uncorrelated readings")
        progress = Progress(self.name, self.time_limit, self.max_iterations)
        flows, iterations, x = ComponentFlows(problem), Iterations(problem, progress), problem.start
        while not iterations.converged(x):
            x = flows.variables(_reconciled(problem, flows, flows.of(x)))
        solution = progress.solution(iterations.within_bounds(x), None)
        return replace(solution, approximate=bool(len(flows.fractions)))


def _reconciled(problem: Problem, flows: ComponentFlows, z: Floats) -> Floats:
    """One linear reconciliation of the flows, with the variances that hold at z."""
    N, F, weights = flows.fractions, flows.flows, problem.weights[0]
    measured = (weights > 0) & ~problem.fixed
    variance = np.divide(1, weights, out=np.zeros(len(z)), where=measured)
    # Several readings of one variable count as their weighted mean.
    y = problem.start - variance * problem.gradient(problem.start)
    first, second = measured[N] & measured[F], measured[N] & ~measured[F]
    total = np.where(measured[F], y[F], z[F])
    variance[N] = np.where(first, y[N] ** 2 * variance[F], 0.0) + total**2 * variance[N]

    # `given` has the readings, with δ = 0, and the last estimates of what is unknown.
    given = np.where(measured, y, z)
    given[N] = np.where(measured[N], total * y[N], z[N])
    B, r = flows.balances(z)
    r = r + B @ (given - z)
    carried = np.eye(len(z))  # in category 2, a change in F carries F·x along
    carried[N[second], F[second]] = y[N[second]]
    B = B @ carried

    unknown = ~measured & ~problem.fixed
    unknown_N = unknown & np.isin(np.arange(len(z)), N)
    # The rows of P are the combinations of the balances in which the unknowns cancel.
    P = null_space((B * flows.scale)[:, unknown_N].T).T
    P = null_space((P @ B * flows.scale)[:, unknown & ~unknown_N].T).T @ P

    # The adjustments −Q Aᵀ (A Q Aᵀ)⁻¹ P r are, in sigmas, the shortest that close A = P B.
    sigma = np.sqrt(variance)
    step = sigma * shortest(P @ B * sigma, -P @ r)
    step += unknown * flows.scale * shortest(B * unknown * flows.scale, -r - B @ step)
    return given + carried @ step
