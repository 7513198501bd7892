"""Sparse Gaussian elimination that tells a small number from a cancelled one.

Every entry carries a perturbation: its derivative along one fixed, pseudo-random relative change of
the data. An entry is zero if a change of one part in 10⁹ could make it so. Unlike a threshold on
size, this does not depend on how rows and columns are scaled, so a flow of 1e-6 keeps its place
beside one of 1e9.
"""

import heapq
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Mask, Sparse
from solvers.core.errors import Unsupported
from solvers.linalg.kernel import Kernel

CANCELLED = 1e-9
_MOST_ENTRIES = 200_000_000
_CHUNK = 2_000_000


@cache
def _table() -> Floats:
    generator = np.random.default_rng(2048)
    return generator.uniform(0.5, 1.5, 65537) * generator.choice([-1.0, 1.0], 65537)


def jitter(count: int) -> Floats:
    """Numbers of either sign and of about unit size, the same on every call."""
    return _table()[:count] if count <= len(_table()) else np.resize(_table(), count)


class Rows(NamedTuple):
    """A CSR matrix's arrays, with a perturbation for each value."""

    starts: Ints
    columns: Ints
    values: Floats
    changes: Floats

    @classmethod
    def of(cls, matrix: Sparse) -> "Rows":
        """From a real CSR matrix, or a complex one with the perturbations as imaginary parts."""
        data = matrix.data
        changes = data.imag.copy() if np.iscomplexobj(data) else data * jitter(len(data))
        places = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        return cls(*places, data.real.astype(float), changes)

    @classmethod
    def room(cls, rows: int, entries: int) -> "Rows":
        """Empty, with space for so many rows and entries."""
        places = np.zeros(rows + 1, np.int64), np.empty(entries, np.int64)
        return cls(*places, np.empty(entries), np.empty(entries))

    def matrix(self, width: int, first: int = 0, last: int | None = None) -> Sparse:
        """Some rows as a complex CSR matrix, with the perturbations as imaginary parts."""
        starts = self.starts[first : None if last is None else last + 1]
        span = slice(starts[0], starts[-1])
        data = self.values[span] + 1j * self.changes[span]
        parts = data, self.columns[span].copy(), starts - starts[0]
        return sparse.csr_array(parts, shape=(len(starts) - 1, width))


class Echelon:
    """Each row less multiples of the pivot rows before it; `pivots[i]` is its column, or −1.

    A pivot is chosen among columns of positive `weight`, by the size of entry times weight.
    """

    def __init__(self, rows: Rows, weight: Floats) -> None:
        count, self.width = len(rows.starts) - 1, len(weight)
        self.pivots = np.full(count, -1, np.int64)
        self.pivot_rows = np.full(self.width, -1, np.int64)
        column_counts = np.bincount(rows.columns, minlength=self.width).astype(np.int64)
        self.rows, done = Rows.room(count, 3 * len(rows.values) + 16), 0
        while True:
            state = self.rows, self.pivots, self.pivot_rows, weight, column_counts
            done = _eliminate(done, rows, self.rows, state, work=4 * len(self.rows.values))
            if done == count:
                return
            room = 2 * len(self.rows.values) + self.width
            if room > _MOST_ENTRIES:
                raise Unsupported(
                    "the unmeasured variables are too densely coupled to analyse: more than "
                    f"{_MOST_ENTRIES:,} coefficients. Reconcile the plant in parts."
                )
            starts, columns, values, changes = self.rows
            self.rows = Rows(
                starts, np.resize(columns, room), np.resize(values, room), np.resize(changes, room)
            )

    def reduce(self, rows: Rows) -> Iterator[Sparse]:
        """Other rows with the pivot columns eliminated, in blocks of bounded size."""
        count, done = len(rows.starts) - 1, 0
        # With no weight, no new pivot is chosen.
        state = self.rows, self.pivots, self.pivot_rows, np.zeros(self.width), self.pivot_rows
        work = 8 * len(rows.values) * (1 + self.rows.starts[-1] / max(len(self.pivots), 1))
        out = Rows.room(count, max(min(_CHUNK, count * self.width), self.width))
        while done < count:
            out.starts[done] = 0
            first, done = done, _eliminate(done, rows, out, state, work=work)
            yield out.matrix(self.width, first, done).real

    def substitute(self, x: Floats) -> Floats:
        """x with its pivot entries set so that the pivot rows vanish; cancelled ones are zero."""
        x = x.copy()
        _substitute(self.rows, self.pivots, x, 1e-6 * CANCELLED, work=2 * self.rows.starts[-1])
        return x

    def undetermined(self, weight: Floats) -> Mask:
        """The columns of positive weight that can move while the rest stand still."""
        free = (weight > 0) & (self.pivot_rows < 0)
        moves = free.copy()
        # A small free column could hide behind a large one, so look on two scales.
        for sizes in (weight, 1.0) if free.any() else ():
            x = np.where(free, sizes * jitter(self.width), 0.0)
            _substitute(self.rows, self.pivots, x, CANCELLED, work=2 * self.rows.starts[-1])
            moves |= x != 0
        return moves


