"""What a method has found, as arrays: the record that each step of `identify` hands on."""

from dataclasses import dataclass, field

import numpy as np

from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.refits import PRICE, Faults, Refits
from recon_model.least_squares.faults import BIAS
from recon_model.statistics.fault_space import takes_part
from recon_model.statistics.posterior import Neighbourhood
from solvers.core.arrays import Floats, Ints, Mask, component_labels


@dataclass(frozen=True, eq=False)
class Finding:
    """What one search has found. Faults are places in `linear.faults`."""

    refits: Refits
    linear: Linearised
    best: Ints  # one set that explains the readings
    suspects: Mask  # with the faults that are equivalent to one
    ruled_out: Mask  # those equivalent to a suspect when linearised, but not on the full model
    refused: Mask  # a serial method's steps that would break a bound
    neighbourhoods: list[Neighbourhood] = field(default_factory=list)  # the posterior's sets
    settled: bool = True  # whether linearising again would find the same

    def estimates(self, faults: Ints) -> tuple[Floats, Floats]:
        """The sizes of these faults and their sigmas: at their own fit, if that has been made."""
        refits, linear = self.refits, self.linear
        worth_it = not refits.is_large or len(faults) == len(self.best)
        if not refits.is_linear and worth_it and linear.as_set(faults) != linear.point:
            linear, faults = refits.at_own_fit(linear.at(faults)) or (linear, faults)
        return linear.estimates(faults)

    def objective(self, faults: Ints) -> float:
        """What these faults leave of the objective: on the full model, if that has been solved."""
        if (named := self.linear.as_set(faults)) in self.refits.solved:
            return self.refits.objective(named)
        return self.linear.objective(faults)

    def cost(self) -> float:
        """The objective that the best set leaves, and a price for each of its faults."""
        return self.objective(self.best) + PRICE * len(self.best)

    def hidden_reading(self) -> Faults | None:
        """The best single reading whose refit passes the test, but which no balance checks here.

        Its stream may be shut at this point, or only a bound may show it.
        """
        refits, linear = self.refits, self.linear
        singles = (one for one in refits.solved if [fault.kind for fault in one] == [BIAS])
        hidden = [one for one in singles if linear.places(one) is None]
        passing = [one for one in hidden if refits.fits(one, linear.projection.dof + 1)]
        return min(passing, key=refits.objective, default=None)

    def circuits(self, faults: Ints) -> list[tuple[Ints, Ints, Floats]]:
        """Some of these faults, the others that they can imitate, and the sizes that do so."""
        space = self.linear.space
        others = np.setdiff1d(space.span(faults), faults)
        if not len(others := others[~self.ruled_out[others]]):
            return []
        rows = space.rows(faults)
        shares = np.linalg.solve(rows[:, faults], rows[:, others])
        needed = takes_part(shares.T).T
        # A leak is no alternative if it would have to be negative, whichever fault it replaced.
        sizes = np.linalg.solve(rows[:, faults], self.linear.z[0, faults])
        positive = (needed & (shares * sizes[:, None] > 0)).any(axis=0)
        possible = positive | ~space.one_sided[others]
        others, shares, needed = others[possible], shares[:, possible], needed[:, possible]
        labels = component_labels(needed @ needed.T)
        owners = labels[needed.argmax(axis=0)]
        return [
            (faults[labels == k], others[owners == k], shares[labels == k][:, owners == k])
            for k in np.unique(owners)
        ]
