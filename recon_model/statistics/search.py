"""A pruned search for the probable sets of faults, for many trials at once.

A beam search builds sets up one fault at a time, so that sets with nothing in common are met.
Then, from each set that is nearly as probable as the best, every addition, removal and exchange
of one fault is tried, until none is left to try (Madigan and Raftery's "Occam's window").
Sets in which one fault is hidden by the others are left out: a smaller set explains as much.
"""

from dataclasses import dataclass, replace

import numpy as np

from recon_model.statistics.elimination import MOST_FAULTS, Remaining
from recon_model.statistics.evidence import log_evidence, log_evidence_of_one
from recon_model.statistics.fault_space import HIDDEN, by_length, widened
from recon_model.statistics.prior import SHARES, Prior
from solvers.core.arrays import Floats, Ints, Mask

_EXPLORED = np.log(25)  # sets within this factor of the best are explored,
COUNTED = np.log(2000)  # and those within this factor are counted
_BEAM = 10  # sets of each trial that are built on at each length
_BREADTH, _ROUNDS = 12, 40  # sets of each trial that are explored in a round, and rounds
_WIDTHS = len(SHARES)


@dataclass(frozen=True, eq=False)
class Sets:
    """Sets of faults, each with its trial and the log of its posterior odds against no fault."""

    trials: Ints
    members: Ints
    scores: Floats
    keys: Ints

    def __getitem__(self, which: Ints | Mask) -> "Sets":
        # The search spends a fifth of its time here, and `take` is much the fastest way to index.
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return Sets(*(part.take(rows, axis=0) for part in vars(self).values()))

    @staticmethod
    def joined(parts: list["Sets"]) -> "Sets":
        """All of these sets together."""
        width = max(part.members.shape[1] for part in parts)
        return Sets(
            np.concatenate([part.trials for part in parts]),
            np.concatenate([widened(part.members, width) for part in parts]),
            np.concatenate([part.scores for part in parts]),
            np.concatenate([part.keys for part in parts]),
        )

    def probabilities(self) -> Floats:
        """Each set's share of its trial's posterior."""
        best = np.full(self.trials.max() + 1, -np.inf)
        np.maximum.at(best, self.trials, self.scores)
        weights = np.exp(self.scores - best[self.trials])
        return weights / np.bincount(self.trials, weights)[self.trials]

    def marginals(self, faults: int) -> Floats:
        """The probability of each fault, with a row for each trial."""
        rows, places = np.nonzero(self.members >= 0)
        cells = self.trials[rows] * faults + self.members[rows, places]
        trials = self.trials.max() + 1
        totals = np.bincount(cells, self.probabilities()[rows], trials * faults)
        return np.minimum(totals, 1.0).reshape(trials, faults)


def search(
    C: Floats, z: Floats, prior: Prior, start: Ints | None = None, most: int = MOST_FAULTS
) -> Sets:
    """The probable sets of at `most` so many faults, for each row of weighted adjustments z.

    C is their information. `start` is a set worth trying besides the empty one.
    """
    return _Search(C, z, prior, most).run(start)


