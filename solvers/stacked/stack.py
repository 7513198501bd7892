"""Snapshots of one model, and the block-diagonal problem that they make together."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Mask, Sparse
from solvers.core.equations import Equations
from solvers.core.problem import Problem

_EXTREME = 1e50
_MOST_SIZES = 32  # of stacked equations that are kept for the next stack


@dataclass(frozen=True, eq=False)
class Stack:
    """Snapshots of one model.

    Parameters
    ----------
    equations : Equations
        Those of one snapshot.
    columns : ndarray of int
        The variable that each sensor reads.
    readings : ndarray
        A row for each snapshot, in the model's units. NaN is missing.
    sigma : ndarray
        A table like it, or one row for all. A sigma of 0 fixes the variable at its reading.
    lower, upper : ndarray
        The bounds of one snapshot.
    correlation : sparse array, optional
        Of one snapshot's readings. By default they are independent.
    """

    equations: Equations
    columns: Ints
    readings: Floats
    sigma: Floats
    lower: Floats
    upper: Floats
    correlation: Sparse | None = None

    def __len__(self) -> int:
        return len(self.readings)

    def __getitem__(self, rows: slice | Ints) -> "Stack":
        sigma = self.sigma if self.sigma.ndim == 1 else self.sigma[rows]
        return replace(self, readings=self.readings[rows], sigma=sigma)

    @cached_property
    def used(self) -> Mask:
        """The readings that are there and have a sigma above 0."""
        return ~np.isnan(self.readings) & (self.sigma > 0)

    @cached_property
    def exact(self) -> Mask:
        """The readings that are there and have a sigma of 0."""
        return ~np.isnan(self.readings) & (self.sigma == 0)

    @cached_property
    def is_complete(self) -> bool:
        """Whether every reading is there, and has a size and a sigma that can be computed with."""
        return self._is_moderate and not np.isnan(self.readings.min())

    @cached_property
    def _is_moderate(self) -> bool:
        """The same of the readings that are there."""
        y = self.readings
        return bool(
            y.size
            and -_EXTREME < np.fmin.reduce(y, axis=None) <= np.fmax.reduce(y, axis=None) < _EXTREME
            and 1 / _EXTREME < self.sigma.min() <= self.sigma.max() < _EXTREME
        )

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """Each snapshot's lower and upper bounds, which meet at its exact readings."""
        lower, upper = (np.tile(side, (len(self), 1)) for side in (self.lower, self.upper))
        rows, sensors = np.nonzero(self.exact)
        places = rows, self.columns[sensors]
        lower[places] = upper[places] = self.readings[rows, sensors]
        return lower, upper

    def sound(self) -> Mask:
        """The snapshots with no extreme number, and no exact reading at odds with the rest."""
        if self._is_moderate:
            return np.ones(len(self), bool)
        y, sigma = self.readings, self.sigma
        usable = (sigma == 0) | ((sigma > 1 / _EXTREME) & (sigma < _EXTREME))
        sound = (np.isnan(y) | (usable & (np.abs(y) < _EXTREME))).all(axis=1)
        if len(rows := np.flatnonzero(self.exact.any(axis=1))):
            some, columns = self[rows], self.columns
            y = some.readings
            fits = (self.lower[columns] <= y) & (y <= self.upper[columns])
            sound[rows] &= (~some.exact | (fits & (y == some.limits[0][:, columns]))).all(axis=1)
        return sound

    def known(self) -> Floats:
        """Each variable's exact value or the weighted mean of its readings; else NaN."""
        lower, upper = self.limits
        rows, sensors = np.nonzero(self.used)
        places = rows * len(self.lower) + self.columns[sensors]
        weights = np.broadcast_to(self.sigma, self.readings.shape)[self.used] ** -2.0
        totals = np.bincount(places, weights * self.readings[self.used], lower.size)
        with np.errstate(invalid="ignore"):
            means = totals / np.bincount(places, weights, lower.size)
        return np.where(lower == upper, lower, means.reshape(lower.shape))

    def problem(self, start: Floats) -> Problem:
        """All the snapshots as one block-diagonal problem.

        Parameters
        ----------
        start : ndarray
            The start values: a row for each snapshot, or one for all.

        Returns
        -------
        Problem
            Its readings are those `used`, row after row.
        """
        count, (lower, upper) = len(self), self.limits
        equations = self.equations
        repeated = equations.workspace.get(
            "repeated", lambda: lru_cache(_MOST_SIZES)(equations.repeated)
        )
        rows, sensors = np.nonzero(self.used)
        correlation = self.correlation
        if correlation is not None:
            used = np.flatnonzero(self.used)
            correlation = sparse.kron(sparse.eye_array(count), correlation, format="csr")
            correlation = sparse.csr_array(correlation[used][:, used]) if len(used) else None
        return Problem(
            repeated(count).with_inputs(equations.inputs),
            rows * len(self.lower) + self.columns[sensors],
            self.readings[self.used],
            np.broadcast_to(self.sigma, self.readings.shape)[self.used],
            lower.ravel(),
            upper.ravel(),
            np.clip(start, lower, upper).ravel(),
            correlation,
        )


def padded(rows: Ints) -> Ints:
    """The rows, repeated up to a power of two, so that few sizes of problem are ever set up."""
    return np.resize(rows, 1 << (len(rows) - 1).bit_length())
