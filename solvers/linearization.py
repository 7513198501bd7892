"""Successive linearisation (Knepper and Gorman, 1980), with bounds and a safeguarded step."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from solvers.arrays import Floats
from solvers.errors import LimitReached, NoSolution
from solvers.problem import Problem, Progress, Solution
from solvers.scaling import scaling_at
from solvers.subproblem import Step, Subproblem

_CLOSED = 1e-9  # a residual, in units of its noise
_LEAST_DAMPING = 1e-8
DEBUG = False


@dataclass(frozen=True, kw_only=True)
class Linearization:
    """Linearise the equations, reconcile the readings with them in closed form, and repeat.

    Where that converges slowly, as it does under large gross errors, the steps also use the
    equations' curvature, unless `curvature` is False.
    """

    max_iterations: int = 200
    time_limit: float | None = None
    curvature: bool = True
    name: str = field(default="linearization", init=False)

    def solve(self, problem: Problem) -> Solution:
        progress = Progress(self.name, self.time_limit)
        with np.errstate(all="ignore"):
            descent = Descent(problem, progress, self.curvature)
            while not descent.converged():
                if len(progress.history) > self.max_iterations:
                    message = f"it reached its limit of {self.max_iterations} iterations"
                    raise LimitReached(message, descent.x)
                descent.advance()
        return progress.solution(descent.x, descent.multipliers)


class Descent:
    """The state of the iteration."""

    def __init__(self, problem: Problem, progress: Progress, curvature: bool) -> None:
        self.problem, self.progress = problem, progress
        self.may_curve, self.curved = curvature and not problem.equations.is_linear, False
        self.x = self.scaled_at = problem.start
        self.scaling = scaling_at(problem, self.x)
        self.multipliers = np.zeros(problem.equations.shape[0])
        self.penalty = np.zeros_like(self.multipliers)
        self.sides = np.zeros(len(self.x), np.int8)
        self.damping, self.caution = 1e-4, np.ones(len(self.x))
        self.gains: list[float] = []
        self.recent: deque[tuple[float, Floats]] = deque(maxlen=3)
        self.stalls = 0
        progress.evaluations += 1
        self._arrive(self.x)

    def _arrive(self, x: Floats) -> None:
        self.x = x
        residuals = self.problem.evaluate(x)[0]
        self.objective = self.problem.objective(x)
        self.violation = float(self.scaling.violation(residuals).max(initial=0.0))
        self.recent.append((self.objective, np.abs(residuals)))
        self.progress.record(self.objective, self.violation)

    def converged(self) -> bool:
        return self.violation <= _CLOSED and self._is_level()

    def _is_level(self) -> bool:
        # Along a valley that flattens out for ever, the gains fade without vanishing.
        fading = len(self.gains) > 25 and max(self.gains[-5:]) <= 1e-7 * (1 + self.objective)
        return fading or (bool(self.gains) and self.gains[-1] <= 1e-10)

    def advance(self) -> None:
        problem, scaling = self.problem, self.scaling
        delta = min(max(1e-4 * self.violation, 1e-9), 1e-6)
        curvature = self.multipliers if self.curved else None
        damping = self.damping * self.caution
        subproblem = Subproblem(problem, scaling, self.x, damping, delta, curvature)
        if self.curved:
            subproblem.convexify(self.sides)
        step = subproblem.solve(self.multipliers / scaling.rows, self.sides)
        gain = abs(step.move @ subproblem.times(step.move))
        if not np.isfinite(gain):
            raise NoSolution("its linear system could not be solved", self.x)
        x, length = self._search(subproblem, step)
        if DEBUG:
            k = np.abs(step.move).argmax()
            print(
                f"{self.objective:.8f} v={self.violation:.1e} gain={gain:.1e} len={length:.1e} mv={step.move[k]:.1e} {problem.equations.variables[k]}={self.x[k]:.3g} act={np.count_nonzero(step.sides)} mu={self.damping:.0e} c={self.caution.max():.0e} lam={np.abs(step.multipliers).max():.1e} curved={self.curved}"
            )
        self.sides = step.sides
        contradictory = delta * np.abs(step.multipliers).max(initial=0.0) > 1e-2
        self.multipliers = step.multipliers * scaling.rows * (not contradictory)
        self.damping = max(self.damping / 30, _LEAST_DAMPING)
        self.gains.append(gain)
        if self._is_level():
            self.damping = 1e-2  # nothing is left to gain, so stand still and close the balances
        if self.may_curve and len(self.gains) >= 6 and gain > 0.01 * self.gains[-3]:
            self.curved = True
        if (np.abs(x - self.scaled_at) > 30 * scaling.variables).any():
            self.scaling, self.scaled_at = scaling_at(problem, x), x
        before = self.violation
        self._arrive(x)
        stuck = self.violation > max(_CLOSED, 0.99 * before) and (
            contradictory or gain < 1e-10 or length < 1e-3
        )
        self.stalls = self.stalls + 1 if stuck else 0
        if self.stalls > 6:
            raise NoSolution("it could not close the balances", x)

    def _search(self, subproblem: Subproblem, step: Step) -> tuple[Floats, float]:
        """Shorten the step until objective plus penalised residuals is below its recent worst."""
        problem, scaling = self.problem, self.scaling
        self.penalty = np.maximum(2 * np.abs(step.multipliers * scaling.rows), self.penalty / 4)
        penalty = self.penalty + 1e-3 * scaling.rows
        ceiling = max(objective / 2 + penalty @ residuals for objective, residuals in self.recent)
        slack = subproblem.delta * np.abs(step.multipliers - self.multipliers / scaling.rows)
        ceiling += 1e-12 * (1 + ceiling) + (penalty / scaling.rows) @ (scaling.rounding + np.minimum(slack, 1e-6))
        for length in 3.0 ** -np.arange(16):
            move, missed = length * step.move, np.inf
            expected = None
            for _ in range(4):
                x = np.clip(self.x + move * scaling.variables, problem.lower, problem.upper)
                if length == 1.0 and step.sides.any():
                    x = np.where(step.sides < 0, problem.lower, np.where(step.sides > 0, problem.upper, x))
                residuals, slopes = problem.evaluate(x)
                self.progress.evaluations += 1
                merit = problem.objective(x) / 2 + penalty @ np.abs(residuals)
                if merit <= ceiling and np.isfinite(slopes.sum()):
                    if length == 1.0:
                        self.caution = np.maximum(self.caution / 10, 1.0)
                    return x, length
                # The balances curve away from their tangent: bend the step back onto them.
                expected = subproblem.linearised(move) if expected is None else expected
                surprise = residuals * scaling.rows - expected
                if not (now := np.abs(surprise).max(initial=0.0)) < missed / 2:
                    break
                move, missed = move + subproblem.closing(surprise), now
            if length == 1.0:
                # Damping only what moved most keeps one bad spot from slowing all the rest.
                size = np.abs(step.move)
                wild = size > 0.1 * size.max()
                self.caution[wild] = np.minimum(30 * self.caution[wild], 1 / self.damping)
        return self.x, 0.0
