"""One strategy from many starts, to meet the minima that a single start would miss."""

from dataclasses import dataclass, field, replace
from itertools import chain
from numbers import Integral

from solvers.core.errors import NoSolution, Unsupported
from solvers.core.problem import Problem, Progress, Solution, Strategy
from solvers.nlp.starts import distinct_minima, random_starts
from solvers.registry import solve, strategy


@dataclass(frozen=True)
class Multistart:
    """The best of many local solves. `Result.minima` lists the distinct minima that they met.

    It proves nothing: a better minimum may lie where no start led.

    Parameters
    ----------
    strategy : str or Strategy, default "linearization"
        What to run from each start. It must reach minima, and not approximate them.
    starts : int, default 20
        How many starts. The first is the usual one, and the others are random.
    seed : int or None, default 0
        Of the random starts; None draws afresh.
    time_limit : float, optional
        Seconds after which no further start is begun.

    Examples
    --------
    >>> from pyomo.environ import ConcreteModel, Constraint, Var
    >>> from recon_model import reconcile
    >>> from solvers import Multistart
    >>> m = ConcreteModel()
    >>> m.x = Var()
    >>> m.law = Constraint(expr=m.x**2 == 4)
    >>> result = reconcile(m, {"x": (0.5, 1.0)}, solver=Multistart(starts=10))
    >>> result.minima[["objective", "x"]].round(2).values.tolist()
    [[2.25, 2.0], [6.25, -2.0]]
    """

    strategy: str | Strategy = "linearization"
    starts: int = field(default=20, kw_only=True)
    seed: int | None = field(default=0, kw_only=True)
    time_limit: float | None = field(default=None, kw_only=True)
    name: str = field(default="multistart", init=False)

    def solve(self, problem: Problem) -> Solution:
        """Solve from each start.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        Solution
            The best, with the distinct `minima` and the counts of all the solves together.
        """
        if not (isinstance(self.starts, Integral) and self.starts >= 1):
            raise Unsupported(f"starts must be a whole number of at least 1, not {self.starts!r}")
        if not (self.seed is None or (isinstance(self.seed, Integral) and self.seed >= 0)):
            raise Unsupported(f"seed must be a whole number of at least 0, not {self.seed!r}")
        local, clock = strategy(self.strategy), Progress(self.name, self.time_limit)
        solutions, failures = list[Solution](), list[NoSolution]()
        for start in chain([problem.start], random_starts(problem, self.starts - 1, self.seed)):
            try:
                solutions.append(solve(replace(problem, start=start), local))
            except NoSolution as failure:
                failures.append(failure)
            if any(solution.approximate for solution in solutions[-1:]):
                raise Unsupported(f'"{local.name}" only approximates a minimum, so it lists none')
            if clock.seconds_left() < 0:
                break
        tried = len(solutions) + len(failures)
        if not solutions:
            raise NoSolution(
                f"all {tried} starts failed; the first, as {failures[0]}", failures[0].x
            )

        minima = distinct_minima(problem, (solution.x for solution in solutions))
        best = min(solutions, key=lambda solution: problem.objective(solution.x))
        note = f'Of {tried} starts of "{local.name}", {minima[0].starts} reached this minimum'
        if len(minima) > 1:
            note += f"; the next best of {len(minima)} has the objective {minima[1].objective:.6g}"
        if failures:
            note += f"; {len(failures)} failed"
        if tried < self.starts:
            note += f"; the time limit left {self.starts - tried} more untried"
        return replace(
            best,
            solver=self.name,
            iterations=sum(solution.iterations for solution in solutions),
            evaluations=sum(solution.evaluations for solution in solutions),
            notes=(*best.notes, f"{note}."),
            minima=minima,
        )
