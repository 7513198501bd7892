"""Sums by period: all that is kept of a history in order to judge its sensors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.history.frozen import Repeats
from recon_model.history.outliers import Outliers
from recon_model.history.pooling import Pooler
from recon_model.history.runs import equal_runs
from recon_model.measurements.timeline import Window, window_keys
from recon_model.reconciliation import Reconciler
from solvers.core.arrays import Floats, Ints, Mask

_CELLS, _USUAL_CELLS = 100_000_000, 25_000_000
_FEWEST, _USUAL, _MOST = 24, 256, 10_000  # periods
_DAY = np.timedelta64(1, "D")
OUTLIER_UNIT = 2.0**64  # of `outlier_errors`, so that they cannot overflow


class Sums(NamedTuple):
    """A row for each period. The first four are those of `Pooled`; most others are by sensor.

    Outliers are counted and summed apart, and are in nothing else.
    """

    weighted: Floats
    information: Floats
    objective: Floats
    dof: Floats
    rows: Floats
    counts: Floats
    readings: Floats
    variances: Floats
    zeros: Floats
    outliers: Floats
    outlier_errors: Floats

    def merged(self, starts: Ints) -> "Sums":
        """The sums of longer periods, which begin with these."""
        return Sums(*(np.add.reduceat(part, starts) for part in self))

    def less(self, errors: Floats) -> "Sums":
        """The sums as they would be without these errors, by period and column."""
        moved = np.einsum("pij,pj->pi", self.information, errors)
        objective = self.objective - (errors * (2 * self.weighted - moved)).sum(axis=1)
        return self._replace(weighted=self.weighted - moved, objective=objective)

    @property
    def variances_of_means(self) -> Floats:
        """Of each sensor's mean in each period, if its sigma were all noise."""
        return self.variances / np.maximum(self.counts, 1) ** 2

    @property
    def sigmas(self) -> Floats:
        """Each sensor's typical sigma."""
        by_period = np.sqrt(self.variances * self.counts)
        return by_period.sum(axis=0) / np.maximum(self.counts.sum(axis=0), 1)


