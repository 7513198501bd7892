"""Successive linearisation (Knepper and Gorman, 1980), with bounds and a safeguarded step."""

from dataclasses import dataclass, field

from solvers.core.problem import Problem, Progress, Solution
from solvers.nlp.successive_qp import SuccessiveQP


@dataclass(frozen=True, kw_only=True)
class Linearization:
    """Linearise the equations, reconcile the readings with them in closed form, and repeat.

    Parameters
    ----------
    max_iterations : int, default 200
        The most steps to take.
    time_limit : float, optional
        In seconds. It acts between iterations.
    curvature : bool, default True
        Whether steps use the equations' curvature where convergence is slow, as it is under large
        gross errors. False is the classical method throughout.
    """

    max_iterations: int = 200
    time_limit: float | None = None
    curvature: bool = True
    name: str = field(default="linearization", init=False)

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
        progress = Progress(self.name, self.time_limit, self.max_iterations)
        return SuccessiveQP(problem, progress, self.curvature).run()
