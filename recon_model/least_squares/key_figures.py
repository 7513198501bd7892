"""A model's key figures: how certain each is, with reconciliation and without."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.estimate import estimate, linearised
from solvers.core.arrays import (
    Floats,
    Ints,
    Sparse,
    block_labels,
    row_norms,
    scale_columns,
    scale_rows,
)
from solvers.projection.jacobian import unmeasured

_COLUMNS = {"value": float, "sigma": float, "unit": str, "status": str, "raw_sigma": float}
_COLUMNS |= {"sensors": str}


def key_figure_table(analysis: Analysis, stated: Analysis) -> pd.DataFrame:
    """A row for each figure, in its own unit. `stated` has the sigmas that no estimator weighed."""
    compiled = analysis.snapshot.compiled
    rows: list[tuple[Any, ...]] = []
    for name in compiled.key_figures:
        found, scale = estimate(analysis, name), compiled.display.of(name)
        raw = np.nan if np.isnan(found.value) else raw_sigma(stated, name)
        value, sigma, raw = scale.value(found.value), scale.size(found.sigma), scale.size(raw)
        rows.append((value, sigma, scale.unit, found.status, raw, found.main_sensors))
    index = pd.Index(compiled.key_figures, name="figure", dtype=str)
    return pd.DataFrame(rows, index, list(_COLUMNS)).astype(_COLUMNS)


def raw_sigma(analysis: Analysis, wanted: Any) -> float:
    """The sigma that a quantity would have if it were worked out from the raw readings.

    A measured variable in it has the error of its best sensor. The unmeasured ones come from just
    enough balances, with no averaging; where there is a choice, from those with the least error.
    """
    problem = analysis.problem
    (gradient,) = linearised(analysis, [wanted])[2].real.toarray()
    by_sigma = np.argsort(problem.sigma, kind="stable")
    best = by_sigma[np.unique(problem.measured[by_sigma], return_index=True)[1]]
    best = best[~problem.fixed[problem.measured[best]]]
    by_reading = np.zeros(len(problem.readings))
    by_reading[best] = gradient[problem.measured[best]]
    if gradient[unmeasured(problem)].any():
        by_reading[best] += _through_balances(analysis, gradient, best) / problem.sigma[best]
    return float(np.sqrt(by_reading @ (problem.covariance @ by_reading)))


def _through_balances(analysis: Analysis, gradient: Floats, readings: Ints) -> Floats:
    """What one sigma of each reading does to the quantity by way of its unmeasured variables.

    Adding multiples λ of the equations cancels the gradient in those variables. A linear programme
    finds the λ with the least sum of errors, which is a vertex: one route, and no mean of several.
    """
    from scipy.optimize import linprog

    problem = analysis.problem
    sizes = np.where(problem.fixed, 0.0, analysis.scale)
    sizes[problem.measured[readings]] = problem.sigma[readings]
    jacobian = scale_columns(problem.equations.jacobian(analysis.projection.x), sizes)
    rows, unknown = _within_reach(jacobian, np.flatnonzero(unmeasured(problem)), gradient)
    norms = row_norms(jacobian := jacobian[rows])
    jacobian = scale_rows(jacobian, 1 / np.where(norms > 0, norms, 1.0))
    involved = np.isin(problem.measured[readings], jacobian.indices)
    measured, effects = problem.measured[readings[involved]], np.zeros(len(readings))
    if not len(measured):
        return effects
    target = -(gradient * sizes)[unknown]
    size, both = np.abs(target).max(), sparse.eye_array(len(measured))
    # The unknowns are λ, and the positive and negative parts of each reading's effect.
    matrix = sparse.block_array(
        [[jacobian[:, unknown].T, None, None], [jacobian[:, measured].T, -both, both]]
    )
    count, parts = jacobian.shape[0], 2 * len(measured)
    best = linprog(
        np.r_[np.zeros(count), np.ones(parts)],
        A_eq=matrix,
        b_eq=np.r_[target / size, np.zeros(len(measured))],
        bounds=[(None, None)] * count + [(0, None)] * parts,
    )
    effects[involved] = size * (best.x[:count] @ jacobian[:, measured]) if best.success else np.nan
    return effects


def _within_reach(jacobian: Sparse, unknown: Ints, gradient: Floats) -> tuple[Ints, Ints]:
    """The equations and unmeasured variables that are linked to the quantity's own by such."""
    rows, columns = block_labels(jacobian[:, unknown] != 0)
    own = columns[gradient[unknown] != 0]
    return np.flatnonzero(np.isin(rows, own)), unknown[np.isin(columns, own)]
