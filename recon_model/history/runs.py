"""Runs of rows: of equal readings, of one window, or in which something holds."""

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask


def equal_runs(values: Floats | Ints) -> tuple[Ints, Ints]:
    """The first row and the length of each run of equal values. A NaN is a run of its own."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))


def true_runs(mask: Mask) -> list[slice]:
    """Each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
