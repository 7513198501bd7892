"""Readings that stand for a failure, and would outweigh all others in a sum.

One such as 1e30 does so by its size. One at or near 0 does so if its sigma is a percentage.
"""

import numpy as np

from recon_model.reconciliation import Reconciler
from recon_model.reconciliation.batch.rows import RowSolver, share_size
from solvers.core.arrays import Floats, Mask

_OCTAVES = 200  # on each side of 1; beyond them nothing can be computed with
_LEAP, _ABSURD_LEAP = 1e4, 1e9  # times the usual size
_ABSURD = 1e12  # a reading
_HOPELESS = 1e8  # an objective
_DIP = 8.0  # times smaller than the usual sigma
_DENIED = 5.0  # sigmas


class Outliers:
    """An outlier is a reading far above or below its sensor's usual size, and the balances deny it.

    They do not deny a shut line that opens. The usual size is the median so far, to a factor of 2.
    """

    def __init__(self, reconciler: Reconciler) -> None:
        self._reconciler = reconciler
        self._counts = np.zeros((len(reconciler.sensors), 2 * _OCTAVES + 1), dtype=np.int64)

    def learn(self, readings: Floats) -> None:
        """Count these readings by their size."""
        sizes = np.abs(readings) + self._reconciler.sensors.absolute
        for counts, column in zip(self._counts, sizes.T, strict=True):
            octaves = np.clip(np.frexp(column[column > 0])[1], -_OCTAVES, _OCTAVES)
            counts += np.bincount(octaves + _OCTAVES, minlength=len(counts))

    def size(self, quantile: float) -> Floats:
        """The power of 2 that this share of each sensor's readings so far stays below."""
        below = self._counts.cumsum(axis=1)
        size = 2.0 ** ((below >= quantile * below[:, -1:]).argmax(axis=1) - _OCTAVES)
        return np.where(below[:, -1] > 0, size, 0.0)

    def errors(self, readings: Floats) -> Floats:
        """The error of each outlier, and NaN for every other. Beside a leap, truth is 0."""
        usual = self.size(0.5)
        leaps = self._leaps(readings, usual)
        return np.where(leaps, readings, self._dips(np.where(leaps, np.nan, readings), usual))

    def _dips(self, readings: Floats, usual: Floats) -> Floats:
        """The errors of readings whose sigmas have all but vanished, if the others deny them."""
        sensors, errors = self._reconciler.sensors, np.full(readings.shape, np.nan)
        vanished = _DIP * sensors.sigmas(readings) <= sensors.sigmas(usual)
        doubted = vanished & (sensors.relative > 0)
        if not len(rows := np.flatnonzero(doubted.any(axis=1))):
            return errors
        as_read = np.nan_to_num(self._reconciled(readings[rows])[0], nan=np.inf)
        misfit = as_read > _DENIED**2 + len(sensors)
        if not len(rows := rows[misfit]):
            return errors
        others = np.where(doubted[rows], np.nan, readings[rows])
        objective, values, sigmas = self._reconciled(others)
        gain, away = as_read[misfit] - objective, readings[rows] - values
        denied = np.abs(away) > np.maximum(_DENIED * sigmas, usual / _DIP)
        errors[rows] = np.where(doubted[rows] & denied & (gain > _DENIED**2)[:, None], away, np.nan)
        return errors

    def _reconciled(self, readings: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's objective, and each sensor's reconciled value and its sigma."""
        solver, sensors = RowSolver(self._reconciler, True), self._reconciler.sensors
        out, size = solver.empty(len(readings)), share_size(self._reconciler)
        for first in range(0, len(readings), size):
            solver.solve(readings[first : first + size], out[first : first + size])
        columns = self._reconciler.least_squares.compiled.sensor_columns
        sigmas = sensors.from_model(out.sigmas[:, columns], difference=True)
        return out.objective, sensors.from_model(out.x[:, columns]), sigmas

    def _leaps(self, readings: Floats, usual: Floats) -> Mask:
        """The largest leaps of a row are left out first, until the rest fit the balances."""
        sizes = np.minimum(np.abs(readings), 2.0**_OCTAVES)
        leaps = sizes / np.where(usual > 0, usual, np.inf)
        outlier = (sizes == 2.0**_OCTAVES) | ((leaps > _ABSURD_LEAP) & (sizes > _ABSURD))
        doubted, left_out = (leaps > _LEAP) & ~outlier, outlier.copy()
        rows = np.flatnonzero(doubted.any(axis=1))
        while len(rows):
            fitting = self._fitting(np.where(left_out[rows], np.nan, readings[rows]), doubted[rows])
            outlier[rows[fitting]] = left_out[rows[fitting]]
            rows = rows[~fitting & doubted[rows].any(axis=1)]
            left = np.where(doubted[rows], leaps[rows], 0.0)
            left_out[rows] |= _LEAP * left > left.max(axis=1, keepdims=True)
            doubted[rows] &= ~left_out[rows]
        return outlier

    def _fitting(self, readings: Floats, doubted: Mask) -> Mask:
        """A percentage sigma grows with an outlier, so the objective alone may not show one."""
        objective, values, _ = self._reconciled(readings)
        denied = doubted & (np.abs(values) < 0.01 * np.abs(readings))
        return (objective < _HOPELESS) & ~denied.any(axis=1)
