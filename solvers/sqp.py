"""Sequential quadratic programming on all the variables, by SciPy's SLSQP (Kraft, 1988)."""

from dataclasses import dataclass

from solvers.core.arrays import Ints
from solvers.core.problem import Problem, Progress, Solution
from solvers.external.restarts import solve_with_restarts
from solvers.external.slsqp import Derivatives, Slsqp, is_exact
from solvers.nlp.dense import check_size


@dataclass(frozen=True, kw_only=True)
class SQP:
    """SLSQP, a dense quasi-Newton method, for up to 2,000 variables.

    Parameters
    ----------
    derivatives : {"exact", "finite-difference"}, default "exact"
        With finite differences it is the baseline of Lee, Han and Chang: each gradient costs a
        further evaluation of the model for every variable.
    max_iterations : int, default 1000
        The most steps to take.
    time_limit : float, optional
        In seconds. It acts between iterations.
    """

    derivatives: Derivatives = "exact"
    max_iterations: int = 1000
    time_limit: float | None = None

    @property
    def name(self) -> str:
        """Its name in results: "sqp", or "sqp-fd" with finite differences."""
        return "sqp-fd" if self.derivatives == "finite-difference" else "sqp"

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
        exact = is_exact(self.derivatives)
        progress = Progress(self.name, self.time_limit, self.max_iterations)
        check_size("SLSQP", ~problem.fixed)

        def run(posed: Problem, rows: Ints) -> Solution:
            return Slsqp(posed, ~posed.fixed, rows, progress, exact).run()

        return solve_with_restarts(problem, progress, run)


def finite_difference_sqp() -> SQP:
    """The strategy "sqp-fd"."""
    return SQP(derivatives="finite-difference")
