"""From a model's options to its fit: their checks, and the algorithm that they ask for."""

from functools import partial
from typing import Any, Literal, get_args

import numpy as np
from scipy import linalg

from recon_model.arguments import checked_choice, checked_count
from recon_model.errors import DataError
from recon_model.monitoring.columns import Columns
from recon_model.monitoring.inner import KINDS
from recon_model.monitoring.nipals import EXHAUSTED, Components, nipals_pca, nipals_pls
from recon_model.monitoring.training import Algorithm, Fit, Training

Count = int | Literal["auto"]
SpeMethod = Literal["cross-validated", "box", "jackson-mudholkar"]
SPE_METHODS = get_args(SpeMethod)
TOL, MAX_ITER = 1e-9, 50_000
# Across gaps NIPALS gives only a first estimate, which is then refined.
_FIRST_TOL = 1e-3


def learn(
    options: dict[str, Any], x: Columns, y: Columns | None = None, flat_y: bool = False
) -> Fit:
    """What a model with these options learns. Without `n_components` it takes all that X has."""
    training = Training(x, y, _algorithm(options), options["scale"])
    count: Any = options.get("n_components", training.width)
    if count == "auto":
        return training.fit(None, flat_y=flat_y)
    if count > training.width:
        raise DataError(f"X has {training.width} columns, too few for {count} components.")
    if count > training.rows - 2:
        raise DataError(
            f"Too few rows: {count} components need at least {count + 2} rows with readings, "
            f"and X has {training.rows}. Give more history, or take fewer components."
        )
    return training.fit(count, at_most="n_components" not in options, flat_y=flat_y)


def checked_options(given: dict[str, Any]) -> dict[str, Any]:
    """The options of any kind of model, as plain values that can be saved."""
    options = given | {"scale": bool(given["scale"])}
    checked_choice(given.get("method", "svd"), "method", ("svd", "nipals"))
    checked_choice(given.get("inner", "linear"), "inner relation", KINDS)
    count = given.get("n_components", "auto")
    if not (isinstance(count, str) and count == "auto"):
        options["n_components"] = checked_count(count, 'n_components, unless "auto",', 1)
    if "tol" in given:
        options["max_iter"], tol = checked_count(given["max_iter"], "max_iter", 1), given["tol"]
        if not (isinstance(tol, float | np.floating) and 0 < tol < 1):
            raise DataError(f"tol must be above 0 and below 1, such as 1e-9; got {tol!r}.")
        options["tol"] = float(tol)
    checked_choice(given["spe_method"], "spe_method", SPE_METHODS)
    return options


def _algorithm(options: dict[str, Any]) -> Algorithm:
    """PLS if there is an inner relation, and otherwise principal components."""
    inner, tol = options.get("inner"), options.get("tol", TOL)
    nipals: Any = nipals_pls if inner else nipals_pca
    max_iter = options.get("max_iter", MAX_ITER)
    exact = partial(nipals, tol=tol, max_iter=max_iter)
    rough = partial(nipals, tol=max(tol, _FIRST_TOL), max_iter=max_iter)
    if inner is None:
        final = exact if options.get("method") == "nipals" else _svd
        return Algorithm(final, _eigenvectors, rough, _eigenvectors)
    final, fold = partial(exact, inner=inner), partial(rough, inner=inner)
    return Algorithm(final, fold, rough, rough, linear=inner == "linear")


def _svd(x: np.ndarray, y: np.ndarray, count: int) -> Components:
    _, values, vectors = np.linalg.svd(x, full_matrices=False)
    loadings = vectors[: min(count, np.sum(values**2 > EXHAUSTED * (values @ values)))].T
    largest = np.take_along_axis(loadings, np.abs(loadings).argmax(axis=0)[None], axis=0)
    loadings = loadings * np.sign(largest)
    return Components(loadings, loadings)


def _eigenvectors(x: np.ndarray, y: np.ndarray, count: int) -> Components:
    """The same subspace as by SVD, sooner, unless a component is too weak to survive in XᵀX."""
    wide = len(x) < x.shape[1]
    products = x @ x.T if wide else x.T @ x
    wanted = max(len(products) - count, 0), len(products) - 1
    values, vectors = linalg.eigh(products, subset_by_index=wanted, check_finite=False)
    if len(values) < count or values[0] <= 1e-9 * values[-1]:
        return _svd(x, y, count)
    loadings = (x.T @ vectors / np.sqrt(values) if wide else vectors)[:, ::-1]
    return Components(loadings, loadings)
