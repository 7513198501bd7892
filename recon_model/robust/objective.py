"""The robust objective, and the least-squares problems that stand in for it near a point.

With e = (reading − value) / sigma, it is Σ ρ(eⱼ). Correlated noise, with correlation matrix R, is
kept apart from gross errors b, which strike one sensor at a time:

    min over b of  ½ (e − b)ᵀ R⁻¹ (e − b) + Σ P(bⱼ / sⱼ)

Here sⱼ = 1 / √(R⁻¹)ⱼⱼ is the noise left in a reading when the others' is known, and P is the
penalty for which R = I gives Σ ρ(eⱼ) again: P(u − ψ(u)) = ρ(u) − ψ(u)²/2.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from recon_model.least_squares.snapshot import Snapshot
from recon_model.robust.estimators import Estimator
from solvers import Problem
from solvers.core.arrays import Floats, Ints, Sparse, component_labels, scale_columns, scale_rows

# Sigmas grow at most a thousandfold, which keeps the balances well conditioned.
LEAST_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Point:
    """`x`, each reading's error u in sigmas, its weighted adjustment, and the objective's value."""

    objective: "Objective"
    x: Floats
    u: Floats
    weighted: Floats
    loss: float


class Objective:
    """An estimator's loss on the readings of a snapshot."""

    def __init__(self, snapshot: Snapshot, estimator: Estimator) -> None:
        problem = snapshot.problem
        self.snapshot, self.problem, self.estimator = snapshot, problem, estimator
        self.spread = np.ones(len(problem.sigma))
        if problem.correlation is not None:
            precision = scale_rows(scale_columns(problem.precision, problem.sigma), problem.sigma)
            self.spread = 1 / np.sqrt(precision.diagonal())
            self._precision = scale_rows(scale_columns(precision, self.spread), self.spread)
            self._turns = [(some, self._precision[some]) for some in _turns(problem.correlation)]
        # The unit of u, in the model's units.
        self.unit = self.spread * problem.sigma

    def at(self, x: Floats, solved: Problem) -> Point:
        """The objective at x, the optimum of `solved`, which also suggests the gross errors."""
        problem, estimator = self.problem, self.estimator
        errors = (problem.readings - x[problem.measured]) / self.unit
        if problem.correlation is None:
            loss = float(estimator.loss(errors).sum())
            return Point(self, x, errors, estimator.influence(errors), loss)
        noise = problem.covariance @ solved.weighted(solved.readings - x[problem.measured])
        noise, u = noise / self.unit, np.empty(len(errors))
        for _ in range(3):
            for some, rows in self._turns:
                foreseen = noise[some] - rows @ noise
                u[some] = errors[some] - foreseen
                noise[some] = foreseen + estimator.influence(u[some])
        weighted = self._precision @ noise
        penalty = estimator.loss(u) - estimator.influence(u) ** 2 / 2
        return Point(self, x, u, weighted, float(noise @ weighted / 2 + penalty.sum()))

    def surrogate(self, point: Point, weights: Floats) -> Problem:
        """Least squares with these weights, its readings moved to keep their present influence."""
        problem, weights = self.problem, np.clip(weights, LEAST_WEIGHT, 1.0)
        value = point.x[problem.measured]
        reach = self.estimator.influence(point.u) / weights
        # Summed in this order, an outlier leaves no rounding behind.
        foreseen = (problem.readings - value) / self.unit - point.u
        readings = value + self.unit * (foreseen + reach)
        return replace(self.widened(weights), readings=readings, start=point.x)

    def widened(self, weights: Floats) -> Problem:
        """The problem with an independent error added to each reading, as its weight implies."""
        problem = self.problem
        growth = np.sqrt(1 + self.spread**2 * (1 / np.clip(weights, LEAST_WEIGHT, 1.0) - 1))
        correlation = problem.correlation
        if correlation is not None:
            shrunk = scale_rows(scale_columns(correlation, 1 / growth), 1 / growth)
            correlation = sparse.csr_array(shrunk + sparse.diags_array(1 - growth**-2.0))
        return replace(problem, sigma=problem.sigma * growth, correlation=correlation)


def _turns(correlation: Sparse) -> list[Ints]:
    """Sets of readings that can be updated together, as no two share a correlated group."""
    labels = component_labels(correlation)
    order = np.argsort(labels, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    return [order[rank == turn] for turn in range(rank.max(initial=-1) + 1)]