class Periods:
    """The sums in periods of one length, or by default in at most 256 that lengthen as needed.

    `began` and `ended` label each one's first and last row.
    """

    sums: Sums

    def __init__(self, period: Window | None, sensors: int, columns: int) -> None:
        self._period, self._width, self._rows = period, 1, 0
        self._most = min(_CELLS // max(sensors, 1) ** 2, _MOST)
        if period is None:
            self._most = min(max(_USUAL_CELLS // max(columns, 1) ** 2, _FEWEST), _USUAL)
        self.began = self.ended = pd.Index([])
        self._keys: Ints = np.empty(0, dtype=np.intp)

    @property
    def edges(self) -> Floats:
        """The bounds of the periods: in days if the rows have times, and otherwise in rows."""
        rows = self.sums.rows
        if isinstance(self.began, pd.DatetimeIndex | pd.TimedeltaIndex):
            days = np.asarray(self.began.append(self.ended[-1:]) - self.began[0]) / _DAY
            days = days + np.append(np.zeros(len(rows)), days[-1] / rows.sum())
            if (np.diff(days) > 0).all():
                return days
        return np.append(0.0, rows.cumsum())

    def check(self, index: pd.Index) -> None:
        """Refuse these further rows if they would make too many periods."""
        if self._period is None:
            return
        keys = window_keys(index, self._period, self._rows)
        if (count := len(equal_runs(np.append(self._keys, keys))[0])) > self._most:
            raise DataError(
                f"Periods of {self._period!r} make {count:,} or more, and the limit for this many "
                f"sensors is {self._most:,}. Choose a longer period."
            )

    def keys(self, index: pd.Index) -> Ints:
        """The period of each of these further rows, once there is room for them."""
        while self._period is None and self._rows + len(index) > self._most * self._width:
            self._width, self._keys = 2 * self._width, self._keys // 2
        return window_keys(index, self._width if self._period is None else self._period, self._rows)

    def add(self, sums: Sums, keys: Ints, began: pd.Index, ended: pd.Index) -> None:
        """Take in pieces of periods."""
        self._rows += int(sums.rows.sum())
        if len(self._keys):
            sums = Sums(*map(np.concatenate, zip(self.sums, sums, strict=True)))
            began, ended = self.began.append(began), self.ended.append(ended)
        keys = np.append(self._keys, keys)
        starts, lengths = equal_runs(keys)
        self.sums, self._keys = sums.merged(starts), keys[starts]
        self.began, self.ended = began[starts], ended[starts + lengths - 1]


class Accumulator:
    """Takes rows in order, sets aside those that would mislead, and sums the rest by period.

    It works in blocks of one length, so the sums are the same wherever the history was cut.
    `periods` are those asked for. The noise is judged from `even` ones, which are never few.
    """

    def __init__(
        self, reconciler: Reconciler, period: Window | None, frozen_after: int, pooler: Pooler
    ) -> None:
        self.sensors, self.pooler, n = reconciler.sensors, pooler, len(reconciler.sensors)
        self.periods = Periods(period, n, pooler.columns)
        self.even = self.periods if period is None else Periods(None, n, pooler.columns)
        self.repeats = [Repeats(frozen_after) for _ in range(n)]
        self.counts, self.shut, self.failed = np.zeros(n, dtype=np.int64), 0, 0
        self.flows = flow_meters(reconciler)
        self._outliers = Outliers(reconciler)
        self._block = max(min(128 * n, 10_000_000 // max(n, 1)), 1024, 2 * frozen_after)
        self._look_ahead = frozen_after - 1
        # Of the rows that wait, the first `_watched` have been looked at for frozen signals.
        self._waiting, self._watched, self._done = np.empty((0, n)), 0, 0
        self.index: pd.Index | None = None

    def add(self, readings: Floats, index: pd.Index) -> None:
        """`index` labels the rows that wait, and then these."""
        self._waiting, self.index = np.vstack([self._waiting, readings]), index
        self.counts += (~np.isnan(readings)).sum(axis=0)
        # The last rows wait for the next block, which may show that they were frozen.
        while len(self._waiting) >= self._block + self._look_ahead:
            self._take(self._block, self._block + self._look_ahead)
        self._waiting, self.index = self._waiting.copy(), self.index.copy(deep=True)

    def finish(self) -> None:
        """Take in the rows that wait. No more can be added then."""
        self._take(len(self._waiting), len(self._waiting))

    def _take(self, count: int, watched: int) -> None:
        """Sum the first `count` rows that wait, having looked at the first `watched`."""
        assert self.index is not None
        self._blank_frozen(self._waiting[:watched], self.index[self._watched : watched])
        self._outliers.learn(self._waiting[self._watched : watched])
        readings, index = self._waiting[:count], self.index[:count]
        self._waiting, self.index = self._waiting[count:], self.index[count:]
        self._watched, self._done = watched - count, self._done + count

        errors = self._outliers.errors(readings)
        is_outlier = ~np.isnan(errors)
        shut = is_shut(readings, self.flows, self._outliers.size(0.9) / 1.5)
        readings = np.where(is_outlier | shut[:, None], np.nan, readings)
        keys = {periods: periods.keys(index) for periods in (self.periods, self.even)}
        starts, rows = equal_runs(sum(keys.values(), np.zeros(count, np.intp)))
        before = self.pooler.failed
        pooled = self.pooler.pooled(readings, np.repeat(np.arange(len(rows)), rows))
        self.failed += self.pooler.failed - before
        self.shut += int(shut.sum())

        def summed(values: Floats | Mask) -> Floats:
            return np.add.reduceat(np.nan_to_num(values), starts, dtype=float)

        sums = Sums(
            *pooled,
            rows=rows.astype(float),
            counts=summed(~np.isnan(readings)),
            readings=summed(readings),
            variances=summed(self.sensors.sigmas(readings) ** 2),
            zeros=summed(readings == 0),
            outliers=summed(is_outlier),
            outlier_errors=summed(errors / OUTLIER_UNIT),
        )
        for periods, own in keys.items():
            periods.add(sums, own[starts], index[starts], index[starts + rows - 1])

    def _blank_frozen(self, readings: Floats, labels: pd.Index) -> None:
        """`labels` are those of the last rows, which have not been looked at."""
        sensors, seen = self.sensors, self._watched
        for j in np.flatnonzero((sensors.absolute + sensors.relative > 0) & ~sensors.prior):
            firsts, lasts = self.repeats[j].add(readings[seen:, j], labels, self._done + seen)
            if len(firsts):
                marks = np.bincount(np.maximum(firsts - self._done, 0), minlength=len(readings) + 1)
                marks -= np.bincount(lasts + 1 - self._done, minlength=len(readings) + 1)
                readings[marks.cumsum()[:-1] > 0, j] = np.nan


def flow_meters(reconciler: Reconciler) -> Mask:
    """The sensors that read the total flow of a stream."""
    compiled = reconciler.least_squares.compiled
    return np.isin(compiled.sensor_columns, compiled.equations.kinds.get("flows", []))


def is_shut(readings: Floats, flows: Mask, usual: Floats) -> Mask:
    """Rows in which over two thirds of the flow meters read under a tenth of their usual size.

    The plant is then down. Meters are not specified there, most cut off to zero, and leaks stop.
    """
    sizes = np.abs(readings[:, flows])
    idle = (sizes <= usual[flows] / 10).sum(axis=1)
    return (idle >= 2) & (3 * idle > 2 * (~np.isnan(sizes)).sum(axis=1))
