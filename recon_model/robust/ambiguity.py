"""Which readings the balances cannot tell apart, from their signatures: the columns of A."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Mask, Sparse, component_labels, row_norms
from solvers.linalg.echelon import Echelon, Rows


@dataclass(frozen=True, eq=False)
class Equivalents:
    """Readings of one `label` have parallel signatures, of these signed `lengths`."""

    labels: Ints
    lengths: Floats

    @classmethod
    def among(cls, signatures: Sparse) -> "Equivalents":
        """Parallel rows, once scaled to length 1, have the same projections on random vectors."""
        count, width = signatures.shape
        if not count:
            return cls(np.empty(0, int), np.empty(0))
        marks = signatures @ np.random.default_rng(0).standard_normal((width, 3))
        lengths = np.copysign(row_norms(signatures), marks[:, 0])
        marks /= np.where(lengths == 0, np.nan, lengths)[:, None]
        order = np.argsort(marks[:, 0])
        same = np.abs(np.diff(marks[order], axis=0)).max(axis=1) < 1e-9
        labels = np.empty(count, int)
        labels[order] = np.cumsum(np.r_[False, ~same])
        return cls(labels, lengths)

    def total(self, values: Floats) -> Floats:
        """For each reading, the sum over it and its equivalents."""
        return np.bincount(self.labels, values).astype(float)[self.labels]


def exchanges(signatures: Sparse, flagged: Mask, biases: Floats) -> tuple[list[Ints], Floats]:
    """Readings that could take a flagged one's place and explain the residuals just as well.

    Those are the ones whose signatures are combinations of the flagged ones'. Returns the groups
    within which blame can move, and the least bias that each member would then have (else 0).
    """
    count, width = signatures.shape
    tracked = sparse.hstack([signatures, sparse.eye_array(count)], format="csr")
    blamed = np.flatnonzero(flagged)
    echelon = Echelon(Rows.of(tracked[blamed]), np.r_[np.ones(width), np.zeros(count)])
    rest = sparse.vstack(list(echelon.reduce(Rows.of(tracked))), format="csr")
    # What is left of a row with no signature left says which readings combine to nothing.
    spanned = np.diff(rest[:, :width].indptr) == 0
    circuits = rest[spanned][:, width:]
    circuits = circuits[np.diff(circuits.indptr) > 1]
    sizes = np.full(count, np.inf)
    for row in range(circuits.shape[0]):
        span = slice(*circuits.indptr[row : row + 2])
        members, parts = circuits.indices[span], np.abs(circuits.data[span])
        moved = (np.abs(biases[members]) / parts)[flagged[members]].min()
        sizes[members] = np.minimum(sizes[members], moved * parts)
    labels = component_labels(abs(circuits).T @ abs(circuits))
    involved = np.isfinite(sizes)
    groups: list[Ints] = [np.flatnonzero(labels == one) for one in dict.fromkeys(labels[involved])]
    return groups, np.where(involved, sizes, 0.0)
