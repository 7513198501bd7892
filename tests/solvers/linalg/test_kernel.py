import importlib.util
import os
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from solvers.linalg import fronts
from solvers.linalg.cholesky import Cholesky
from solvers.linalg.kernel import Kernel


@pytest.mark.parametrize("seed", range(3))
def test_array_steps_equal_the_loops_to_the_last_bit(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    A = sparse.random_array((200, 300), density=0.006, rng=rng) + sparse.eye_array(200, 300)
    A = sparse.csr_array(A)
    V = sparse.csr_array(A @ A.T)
    outside = sparse.random_array((250, 200), density=0.012, rng=rng)
    B = sparse.vstack([np.zeros((1, 200)), A.T, outside, np.ones((1, 200))], format="csr")
    monkeypatch.setattr(fronts, "_PAIRS", 100)
    found = []
    for way in ("uncompiled", "function", "compiled"):
        monkeypatch.setattr(Kernel, "__call__", lambda k, *a, work, way=way: getattr(k, way)(*a))
        found.append(Cholesky(V).forms(B))
    assert_allclose(found[0], np.diag(B @ np.linalg.solve(V.toarray(), B.T.toarray())))
    assert_array_equal(found[0], found[1])
    assert_array_equal(found[0], found[2])


@pytest.fixture
def kernel(monkeypatch):
    """One that says how it ran, in a process that has just started."""
    monkeypatch.setattr(Kernel, "_spent", 0.0)
    made = Kernel(lambda: "loop", lambda: "arrays")
    made.compiled = lambda: "numba"
    return made


def test_a_small_problem_is_not_compiled_because_a_large_one_was(kernel, monkeypatch):
    monkeypatch.setattr(Kernel, "_spent", 100.0)
    assert {kernel(work=1e4) for _ in range(100)} == {"arrays"}


def test_a_large_problem_is_compiled_when_it_keeps_coming(kernel):
    assert [kernel(work=5e6) for _ in range(7)] == 5 * ["arrays"] + 2 * ["numba"]
    assert kernel(work=1) == "numba"


def test_a_huge_problem_is_compiled_at_once(kernel):
    assert kernel(work=1e9) == "numba"


def test_code_that_numba_has_kept_is_loaded_sooner_than_it_is_made(tmp_path, monkeypatch):
    pytest.importorskip("numba")
    (source := tmp_path / "loops.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("loops", source)
    spec.loader.exec_module(loops := importlib.util.module_from_spec(spec))
    monkeypatch.setitem(sys.modules, "loops", loops)

    def uses_numba(work):
        monkeypatch.setattr(Kernel, "_spent", 0.0)
        fresh = Kernel(loops.double)
        assert fresh(2, work=work) == 4
        return bool(fresh.compiled.signatures)

    assert not uses_numba(2e6)
    assert uses_numba(1e9)
    assert uses_numba(2e6)
    assert not uses_numba(1e3)
    later = source.stat().st_mtime + 3600
    os.utime(source, (later, later))
    assert not uses_numba(2e6)
