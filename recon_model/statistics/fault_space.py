"""Faults as directions among the residuals: what the methods search, free of names and units."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, Sparse, scale_rows
from solvers.linalg.cholesky import Cholesky

# A fault with less of its information than this left, once others are allowed for, is hidden.
HIDDEN = 1e-7
_DENSE = 400  # the most faults for which all of C is worked out
_KEPT_CELLS = 10_000_000


class FaultSpace:
    """Sizes are counted in `sigmas`, the uncertainty of each fault's size if it is the only one.

    Then each fault's z = fᵀV⁻¹r is standard normal, and C = FᵀV⁻¹F is a correlation matrix.
    A set of faults is a row of their indices; where sets differ in length, −1 fills the row.
    """

    def __init__(
        self, signatures: Sparse, information: Floats, factor: Cholesky, one_sided: Mask
    ) -> None:
        self.sigmas = information**-0.5
        self.signatures = scale_rows(signatures, self.sigmas)
        self.factor, self.one_sided = factor, one_sided
        self._rows: dict[int, Floats] = {}
        self._labels = np.full(len(information), -1)

    def __len__(self) -> int:
        return len(self.sigmas)

    def z(self, residuals: Floats) -> Floats:
        """z, with a row for each row of residuals."""
        return (self.signatures @ self.factor.solve(residuals.T)).T

    def rows(self, faults: Ints) -> Floats:
        """C[faults]. In a large plant each row costs a solve, and the latest are kept."""
        if len(self) <= _DENSE:
            return self._whole[faults]
        wanted = faults.ravel().tolist()
        if len(self._rows) * len(self) > _KEPT_CELLS:
            self._rows = {}
        kept = self._rows
        if new := sorted(set(wanted).difference(kept)):
            kept.update(zip(new, self.z(self.signatures[new].toarray()), strict=True))
        return np.array([kept[k] for k in wanted]).reshape(*faults.shape, len(self))

    def among(self, faults: Ints) -> Floats:
        """C[faults][:, faults], for one set or for each of several."""
        if len(self) <= _DENSE:
            return self._whole[faults[..., :, None], faults[..., None, :]]
        members, places = np.unique(faults, return_inverse=True)
        places, known = places.reshape(faults.shape), self._rows
        block = np.empty((len(members), len(members)))
        new = np.array([k not in known for k in members.tolist()], bool)
        for place in np.flatnonzero(~new):
            block[place] = known[members[place]][members]
        if new.any():
            signatures = self.signatures[members]
            block[new] = (signatures @ self.factor.solve(signatures[new].toarray().T)).T
        return block[places[..., :, None], places[..., None, :]]

    def sizes(self, z: Floats, sets: Ints) -> Floats:
        """The least-squares size of every fault, in its sigmas: 0 outside each trial's set."""
        sizes = np.zeros(z.shape)
        for rows, faults in by_length(sets):
            weighted = z[rows[:, None], faults][..., None]
            sizes[rows[:, None], faults] = np.linalg.solve(self.among(faults), weighted)[..., 0]
        return sizes

    def given(self, z: Floats, faults: Ints) -> tuple[Floats, Floats]:
        """Each fault's d and information once these, a set for each trial, are estimated."""
        rows = self.rows(faults)
        weights = np.linalg.solve(np.take_along_axis(rows, faults[:, None, :], 2), rows)
        weighted = z - np.einsum("tk,tkm->tm", np.take_along_axis(z, faults, 1), weights)
        return weighted, 1 - np.einsum("tkm,tkm->tm", rows, weights)

    def span(self, faults: Ints) -> Ints:
        """Every fault that this set can imitate exactly, its own among them."""
        return np.flatnonzero(self.given(np.zeros((1, len(self))), faults[None])[1][0] < HIDDEN)

    def independent(self, faults: Ints) -> Ints:
        """These faults, less any that is hidden by those before it."""
        left, kept = self.among(faults).copy(), []
        for k in range(len(faults)):
            if left[k, k] >= HIDDEN:
                kept.append(k)
                left -= np.outer(left[k], left[k] / left[k, k])
        return faults[kept]

    def labels(self, faults: Ints) -> Ints:
        """A number for every fault, which each of these shares with all that are parallel to it."""
        labels = self._labels
        for fault in faults[labels[faults] < 0]:
            if labels[fault] < 0:
                alike = parallel(self.rows(np.array([fault]))[0]) & (labels < 0)
                labels[alike] = fault
        return np.where(labels < 0, np.arange(len(self)), labels)

    @cached_property
    def _whole(self) -> Floats:
        return np.ascontiguousarray(self.z(self.signatures.toarray()))


def parallel(correlations: Floats) -> Mask:
    """Which pairs of faults have the same signature, but for its scale."""
    return 1 - correlations**2 < HIDDEN


def takes_part(shares: np.ndarray) -> Mask:
    """Of faults that imitate another with these sizes (the last axis), those that are needed."""
    return np.abs(shares) > 1e-3 * np.abs(shares).max(axis=-1, keepdims=True)


def by_length(sets: Ints) -> Iterator[tuple[Ints, Ints]]:
    """For each length of set, which rows have it, and those rows without their filling."""
    lengths = (sets >= 0).sum(axis=1)
    for length in np.flatnonzero(np.bincount(lengths)):
        rows = np.flatnonzero(lengths == length)
        yield rows, sets[rows, :length]


def widened(sets: Ints, width: int) -> Ints:
    """These sets, filled up to this width."""
    filled = np.full((len(sets), width), -1, sets.dtype)
    filled[:, : sets.shape[1]] = sets
    return filled
