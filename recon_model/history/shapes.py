"""The courses that a fault may take over the periods, and the chance that noise imitates one.

With d and w by period, a course g has the statistic Σ g d, with the information Σ g² w. Running
sums give these for all courses at once.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from solvers.core.arrays import Floats, Ints, Sparse

# An offset is constant, a gain error follows the load, and a drift rises from zero.
OFFSET, GAIN, DRIFT = range(3)
THROUGHOUT, ONGOING, ENDED = range(3)
# What is believed of a fault's timing beforehand.
_TIMING = np.array([0.2, 0.6, 0.2])
_SHORTEST_TREND = 4  # periods in which a drift or a gain error could show as such


class Shape(NamedTuple):
    """A form, from period `first` up to but not including `last`."""

    form: int
    first: int
    last: int

    def course(self, edges: Floats, load: Floats) -> Floats:
        """The error in each period, for a size of 1: at a load of 1, or at the end of a drift."""
        start, end = edges[self.first], edges[self.last]
        middle = (edges[:-1] + edges[1:]) / 2
        values = (np.ones(len(load)), load, (middle - start) / (end - start))[self.form]
        return np.where((middle > start) & (middle < end), values, 0.0)


class Shapes:
    """Many shapes over periods with these edges."""

    def __init__(self, form: Ints, first: Ints, last: Ints, edges: Floats) -> None:
        self.form, self.first, self.last = np.broadcast_arrays(form, first, last)
        self._edges = (edges - edges[0]) / (edges[-1] - edges[0])
        self._middle = (self._edges[:-1] + self._edges[1:])[:, None] / 2
        constant = (self.first == 0) & (self.form != DRIFT)
        ongoing = np.where(constant, THROUGHOUT, ONGOING)
        self.timing = np.where(self.last < len(self._middle), ENDED, ongoing)

    @classmethod
    def every(cls, edges: Floats) -> "Shapes":
        """Each start of a fault that goes on, and spans of 1, 2, 4, … periods that half overlap."""
        periods = len(edges) - 1
        spans = [(first, periods) for first in range(periods)]
        for length in (2**k for k in range((periods - 1).bit_length())):
            spans += [(k, k + length) for k in range(0, periods - length, max(length // 2, 1))]
        first, last = np.tile(np.array(spans).T, 3)
        form = np.repeat([OFFSET, GAIN, DRIFT], len(spans))
        kept = (form == OFFSET) | (last - first >= _SHORTEST_TREND)
        return cls(form[kept], first[kept], last[kept], edges)

    def __len__(self) -> int:
        return len(self.form)

    def __getitem__(self, k: int) -> Shape:
        return Shape(int(self.form[k]), int(self.first[k]), int(self.last[k]))

    @cached_property
    def log_prior(self) -> Floats:
        """Of each among those of its form. Spans that ended are equally likely of each length."""
        length = np.where(self.timing == ENDED, self.last - self.first, 1)
        kinds = 3 * self.form + self.timing
        return np.log(_TIMING[self.timing] * length / np.bincount(kinds, length)[kinds])

    def sums(self, values: Floats, load: Floats) -> Floats:
        """Σ g values, with a row for each shape and a column for each of `values`."""
        return self._linear @ _running(values, values * load, values * self._middle)

    def squares(self, w: Floats, load: Floats) -> Floats:
        """Σ g² w."""
        return self._square @ _running(w, w * load**2, w * self._middle, w * self._middle**2)

    def scan_p_value(self, z: float, timing: int) -> float:
        """The chance that noise reaches z in a span of this timing (Siegmund's approximation)."""
        z, periods = max(z, 2.0), len(self._middle)
        if timing == THROUGHOUT:
            return float(2 * special.ndtr(-z))
        lengths = np.arange(1, periods + 1)
        half = z / np.sqrt(lengths) / 2
        density = np.exp(-(half**2) / 2) / np.sqrt(2 * np.pi)
        overshoot = (special.ndtr(half) - 0.5) / half / (half * special.ndtr(half) + density)
        height = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        if timing == ONGOING:
            return float(2 * special.ndtr(-z) + z * height * (overshoot / lengths)[:-1].sum())
        spans = periods + 1 - lengths
        return float(z**3 * height / 2 * (spans * (overshoot / lengths) ** 2).sum())

    @cached_property
    def _linear(self) -> Sparse:
        start, slope = self._ramps
        return self._differences((self.form == OFFSET) - start * slope, self.form == GAIN, slope)

    @cached_property
    def _square(self) -> Sparse:
        start, slope = self._ramps
        level = (self.form == OFFSET) + (start * slope) ** 2
        return self._differences(level, self.form == GAIN, -2 * start * slope**2, slope**2)

    @property
    def _ramps(self) -> tuple[Floats, Floats]:
        start = self._edges[self.first]
        return start, (self.form == DRIFT) / (self._edges[self.last] - start)

    def _differences(self, *factors: np.ndarray) -> Sparse:
        """Takes each running sum between a shape's ends, times its factor."""
        stride, each = len(self._edges), np.array(factors, dtype=float)
        part, row = np.nonzero(each)
        columns = np.append(part * stride + self.last[row], part * stride + self.first[row])
        entries = np.append(each[part, row], -each[part, row]), (np.tile(row, 2), columns)
        return sparse.csr_array(entries, shape=(len(self), stride * len(factors)))


def _running(*parts: Floats) -> Floats:
    sums = np.zeros((len(parts), len(parts[0]) + 1, parts[0].shape[1]))
    np.cumsum(parts, axis=1, out=sums[:, 1:])
    return np.concatenate(sums)
