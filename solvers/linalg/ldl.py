"""Symmetric matrices that are factorised many times over, with new values on one pattern.

To find a pattern, and an order of elimination for it, costs many times the arithmetic.
"""

from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from solvers.core.arrays import (
    Floats,
    Ints,
    Sparse,
    diagonal_matrix,
    entry_rows,
    merged_pattern,
    with_values,
)
from solvers.linalg.cholesky import Cholesky

_WIDEST = 20  # entries in a row of Q, on average; more make too many terms to list


class LDL:
    """A symmetric matrix with a diagonal, and entries at (`rows`, `columns`) in its lower triangle.

    Write its `values` at the places `diagonal` and `entries`, and then `factorize`.
    """

    def __init__(self, order: int, rows: Ints, columns: Ints) -> None:
        every = np.arange(order)
        lower, places = merged_pattern(np.r_[every, rows], np.r_[every, columns], (order, order))
        self.diagonal, self.entries = np.split(places, [order])
        # The lower triangle by rows is the upper one by columns, which is what qdldl reads.
        self.upper = sparse.csc_matrix((lower.data, lower.indices, lower.indptr), lower.shape)
        self.values: Floats = self.upper.data
        self.values[:] = 0.0  # the identity cannot fail, and serves to find the ordering
        self.values[self.diagonal] = 1.0
        self.factors = qdldl.Solver(self.upper, upper=True)

    def factorize(self) -> None:
        """Factorise the values that the matrix has now."""
        self.factors.update(self.upper, upper=True)

    def solve(self, b: Floats) -> Floats:
        """The matrix's inverse times b."""
        return self.factors.solve(b)

    def pivots(self) -> Floats:
        """The D of L D Lᵀ."""
        return self.factors.factors()[1]


class NormalMatrix:
    """V = A Q Aᵀ + δI for the last A given, which is dense or CSR. `transposed` is that Aᵀ."""

    def __init__(self) -> None:
        self._V: Any = None  # an LDL on kept patterns, or else a Cholesky
        self._patterns: list[bytes] = []

    def factorize(self, A: Sparse, Q: Sparse, delta: float) -> None:
        """Factorise A Q Aᵀ + δI, on the last pattern if A and Q have kept theirs."""
        if not (sparse.issparse(A) and A.shape[0] and Q.nnz <= _WIDEST * A.shape[1]):
            whole = sparse.csr_array(A @ Q @ A.T) + diagonal_matrix(np.full(A.shape[0], delta))
            self._V, self.transposed = Cholesky(whole), A.T
            return
        patterns = [part.tobytes() for part in (A.indptr, A.indices, Q.indptr, Q.indices)]
        if not (isinstance(self._V, LDL) and patterns == self._patterns):
            self._factors, self._V = _terms(A, Q)
            self.transposed, self._patterns = A.T, patterns
        self.transposed.data = A.data
        V, (left, middle, right) = self._V, self._factors
        terms = A.data.take(left) * Q.data.take(middle) * A.data.take(right)
        V.values[:] = np.bincount(V.entries, terms, len(V.values))
        V.values[V.diagonal] += delta
        V.factorize()

    def solve(self, b: Floats) -> Floats:
        """V⁻¹b."""
        return self._V.solve(b)

    def least_pivot(self) -> float:
        """Near 0 if the rows of A are nearly dependent; not above 0 if V has no factors."""
        return self._V.least_pivot if isinstance(self._V, Cholesky) else self._V.pivots().min()


def _terms(A: Sparse, Q: Sparse) -> tuple[Ints, LDL]:
    """Where the three factors of each term of Vᵢₗ = Σ Aᵢⱼ Qⱼₖ Aₗₖ are stored; and V's pattern."""
    numbered_A, numbered_Q = (with_values(matrix, np.arange(matrix.nnz)) for matrix in (A, Q))
    pairs = numbered_Q[A.indices]  # a row for each Aᵢⱼ, with the Qⱼₖ that follow it
    terms = numbered_A.T.tocsr()[pairs.indices]  # a row for each pair, with the Aₗₖ
    pair = entry_rows(terms)
    factors = np.stack([entry_rows(pairs)[pair], pairs.data[pair], terms.data])
    rows, columns = entry_rows(A)[factors[0]], terms.indices
    below = columns <= rows
    return factors.compress(below, axis=1), LDL(A.shape[0], rows[below], columns[below])
