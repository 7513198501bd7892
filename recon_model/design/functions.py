"""Linear functions of the plant, split into what the readings say and what they leave open.

Each function is t·ŷ + n·θ, where ŷ are the reconciled readings and θ are unobservable variables
that can be chosen freely. It is observable if n = 0, and becomes so when n is a combination of the
n of the sensors that are added.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from recon_model.errors import ModelError
from recon_model.least_squares.analysis import Analysis
from solvers.core.arrays import Floats, Ints, Sparse, entry_rows, row_norms, scale_rows, with_values
from solvers.core.problem import with_more_readings
from solvers.linalg.echelon import Echelon, Rows
from solvers.projection.jacobian import perturbed_jacobian, scattered_order, unmeasured

_MOST_ENTRIES = 50_000_000
_MOST_KEPT = 10_000_000


class Functions:
    """`open` has each function's n, scaled to length 1 or 0; the true n is `lengths` times it."""

    def __init__(self, analysis: Analysis, gradients: Sparse) -> None:
        problem, free = analysis.problem, free_variables(analysis)
        count = len(problem.measured)
        if len(free):
            # Read by sensors that nothing checks, θ appears among the readings.
            problem = with_more_readings(problem, free, analysis.x[free], analysis.scale[free])
        completed = Analysis(replace(analysis.snapshot, problem=problem), analysis.x)
        completed.scale = analysis.scale
        blocks, entries = [sparse.csr_array((0, len(problem.measured)))], 0
        for block, _ in completed.projection.in_readings(gradients):
            blocks.append(block)
            if (entries := entries + block.nnz) > _MOST_ENTRIES:
                raise ModelError(
                    f"The candidates are too densely coupled: more than {_MOST_ENTRIES:,} "
                    "coefficients. Name fewer candidates, or design the plant in parts."
                )
        rows = sparse.vstack(blocks, format="csr")
        self._projection, self._known = analysis.projection, rows[:, :count]
        self.open, self.lengths = _equilibrated(rows[:, count:])
        self._columns: dict[int, Floats] = {}

    @cached_property
    def variances(self) -> Floats:
        """The variance of each t·ŷ."""
        projection = self._projection
        spread = self._known @ projection.Q
        gained = projection.factor.forms(spread @ projection.signatures)
        return np.maximum((spread * self._known).sum(axis=1) - gained, 0.0)

    def covariances(self, which: Ints) -> Floats:
        """The covariance of every t·ŷ with each of these, as columns."""
        kept, wanted = self._columns, which.tolist()
        if len(kept) * self._known.shape[0] > _MOST_KEPT:
            kept.clear()
        if new := [k for k in wanted if k not in kept]:
            gradients = self._projection.sensitivities(self._known[new].toarray())
            kept.update(zip(new, (self._known @ (self._projection.Q @ gradients.T)).T, strict=True))
        return np.array([kept[k] for k in wanted]).T


def free_variables(analysis: Analysis) -> Ints:
    """The fewest unmeasured variables whose values would determine the rest."""
    problem, x = analysis.problem, analysis.projection.x
    unknown = np.flatnonzero(unmeasured(problem) & analysis.projection.unobservable)
    if not len(unknown):
        return unknown
    jacobian = perturbed_jacobian(problem.equations, x, problem.evaluate(x)[1])[:, unknown]
    rows = jacobian[scattered_order(np.diff(jacobian.indptr))]
    return unknown[Echelon(Rows.of(rows), analysis.scale[unknown]).pivot_rows < 0]


def _equilibrated(matrix: Sparse) -> tuple[Sparse, Floats]:
    """Scaled so that its entries are alike in size, whatever the units; and the rows' scales."""
    rows, columns, logs = entry_rows(matrix), matrix.indices, np.log(np.abs(matrix.data))
    height, width = matrix.shape
    in_row = np.maximum(np.diff(matrix.indptr), 1)
    in_column = np.maximum(np.bincount(columns, minlength=width), 1)
    column_scale = np.zeros(width)
    for _ in range(30):
        row_scale = np.bincount(rows, logs - column_scale[columns], height) / in_row
        column_scale = np.bincount(columns, logs - row_scale[rows], width) / in_column
    scaled = with_values(matrix, matrix.data * np.exp(-column_scale[columns]))
    lengths = row_norms(scaled)
    return scale_rows(scaled, 1 / np.where(lengths > 0, lengths, 1.0)), lengths
