"""Information and covariance matrices that may be singular, one at a time or in a stack."""

import numpy as np

from solvers.core.arrays import Floats


def diagonals(matrices: Floats) -> Floats:
    """The diagonal of each."""
    return np.einsum("...ii->...i", matrices)


def unit_scales(matrices: Floats) -> Floats:
    """One over the root of each diagonal entry, or 0 where there is no information."""
    diagonal = diagonals(matrices)
    return np.where(diagonal > 0, diagonal, np.inf) ** -0.5


def correlations(matrices: Floats) -> Floats:
    """Each scaled to a diagonal of ones. A row without information stays 0."""
    scale = unit_scales(matrices)
    return matrices * scale[..., :, None] * scale[..., None, :]


def root_inverse(matrices: Floats, least: float = 1e-12) -> Floats:
    """R such that R Rᵀ is a generalised inverse. Scaled eigenvalues up to `least` count as 0."""
    values, vectors = np.linalg.eigh(correlations(matrices))
    values = np.where(values > least, values, np.inf)
    return unit_scales(matrices)[..., None] * vectors * values[..., None, :] ** -0.5
