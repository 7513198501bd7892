"""Successive linearisation of many snapshots at once, each converging or dropping out alone.

Every step is a full one, and a variable joins or leaves its bound between steps. A snapshot that
needs more care than that is left for a strategy that has it.
"""

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, by_row, largest
from solvers.core.bounds import clipped
from solvers.core.problem import Problem
from solvers.core.scaling import CLOSED, Scaling, scaling_at
from solvers.linalg.echelon import jitter
from solvers.nlp.descent import LEVEL
from solvers.nlp.subproblem import Subproblem
from solvers.nlp.successive_qp import FIRST_DAMPING, LEAST_DAMPING, slack_for
from solvers.projection.jacobian import perturbed_entries
from solvers.stacked.stack import Stack, padded

_MOST_STEPS = 20  # a longer way is a sign of several minima
_STATIONARY = 1e-5  # the scaled gradient of the Lagrangian
_DIVERGING = 10  # a rise in the worst residual, in units of its noise


def descend(stack: Stack, start: Floats) -> tuple[Floats, Mask]:
    """A point for each snapshot, and which of them meet the conditions for an optimum."""
    descent = _Descent(stack, start)
    live: Ints = np.arange(len(stack))
    while len(live) and descent.steps < _MOST_STEPS:
        live = descent.advance(live)
    return descent.x, descent.solved


class _Descent:
    def __init__(self, stack: Stack, start: Floats) -> None:
        self.stack, self.start, self.steps = stack, start, 0
        self.x = np.clip(start, *stack.limits)
        self.multipliers = np.zeros((len(stack), stack.equations.shape[0]))
        self.pinned = np.zeros(self.x.shape, bool)
        self.solved = np.zeros(len(stack), bool)

    def advance(self, live: Ints) -> Ints:
        """Step until so few snapshots are left that a smaller problem pays; return those."""
        rows = padded(live)
        count = len(rows)
        problem, x = self.stack[rows].problem(self.start[rows]), self.x[rows].ravel()
        x = x if self.steps else problem.start
        if not (evaluable := is_evaluable(problem, x, count)).all():
            return live[evaluable[: len(live)]]
        scaling = scaling_at(problem, x)
        subproblem = Subproblem(problem, scaling, x, 0.0, 0.0)  # each step sets its damping and δ
        scale, kkt, weights = scaling.variables, subproblem.kkt, subproblem.diagonal
        multipliers = self.multipliers[rows].ravel() / scaling.rows
        pinned = self.pinned[rows].ravel()
        factored, slow = pinned, True
        going, gain = np.arange(count) < len(live), np.full(count, np.inf)
        ceiling = violations(problem, scaling, x, count) + _DIVERGING

        while True:
            force = subproblem.lagrangian_gradient(multipliers)
            if pinned.any():
                pinned &= np.where(x == problem.lower, force, -force) > -1e-9
            force[pinned | problem.fixed] = 0.0
            violation = violations(problem, scaling, x, count)
            steepest = largest(abs(force), count)
            done = going & (violation <= CLOSED) & (steepest <= _STATIONARY) & (gain <= LEVEL)
            self.solved[rows[done]] = True
            self.x[rows[done]] = by_row(x, count)[done]
            going &= ~done & (violation <= ceiling) & np.isfinite(steepest)
            if going.sum() <= count // 8 or self.steps == _MOST_STEPS:
                break

            bottom = -subproblem.residuals
            if not going.all():  # nothing that has blown up may reach the factors
                by_row(force, count)[~going] = by_row(bottom, count)[~going] = 0.0
                by_row(kkt.jacobian.data, count)[~going] = 0.0
            # Once the steps are short, the last factors serve nearly as well as new ones.
            if slow or not np.array_equal(pinned, factored):
                damping = max(FIRST_DAMPING / 30.0**self.steps, LEAST_DAMPING)
                subproblem.diagonal = np.maximum(weights, damping)
                subproblem.delta = slack_for(violation[going].max())
                subproblem.factorize(pinned)
                factored = pinned.copy()
            move, change = kkt.solve(-force, bottom)
            before, gain = gain, by_row(subproblem.diagonal * move * move, count).sum(axis=1)
            slow = bool((gain > np.clip(0.1 * before, LEVEL, 1.0)).any())
            slow |= self.steps < 3 and bool((weights < subproblem.diagonal)[~problem.fixed].any())
            target, multipliers = x + move * scale, multipliers + change
            x = clipped(problem, target)
            pinned |= np.abs(target - x) > 1e-9 * scale
            subproblem.linearise(x)
            self.steps += 1

        left = rows[going]
        self.x[left], self.pinned[left] = by_row(x, count)[going], by_row(pinned, count)[going]
        self.multipliers[left] = by_row(multipliers * scaling.rows, count)[going]
        return left


def violations(problem: Problem, scaling: Scaling, x: Floats, count: int) -> Floats:
    """Each snapshot's worst residual at x, in units of its noise."""
    return largest(scaling.violation(problem.evaluate(x)[0]), count)


def is_evaluable(problem: Problem, x: Floats, count: int) -> Mask:
    """The snapshots whose equations have values and derivatives at x."""
    residuals, jacobian = (by_row(part, count).sum(axis=1) for part in problem.evaluate(x))
    return np.abs(residuals) + np.abs(jacobian) < 1e150


def is_regular(problem: Problem, x: Floats, scaling: Scaling, count: int) -> Mask:
    """The snapshots in which, beyond doubt, no equation is dependent and nothing unobservable.

    Either would make the KKT matrix singular but for its damping, and two steps of inverse
    iteration would then magnify a vector by some 1e16.
    """
    subproblem = Subproblem(problem, scaling, x, LEAST_DAMPING, 1e-9)
    kkt = subproblem.kkt
    jacobian = perturbed_entries(problem.equations, x, problem.evaluate(x)[1])[0]
    np.multiply(jacobian, scaling.entries, out=kkt.jacobian.data)
    subproblem.factorize(problem.fixed)
    probe = jitter(sum(problem.equations.shape))
    top, bottom = kkt.solve(*kkt.solve(probe[: len(x)], probe[len(x) :]))
    return np.maximum(largest(np.abs(top), count), largest(np.abs(bottom), count)) < 1e9
