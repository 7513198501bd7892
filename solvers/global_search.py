"""The global minimum with a proof, by SCIP's spatial branch and bound."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real

from solvers.core.errors import LimitReached, NoSolution, Unsupported
from solvers.core.problem import Problem, Progress, Solution
from solvers.external.scip import ScipModel
from solvers.linearization import Linearization
from solvers.multistart import Multistart
from solvers.nlp.starts import distinct_minima
from solvers.registry import solve

_MOST_VARIABLES = 20_000


@dataclass(frozen=True, kw_only=True)
class Global:
    """The best minimum that can be found, and a lower bound on all of them.

    `Result.lower_bound` has the bound, and `Result.gap` the objective less the bound. Local solves
    give SCIP a point to beat, and settle any better point that it finds. The bound holds to SCIP's
    tolerances. It needs the extra `global`; expect a proof only for a handful of streams.

    Parameters
    ----------
    time_limit : float or None, default 60
        In seconds. At the limit the best point and the bound so far are returned, with a note.
    tolerance : float, default 1e-4
        The gap that counts as proof: this share of the objective, or this much if that is more.
    """

    time_limit: float | None = 60.0
    tolerance: float = 1e-4
    name: str = field(default="global", init=False)

    def solve(self, problem: Problem) -> Solution:
        """Search for the global minimum.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        Solution
            The best minimum found, with its `lower_bound`.
        """
        clock = Progress(self.name, self.time_limit)
        limit = clock.time_limit
        for option, value in ("time_limit", limit), ("tolerance", self.tolerance):
            if not (isinstance(value, Real) and value > 0):
                raise Unsupported(f"{option} must be a number above 0, not {value!r}")
        if len(problem.start) > _MOST_VARIABLES:
            raise Unsupported(f'it is limited to {_MOST_VARIABLES:,} variables. Use "multistart"')
        model, solutions = ScipModel(problem), []
        with suppress(NoSolution):
            solutions.append(Multistart(starts=5, time_limit=limit / 10).solve(problem))
            model.improve_on(solutions[0].x)
        search = model.search(max(clock.seconds_left(), 0.0), self.tolerance)
        if search.x is not None:
            with suppress(NoSolution):
                solutions.append(solve(replace(problem, start=search.x), Linearization()))
        if not solutions:
            if search.status == "infeasible":
                raise NoSolution("SCIP proved that nothing within the bounds closes the balances")
            if search.status == "timelimit":
                raise LimitReached(f"it found no minimum within its time limit of {limit:g} s")
            raise NoSolution("no minimum lies near SCIP's best point", search.x)

        best = min(solutions, key=lambda solution: problem.objective(solution.x))
        objective = problem.objective(best.x)
        # A bound above a known point shows that rounding misled SCIP, and proves nothing.
        sound = search.lower_bound <= objective + 1e-3 * (1 + objective)
        bound = min(search.lower_bound, objective) if sound else 0.0
        figures = f"no objective is below {bound:.6g}, a gap of {objective - bound:.2g}"
        if objective - bound <= 2 * self.tolerance * (1 + objective):
            note = f"SCIP proved this minimum global: {figures}."
        elif search.status == "timelimit":
            note = f"Not proved global within the time limit of {limit:g} s: {figures}."
        else:
            note = f"Not proved global, as SCIP's bound was not reached: {figures}."
        points = []
        for solution in solutions:
            met = [minimum.x for minimum in solution.minima for _ in range(minimum.starts)]
            points += met or [solution.x]
        return replace(
            best,
            solver=self.name,
            notes=(note,),
            iterations=0,
            evaluations=0,
            lower_bound=bound,
            minima=distinct_minima(problem, points),
        )
