"""The default: the fastest strategy that gives a verified answer."""

from dataclasses import dataclass, field, replace

from solvers.core.errors import LimitReached, NoSolution, Unsupported
from solvers.core.problem import Problem, Progress, Solution
from solvers.ipopt import Ipopt
from solvers.linear import Linear
from solvers.linearization import Linearization
from solvers.nlp.local_minima import best_minimum
from solvers.nlp.optimality import verified
from solvers.nlp.runaway import within_caps

_EXTRA_ITERATIONS = 50  # for each further start
_LARGE, _LARGE_ITERATIONS = 500, 60  # variables from which Ipopt's second opinion is cut short


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The closed form for linear balances, else successive linearisation; Ipopt if that fails.

    Where there are signs of several local minima, it leaves from further starts and keeps the best
    answer. The signs are a shut flow, and a poor fit that rests on weakly determined variables.

    Parameters
    ----------
    time_limit : float, optional
        In seconds, for all that it tries. It acts between iterations.
    """

    time_limit: float | None = None
    name: str = field(default="auto", init=False)

    def solve(self, problem: Problem) -> Solution:
        """Find the best minimum that it can.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        Solution
            The minimum, under the name of the strategy that found it, and any other `minima`.
        """
        clock = Progress(self.name, self.time_limit)
        solution = self._first_minimum(problem, clock)
        if problem.equations.is_linear:
            return solution
        again = Linearization(max_iterations=_EXTRA_ITERATIONS).solve

        def by_ipopt(problem: Problem) -> Solution:
            iterations = Ipopt.max_iterations if len(problem.start) < _LARGE else _LARGE_ITERATIONS
            return Ipopt(max_iterations=iterations, time_limit=clock.seconds_left()).solve(problem)

        return best_minimum(problem, solution, again, by_ipopt, clock)

    def _first_minimum(self, problem: Problem, clock: Progress) -> Solution:
        linear = problem.equations.is_linear
        first = Linear() if linear else Linearization(time_limit=self.time_limit)
        try:
            return verified(problem, within_caps(problem, lambda p: verified(p, first.solve(p))))
        except NoSolution as failure:
            if clock.seconds_left() < 0 and isinstance(failure, LimitReached):
                raise
            # Property functions are dear, and the kink of a phase boundary defeats Ipopt anyway.
            iterations = 100 if problem.equations.functions else Ipopt.max_iterations
            ipopt = Ipopt(max_iterations=iterations, time_limit=clock.seconds_left())
            try:
                solution = ipopt.solve(problem)
            except Unsupported:
                raise failure from None
            except NoSolution as error:
                raise NoSolution(f"{failure} (then Ipopt failed too)", failure.x) from error
            note = f'"{first.name}" failed, as {failure}, so Ipopt was used.'
            return replace(solution, notes=(note, *solution.notes))
