"""Names for the array types, and the sparse idioms that several modules need."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # SciPy's sparse arrays carry no annotations

_CELLS = 2_000_000  # in one array


def entry_rows(matrix: Sparse) -> Ints:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def with_values(pattern: Sparse, values: Floats | Ints) -> Sparse:
    """A CSR or CSC matrix with the given pattern and other values."""
    # A shallow copy: SciPy's constructor checks the pattern again, which outlasts a small product.
    matrix = object.__new__(type(pattern))
    vars(matrix).update(vars(pattern), data=values)
    return matrix


def diagonal_matrix(values: Floats) -> Sparse:
    """diag(values) as a CSR matrix, without SciPy's slow way through the diagonal format."""
    places = np.arange(len(values) + 1, dtype=np.int32)
    return sparse.csr_array((values, places[:-1].copy(), places), shape=(len(values), len(values)))


def scale_rows(matrix: Sparse, factors: Floats) -> Sparse:
    """diag(factors) @ matrix, for a CSR matrix."""
    return with_values(matrix, matrix.data * np.repeat(factors, np.diff(matrix.indptr)))


def scale_columns(matrix: Sparse, factors: Floats) -> Sparse:
    """matrix @ diag(factors), for a CSR matrix."""
    return with_values(matrix, matrix.data * factors.take(matrix.indices))


def row_norms(matrix: Sparse) -> Floats:
    """The length of each row of a CSR matrix."""
    return np.sqrt(with_values(matrix, matrix.data**2) @ np.ones(matrix.shape[1]))


def row_sigmas(matrix: Sparse, covariance: Sparse) -> Floats:
    """√diag(A Q Aᵀ), for a CSR matrix A and a positive definite Q."""
    if covariance.nnz == covariance.shape[0]:  # diagonal
        return row_norms(scale_columns(matrix, np.sqrt(covariance.diagonal())))
    return np.sqrt((matrix @ covariance * matrix).sum(axis=1))


def merged_pattern(rows: Ints, columns: Ints, shape: tuple[int, int]) -> tuple[Sparse, Ints]:
    """The CSR pattern of the entries, repeats merged, and the place of each entry in it."""
    width = max(shape[1], 1)
    keys, places = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
    starts = np.searchsorted(keys, np.arange(shape[0] + 1, dtype=np.int64) * width)
    parts = np.ones(len(keys)), (keys % width).astype(np.int32), starts.astype(np.int32)
    return sparse.csr_array(parts, shape=shape), places


def by_row(values: np.ndarray, count: int) -> np.ndarray:
    """A vector of a stacked problem as a table with a row for each snapshot."""
    return values.reshape(count, len(values) // count)


def any_by_row(mask: Mask, count: int) -> Mask:
    """Which snapshots have any of these variables."""
    return np.asarray(by_row(mask, count).any(axis=1))


def largest(values: Floats, count: int) -> Floats:
    """The largest of each snapshot's values, which are not negative; NaN if any is."""
    return by_row(values, count).max(axis=1, initial=0.0)


def component_labels(graph: Sparse) -> Ints:
    """The connected component of each node of an undirected graph, numbered from 0."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph, directed=False)[1]


def block_labels(matrix: Sparse) -> tuple[Ints, Ints]:
    """The block of each row and of each column. No entry joins two different blocks."""
    labels = component_labels(sparse.block_array([[None, abs(matrix)], [abs(matrix).T, None]]))
    return labels[: matrix.shape[0]], labels[matrix.shape[0] :]


def linked_groups(graph: Sparse) -> list[Ints]:
    """The nodes of each connected component that has more than one."""
    labels = component_labels(graph)
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [members for members in groups if len(members) > 1]


def inverse_by_blocks(matrix: Sparse) -> Sparse:
    """The inverse of a symmetric matrix, block by block; blocks of one size go together."""
    labels = component_labels(matrix)
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[order]]
    parts = []
    for size in np.unique(sizes):
        members = order[sizes == size].reshape(-1, size)
        rows, columns = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
        blocks = np.asarray(matrix[rows, columns]).reshape(-1, size, size)
        parts.append((np.linalg.inv(blocks).ravel(), rows, columns))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=matrix.shape)


def by_gap_count(gaps: Mask, width: int) -> Iterator[tuple[Ints, Ints]]:
    """Groups of rows that have equally many gaps, each with a table of its gaps' columns.

    A group is small enough that `width` numbers for each gap take little memory.
    """
    counts = gaps.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike, step = np.flatnonzero(counts == count), max(_CELLS // (count * width), 1)
        for rows in np.split(alike, range(step, len(alike), step)):
            yield rows, np.nonzero(gaps[rows])[1].reshape(-1, count)
