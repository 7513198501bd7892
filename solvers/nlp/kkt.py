"""The sparse system [[B, Jᵀ], [J, −δI]], refactorised on a kept pattern."""

from typing import Any

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Mask, with_values
from solvers.core.equations import Equations
from solvers.core.scaling import entry_places
from solvers.linalg.ldl import LDL

_ACCURATE = 1e-4


class KKT:
    """B has a diagonal, and entries at (`below`, `beside`) in its lower triangle.

    Variables that are `pinned` drop out of the system without changing its pattern.
    """

    def __init__(self, equations: Equations, below: Ints, beside: Ints) -> None:
        m, n = equations.shape
        self.n, self.below, self.beside = n, below, beside
        rows, self._columns = entry_places(equations)
        self._matrix = LDL(n + m, np.r_[n + rows, below], np.r_[self._columns, beside])
        self._entries, self._couplings = np.split(self._matrix.entries, [len(rows)])
        self._lower = with_values(self._matrix.upper.T, self._matrix.values)
        self.jacobian = with_values(equations.pattern, np.zeros(len(rows)))
        self.transposed = with_values(self.jacobian.T, self.jacobian.data)
        self._pivoted: Any = None
        self._trusted = False

    @classmethod
    def of(cls, equations: Equations, below: Ints, beside: Ints, purpose: str) -> "KKT":
        """The system kept for this purpose, if it has this pattern; else a new one."""
        kept = equations.workspace.kept.get(purpose)
        if not (kept and np.array_equal(kept.below, below) and np.array_equal(kept.beside, beside)):
            kept = equations.workspace.kept[purpose] = cls(equations, below, beside)
        return kept

    @classmethod
    def release(cls, equations: Equations) -> None:
        """Give up the systems kept for these equations; the next solve makes them again."""
        kept = equations.workspace.kept
        for purpose in [purpose for purpose, one in kept.items() if isinstance(one, cls)]:
            del kept[purpose]

    def factorize(self, diagonal: Floats, couplings: Floats, delta: float, pinned: Mask) -> None:
        """Factorise, with the values now in `jacobian`."""
        matrix, jacobian = self._matrix, self.jacobian.data
        if pinned.any():
            jacobian = np.where(pinned[self._columns], 0.0, jacobian)
            diagonal = np.where(pinned, 1.0, diagonal)
            couplings = np.where(pinned[self.below] | pinned[self.beside], 0.0, couplings)
        matrix.values[self._entries] = jacobian
        matrix.values[matrix.diagonal[: self.n]] = diagonal
        matrix.values[matrix.diagonal[self.n :]] = -delta
        if len(couplings):
            matrix.values[self._couplings] = 0.0
            np.add.at(matrix.values, self._couplings, couplings)
        matrix.factorize()
        self._pivoted = None
        # The order of elimination ignores stability, which only tiny pivots can threaten.
        self._trusted = not len(couplings) and diagonal.min(initial=1.0) * delta >= 1e-11

    def solve(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        """The first solve with doubtful factors is checked, and if poor is redone with pivoting."""
        matrix, wanted = self._matrix, np.concatenate([top, bottom])
        both = (self._pivoted or matrix).solve(wanted)
        if not self._trusted:
            self._trusted = True
            diagonal = matrix.values[matrix.diagonal]
            missed = wanted - matrix.upper @ both - self._lower @ both + diagonal * both
            if not np.abs(missed).max() <= _ACCURATE * np.abs(wanted).max():
                both = self._with_pivoting(wanted, diagonal, both)
        return both[: self.n], both[self.n :]

    def _with_pivoting(self, wanted: Floats, diagonal: Floats, rough: Floats) -> Floats:
        from scipy.sparse.linalg import splu

        whole = self._matrix.upper + self._lower - sparse.diags_array(diagonal)
        try:
            self._pivoted = splu(sparse.csc_matrix(whole), "COLAMD", diag_pivot_thresh=0.1)
        except RuntimeError:  # singular, which the caller sees in the answer
            return rough
        return self._pivoted.solve(wanted)

    def is_convex(self) -> bool:
        """Whether B is positive along the equations, by Sylvester's law of inertia."""
        return int((self._matrix.pivots() > 0).sum()) == self.n
