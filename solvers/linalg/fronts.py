"""The loops of selected inversion in whole-array steps, for runs too short to repay Numba.

Each adds its terms in the order of its loop in `cholesky`, so the two agree to the last bit.
"""

from typing import TypeAlias

import numpy as np

from solvers.core.arrays import Floats, Ints

Selected: TypeAlias = tuple[Ints, Ints, Floats, Floats]  # Z below the diagonal by columns; on it
Vectors: TypeAlias = tuple[Ints, Ints, Floats]  # sparse rows b: starts, places and values

_PAIRS = 1_000_000  # in memory at once


def takahashi(starts: Ints, rows: Ints, lower: Floats, pivots: Floats) -> tuple[Floats, Floats]:
    """Z = V⁻¹ on the pattern of L, a column at a time.

    A column's front is the dense block of Z on that column and its rows. Those rows all lie in the
    front of the first of them, which is its parent in the elimination tree.
    """
    below, diagonal = np.zeros(len(lower)), 1 / pivots
    children = np.bincount(rows[starts[:-1][np.diff(starts) > 0]], minlength=len(pivots)).tolist()
    fronts: dict[int, tuple[Ints, Floats]] = {}
    for j in range(len(pivots) - 1, -1, -1):
        span = slice(starts[j], starts[j + 1])
        own, column = rows[span], lower[span]
        front = np.empty((len(own) + 1, len(own) + 1))
        if len(own):
            parent = int(own[0])
            children[parent] -= 1
            members, block = fronts[parent] if children[parent] else fronts.pop(parent)
            places = members.searchsorted(own)
            front[1:, 1:] = block = block.take(places, 0).take(places, 1)
            z = np.subtract.reduce(column[:, None] * block, initial=0.0)
            front[0, 1:] = front[1:, 0] = below[span] = z
            diagonal[j] = np.subtract.reduce(column * z, initial=diagonal[j])
        if children[j]:
            front[0, 0] = diagonal[j]
            fronts[j] = np.concatenate(([j], own)), front
    return below, diagonal


def forms(inverse: Selected, vectors: Vectors) -> Floats:
    """bᵀZb for each sparse b, as a sum over its pairs of entries; NaN where Z lacks one."""
    (starts, rows, below, diagonal), (b_starts, b_places, b_values) = inverse, vectors
    order, heights, lengths = len(diagonal), np.diff(starts), np.diff(b_starts)
    # The last key stands behind all others, so that every search finds one.
    keys = np.append(np.repeat(np.arange(order), heights) * order + rows, order**2)
    below = np.append(below, np.nan)
    owners = np.repeat(np.arange(len(lengths)), lengths)
    ascending = np.argsort(owners * order + b_places)
    rank = np.argsort(ascending)
    # Each entry is paired with itself and with those of its b that have later places.
    partners = b_starts[1:][owners] - rank
    too_many = partners > heights[b_places] + 1
    partners[too_many] = 0
    totals = np.zeros(len(lengths))
    totals[owners[too_many]] = np.nan
    blocks = np.bincount(owners, partners, len(lengths)).cumsum() // _PAIRS
    for entries in np.split(np.arange(len(owners)), np.flatnonzero(np.diff(blocks[owners])) + 1):
        counts = partners[entries]
        left = np.repeat(entries, counts)
        later = np.arange(len(left)) - np.repeat(counts.cumsum() - counts, counts)
        right = ascending[rank[left] + later]
        wanted = b_places[left].astype(np.int64) * order + b_places[right]
        found = keys.searchsorted(wanted)
        z = np.where(keys[found] == wanted, below[found], np.nan)
        products = b_values[left] * b_values[right]
        terms = np.where(later == 0, products * diagonal[b_places[left]], 2 * products * z)
        totals += np.bincount(owners[left], terms, len(lengths))
    return totals
