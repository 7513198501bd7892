"""What is believed of each fault before the readings are seen."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from recon_model.statistics.evidence import log_evidence_of_one, positive_share
from solvers.core.arrays import Floats, Ints, Mask

TYPICAL_SIZE = 8.0  # sigmas
LEAK_RARITY = 25  # biases for each leak or heat loss
# A size is drawn from one of four normal distributions, so that a failed meter is one fault and
# not several. Two are multiples of the typical size. The others count in sigmas of the estimate,
# as a sigma given in per cent of a dead meter's reading says nothing of its error.
SHARES = np.array([0.96, 0.035, 0.004, 0.001])
_MULTIPLES, _FAILURES = np.array([1.0, 4.0]), np.array([300.0, 3e4])


@dataclass(frozen=True, eq=False)
class Prior:
    """A row for each fault and a column for each width of its size, in the space's sigmas."""

    log_odds: Floats
    tau: Floats
    one_sided: Mask

    @classmethod
    def of(cls, probabilities: Floats, typical: Floats, one_sided: Mask) -> "Prior":
        """From each fault's probability and typical size."""
        usual = typical[:, None] * _MULTIPLES
        tau = np.hstack([usual, np.broadcast_to(_FAILURES, usual.shape)])
        with np.errstate(divide="ignore"):
            return cls(special.logit(probabilities)[:, None] + np.log(SHARES), tau, one_sided)

    def take(self, faults: Ints) -> "Prior":
        """The prior of these faults alone."""
        return Prior(*(part.take(faults, axis=0) for part in vars(self).values()))

    def gains(self, weighted: Floats, information: Floats) -> Floats:
        """The log posterior odds for adding each fault, with each width, to those estimated."""
        weighted, information = weighted[:, None], information[:, None]
        gains = self.log_odds + log_evidence_of_one(weighted, information, self.tau)
        signed = self.one_sided
        precision = information[signed] + self.tau[signed] ** -2.0
        gains[signed] += positive_share(weighted[signed] / np.sqrt(precision))
        return gains


def default_probability(sensors: int, dof: int) -> float:
    """One biased sensor is expected, or less where few balances could show it."""
    return min(1.0, dof / 5) / max(sensors, dof + 1)
