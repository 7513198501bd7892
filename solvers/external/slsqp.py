"""Drives SciPy's SLSQP (Kraft, 1988), with exact derivatives or finite differences."""

import warnings
from typing import Literal

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, with_values
from solvers.core.bounds import clipped
from solvers.core.errors import NoSolution, Unsupported
from solvers.core.problem import Problem, Progress, Solution
from solvers.core.scaling import scaling_at
from solvers.nlp.optimality import verified_despite

Derivatives = Literal["exact", "finite-difference"]

_TOLERANCE = 1e-8  # on the change in half the objective, and on the sum of the scaled residuals
_RESTART_AFTER = 300  # iterations; by then its scales and its estimate of the Hessian are stale
_STEP = np.sqrt(np.finfo(float).eps)


def is_exact(derivatives: Derivatives) -> bool:
    """Whether this option asks for exact derivatives; `Unsupported` if it is neither choice."""
    if derivatives not in ("exact", "finite-difference"):
        raise Unsupported(
            f'derivatives must be "exact" or "finite-difference", not {derivatives!r}'
        )
    return derivatives == "exact"


class _Settled(Exception):
    """Holds the point at which progress ended. SLSQP's absolute test can idle on in rounding."""


class Slsqp:
    """One run over the variables `free`, subject to the equations `rows`.

    It works in moves from the start, in sigmas. In these, the identity matrix that SLSQP starts
    from is the objective's own Hessian. A subclass may give `values`, `derivatives` and `solution`.
    """

    def __init__(
        self, problem: Problem, free: Mask, rows: Ints, progress: Progress, exact: bool
    ) -> None:
        self.problem, self.rows, self.progress, self.exact = problem, rows, progress, exact
        self.scaling = scaling_at(problem, problem.start)
        self.free = np.flatnonzero(free)
        self.scale = self.scaling.variables[self.free]
        self._evaluated = self._differentiated = self._arrived = np.empty(0)

    def run(self) -> Solution:
        """Minimise from the problem's start."""
        from scipy.optimize import Bounds, minimize

        problem, rows = self.problem, self.rows
        equations = {"type": "eq", "fun": self.residuals, "jac": self.jacobian}
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            try:
                found = minimize(
                    self.objective,
                    np.zeros(len(self.free)),
                    jac=self.gradient,
                    method="SLSQP",
                    bounds=Bounds(self.moves_to(problem.lower), self.moves_to(problem.upper)),
                    constraints=[equations] if len(rows) else [],
                    options={"maxiter": _RESTART_AFTER, "ftol": _TOLERANCE},
                )
            except _Settled as stop:
                return self.solution(stop.args[0], None)
            self.arrive(found.x)
        multipliers = None
        if "multipliers" in found:  # since SciPy 1.16
            multipliers = np.zeros(problem.equations.shape[0])
            multipliers[rows] = -found.multipliers * self.scaling.rows[rows]
        solution = self.solution(self.point(found.x), multipliers)
        if found.success:
            return solution
        # It often gives up at the optimum, where its line search sees only rounding.
        return verified_despite(problem, solution, f'SLSQP says "{found.message}"')

    def values(self, x: Floats) -> tuple[float, Floats]:
        """The objective and all the residuals. This is what counts as an evaluation."""
        self.progress.evaluations += 1
        return self.problem.objective(x), self.problem.equations.residuals(x)

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """The gradient of half the objective, and the dense Jacobian of `rows`, over `free`."""
        problem = self.problem
        jacobian = with_values(problem.equations.pattern, problem.evaluate(x)[1])
        return problem.gradient(x)[self.free], jacobian[self.rows].toarray()[:, self.free]

    def solution(self, x: Floats, multipliers: Floats | None) -> Solution:
        """The answer at x."""
        return self.progress.solution(x, multipliers)

    def moves_to(self, x: Floats) -> Floats:
        """SLSQP's variables at x: the free ones' distances from the start, in their scales."""
        return (x - self.problem.start)[self.free] / self.scale

    def point(self, moves: Floats) -> Floats:
        """The inverse of `moves_to`, kept within the bounds."""
        x = self.problem.start.copy()
        x[self.free] += moves * self.scale
        return clipped(self.problem, x)

    def objective(self, moves: Floats) -> float:
        """Half the sum of squares."""
        objective, residuals = self._values(moves)
        # Outside the equations' domain, a huge value makes the line search step back.
        return objective / 2 if np.isfinite(residuals).all() else 1e30

    def residuals(self, moves: Floats) -> Floats:
        """The scaled residuals; huge where the equations have no value."""
        scaled = (self._values(moves)[1] * self.scaling.rows)[self.rows]
        return np.where(np.isfinite(scaled), scaled, 1e10)

    def gradient(self, moves: Floats) -> Floats:
        """Of `objective`."""
        return self._derivatives(moves)[0]

    def jacobian(self, moves: Floats) -> Floats:
        """Of `residuals`."""
        return self._derivatives(moves)[1]

    def arrive(self, moves: Floats) -> None:
        """Note an iterate. SLSQP's own callback also reports points that it goes on to reject."""
        if np.array_equal(moves, self._arrived):
            return
        self._arrived = moves.copy()
        self.progress.check_iterations(self.point(moves))
        objective, residuals = self._values(moves)
        self.progress.record(objective, self.scaling.worst(residuals))

    def _values(self, moves: Floats) -> tuple[float, Floats]:
        if not np.array_equal(moves, self._evaluated):
            self._evaluated, self._last_values = moves.copy(), self.values(self.point(moves))
        return self._last_values

    def _derivatives(self, moves: Floats) -> tuple[Floats, Floats]:
        if not np.array_equal(moves, self._differentiated):
            self.arrive(moves)
            if len(self._differentiated):
                before, now = self.progress.history[-2:]
                change = abs(now.objective - before.objective) / (1 + now.objective)
                stuck = abs(now.residual - before.residual) < 1e-8 * now.residual
                if change < 1e-10 and (now.residual < 1e-6 or stuck):
                    raise _Settled(self.point(moves))
            gradient, jacobian = (
                self.derivatives(self.point(moves)) if self.exact else self._differences(moves)
            )
            jacobian *= self.scaling.rows[self.rows, None] * self.scale
            if not np.isfinite(jacobian).all():
                raise NoSolution("it reached a point where the equations have no slope")
            self._differentiated = moves.copy()
            self._last_derivatives = gradient * self.scale, jacobian
        return self._last_derivatives

    def _differences(self, moves: Floats) -> tuple[Floats, Floats]:
        """Forward differences. Unlike SciPy's own, one point serves objective and equations."""
        problem, x = self.problem, self.point(moves)
        objective, residuals = self._values(moves)
        size = np.maximum(np.abs(x), self.scaling.variables)
        # The step balances the rounding of x against curvature on the scale of its sigma.
        steps = 10 * _STEP * np.sqrt(size * self.scaling.variables)
        above, below = problem.upper - x, x - problem.lower
        steps = np.where(above >= np.minimum(steps, below), steps, -steps)
        targets = clipped(problem, x + steps)
        gradient, jacobian = np.empty(len(self.free)), np.empty((len(self.free), len(self.rows)))
        for k, column in enumerate(self.free):
            here, x[column] = x[column], targets[column]
            (there, shifted), step = self.values(x), targets[column] - here
            gradient[k] = (there - objective) / (2 * step)
            jacobian[k] = (shifted - residuals)[self.rows] / step
            x[column] = here
        return gradient, jacobian.T
