"""The posterior over sets of faults, for a plant of any size.

A small plant is searched whole. In a large one, a greedy pass finds where the trouble is. Each
such neighbourhood is then searched with the faults of the others allowed for, and the
neighbourhoods are taken as independent. Twenty faults thus cost twenty small searches.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from recon_model.statistics.elimination import Remaining, serial_elimination
from recon_model.statistics.fault_space import HIDDEN, FaultSpace, parallel
from recon_model.statistics.prior import Prior
from recon_model.statistics.search import Sets, search
from solvers.core.arrays import Floats, Ints, Mask, component_labels

WHOLE = 100  # the most faults that are searched as one
_NEIGHBOURS = 40  # the most candidates that a seed brings
_RELATED, _ALIKE, _LINKED = 0.01, 0.3, 0.05  # squared correlations
_WORTH_A_LOOK = -3.0  # log odds
_COMPARABLE = 0.25  # of the likeliest member's probability


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Sets of `candidates`, by their places in it. C allows for the faults found elsewhere."""

    candidates: Ints
    C: Floats
    sets: Sets

    def faults(self, row: int) -> Ints:
        """The faults of one set, by their places in the whole space."""
        members = self.sets.members[row]
        return np.sort(self.candidates[members[members >= 0]])

    @cached_property
    def best(self) -> Ints:
        """The faults of the most probable set."""
        return self.faults(int(self.sets.scores.argmax()))


def neighbourhoods(space: FaultSpace, z: Floats, prior: Prior) -> list[Neighbourhood]:
    """The search for one trial's z."""
    if len(space) <= WHOLE:
        every = np.arange(len(space))
        C = space.among(every)
        return [Neighbourhood(every, C, search(C, z[None], prior))]
    seeds, gains = _seeds(space, z, prior)
    found = []
    for own, candidates in _divided(space, seeds):
        others = seeds[~own & (gains > 0)]
        C, weighted, k = space.among(np.append(others, candidates)), z[candidates], len(others)
        weights = np.linalg.solve(C[:k, :k], C[:k, k:])
        C, weighted = C[k:, k:] - C[k:, :k] @ weights, weighted - z[others] @ weights
        start = np.flatnonzero(np.isin(candidates, seeds[own & (gains > 0)]))
        sets = search(C, weighted[None], prior.take(candidates), start)
        found.append(Neighbourhood(candidates, C, sets))
    return found


def joined(space: FaultSpace, sets: list[Ints]) -> Ints:
    """One set from each of several neighbourhoods, less any fault that the others hide."""
    return space.independent(np.concatenate([np.empty(0, int), *sets]))


def best_set(space: FaultSpace, found: list[Neighbourhood]) -> Ints:
    """The most probable set of the whole plant."""
    return joined(space, [part.best for part in found])


def whole_set(space: FaultSpace, found: list[Neighbourhood], part: Neighbourhood, row: int) -> Ints:
    """One set of this neighbourhood, with the best of each of the others."""
    return joined(space, [part.faults(row), *(other.best for other in found if other is not part)])


def marginals(found: list[Neighbourhood], faults: int) -> Floats:
    """The probability of each fault; 0 for one in no set that was worth counting."""
    probabilities = np.zeros(faults)
    for part in found:
        probabilities[part.candidates] = part.sets.marginals(len(part.candidates))[0]
    return probabilities


def chances_besides(space: FaultSpace, z: Floats, prior: Prior, faults: Ints) -> Floats:
    """The probability of each fault if these are known to be there."""
    weighted, information = space.given(z[None], faults[None])
    return special.expit(_log_odds(prior, weighted[0], information[0]))


def group_probabilities(space: FaultSpace, probabilities: Floats) -> Floats:
    """For each trial and fault, the probability of it or one that is parallel to it."""
    return _by_group(space, probabilities, np.add)