@Kernel
def _eliminate(
    first: int, rows: Rows, out: Rows, state: tuple[Rows, Ints, Ints, Floats, Ints]
) -> int:
    """Reduce `rows` from `first` against the pivot rows `u`, until done or `out` is full."""
    u, pivots, pivot_rows, weight, column_counts = state
    starts, columns, values, changes = rows
    out_starts, out_columns, out_values, out_changes = out
    u_starts, u_columns, u_values, u_changes = u
    width = len(weight)
    value, change, peak = np.zeros(width), np.zeros(width), np.zeros(width)
    seen, touched = np.full(width, -1), np.empty(width, np.int64)
    for i in range(first, len(starts) - 1):
        count, waiting = 0, [np.int64(0)]
        waiting.pop()
        for p in range(starts[i], starts[i + 1]):
            j = columns[p]
            value[j], change[j], peak[j], seen[j] = values[p], changes[p], abs(values[p]), i
            touched[count] = j
            count += 1
            if pivot_rows[j] >= 0:
                heapq.heappush(waiting, pivot_rows[j])

        while waiting:
            k = heapq.heappop(waiting)
            head, j = u_starts[k], pivots[k]
            if abs(value[j]) > CANCELLED * max(abs(change[j]), peak[j]):
                factor = value[j] / u_values[head]
                drift = (change[j] - factor * u_changes[head]) / u_values[head]
                for p in range(head + 1, u_starts[k + 1]):
                    c = u_columns[p]
                    if seen[c] != i:
                        value[c], change[c], peak[c], seen[c] = 0.0, 0.0, 0.0, i
                        touched[count] = c
                        count += 1
                        if pivot_rows[c] >= 0:
                            heapq.heappush(waiting, pivot_rows[c])
                    term = factor * u_values[p]
                    value[c] -= term
                    change[c] -= factor * u_changes[p] + drift * u_values[p]
                    peak[c] = max(peak[c], abs(term))
            value[j] = 0.0

        kept, largest = 0, 0.0
        for t in range(count):
            j = touched[t]
            if abs(value[j]) > CANCELLED * max(abs(change[j]), peak[j]):
                touched[kept] = j
                kept += 1
                largest = max(largest, abs(value[j]) * weight[j])
        head = out_starts[i]
        if head + kept > len(out_values):
            return i
        if largest > 0:
            # Of the entries that are large enough to be safe, take the least shared.
            best = -1
            for t in range(kept):
                j = touched[t]
                safe = abs(value[j]) * weight[j] >= 0.1 * largest
                if safe and (best < 0 or column_counts[j] < column_counts[touched[best]]):
                    best = t
            touched[0], touched[best] = touched[best], touched[0]
            pivots[i] = touched[0]
            pivot_rows[touched[0]] = i
        for t in range(kept):
            j = touched[t]
            out_columns[head + t], out_values[head + t] = j, value[j]
            out_changes[head + t] = change[j]
        out_starts[i + 1] = head + kept
    return len(starts) - 1


@Kernel
def _substitute(rows: Rows, pivots: Ints, x: Floats, cancelled: float) -> None:
    """Back substitution, in place."""
    starts, columns, values, changes = rows
    drift = np.zeros(len(x))
    for i in range(len(pivots) - 1, -1, -1):
        if pivots[i] < 0:
            continue
        head, total, change, peak = starts[i], 0.0, 0.0, 0.0
        for p in range(head + 1, starts[i + 1]):
            j = columns[p]
            total += values[p] * x[j]
            change += changes[p] * x[j] + values[p] * drift[j]
            peak = max(peak, abs(values[p] * x[j]))
        x[pivots[i]] = 0.0
        if abs(total) > cancelled * max(abs(change), peak):
            x[pivots[i]] = -total / values[head]
            drift[pivots[i]] = -(change + changes[head] * x[pivots[i]]) / values[head]
