"""The methods of diagnosis with their options, run on a linearised model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.serial import Serial
from recon_model.statistics import posterior
from recon_model.statistics.prior import LEAK_RARITY, TYPICAL_SIZE, Prior, default_probability
from solvers.core.arrays import Floats, Mask

METHODS = "posterior", "serial_elimination", "serial_compensation"
_ESTIMATE_IS_OFF = 0.25  # the least probability, beforehand, that an engineer's estimate is wrong


@dataclass(frozen=True)
class Posterior:
    """The options of the method "posterior", as `diagnose` describes them."""

    priors: Mapping[str, float] = field(default_factory=dict)
    typical_size: float = TYPICAL_SIZE
    threshold: float = 0.5

    def probabilities(self, linear: Linearised) -> Floats:
        """The prior of every fault, whether or not the balances can see it."""
        usual = default_probability(len(linear.read), max(linear.projection.dof, 1))
        chances = np.full(len(linear.every), usual)
        chances[len(linear.gain) :] /= LEAK_RARITY
        chances[linear.is_estimate] = max(usual, _ESTIMATE_IS_OFF)
        if self.priors:
            for k, fault in enumerate(linear.every):
                chances[k] = self.priors.get(fault.name, self.priors.get(fault.place, chances[k]))
        return chances

    def prior(self, linear: Linearised) -> Prior:
        """A bias is measured in its sensor's sigmas, and a loss in those of its own estimate."""
        space, read = linear.space, linear.read
        typical = np.full(len(space), self.typical_size)
        sigmas = linear.problem.sigma[read] / np.abs(linear.gain[read])
        typical[linear.is_bias] *= sigmas / space.sigmas[linear.is_bias]
        return Prior.of(self.probabilities(linear)[linear.visible], typical, space.one_sided)

    def suspected(self, linear: Linearised, chances: Floats) -> Mask:
        """The suspects of each trial, from its row of probabilities."""
        prior = self.prior(linear)
        return posterior.suspected(linear.space, chances, linear.is_meter, prior, self.threshold)


Method = Posterior | Serial