def suspected(
    space: FaultSpace, probabilities: Floats, is_meter: Mask, prior: Prior, threshold: float
) -> Mask:
    """The members of each group of parallel faults whose probability is above the threshold.

    Its sensors are named all or none. Only the prior ranks a leak or an estimate against them, so
    either kind is left out when it is far the less likely.
    """
    as_sensor = _by_group(space, probabilities * is_meter, np.add)
    likeliest = np.maximum(_by_group(space, probabilities, np.maximum), as_sensor)
    comparable = np.where(is_meter, as_sensor, probabilities) >= _COMPARABLE * likeliest
    possible = np.isfinite(prior.log_odds[:, 0])
    return (group_probabilities(space, probabilities) > threshold) & comparable & possible


def _by_group(space: FaultSpace, values: Floats, operation: np.ufunc) -> Floats:
    labels = space.labels(np.flatnonzero(values.any(axis=0)))
    _, groups, counts = np.unique(labels, return_inverse=True, return_counts=True)
    order = np.argsort(groups, kind="stable")
    return operation.reduceat(values[:, order], np.cumsum(counts) - counts, axis=1)[:, groups]


def _log_odds(prior: Prior, weighted: Floats, information: Floats) -> Floats:
    gains = np.logaddexp.reduce(prior.gains(weighted, np.maximum(information, 0.0)), axis=1)
    return np.where(information >= HIDDEN, gains, -np.inf)


def _seeds(space: FaultSpace, z: Floats, prior: Prior) -> tuple[Ints, Floats]:
    """Faults taken one by one while any is worth a look, with the log odds of each."""

    def choose(remaining: Remaining, _: Ints) -> Ints:
        (weighted,), (information,) = remaining.weighted, remaining.information
        strong = np.flatnonzero((weighted**2 >= information) & (information >= HIDDEN))
        gains = _log_odds(prior.take(strong), weighted[strong], information[strong])
        worth = gains.max(initial=-np.inf) > (_WORTH_A_LOOK if remaining.factor.size else -np.inf)
        return strong[[gains.argmax()]] if worth else np.array([-1])

    (seeds,), _ = serial_elimination(Remaining.of(z[None]), lambda k, _: space.rows(k), choose)
    # An early choice may only have stood in for two later ones.
    C = space.among(seeds)
    while True:
        covariance = np.linalg.inv(C)
        own = 1 / np.diag(covariance)
        gains = _log_odds(prior.take(seeds), covariance @ z[seeds] * own, own)
        if len(seeds) <= 1 or gains.min() > _WORTH_A_LOOK:
            return seeds, gains
        kept = np.arange(len(seeds)) != gains.argmin()
        seeds, C = seeds[kept], C[kept][:, kept]


def _divided(space: FaultSpace, seeds: Ints) -> list[tuple[Mask, Ints]]:
    """Seeds that bear on each other, with the faults that could take the place of one."""
    if not len(seeds):
        return []
    rows = space.rows(seeds)
    covariance = np.linalg.inv(rows[:, seeds])
    weights, variances = covariance @ rows, np.diag(covariance)
    left = np.maximum(1 - np.einsum("km,km->m", rows, weights), 0.0)
    # The squared correlation of each fault with each seed, once the other seeds are allowed for.
    shared = weights**2 / variances[:, None]
    likeness = np.where(shared > HIDDEN, shared / (shared + left + 1e-300), 0.0)
    close = (likeness > _ALIKE).astype(float)
    linked = (close @ close.T > 0) | (covariance**2 > _LINKED * np.outer(variances, variances))
    labels = component_labels(linked)
    count = labels.max(initial=-1) + 1
    owner, wanted = labels[likeness.argmax(axis=0)], parallel(rows).sum(axis=0) > 0
    for row in likeness:
        nearest = np.argpartition(-row, _NEIGHBOURS)[:_NEIGHBOURS]
        wanted[nearest[row[nearest] > _RELATED]] = True
    wanted[seeds] = True
    return [(labels == k, np.flatnonzero(wanted & (owner == k))) for k in range(count)]
