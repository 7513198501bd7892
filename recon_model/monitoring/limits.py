"""Control limits for Hotelling's T² and the squared prediction error (SPE)."""

import numbers
from dataclasses import dataclass

import numpy as np
from scipy import special

from recon_model.errors import DataError


@dataclass(frozen=True)
class Spread:
    """How large the errors of normal operation are; the limits follow from it."""

    theta: np.ndarray  # sums of the residual eigenvalues, their squares and their cubes
    fitted: np.ndarray  # mean and variance of the training rows' SPE
    held_out: np.ndarray  # the same, for rows that the model had not seen
    held_out_y: np.ndarray  # the same for Y; empty without one
    variances: np.ndarray  # of each column's held-out error


class Tally:
    """Collects prediction errors, block by block, for Box's limit."""

    def __init__(self) -> None:
        self._rows: list[np.ndarray] = []
        self._columns: list[np.ndarray] = []

    def add(self, errors: np.ndarray, share: np.ndarray) -> None:
        """A row with gaps is expected to hold only its `share` of a complete row's SPE."""
        gaps = np.isnan(errors)
        read = np.full(errors.shape[1], len(errors))
        if gaps.any():
            errors, read = np.where(gaps, 0.0, errors), read - gaps.sum(axis=0)
        self._rows.append(np.array([np.einsum("ij,ij->i", errors, errors), share]))
        self._columns.append(np.array([np.einsum("ij,ij->j", errors, errors), read]))

    def moments(self) -> np.ndarray:
        """The mean and variance of a complete row's SPE."""
        spe, share = np.hstack(self._rows)
        if share.sum() < 2:
            share = np.ones_like(share)
        spe, share = spe[share > 0], share[share > 0]
        mean = spe.sum() / share.sum()
        return np.array([mean, np.sum((spe - share * mean) ** 2) / (share.sum() - 1)])

    def variances(self) -> np.ndarray:
        """The mean square of each column's residuals so far."""
        squares, read = np.sum(self._columns, axis=0)
        return squares / np.maximum(read, 1)


def power_sums(root: np.ndarray) -> np.ndarray:
    """θ₁, θ₂, θ₃ of the covariance BᵀB, as traces of its powers."""
    first = root.T @ root if len(root) > root.shape[1] else root @ root.T
    return np.array([np.trace(first), np.vdot(first, first), np.vdot(first @ first, first)])


def check_confidence(confidence: float) -> None:
    """Refuse what is no confidence level."""
    if not (isinstance(confidence, numbers.Real) and 0.5 <= confidence < 1):
        raise DataError(
            f"confidence must be at least 0.5 and below 1, such as 0.99; got {confidence!r}."
        )


def hotelling(components: int, rows: int, confidence: float, *, training: bool = False) -> float:
    """A(N² − 1) / (N(N − A)) · F for a new sample; A(N − 1) / (N − A) · F for a training one."""
    f = special.fdtri(components, rows - components, confidence)
    limit = components * (rows - 1) / (rows - components) * f
    return float(limit if training else limit * (rows + 1) / rows)


def box(mean: float, variance: float, confidence: float) -> float:
    """g χ²(h), with g = variance / (2 mean) and h = 2 mean² / variance to match both moments."""
    if mean <= 0 or variance <= 0:
        return float(mean)
    return float(variance / (2 * mean) * special.chdtri(2 * mean**2 / variance, 1 - confidence))


def jackson_mudholkar(theta: np.ndarray, confidence: float) -> float:
    """θ₁ [1 + z h √(2θ₂) / θ₁ + θ₂ h (h − 1) / θ₁²]^(1/h), with h = 1 − 2θ₁θ₃ / (3θ₂²).

    θᵢ sums the i-th powers of the residual covariance's eigenvalues. Where they are so unequal
    that h is not positive the formula fails, and Box's is taken, with mean θ₁ and variance 2θ₂.
    """
    first, second, third = theta
    if second <= 0 or (h := 1 - 2 * first * third / (3 * second**2)) <= 0:
        return box(first, 2 * second, confidence)
    rise = special.ndtri(confidence) * np.sqrt(2 * second) / first + second * (h - 1) / first**2
    return float(first * np.exp(np.log1p(h * rise) / h))
