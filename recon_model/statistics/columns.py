"""Tables in which NaN is a missing reading: their columns' means, and their rows by their gaps."""

from collections.abc import Iterator

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask

_CELLS = 2_000_000  # in one array


def column_means(table: Floats) -> Floats:
    """The mean of each column's readings, or 0 for a column that has none."""
    return np.nansum(table, axis=0) / np.maximum((~np.isnan(table)).sum(axis=0), 1)


def by_gap_count(gaps: Mask, width: int) -> Iterator[tuple[Ints, Ints]]:
    """Groups of rows that have equally many gaps, each with a table of its gaps' columns.

    A group is small enough that `width` numbers for each gap take little memory.
    """
    counts = gaps.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike, step = np.flatnonzero(counts == count), max(_CELLS // (count * width), 1)
        for rows in np.split(alike, range(step, len(alike), step)):
            yield rows, np.nonzero(gaps[rows])[1].reshape(-1, count)
