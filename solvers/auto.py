"""The default: the fastest strategy that gives a verified answer."""

from dataclasses import dataclass, field, replace

from solvers.errors import NoSolution, Unsupported
from solvers.ipopt import Ipopt
from solvers.linear import Linear
from solvers.linearization import Linearization
from solvers.optimality import verified
from solvers.problem import Problem, Solution


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The closed form for linear balances, else successive linearisation; Ipopt if that fails."""

    time_limit: float | None = None
    name: str = field(default="auto", init=False)

    def solve(self, problem: Problem) -> Solution:
        first = (
            Linear() if problem.equations.is_linear else Linearization(time_limit=self.time_limit)
        )
        try:
            return verified(problem, first.solve(problem))
        except NoSolution as error:
            failure = error
        try:
            solution = Ipopt(time_limit=self.time_limit).solve(problem)
        except Unsupported:
            raise failure from None
        except NoSolution as error:
            raise NoSolution(f"{failure}, and {error}", failure.x) from None
        note = f'"{first.name}" failed ({failure}), so Ipopt solved the problem.'
        return replace(solution, notes=(note, *solution.notes))
