"""The closed form for linear balances: x̂ = y − Q Aᵀ (A Q Aᵀ)⁻¹ (A y − c)."""

from dataclasses import dataclass, field, replace

from solvers.core.arrays import Floats
from solvers.core.bounds import ROUNDING, clipped, on_bounds, past_bounds, with_fixed
from solvers.core.errors import NoSolution, Unsupported
from solvers.core.problem import Problem, Progress, Solution
from solvers.core.scaling import scaling_at
from solvers.linearization import Linearization
from solvers.projection.projection import Projection


@dataclass(frozen=True)
class Linear:
    """Project the unmeasured variables out, and adjust the readings in one step.

    If that crosses a bound, an active-set search finds which bounds hold, and the closed form
    is solved again with those variables on them.
    """

    name: str = field(default="linear", init=False)

    def solve(self, problem: Problem) -> Solution:
        """Find the minimum.

        Parameters
        ----------
        problem : Problem
            The compiled equations with their readings.

        Returns
        -------
        Solution
            The minimum. If none is reached, `NoSolution` is raised.
        """
        equations = problem.equations
        if not equations.is_linear:
            raise Unsupported(f'"{equations.names[equations.products()[0].min()]}" is not linear')
        progress = Progress(self.name)
        scaling = scaling_at(problem, problem.start)

        def record(x: Floats) -> float:
            worst = scaling.worst(problem.evaluate(x)[0])
            progress.evaluations += 1
            progress.record(problem.objective(x), worst)
            return worst

        def closed_form(posed: Problem) -> tuple[Floats, Floats, bool]:
            projection = Projection.at(posed, posed.start, scaling.variables)
            x, multipliers = projection.reconcile(posed.readings, posed.start)
            within = (past_bounds(problem, x, scaling.variables) <= ROUNDING).all()
            return clipped(problem, x), multipliers, bool(within)

        record(problem.start)
        x, multipliers, within = closed_form(problem)
        if not within:
            found = Linearization().solve(replace(problem, start=x))
            x, _, within = closed_form(with_fixed(problem, on_bounds(problem, found.x), found.x))
            x = x if within else found.x
            assert found.multipliers is not None
            multipliers = found.multipliers
        if record(x) > 1e-6:
            raise NoSolution("it could not close the balances", x)
        return progress.solution(x, multipliers)
