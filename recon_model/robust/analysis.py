"""Sigmas and the measurement test of a robust fit."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from recon_model.least_squares.analysis import Analysis
from recon_model.robust.ambiguity import Equivalents, exchanges
from recon_model.robust.objective import Point
from recon_model.statistics.limits import normal_limit
from solvers.core.arrays import Floats, Ints, Mask


class RobustAnalysis(Analysis):
    """An analysis whose `x`, `sigmas` and `z` are robust.

    `problem`, `projection` and `statistics` keep the stated sigmas, so that whatever is tested
    with them is not excused by a weight.
    """

    def __init__(self, plain: Analysis, minimum: Point, alpha: float, sidak: bool) -> None:
        super().__init__(minimum.objective.snapshot, minimum.x)
        self.plain, self.minimum, self.alpha, self.sidak = plain, minimum, alpha, sidak
        self.weights = minimum.objective.estimator.weight(minimum.u)

    @cached_property
    def z(self) -> Floats:
        """A reading's distance from what the others say as they are weighted, over its sigma.

        Its own weight and its equivalents' are undone: if a weight adds the variance D, the bias
        dⱼ/Wⱼⱼ has the variance (1 − Σ Dₖ Wₖₖ) / Wⱼⱼ.
        """
        weighted = self._weighted
        information = weighted.projection.information
        added = weighted.problem.sigma**2 - self.problem.sigma**2
        kept = np.maximum(1 - self._equivalents.total(added * information), 1e-12)
        return np.abs(self._biases) * np.sqrt(information / kept)

    @cached_property
    def limit(self) -> float:
        """The measurement test's."""
        return normal_limit(self.alpha, int(np.isfinite(self.z).sum()) if self.sidak else 1)

    @cached_property
    def flagged(self) -> Mask:
        """The readings that fail it, priors among them."""
        return self.z > self.limit

    @cached_property
    def ambiguity(self) -> tuple[list[Ints], Floats]:
        """Groups within which the blame could lie elsewhere, and the biases that would mean."""
        if not self.flagged.any():
            return [], np.zeros(len(self.weights))
        return exchanges(self._weighted.projection.signatures, self.flagged, self._biases)

    @cached_property
    def uncertain(self) -> Analysis:
        """Least squares at the final weights, trusting no reading that might be the faulty one."""
        groups, biases = self.ambiguity
        if not groups:
            return self._weighted
        doubt = 1 / (1 + (biases / self.minimum.objective.unit) ** 2)
        return self._at(np.minimum(self.weights, doubt))

    @cached_property
    def sigmas(self) -> Floats:
        """Those of `uncertain`."""
        return self.uncertain.sigmas

    @cached_property
    def bound_dof(self) -> int:
        """That of least squares, whose global test it belongs to."""
        return self.plain.bound_dof

    @cached_property
    def _weighted(self) -> Analysis:
        return self._at(self.weights)

    @cached_property
    def _equivalents(self) -> Equivalents:
        return Equivalents.among(self._weighted.projection.signatures)

    @cached_property
    def _biases(self) -> Floats:
        """Each reading less what the others say; NaN if they say nothing."""
        weighted, equivalents = self._weighted, self._equivalents
        projection = weighted.projection
        testable = np.where(projection.redundant, 1.0, np.nan)
        moved = equivalents.total(
            (self.problem.readings - weighted.problem.readings) * equivalents.lengths
        )
        left = weighted.weighted_adjustments / (projection.information * testable)
        return left + moved / (equivalents.lengths * testable)

    def _at(self, weights: Floats) -> Analysis:
        problem = self.minimum.objective.surrogate(self.minimum, weights)
        analysis = Analysis(replace(self.snapshot, problem=problem), self.x)
        # What is observable must not depend on the weights.
        analysis.scale = self.scale
        return analysis
