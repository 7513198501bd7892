"""Readings such as 1e30, which stand for a failure and would round all others out of a sum."""

import numpy as np
import pandas as pd

from recon_model.reconciliation import Reconciler
from solvers.arrays import Floats, Mask

_OCTAVES = 200  # on each side of 1; beyond them nothing can be computed with
_LEAP, _ABSURD_LEAP, _ABSURD = 1e4, 1e9, 1e12
_HOPELESS = 1e8  # an objective


class WildReadings:
    """A wild reading is far beyond its sensor's usual size, and the balances deny it.

    They do not deny a shut line that opens. The usual size is the median so far, to a factor of 2.
    """

    def __init__(self, reconciler: Reconciler) -> None:
        self._reconciler = reconciler
        self._counts = np.zeros((len(reconciler.sensors), 2 * _OCTAVES + 1), dtype=np.int64)

    def learn(self, readings: Floats) -> None:
        sizes = np.abs(readings) + self._reconciler.sensors.absolute
        for counts, column in zip(self._counts, sizes.T, strict=True):
            octaves = np.clip(np.frexp(column[column > 0])[1], -_OCTAVES, _OCTAVES)
            counts += np.bincount(octaves + _OCTAVES, minlength=len(counts))

    def among(self, readings: Floats) -> Mask:
        """The largest leaps of a row are left out first, until the rest fit the balances."""
        below = self._counts.cumsum(axis=1)
        usual = 2.0 ** ((2 * below >= below[:, -1:]).argmax(axis=1) - _OCTAVES)
        sizes = np.minimum(np.abs(readings), 2.0**_OCTAVES)
        leaps = sizes / np.where(below[:, -1] > 0, usual, np.inf)
        wild = (sizes == 2.0**_OCTAVES) | ((leaps > _ABSURD_LEAP) & (sizes > _ABSURD))
        doubted, left_out = (leaps > _LEAP) & ~wild, wild.copy()
        rows = np.flatnonzero(doubted.any(axis=1))
        while len(rows):
            fitting = self._fitting(np.where(left_out[rows], np.nan, readings[rows]), doubted[rows])
            wild[rows[fitting]] = left_out[rows[fitting]]
            rows = rows[~fitting & doubted[rows].any(axis=1)]
            left = np.where(doubted[rows], leaps[rows], 0.0)
            left_out[rows] |= _LEAP * left > left.max(axis=1, keepdims=True)
            doubted[rows] &= ~left_out[rows]
        return wild

    def _fitting(self, readings: Floats, doubted: Mask) -> Mask:
        """A percentage sigma grows with a wild reading, so the objective alone may not show one."""
        frame = pd.DataFrame(readings, columns=list(self._reconciler.sensors.tags))
        batch = self._reconciler.run_many(frame, statistics=False)
        denied = doubted & (np.abs(batch.reconciled.to_numpy()) < 0.01 * np.abs(readings))
        return (batch.summary["objective"].to_numpy() < _HOPELESS) & ~denied.any(axis=1)
