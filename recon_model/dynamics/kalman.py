"""A Kalman filter and smoother that assume nothing of what has not been read.

A belief is mean + N(0, covariance) + any multiple of the `unknown` directions. Carrying those
directions, and not a huge variance, keeps the result exact and shows what is unobservable.
The state is scaled so that sigmas are of order one.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from solvers.core.arrays import Floats

_ZERO = 1e-9


class Belief(NamedTuple):
    """What is known of the state. `unknown` has a column for each direction that is not."""

    mean: Floats
    covariance: Floats
    unknown: Floats


class Link(NamedTuple):
    """before @ x[k − 1] + after @ x[k] = constant + noise with these variances."""

    before: Floats
    after: Floats
    constant: Floats
    variances: Floats


class Readings(NamedTuple):
    """values = rows @ x + noise with this covariance, which is singular for exact readings."""

    rows: Floats
    values: Floats
    covariance: Floats


class Innovation(NamedTuple):
    """How far new readings lie from their prediction: χ², and its degrees of freedom.

    `contradiction` is the misfit among values that have no uncertainty at all.
    """

    statistic: float
    dof: int
    contradiction: float


class Kalman:
    """The filter and the smoother for a state of this size."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._splits: dict[Any, tuple[Floats, Floats, Floats]] = {}

    def filter(
        self, steps: Iterable[tuple[Link | None, Readings]]
    ) -> Iterator[tuple[Belief, Innovation]]:
        """The belief after each step, from its readings and all before. The first has no link."""
        n = self.size
        belief = Belief(np.zeros(n), np.zeros((n, n)), np.zeros((n, 0)))
        for link, (rows, values, noise) in steps:
            if link is not None:
                # The prediction counts as further readings, of what the link says of the new state.
                count, spread = len(values), link.before @ belief.covariance @ link.before.T
                own, noise = noise, np.zeros((count + len(spread),) * 2)
                noise[:count, :count], noise[count:, count:] = own, spread + np.diag(link.variances)
                values = np.concatenate([values, link.constant - link.before @ belief.mean])
                unknown = np.zeros((len(values), belief.unknown.shape[1]))
                unknown[count:] = link.before @ belief.unknown
                rows = np.hstack([np.vstack([rows, link.after]), unknown])
            inverse, checks, free = self._split(rows)
            whitener, exact = _whitened(checks, noise)
            gain = inverse[:n] - inverse[:n] @ noise @ whitener.T @ whitener
            belief = Belief(gain @ values, gain @ noise @ gain.T, span(free[:n]))
            surprise, misfit = whitener @ values, np.abs(exact @ values).max(initial=0.0)
            misfit -= 1e-11 * np.abs(values).max(initial=0.0)
            yield belief, Innovation(float(surprise @ surprise), len(surprise), misfit)

    def smooth(self, filtered: Sequence[Belief], links: Iterable[Link]) -> Iterator[Belief]:
        """Beliefs from all readings (Rauch, Tung and Striebel). Like `links`, last first."""
        later = filtered[-1]
        yield later
        for (mean, P, unknown), link in zip(filtered[-2::-1], links, strict=True):
            H = link.before
            inverse, checks, free = self._split(H @ unknown)
            cross = P @ H.T
            spread = H @ cross + np.diag(link.variances)
            whitener, gain = _whitened(checks, spread)[0], unknown @ inverse
            gain = gain + (cross - gain @ spread) @ whitener.T @ whitener
            kept, carried = np.eye(self.size) - gain @ H, gain @ link.after
            covariance = kept @ P @ kept.T + (gain * link.variances) @ gain.T
            later = Belief(
                kept @ mean + gain @ link.constant - carried @ later.mean,
                covariance + carried @ later.covariance @ carried.T,
                span(np.hstack([unknown @ free, carried @ later.unknown])),
            )
            yield later

    def _split(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """`split`, remembered: most steps have the same sensors and length as an earlier one."""
        key = rows.shape, rows.tobytes()
        if key not in self._splits:
            if len(self._splits) * sum(rows.shape) ** 2 > 2_000_000 or len(self._splits) > 500:
                self._splits.clear()
            self._splits[key] = split(rows)
        return self._splits[key]


def split(rows: Floats, zero: float = _ZERO) -> tuple[Floats, Floats, Floats]:
    """A pseudo-inverse, the combinations of rows that cancel, and the directions that none sees."""
    left, values, right = np.linalg.svd(rows)
    rank = int((values > zero).sum())
    return right[:rank].T / values[:rank] @ left[:, :rank].T, left[:, rank:].T, right[rank:].T


def _whitened(checks: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The checks recombined: those with unit variance, and those with none."""
    if not len(checks):
        return checks, checks
    variances, vectors = np.linalg.eigh(checks @ covariance @ checks.T)
    noisy, mixed = variances > 1e-14 * max(variances[-1], 1.0), vectors.T @ checks
    return mixed[noisy] / np.sqrt(variances[noisy])[:, None], mixed[~noisy]


def span(directions: Floats) -> Floats:
    """An orthonormal basis of these columns."""
    if not directions.shape[1]:
        return directions
    left, values, _ = np.linalg.svd(directions, full_matrices=False)
    return left[:, values > _ZERO * max(values.max(initial=0.0), 1.0)]
