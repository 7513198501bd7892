"""How far a set of added sensors is from a goal, updated one sensor at a time.

Rows are the candidates and then the goal's targets, in the terms of `functions`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from recon_model.errors import DataError
from solvers.core.arrays import Floats, Ints, Mask, Sparse

NOTHING = 1e-8  # of a row that started with length 1
_MOST_CELLS = 10_000_000


def sketch(rows: Sparse, most: int) -> Floats:
    """Dense rows, only wide enough to keep the dependences among any `most` + 1 of them."""
    rows = rows[:, np.unique(rows.indices)]
    height, width = rows.shape
    if height * min(width, most + 4) > _MOST_CELLS:
        raise DataError(
            f"Choosing up to {most:,} sensors among {height:,} variables is too large a search. "
            "Lower the count or the budget, or name fewer candidates."
        )
    if width <= most + 4:
        return rows.toarray()
    return rows @ np.random.default_rng(0).standard_normal((width, most + 4)) / np.sqrt(most + 4)


def squares(rows: Floats) -> Floats:
    """The squared length of each row."""
    return np.einsum("ij,ij->i", rows, rows)


def without_direction(rows: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """What is left of each row once the direction is known, and how much of it each held."""
    parts = rows @ direction / (direction @ direction)
    left = rows - parts[:, None] * direction
    left[squares(left) < NOTHING**2] = 0.0
    return left, parts


def parallel(rows: Floats, target: Floats) -> tuple[Mask, Floats]:
    """The rows that alone would leave nothing of the target, and the multiples that do it."""
    lengths = squares(rows)
    parts = rows @ target / np.where(lengths > 0, lengths, 1.0)
    return squares(target - parts[:, None] * rows) < NOTHING**2, parts


def _bases(rows: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """rows = U S Vᵀ without what is zero, and the combinations of rows that vanish."""
    left, sizes, right = np.linalg.svd(rows, full_matrices=len(rows) > rows.shape[1])
    rank = int((sizes > NOTHING / 100).sum())
    return left[:, :rank], sizes[:rank], right[:rank], left[:, rank:]


@dataclass(frozen=True, eq=False)
class Observability:
    """The loss is the number of targets that are unobservable."""

    open: Floats
    count: int

    @cached_property
    def loss(self) -> float:
        """With the sensors added so far."""
        return float(self.open[self.count :].any(axis=1).sum())

    def useful(self) -> Mask:
        """The candidates that could still lower the loss."""
        return squares(self.open[: self.count]) > 0

    def next_losses(self) -> Floats:
        """With each candidate. It settles the targets parallel to it, found by sorting."""
        lengths = np.sqrt(squares(self.open))
        probe = np.sin(np.arange(1, self.open.shape[1] + 1) ** 2)
        keys = np.abs(self.open @ probe) / np.where(lengths > 0, lengths, np.nan)
        own, targets = keys[: self.count], np.sort(keys[self.count :])
        found = np.searchsorted(targets, own + 1e-10) - np.searchsorted(targets, own - 1e-10)
        return self.loss - found

    def add(self, k: int) -> Self:
        """The goal once candidate k is installed."""
        if not self.open[k].any():
            return self
        return replace(self, open=without_direction(self.open, self.open[k])[0])

    def floor(self, rest: Ints) -> float:
        """The loss if all of these were added."""
        targets, span = self.open[self.count :], _bases(self.open[rest])[2]
        return float((squares(targets - targets @ span.T @ span) > NOTHING**2).sum())


@dataclass(frozen=True, eq=False)
class Precision:
    """The loss is the variance of the last row: a Kalman update, with no prior for what is open.

    Reading row k takes `gain` times its surprise from every row. The covariance is then the
    `prior` less G Hᵀ + H Gᵀ, with a column of `gains` G and `halves` H for each added sensor.
    """

    open: Floats
    noise: Floats
    variances: Floats
    cross: Floats
    prior: Callable[[Ints], Floats]
    gains: Floats
    halves: Floats

    @classmethod
    def before(
        cls, open: Floats, noise: Floats, variances: Floats, prior: Callable[[Ints], Floats]
    ) -> Self:
        """With no candidate added. `prior` gives columns of the covariance of all the rows."""
        cross, none = prior(np.array([len(noise)]))[:, 0], np.empty((len(variances), 0))
        return cls(open, noise, np.r_[variances[:-1], cross[-1]], cross, prior, none, none)

    @cached_property
    def loss(self) -> float:
        """With the sensors added so far; infinite while the last row is unobservable."""
        return np.inf if self.open[-1].any() else max(float(self.variances[-1]), 0.0)

    def useful(self) -> Mask:
        """Every candidate could still lower the loss."""
        return np.ones(len(self.noise), bool)

    def next_losses(self) -> Floats:
        """With each candidate."""
        own, cross, total = self.variances[-1], self.cross[:-1], self.variances[:-1] + self.noise
        if np.isfinite(self.loss):
            return np.maximum(own - np.where(self.open[:-1].any(axis=1), 0, cross**2 / total), 0)
        settles, parts = parallel(self.open[:-1], self.open[-1])
        return np.where(settles, np.maximum(own - parts * (2 * cross - parts * total), 0), np.inf)

    def add(self, k: int) -> Self:
        """The goal once candidate k is installed."""
        column, left = self._covariances(np.array([k]))[:, 0], self.open
        total = max(column[k], 0.0) + self.noise[k]
        if left[k].any():
            left, gain = without_direction(left, left[k])
        else:
            gain = column / total
        half = column - gain * total / 2
        return replace(
            self,
            open=left,
            variances=np.maximum(self.variances - 2 * gain * half, 0.0),
            cross=self.cross - gain * half[-1] - half * gain[-1],
            gains=np.column_stack([self.gains, gain]),
            halves=np.column_stack([self.halves, half]),
        )

    def floor(self, rest: Ints) -> float:
        """The loss if all of these were added: the best combination that cancels what is open."""
        spread = np.sqrt(self.variances[rest] + self.noise[rest])
        joint = self._covariances(rest)[rest] + np.diag(self.noise[rest])
        left, sizes, right, vanishing = _bases(self.open[rest])
        inside = right @ self.open[-1]
        if np.linalg.norm(self.open[-1] - inside @ right) > NOTHING:
            return np.inf
        weights, cross = left @ (inside / sizes), self.cross[rest]
        if vanishing.shape[1]:
            free = np.linalg.qr(vanishing * spread[:, None])[0] / spread[:, None]
            try:
                step = np.linalg.solve(free.T @ joint @ free, free.T @ (cross - joint @ weights))
            except np.linalg.LinAlgError:
                return 0.0
            weights = weights + free @ step
        rounding = 1e-13 * (self.variances[-1] + np.abs(weights * spread).sum() ** 2)
        return float(self.variances[-1] - weights @ (2 * cross - joint @ weights) - rounding)

    def _covariances(self, which: Ints) -> Floats:
        gains, halves = self.gains, self.halves
        return self.prior(which) - gains @ halves[which].T - halves @ gains[which].T


Goal = Observability | Precision