class _Search:
    """Here a set's members are codes for a fault and the width of its size.

    A set's key is the sum of random numbers for its trial and members, so equal sets are found
    by sorting, whatever the order in which they were built.
    """

    def __init__(self, C: Floats, z: Floats, prior: Prior, most: int) -> None:
        self.C, self.z, self.prior, self.most = C, z, prior, most
        self.tau, self.log_odds = prior.tau.ravel(), prior.log_odds.ravel()
        # No fault can gain more than this and half its likelihood ratio.
        self.ceiling = prior.log_odds.max(axis=1, initial=-np.inf) + np.log(2) * prior.one_sided
        random = np.random.default_rng(0).integers(2**63, size=self.tau.size + len(z))
        self.code_keys = np.append(random[: self.tau.size], 0)
        self.trial_keys = random[self.tau.size :]
        self.best = np.zeros(len(z))

    def run(self, start: Ints | None) -> Sets:
        trials = np.arange(len(self.z))
        beam, parts, tried = self._sets(trials, np.empty((len(trials), 0), int)), [], []
        while len(beam.trials):
            tried.append(beam.keys)
            own, grown, better = self._extend(beam)
            parts += [own, grown]
            beam = _leading(_distinct(grown[better]), _BEAM)
        if start is not None and len(start):
            parts += self._extend(self._sets(trials, self._codes(start)))[:2]
        explored, extended, finished = np.empty(0, np.int64), np.concatenate(tried), []
        for _ in range(_ROUNDS + len(self.C) // 2):
            found = _distinct(Sets.joined([self._within(part, COUNTED) for part in parts]))
            frontier = self._within(found, _EXPLORED)
            frontier = _leading(_other_than(frontier, explored), _BREADTH)
            going = np.bincount(frontier.trials, minlength=len(trials))[found.trials] > 0
            finished.append(found[~going])
            parts = [found[going]]
            if not going.any():
                break
            explored = np.concatenate([explored, frontier.keys])
            parents = _distinct(Sets.joined([frontier, *self._subsets(frontier)]))
            parents = _other_than(parents, extended)
            extended = np.concatenate([extended, parents.keys])
            for rows, codes in by_length(parents.members):
                parts += self._extend(replace(parents[rows], members=codes))[:2]
        return self._summed_over_widths(_distinct(Sets.joined([*finished, *parts])))

    def _codes(self, faults: Ints) -> Ints:
        """The set in each trial, with the widths that suit its sizes."""
        covariance = np.linalg.inv(self.C[np.ix_(faults, faults)])
        information, prior = 1 / np.diag(covariance), self.prior.take(faults)
        gains = [prior.gains(covariance @ z[faults] * information, information) for z in self.z]
        return faults * _WIDTHS + np.argmax(gains, axis=2)

    def _sets(self, trials: Ints, codes: Ints) -> Sets:
        keys = self.trial_keys[trials] + self.code_keys[codes].sum(axis=1)
        return Sets(trials, codes, np.zeros(len(trials)), keys)

    def _subsets(self, sets: Sets) -> list[Sets]:
        members = sets.members
        return [
            self._sets(sets.trials[has], np.delete(members[has], place, axis=1))
            for place in range(members.shape[1])
            if (has := members[:, place] >= 0).any()
        ]

    def _within(self, sets: Sets, window: float) -> Sets:
        return sets[sets.scores >= self.best[sets.trials] - window]

    def _scores(self, trials: Ints, codes: Ints) -> Floats:
        faults = codes // _WIDTHS
        weighted = self.z[trials[:, None], faults]
        C = self.C[faults[:, :, None], faults[:, None, :]]
        evidence = log_evidence(weighted, C, self.tau[codes], self.prior.one_sided[faults])
        return evidence + self.log_odds[codes].sum(axis=1)

    def _extend(self, sets: Sets) -> tuple[Sets, Sets, Mask]:
        """Score sets of one length, and add a fault to each.

        Gives the scored sets; those with one more fault that are worth counting or that improve
        on their parent; and which do the latter, at their best width.
        """
        trials, codes, keys = sets.trials, sets.members, sets.keys
        faults = codes // _WIDTHS
        scores, remaining, hidden = self._eliminate(trials, codes)
        weighted, information = remaining.weighted, np.maximum(remaining.information, 0.0)
        # One more fault moves the sizes of the others, and so their chances of being positive.
        leaks = self.prior.one_sided[faults].sum(axis=1)
        reach, signed = scores + leaks * np.log(2), leaks > 0
        scores[signed] = self._scores(trials[signed], codes[signed])
        np.maximum.at(self.best, trials, scores)

        needed = np.minimum(self.best[trials] - COUNTED - reach, 0.0)
        with np.errstate(invalid="ignore"):
            hopeful = weighted * weighted >= 2 * information * (needed[:, None] - self.ceiling)
        hopeful &= faults.shape[1] < self.most
        parent, fault = np.nonzero(hopeful & ~hidden)
        gains = self.prior.take(fault).gains(weighted[parent, fault], information[parent, fault])
        pair, width = np.nonzero(gains >= needed[parent, None])
        parent, code = parent[pair], fault[pair] * _WIDTHS + width
        members, grown = np.column_stack([codes[parent], code]), reach[parent] + gains[pair, width]
        again = signed[parent]
        grown[again] = self._scores(trials[parent[again]], members[again])
        np.maximum.at(self.best, trials[parent], grown)
        better = (grown > scores[parent]) & (width == gains.argmax(axis=1)[pair])
        children = Sets(trials[parent], members, grown, keys[parent] + self.code_keys[code])
        return replace(sets, scores=scores), children, better

    def _eliminate(self, trials: Ints, codes: Ints) -> tuple[Floats, Remaining, Mask]:
        """Each set's score if no size had a sign, what it leaves, and the faults that it hides."""
        remaining = without_prior = Remaining.of(self.z[trials], np.diag(self.C))
        scores, each = self.log_odds[codes].sum(axis=1), np.arange(len(trials))
        for faults, tau in zip(codes.T // _WIDTHS, self.tau[codes.T], strict=True):
            own, rows = (each, faults), self.C[faults]
            scores += log_evidence_of_one(remaining.weighted[own], remaining.information[own], tau)
            remaining = remaining.after(faults, rows, ridge=tau**-2.0)
            without_prior = without_prior.after(faults, rows)
        return scores, remaining, without_prior.information < HIDDEN

    def _summed_over_widths(self, sets: Sets) -> Sets:
        # With each code's key replaced by that of its fault's first width, widths do not count.
        fault_keys = self.code_keys[np.arange(len(self.code_keys)) // _WIDTHS * _WIDTHS]
        keys = self.trial_keys[sets.trials] + fault_keys[sets.members].sum(axis=1)
        order, starts, first = _equal_keys(keys)
        weights = np.add.reduceat(np.exp(sets.scores - self.best[sets.trials])[order], starts)
        trials, faults = sets.trials[first], sets.members[first] // _WIDTHS
        return Sets(trials, faults, np.log(weights) + self.best[trials], keys[first])


def _equal_keys(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """The keys' order, where each run of equal ones starts in it, and where each is first met.

    `np.unique` finds the last by a stable sort, which takes several times as long.
    """
    order = keys.argsort()
    starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[:1]] - 1))
    return order, starts, np.minimum.reduceat(order, starts)


def _distinct(sets: Sets) -> Sets:
    return sets[_equal_keys(sets.keys)[2]]


def _other_than(sets: Sets, keys: Ints) -> Sets:
    return sets[~np.isin(sets.keys, keys, assume_unique=True)]


def _leading(sets: Sets, most: int) -> Sets:
    """The best few of each trial. Ties go by their members, and not by rounding."""
    names = np.maximum(sets.members, 0).sum(axis=1)
    sets = sets[np.lexsort((names, -sets.scores.round(6), sets.trials))]
    return sets[np.arange(len(sets.trials)) - np.searchsorted(sets.trials, sets.trials) < most]
