"""The nonlinear terms of the equations, in groups of one shape, and where their values go."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Sparse, entry_rows, merged_pattern
from solvers.core.tape import Tape


@dataclass(frozen=True)
class Group:
    """Terms of one shape, and the rows in which they stand.

    `slots[slot, copy, instance]` indexes the variables followed by the inputs. The first tape
    gives the term; the second also its derivatives for the slots `first`; the third its second
    derivatives for the pairs of slots `second`.
    """

    tapes: tuple[Tape, Tape, Tape]
    first: Ints
    second: Ints
    slots: Ints
    rows: Ints
    instances: Ints
    factors: Floats

    @property
    def size(self) -> int:
        """How many terms it evaluates."""
        return self.slots.shape[1] * self.slots.shape[2]

    def columns(self, slots: Ints) -> Ints:
        """The variable in each of the slots (a row each) for each use of a term."""
        return self.slots.reshape(len(self.slots), self.size)[slots][:, self.instances]

    def repeated(self, count: int, m: int, n: int) -> "Group":
        """Its terms in each of `count` copies of m equations in n variables, with shared inputs."""
        copies = np.arange(count)[:, None]
        return replace(
            self,
            slots=self.slots + n * np.where(self.slots < n, copies, count - 1),
            rows=(self.rows + m * copies).ravel(),
            instances=(self.instances + self.size * copies).ravel(),
            factors=np.tile(self.factors, count),
        )

    def shifted(self, rows: int, n: int, inputs: int) -> "Group":
        """Its terms `rows` further down; its inputs, after n variables, `inputs` further on."""
        return replace(self, slots=self.slots + inputs * (self.slots >= n), rows=self.rows + rows)


def summation(
    linear: Sparse, groups: Sequence[Group], order: int, places: Ints, entries: int
) -> Sparse:
    """The matrix that sums x and the tapes' outputs into residuals, and at order 1 a Jacobian.

    `places` says where among the Jacobian's `entries` each first derivative of a term goes.
    """
    m, first = linear.shape
    targets, sources, factors = [entry_rows(linear)], [linear.indices], [linear.data]
    for group in groups:
        count = len(group.tapes[order].outputs)
        own, places = np.split(places, [(count - 1) * len(group.rows)])
        targets += [group.rows, m + own]
        starts = first + group.size * np.arange(count)
        sources.append((starts[:, None] + group.instances).ravel())
        factors.append(np.tile(group.factors, count))
        first += count * group.size
    indices = np.hstack(targets, dtype=np.int32), np.hstack(sources, dtype=np.int32)
    values = np.hstack(factors, dtype=float)
    del targets, sources, factors  # At a million variables, these set the peak of memory.
    return sparse.csr_array((values, indices), shape=(m + order * entries, first))


def second_order(groups: Sequence[Group], n: int) -> tuple[Sparse, Ints, Ints]:
    """The Hessian's lower triangle; and each second derivative's place in it, and its term."""
    parts, offset = [np.empty((3, 0), int)], 0
    for group in groups:
        slots = group.slots.reshape(len(group.slots), group.size)
        left, right = (slots[side].ravel() for side in group.second.T)
        owners = np.tile(offset + np.arange(group.size), len(group.second))
        parts.append(np.stack([np.maximum(left, right), np.minimum(left, right), owners]))
        offset += group.size
    rows, columns, owners = np.hstack(parts)
    return *merged_pattern(rows, columns, (n, n)), owners
