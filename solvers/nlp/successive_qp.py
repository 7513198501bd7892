"""Successive quadratic programming: the iteration behind "linearization" and "decomposition"."""

from collections import deque
from contextlib import suppress
from functools import partial

import numpy as np

from solvers.core.arrays import Floats, Ints
from solvers.core.bounds import by_side, clipped
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem, Progress, Solution
from solvers.core.scaling import CLOSED, scaling_at
from solvers.nlp.descent import LEVEL, Proposal, is_level, line_search
from solvers.nlp.optimality import verified
from solvers.nlp.stiffness import closed_by_projection, is_stiff
from solvers.nlp.subproblem import Step, Subproblem
from solvers.nlp.warm_up import warmed_up
from solvers.projection.jacobian import unmeasured

FIRST_DAMPING, LEAST_DAMPING = 1e-4, 1e-8
_QUICK = 0.01  # a gain over the one before: below this, the iteration is converging quickly
_MOST_STALLS = 6  # steps in a row that leave the balances as open as they were
_STALE = 30  # scales moved, after which the scales are worked out again


def slack_for(violation: float) -> float:
    """The δ of a `Subproblem`, which shrinks as the balances close."""
    return min(max(1e-4 * violation, 1e-9), 1e-6)


class SuccessiveQP:
    """Each step solves the linearised problem, and is shortened until it does some good.

    Damping restrains the variables that no sensor does. It is high in the first step, so that
    directions which the readings hardly determine move only once the rest is in place.
    """

    def __init__(self, problem: Problem, progress: Progress, curvature: bool) -> None:
        self.problem, self.progress = problem, progress
        self.may_curve, self.curved = curvature and not problem.equations.is_linear, False
        self.multipliers = self._penalty = np.zeros(problem.equations.shape[0])
        self.sides: Ints = np.zeros(len(problem.start), np.int8)
        self.damping, self._caution = FIRST_DAMPING, np.ones(len(problem.start))
        self._gains: list[float] = []
        self._recent: deque[tuple[float, Floats]] = deque(maxlen=3)
        self._undamped = 0  # steps in a row
        self._stalls = 0
        self._next_projection = 2  # in steps
        self._near: Subproblem | None = None  # the last one, while its factors will do

    def run(self) -> Solution:
        """Step from the start to a minimum, within the limits that `progress` keeps."""
        with np.errstate(all="ignore"):
            self.progress.evaluations += 1
            self._rescale(self.problem.start)
            self.arrive(self.problem.start)
            while not (self.violation <= CLOSED and self._is_level()):
                self.progress.check_iterations(self.x)
                if finished := self._closed_if_stiff():
                    return finished
                if not self._chord_step():
                    self._advance()
        return self.progress.solution(self.x, self.multipliers)

    def arrive(self, x: Floats) -> None:
        """Take x as the next iterate."""
        self.x, self.objective = x, self.problem.objective(x)
        residuals = self.problem.evaluate(x)[0]
        self.violation = self.scaling.worst(residuals)
        self._recent.append((self.objective, np.abs(residuals)))
        self.progress.record(self.objective, self.violation)

    def complete(self, x: Floats, multipliers: Floats) -> Floats:
        """The point to try when a step leads to x."""
        return x

    def _rescale(self, x: Floats) -> None:
        self.scaling, self._scaled_at = scaling_at(self.problem, x), x

    def _is_level(self) -> bool:
        gains = self._gains
        # Along a valley that flattens out for ever, the gains fade without vanishing.
        fading = len(gains) > 25 and max(gains[-5:]) <= 1e-7 * (1 + self.objective)
        if fading or not gains:
            return fading
        # Once the damping is gone, each gain foretells the next.
        ratio = gains[-1] / (gains[-2] or 1.0) if self._undamped > 1 else 1.0
        return is_level(gains[-1] * min(max(ratio, 1e-3), 1.0), self.objective)

    def _chord_step(self) -> bool:
        """Take a full step on the last factors, with no search, if it holds no surprise."""
        problem, scaling, near = self.problem, self.scaling, self._near
        if near is None:
            return False
        step = near.again(self.x, self.multipliers / scaling.rows, self.sides)
        if step is None or not (gain := step.move @ near.times(step.move)) < 0.03 * self._gains[-1]:
            return False
        x = self.x + step.move * scaling.variables
        if ((x < problem.lower) | (x > problem.upper)).any():
            return False
        multipliers = step.multipliers * scaling.rows
        x = self.complete(x, multipliers)
        self.progress.evaluations += 1
        residuals = problem.evaluate(x)[0]
        violation = scaling.worst(residuals)
        if not violation <= max(self.violation, CLOSED):
            return False
        # Old factors only just close the balances, and large multipliers make the rest count.
        if violation <= CLOSED and abs(multipliers @ residuals) > 1e-8 * (1 + self.objective):
            return False
        self.multipliers = multipliers
        self._gains.append(float(gain))
        if self._undamped:
            self._undamped += 1
        self.arrive(x)
        return True

    def _advance(self) -> None:
        problem, scaling = self.problem, self.scaling
        delta = slack_for(self.violation)
        curvature = self.multipliers if self.curved else None
        damping = self.damping * self._caution
        subproblem = Subproblem(problem, scaling, self.x, damping, delta, curvature)
        if self.curved:
            subproblem.convexify(self.sides)
        before = self.multipliers / scaling.rows
        step = subproblem.solve(before, self.sides)
        gain = abs(float(step.move @ subproblem.times(step.move)))
        if not np.isfinite(gain):
            raise NoSolution("its linear system could not be solved", self.x)
        if len(self.progress.history) == 1 and self._is_too_long(step, gain):
            self._rescale(warmed_up(problem, self.progress))
            self._recent.clear()
            self.arrive(self._scaled_at)
            return

        left_open = delta * np.abs(step.multipliers - before)
        x, length = self._search(subproblem, step, left_open)
        # Multipliers of linearised balances that cannot all close are no guide to the next ones.
        plausible = 1e4 + 1e2 * (self.objective + gain) ** 0.5
        contradicted = left_open.max(initial=0.0) > max(1e-3, delta * plausible)
        self.multipliers = np.where(contradicted, 0.0, step.multipliers * scaling.rows)
        self.sides = step.sides
        self._plan_next(x, subproblem, step, gain, length)

        no_better = max(CLOSED, 0.99 * self.violation)
        self.arrive(x)
        stuck = self.violation > no_better and (contradicted or gain < LEVEL or length < 1e-3)
        self._stalls = self._stalls + 1 if stuck else 0
        if self._stalls > _MOST_STALLS:
            raise NoSolution("it could not close the balances", x)

    def _plan_next(
        self, x: Floats, subproblem: Subproblem, step: Step, gain: float, length: float
    ) -> None:
        """Choose the next step's damping, curvature, scales and factors from how this one went."""
        gains = self._gains
        gains.append(gain)
        self._undamped = self._undamped + 1 if self.damping == LEAST_DAMPING else 0
        # With nothing left to gain, stand still and close the balances.
        self.damping = 1e-2 if self._is_level() else LEAST_DAMPING
        self.curved |= self.may_curve and len(gains) >= 6 and gain > _QUICK * gains[-3]
        # While the steps shrink quickly, the Jacobian hardly changes.
        quick = length == 1.0 and step.exact and len(gains) > 1 and gain < _QUICK * gains[-2]
        short = quick and not self.curved and np.abs(step.move).max(initial=0.0) < 1.0
        self._near = subproblem if short else None
        if (np.abs(x - self._scaled_at) > _STALE * self.scaling.variables).any():
            self._rescale(x)
            self._near = None

    def _closed_if_stiff(self) -> Solution | None:
        """If a small residual slips through the slack step after step, close it by projection."""
        left = [iterate.residual for iterate in self.progress.history[-3:]]
        due = len(self._gains) >= self._next_projection
        creeping = due and max(0.1 * max(left), CLOSED) < left[-1] < 1e-2
        if creeping and is_stiff(self.problem, self.x, self.scaling, 1e-3):
            self._next_projection = 2 * len(self._gains) + 1  # it is dear, and may fail again
            self._near = None  # the checks make other factors in its place
            with suppress(NoSolution):
                so_far = self.progress.solution(self.x, self.multipliers)
                projected = closed_by_projection(self.problem, so_far, self.scaling)
                return verified(self.problem, projected)
        return None

    def _is_too_long(self, step: Step, gain: float) -> bool:
        """Whether a first step is far longer than noise explains, or runs far to hit a bound."""
        far = gain > 2 * len(step.multipliers) + 10 or (np.abs(step.move * step.sides) > 10).any()
        return bool(far and not self.problem.equations.is_linear and unmeasured(self.problem).any())

    def _search(
        self, subproblem: Subproblem, step: Step, left_open: Floats
    ) -> tuple[Floats, float]:
        """Shorten the step until objective plus penalised residuals is below its recent worst."""
        scaling = self.scaling
        multipliers = step.multipliers * scaling.rows
        self._penalty = np.maximum(2 * np.abs(multipliers), self._penalty / 4)
        penalty = self._penalty + 1e-3 * scaling.rows
        ceiling = max(objective / 2 + penalty @ residuals for objective, residuals in self._recent)
        forgiven = (scaling.rounding + np.minimum(left_open, 1e-6)) / scaling.rows
        ceiling += 1e-12 * (1 + ceiling) + penalty @ forgiven
        proposal = Proposal(ceiling, None, partial(self._trial, subproblem, step, penalty, ceiling))
        x, length = line_search(proposal) or (self.x, 0.0)
        if length == 1.0:
            self._caution = np.maximum(self._caution / 10, 1.0)
        else:  # damping only what moved most keeps one bad spot from slowing all the rest
            far = np.abs(step.move) > 0.1 * np.abs(step.move).max()
            self._caution[far] = np.minimum(30 * self._caution[far], 1 / self.damping)
        return x, length

    def _trial(
        self, subproblem: Subproblem, step: Step, penalty: Floats, ceiling: float, length: float
    ) -> tuple[Floats, float] | None:
        """A point along the step with its merit, after any second-order corrections it needs."""
        problem, scaling = self.problem, self.scaling
        move, missed = length * step.move, np.inf
        for _ in range(4):
            x = clipped(problem, self.x + move * scaling.variables)
            if length == 1.0 and step.sides.any():
                x = by_side(step.sides, problem.lower, problem.upper, x)
            x = self.complete(x, step.multipliers * scaling.rows)
            residuals, jacobian = problem.evaluate(x)
            self.progress.evaluations += 1
            merit = problem.objective(x) / 2 + float(penalty @ np.abs(residuals))
            if merit <= ceiling and np.isfinite(jacobian.sum()):
                return x, merit
            # The balances curve away from their tangent: bend the step back onto them.
            surprise = residuals * scaling.rows - subproblem.linearised(length * step.move)
            if not (worst := np.abs(surprise).max(initial=0.0)) < missed / 2:
                break
            move, missed = move + subproblem.closing(surprise), worst
            if move @ step.move < 0:  # bent right round, it may land on another root
                break
        return None
