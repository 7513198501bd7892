import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from solvers.linalg.ldl import NormalMatrix


@pytest.mark.parametrize("seed", range(3))
def test_the_normal_matrix_follows_new_values_and_new_patterns(seed):
    rng, V, n = np.random.default_rng(seed), NormalMatrix(), 24
    for rows, block in (9, 1), (9, 3), (9, n), (5, 3), (0, 1):
        A = sparse.csr_array(rng.normal(size=(rows, n)) * (rng.random((rows, n)) < 0.1))
        for _ in range(2):
            A = sparse.csr_array((rng.normal(size=A.nnz), A.indices, A.indptr), A.shape)
            roots = rng.normal(size=(n // block, block, block))
            Q = sparse.csr_array(sparse.block_diag([root @ root.T for root in roots]))
            dense, b = A.toarray(), rng.normal(size=rows)
            V.factorize(A, Q, 0.01)
            assert_allclose(dense @ Q.toarray() @ dense.T @ V.solve(b) + 0.01 * V.solve(b), b)
            assert_allclose(V.transposed @ b, dense.T @ b)
            assert V.least_pivot() > 0.0099
