"""The number of components, from the errors of rows that the model had not seen."""

import numpy as np

from recon_model.monitoring.latent_model import Subspace, biases

MOST_TRIED = 20


def from_the_others(subspace: Subspace, seen: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The error in each reading of `z` when it is predicted from the rest of its row.

    A row's own residual falls with every component, so it cannot choose their number; this error
    does not. Each column has its own noise, or noisy columns would pass for components.
    `seen` has the training rows' covariance as its cross products.
    """
    p = subspace.loadings
    off_subspace = np.maximum(1 - np.sum(p**2, axis=1), 1e-6)
    noise = np.sum((seen - seen @ p @ p.T) ** 2, axis=0) / off_subspace
    noise = np.maximum(noise, 1e-2 * subspace.noise)
    signal = np.maximum(subspace.variances - noise @ p**2, 1e-3 * subspace.variances)
    # (P diag(signal) Pᵀ + diag(noise))⁻¹ by Woodbury's identity.
    weighted = p / noise[:, None]
    core = np.linalg.solve(np.diag(1 / signal) + p.T @ weighted, weighted.T)
    errors = biases(z, np.diag(1 / noise) - weighted @ core)[0]
    return np.where(np.isnan(errors), z, errors)


def press_table(errors: list[np.ndarray]) -> np.ndarray:
    """Mean square error, its sigma and Q², with a row for 1, 2, … components.

    Each fold's errors are indexed by number of components (from 0), row and column. The mean over
    columns is geometric, so that one that nothing predicts does not drown the others.
    """
    squares = np.array([np.nansum(fold**2, axis=1) for fold in errors])
    cells = np.array([np.sum(~np.isnan(fold[0]), axis=0) for fold in errors])
    press, count = squares.sum(axis=0), np.maximum(cells.sum(axis=0), 1)
    press = np.maximum(press, 1e-12 * press[0] + 1e-300)
    error = np.exp(np.log(press / count).mean(axis=1))
    shares = (squares / press - (cells / count)[:, None]).mean(axis=2)
    sigma = error * shares.std(axis=0, ddof=1) * np.sqrt(len(errors))
    return np.column_stack([error, sigma, 1 - press.sum(axis=1) / press[0].sum()])[1:]


def fewest_good(press: np.ndarray) -> int:
    """The fewest components whose error is within one sigma, or 2 %, of the least."""
    error, sigma = press[np.argmin(press[:, 0]), :2]
    return 1 + int(np.argmax(press[:, 0] <= error + max(sigma, 0.02 * error)))


def last_strong(subspace: Subspace) -> int:
    """The last component that is worth half a column and stands well clear of the noise.

    A sensor that varies on its own predicts no other. Left off the subspace, it would swamp SPE.
    """
    floor = 0.5 * subspace.total / len(subspace.mean)
    for count in range(subspace.count, 1, -1):
        if subspace.variances[count - 1] > max(floor, 5 * subspace.first(count).noise):
            return count
    return 1
