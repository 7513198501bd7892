"""Successive linearisation of many snapshots at once, each converging or dropping out alone.

Every step is a full one, and a variable joins or leaves its bound between steps. A snapshot that
needs more care than that is left for a strategy that has it.
"""

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, by_row, largest
from solvers.core.problem import Problem
from solvers.core.scaling import Scaling, scaling_at
from solvers.linalg.echelon import jitter
from solvers.nlp.descent import LEVEL
from solvers.nlp.kkt import KKT
from solvers.nlp.successive_qp import CLOSED, FIRST_DAMPING, LEAST_DAMPING, slack_for
from solvers.projection.jacobian import perturbed_entries
from solvers.stacked.stack import Stack, padded

_MOST_STEPS = 20  # a longer way is a sign of several minima
_STATIONARY = 1e-5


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
        scale = scaling.variables
        kkt, weights, couplings = _system(problem, scaling)
        multipliers = self.multipliers[rows].ravel() / scaling.rows
        pinned = self.pinned[rows].ravel()
        factored, slow = pinned, True
        going, gain, ceiling = np.arange(count) < len(live), np.full(count, np.inf), None

        while True:
            residuals, jacobian = problem.evaluate(x)
            np.multiply(jacobian, scaling.entries, out=kkt.jacobian.data)
            force = problem.gradient(x) * scale + kkt.transposed @ multipliers
            if pinned.any():
                pinned &= np.where(x == problem.lower, force, -force) > -1e-9
            force[pinned | problem.fixed] = 0.0
            violation, slope = (
                largest(scaling.violation(residuals), count),
                largest(abs(force), count),
            )
            ceiling = violation + 10 if ceiling is None else ceiling
            done = going & (violation <= CLOSED) & (slope <= _STATIONARY) & (gain <= LEVEL)
            self.solved[rows[done]] = True
            self.x[rows[done]] = by_row(x, count)[done]
            going &= ~done & (violation <= ceiling) & np.isfinite(slope)
            if going.sum() <= count // 8 or self.steps == _MOST_STEPS:
                break

            bottom = -residuals * scaling.rows
            if not going.all():  # nothing that has blown up may reach the factors
                by_row(force, count)[~going] = by_row(bottom, count)[~going] = 0.0
                by_row(kkt.jacobian.data, count)[~going] = 0.0
            # Once the steps are short, the last factors serve nearly as well as new ones.
            if slow or not np.array_equal(pinned, factored):
                diagonal = np.maximum(weights, max(FIRST_DAMPING / 30.0**self.steps, LEAST_DAMPING))
                delta = slack_for(violation[going].max())
                kkt.factorize(diagonal, couplings, delta, pinned | problem.fixed)
                factored = pinned.copy()
            move, change = kkt.solve(-force, bottom)
            before, gain = gain, by_row(diagonal * move * move, count).sum(axis=1)
            slow = bool((gain > np.clip(0.1 * before, LEVEL, 1.0)).any())
            slow |= self.steps < 3 and bool(((weights < diagonal) & ~problem.fixed).any())
            target, multipliers = x + move * scale, multipliers + change
            x = np.clip(target, problem.lower, problem.upper)
            pinned |= np.abs(target - x) > 1e-9 * scale
            self.steps += 1

        left = rows[going]
        self.x[left], self.pinned[left] = by_row(x, count)[going], by_row(pinned, count)[going]
        self.multipliers[left] = by_row(multipliers * scaling.rows, count)[going]
        return left


def is_evaluable(problem: Problem, x: Floats, count: int) -> Mask:
    """The snapshots whose equations have values and jacobian at x."""
    residuals, jacobian = (by_row(part, count).sum(axis=1) for part in problem.evaluate(x))
    return np.abs(residuals) + np.abs(jacobian) < 1e150


def is_regular(problem: Problem, x: Floats, scaling: Scaling, count: int) -> Mask:
    """The snapshots in which, beyond doubt, no equation is dependent and nothing unobservable.

    Either would make the KKT matrix singular but for its damping, and two steps of inverse
    iteration would then magnify a vector by some 1e16.
    """
    kkt, weights, couplings = _system(problem, scaling)
    jacobian = perturbed_entries(problem.equations, x, problem.evaluate(x)[1])[0]
    np.multiply(jacobian, scaling.entries, out=kkt.jacobian.data)
    kkt.factorize(np.maximum(weights, LEAST_DAMPING), couplings, 1e-9, problem.fixed)
    probe = jitter(sum(problem.equations.shape))
    top, bottom = kkt.solve(*kkt.solve(probe[: len(x)], probe[len(x) :]))
    return np.maximum(largest(np.abs(top), count), largest(np.abs(bottom), count)) < 1e9


def _system(problem: Problem, scaling: Scaling) -> tuple[KKT, Floats, Floats]:
    """The KKT system, and the scaled diagonal and couplings of the objective's Hessian."""
    scale, (weights, (below, beside, couplings)) = scaling.variables, problem.weights
    kkt = KKT.of(problem.equations, below, beside, "stacked")
    return kkt, weights * scale * scale, couplings * scale[below] * scale[beside]
