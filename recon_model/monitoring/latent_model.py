"""The subspace of a latent-variable model, and what it says of a row of readings."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from recon_model.monitoring.inner import Curve
from solvers.core.arrays import by_gap_count

Curves = tuple[Curve, ...]  # one for each component, or none if all are linear


@dataclass(frozen=True)
class Subspace:
    """Scaled readings z = (x − mean) / scale have scores t = Rᵀz and errors e = z − P t.

    `variances` are the scores', and `total` is the variance of all of z.
    """

    mean: np.ndarray
    scale: np.ndarray
    weights: np.ndarray
    loadings: np.ndarray
    variances: np.ndarray
    total: float

    @property
    def count(self) -> int:
        """The number of components."""
        return self.loadings.shape[1]

    @cached_property
    def rotation(self) -> np.ndarray:
        """R = W (PᵀW)⁻¹."""
        return self.weights @ np.linalg.inv(self.loadings.T @ self.weights)

    @property
    def explained(self) -> np.ndarray:
        """The variance of z that each component accounts for."""
        return self.variances * np.sum(self.loadings**2, axis=0)

    @property
    def noise(self) -> float:
        """The variance in each direction off the subspace."""
        width = len(self.mean)
        rest = (self.total - self.explained.sum()) / max(width - self.count, 1)
        return max(rest, 1e-10 * self.total / width, 1e-300)

    @property
    def column_variances(self) -> np.ndarray:
        """The variance of each column of z that the model implies."""
        return self.loadings**2 @ self.variances + self.noise

    @cached_property
    def spe_form(self) -> np.ndarray:
        """M with SPE = zᵀM z."""
        errors = np.eye(len(self.mean)) - self.loadings @ self.rotation.T
        return errors.T @ errors

    @cached_property
    def precision(self) -> np.ndarray:
        """Ω with zᵀΩ z = SPE / noise + T²: the inverse covariance that the model implies."""
        return self.spe_form / self.noise + (self.rotation / self.variances) @ self.rotation.T

    def first(self, count: int) -> "Subspace":
        """The subspace of so many leading components."""
        return replace(
            self,
            weights=self.weights[:, :count],
            loadings=self.loadings[:, :count],
            variances=self.variances[:count],
        )

    def scaled(self, x: np.ndarray) -> np.ndarray:
        """The rows, centred and scaled as those of the training were."""
        z = x - self.mean
        z /= self.scale
        return z

    def filled(self, z: np.ndarray) -> np.ndarray:
        """Each missing value replaced by its expectation given the rest of its row."""
        return reconstruct(z, self.precision)[0] if np.isnan(z).any() else z

    def project(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scores and errors. A missing value has no error, and an empty row no scores."""
        scores = z @ self.rotation
        if (gappy := np.flatnonzero(np.isnan(z @ self.scale))).size:
            gappy = gappy[~np.isnan(z[gappy]).all(axis=1)]
            scores[gappy] = self.filled(z[gappy]) @ self.rotation
        fitted = scores @ self.loadings.T
        return scores, np.subtract(z, fitted, out=fitted)

    def statistics(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """T² = Σ t² / variance and SPE = Σ e²."""
        scores, errors = self.project(z)
        t2 = scores**2 @ (1 / self.variances)
        return t2, np.where(np.isnan(t2), np.nan, np.nansum(errors**2, axis=1))

    def spe_share(self, gaps: np.ndarray) -> np.ndarray:
        """The part of a complete row's SPE that is expected of each row, given its gaps."""
        freedom = max(gaps.shape[1] - self.count, 1)
        return np.maximum(1 - gaps.sum(axis=1) / freedom, 0)


@dataclass(frozen=True)
class Response:
    """Y = mean + scale · Σ f(t) cᵀ over the components; without `curves`, f(t) = t."""

    mean: np.ndarray
    scale: np.ndarray
    loadings: np.ndarray
    curves: Curves

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        """The responses that these scores predict, in their own units."""
        return self.mean + self.scale * (inner_scores(scores, self.curves) @ self.loadings.T)


def inner_scores(scores: np.ndarray, curves: Curves) -> np.ndarray:
    """Each score through its inner relation; without `curves`, as it is."""
    if not curves:
        return scores
    return np.column_stack([curve(t) for curve, t in zip(curves, scores.T, strict=True)])


def reconstruct(
    z: np.ndarray, form: np.ndarray, *, curvatures: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Fill each row's gaps m so that zᵀM z is least: z_m = −M_mm⁻¹ M_mo z_o.

    Also returns M's diagonal, and with `curvatures` what is left of it in each row when the gaps
    are free to follow: M_jj − M_jm M_mm⁻¹ M_mj.
    """
    gaps = np.isnan(z)
    filled = np.where(gaps, 0.0, z)
    diagonal = np.tile(np.diag(form), (len(z), 1)) if curvatures else np.diag(form)
    for rows, where in by_gap_count(gaps, z.shape[1]):
        block = form[where[:, :, None], where[:, None, :]]
        gradient = np.take_along_axis(filled[rows] @ form, where, axis=1)
        filled[rows[:, None], where] = -np.linalg.solve(block, gradient[:, :, None])[:, :, 0]
        if curvatures:
            across = form[where]
            diagonal[rows] -= np.sum(across * np.linalg.solve(block, across), axis=1)
    return filled, diagonal


def biases(z: np.ndarray, form: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each reading alone, the bias f that makes zᵀM z least, and by how much it falls.

    f = (M z)ⱼ / Mⱼⱼ, and the fall f² Mⱼⱼ is the reconstruction-based contribution. Both are NaN for
    a missing reading, and for one that M does not see.
    """
    filled, diagonal = reconstruct(z, form, curvatures=True)
    diagonal[np.isnan(z) | (diagonal <= 1e-13 * np.diag(form).max())] = np.nan
    bias = filled @ form / diagonal
    return bias, bias**2 * diagonal
