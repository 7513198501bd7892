"""A sparse positive definite matrix V: solves, and bᵀV⁻¹b for many sparse b at once."""

from functools import cached_property
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Sparse, entry_rows, with_values
from solvers.linalg import fronts
from solvers.linalg.kernel import Kernel

_DENSE = 150  # up to this order, dense algebra is quicker than setting up a sparse factor


class Cholesky:
    """Factorises V, whose diagonal is of order one. `least_pivot` is 0 if V is singular.

    `spent` is a factorisation that is no longer needed. With V's pattern, its ordering is kept.
    """

    def __init__(self, matrix: Sparse, spent: "Cholesky | None" = None) -> None:
        self.matrix, self.order = matrix.tocsr(), matrix.shape[0]
        if spent and "_solver" in vars(spent) and _same_pattern(spent.matrix, self.matrix):
            self._solver = vars(spent).pop("_solver")
            self._triangle = vars(spent).pop("_triangle")
            self._solver.update(self._upper(), upper=True)
        try:
            pivots = np.diag(self._dense_factor) ** 2 if self.order <= _DENSE else self._factors[1]
        except (np.linalg.LinAlgError, RuntimeError):
            pivots = np.zeros(1)
        self.least_pivot = float(max(np.nan_to_num(pivots).min(initial=1.0), 0.0))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_solver"}

    def solve(self, b: Floats) -> Floats:
        """V⁻¹b, for a vector or the columns of a matrix."""
        if self.order <= _DENSE:
            return self._whitener.T @ (self._whitener @ b)
        if b.ndim == 1:
            return self._solver.solve(b)
        solved = np.empty(b.shape[::-1])
        for k, column in enumerate(b.T):
            solved[k] = self._solver.solve(column)
        return solved.T

    def forms(self, rows: Sparse) -> Floats:
        """bᵀV⁻¹b for each row b of a CSR matrix, from only the entries of V⁻¹ that it needs."""
        if self.order <= _DENSE:
            whitened = rows @ self._whitener.T
            return np.einsum("ij,ij->i", whitened, whitened)
        forms = self.selected_forms(rows)
        missing = np.isnan(forms)
        lengths = np.diff(rows.indptr).astype(float)
        short = np.flatnonzero(missing & (20 * lengths**2 < self._factors[0].nnz))
        if len(short) > 200:
            # Negligible entries widen the factor's pattern to hold the pairs that were missing.
            pattern = with_values(picked := rows[short], np.full(picked.nnz, 1e-20))
            forms[short] = Cholesky(self.matrix + pattern.T @ pattern).selected_forms(picked)
        for k in np.flatnonzero(np.isnan(forms)):
            span, b = slice(*rows.indptr[k : k + 2]), np.zeros(self.order)
            b[rows.indices[span]] = rows.data[span]
            forms[k] = b @ self._solver.solve(b)
        return forms

    @cached_property
    def _dense_factor(self) -> Floats:
        return np.linalg.cholesky(self.matrix.toarray())

    @cached_property
    def _whitener(self) -> Floats:
        return np.linalg.inv(self._dense_factor).astype(float, copy=False)

    @cached_property
    def _solver(self) -> Any:
        return qdldl.Solver(self._upper(), upper=True)

    @cached_property
    def _triangle(self) -> tuple[Ints, Ints, Ints]:
        """The lower triangle by rows: its places among V's values, its columns and its starts."""
        columns, starts = self.matrix.indices, self.matrix.indptr
        places = np.flatnonzero(columns <= entry_rows(self.matrix)).astype(starts.dtype)
        return places, columns[places], places.searchsorted(starts).astype(starts.dtype)

    def _upper(self) -> Sparse:
        """The same is the upper triangle by columns, which is what qdldl reads."""
        places, *pattern = self._triangle
        return sparse.csc_matrix((self.matrix.data.take(places), *pattern), self.matrix.shape)

    @cached_property
    def _factors(self) -> tuple[Sparse, Floats, Ints]:
        return self._solver.factors()

    @cached_property
    def _selected_inverse(self) -> fronts.Selected:
        lower, pivots, _ = self._factors
        starts, rows = lower.indptr.astype(np.int64), lower.indices
        work = float((np.diff(starts) ** 2).sum())
        return starts, rows, *_takahashi(starts, rows, lower.data, pivots, work=work)

    def selected_forms(self, rows: Sparse) -> Floats:
        """The same by selected inversion alone; NaN where it lacks an entry of V⁻¹."""
        position = np.empty(self.order, np.int64)
        position[self._factors[2]] = np.arange(self.order)
        vectors = rows.indptr.astype(np.int64), position[rows.indices], rows.data
        work = rows.nnz * self._factors[0].nnz / self.order
        return _forms(self._selected_inverse, vectors, work=work)


def _same_pattern(a: Sparse, b: Sparse) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


@Kernel.beside(fronts.takahashi)
def _takahashi(starts: Ints, rows: Ints, lower: Floats, pivots: Floats) -> tuple[Floats, Floats]:
    """Z = V⁻¹ on the pattern of V = (I + L) D (I + L)ᵀ: Z_ij = δ_ij / D_j − Σ_k L_kj Z_ik."""
    below, diagonal = np.zeros(len(lower)), np.zeros(len(pivots))
    # Column j of L and of Z in full. Outside its pattern the first is 0, and the second unused.
    column, sums = np.zeros(len(pivots)), np.zeros(len(pivots))
    # Unsigned indices spare the compiled loop a test for negative ones at every step.
    ends, at = starts.astype(np.uint64), rows.astype(np.uint32)
    for j in range(len(pivots) - 1, -1, -1):
        for p in range(ends[j], ends[j + 1]):
            column[at[p]], sums[at[p]] = lower[p], 0.0
        for p in range(ends[j], ends[j + 1]):
            k, factor, last = at[p], lower[p], at[starts[j + 1] - 1]
            total = sums[k] - factor * diagonal[k]
            for q in range(ends[k], ends[k + 1]):
                i, z = at[q], below[q]
                if i > last:
                    break
                sums[i] -= factor * z
                total -= column[i] * z
            below[p] = total
        diagonal[j] = 1 / pivots[j]
        for p in range(ends[j], ends[j + 1]):
            diagonal[j] -= lower[p] * below[p]
            column[at[p]] = 0.0
    return below, diagonal


@Kernel.beside(fronts.forms)
def _forms(inverse: fronts.Selected, vectors: fronts.Vectors) -> Floats:
    """bᵀZb for each sparse b; NaN where it needs an entry outside the pattern."""
    (starts, rows, below, diagonal), (b_starts, b_places, b_values) = inverse, vectors
    forms = np.empty(len(b_starts) - 1)
    value, owner = np.zeros(len(diagonal)), np.full(len(diagonal), -1)
    ends, at = starts.astype(np.uint64), rows.astype(np.uint32)
    for b in range(len(forms)):
        length, last = b_starts[b + 1] - b_starts[b], 0
        for p in range(b_starts[b], b_starts[b + 1]):
            value[b_places[p]], owner[b_places[p]] = b_values[p], b
            last = max(last, b_places[p])
        total, pairs = 0.0, 0
        for p in range(b_starts[b], b_starts[b + 1]):
            j = b_places[p]
            total += value[j] * value[j] * diagonal[j]
            for q in range(ends[j], ends[j + 1]):
                if at[q] > last:
                    break
                if owner[at[q]] == b:
                    total += 2 * value[j] * value[at[q]] * below[q]
                    pairs += 1
        forms[b] = total if 2 * pairs == length * (length - 1) else np.nan
    return forms
