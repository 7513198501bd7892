"""The method of Schraa and Crowe (1996, 1998): multipliers, and no constraints.

Lagrange multipliers λ bring the balances c(x) = 0 into the objective f. The Lagrangian itself has
only a saddle at the optimum, so a square is added, which gives it a minimum there:

    L(x) = f(x) / 2 + λᵀc(x) + ρ |c(x)|² / 2

Newton's method, with analytical derivatives, minimises L with no constraint at all. Then λ becomes
λ + ρ c(x), and that is repeated until the balances close (the method of multipliers).
"""

from dataclasses import dataclass, field

import numpy as np

from solvers.core.arrays import Floats, Sparse, with_values
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem, Progress, Solution, has_values
from solvers.core.scaling import Scaling
from solvers.nlp.dense import Iterations, check_size

_FIRST_PENALTY, _LARGEST_PENALTY = 10.0, 1e8
_ANCHOR = 1e-6  # keeps unobservable variables still; it vanishes as the steps do


@dataclass(frozen=True, kw_only=True)
class Schraa:
    """Schraa and Crowe's unconstrained minimisation with Lagrange multipliers.

    It was made for bilinear balances, and takes any smooth ones of at most 2,000 variables. It
    reaches the optimum if no bound is active there.

    Parameters
    ----------
    max_iterations : int, default 50
        The most updates of the multipliers, each after a whole minimisation.
    time_limit : float, optional
        In seconds. It acts between iterations.
    """

    max_iterations: int = 50
    time_limit: float | None = None
    name: str = field(default="schraa", init=False)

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
        check_size("Schraa and Crowe's method", ~problem.fixed)
        progress = Progress(self.name, self.time_limit, self.max_iterations)
        iterations, x = Iterations(problem, progress), problem.start
        scaling, penalty = iterations.scaling, _FIRST_PENALTY
        multipliers = np.zeros(problem.equations.shape[0])
        while not iterations.converged(x):
            x = _Lagrangian(problem, scaling, progress, x, multipliers, penalty).minimum()
            multipliers = multipliers + penalty * problem.evaluate(x)[0] * scaling.rows
            penalty = min(10 * penalty, _LARGEST_PENALTY)
        return progress.solution(iterations.within_bounds(x), multipliers * scaling.rows)


@dataclass
class _Lagrangian:
    """L, of the move from `origin` in sigmas, with each balance in units of its noise."""

    problem: Problem
    scaling: Scaling
    progress: Progress
    origin: Floats
    multipliers: Floats
    penalty: float

    def minimum(self) -> Floats:
        from scipy.optimize import minimize

        options = {"gtol": 1e-7, "maxiter": 100, "initial_trust_radius": 10.0}
        still = np.zeros(len(self.origin))
        found = minimize(
            self.value, still, method="trust-exact", jac=True, hess=self.hessian, options=options
        )
        return self.point(found.x)

    def point(self, move: Floats) -> Floats:
        return self.origin + move * self.scale

    def value(self, move: Floats) -> tuple[float, Floats]:
        """L and its gradient."""
        self.progress.evaluations += 1
        x = self.point(move)
        c, J = self.balances(x)
        value = float(self.problem.objective(x) + self.penalty * c @ c + _ANCHOR * move @ move) / 2
        gradient = self.problem.gradient(x) * self.scale + _ANCHOR * move
        value += float(self.multipliers @ c)
        return value, gradient + J.T @ (self.multipliers + self.penalty * c)

    def hessian(self, move: Floats) -> Floats:
        x, problem, equations = self.point(move), self.problem, self.problem.equations
        c, J = self.balances(x)
        weights = (self.multipliers + self.penalty * c) * self.scaling.rows
        half = with_values(equations.hessian_pattern, equations.hessian(x, weights)).toarray()
        diagonal, (below, beside, couplings) = problem.weights
        np.add.at(half, (below, beside), couplings)
        whole = half + np.tril(half, -1).T + np.diag(diagonal)
        squares = self.penalty * (J.T @ J).toarray()
        return whole * np.outer(self.scale, self.scale) + squares + _ANCHOR * np.eye(len(x))

    def balances(self, x: Floats) -> tuple[Floats, Sparse]:
        problem, scaling = self.problem, self.scaling
        if not has_values(problem, x):
            raise NoSolution("the method keeps no bounds, and it left the domain of the equations")
        return problem.evaluate(x)[0] * scaling.rows, scaling.jacobian(problem, x)

    @property
    def scale(self) -> Floats:
        return self.scaling.variables * ~self.problem.fixed
