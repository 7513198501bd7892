"""The inner level of the decomposition: the best local variables, for given global ones.

With the global variables fixed, the balances are linear, A x = c, and the local readings y with
covariance Q are reconciled in closed form. `closed_form` is that formula; `InnerLevel` finds its
y and Q. Everything is a move from the present point, in units of its noise.
"""

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Mask, Sparse, inverse_by_blocks
from solvers.core.bounds import by_side, clipped, sides_at
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem
from solvers.core.scaling import Scaling
from solvers.linalg.ldl import NormalMatrix

_SLIGHT = 1e-9
_BLOCK_SWAPS, _MOST_SWAPS = 8, 200
_ILL_CONDITIONED = 1e8  # the large variance over δ, above which the rounding of one pass shows


def closed_form(
    y: Floats, Q: Sparse, A: Sparse, c: Floats, delta: float, V: NormalMatrix | None = None
) -> tuple[Floats, Floats, NormalMatrix]:
    """x = y − Q Aᵀ (A Q Aᵀ)⁻¹ (A y − c); with the multipliers λ, and the factors V of A Q Aᵀ.

    A small δ on the diagonal lets dependent rows through: it leaves A x − c = δλ. The V of an
    earlier call is used again, which is far quicker if A and Q have kept their patterns.
    """
    V = V or NormalMatrix()
    V.factorize(A, Q, delta)
    multipliers = V.solve(A @ y - c)
    return y - Q @ (V.transposed @ multipliers), multipliers, V


class InnerLevel:
    """Moves the `local` variables from a point to their optimum, given balances A · move = c.

    A variable with no sensor is given its present value as a reading, with the large `variance`.
    One that would pass a bound is fixed there, and the closed form is applied to the others.

    After `solve`, `multipliers` are the optimum's λ, and `V` has the factors of A Q Aᵀ.
    """

    def __init__(
        self, problem: Problem, scaling: Scaling, local: Mask, delta: float, variance: float
    ) -> None:
        self.problem, self.scaling, self.local, self.delta = problem, scaling, local, delta
        weights = problem.weights[0] * scaling.variables**2
        self._added_weights = np.maximum(1 / variance - weights, 0.0)
        self._weights = weights + self._added_weights
        self._refines = variance / delta > _ILL_CONDITIONED
        self._free: Mask = np.empty(0, bool)  # the variables that Q was last made for
        self._Q: Sparse = None
        self.V = problem.equations.workspace.get("inner level", NormalMatrix)

    def solve(self, x: Floats, A: Sparse, c: Floats) -> Floats:
        """x with the local variables at their optimum."""
        problem, scale = self.problem, self.scaling.variables
        lower, upper, reach = problem.lower, problem.upper, _SLIGHT * scale
        sides, pinned = sides_at(problem, x) * self.local, x
        for swaps in range(_MOST_SWAPS):
            Q = self._covariance(self.local & (sides == 0))
            y = (pinned - x) / scale - Q @ (problem.gradient(pinned) * scale)
            move, multipliers, _ = closed_form(y, Q, A, c, self.delta, self.V)
            if self._refines:
                move, multipliers = self._refined(move, multipliers, A @ move - c)
            optimum = np.where(sides == 0, x + move * scale, pinned)

            past = (optimum > upper + reach).astype(int) - (optimum < lower - reach)
            wanted = sides + past * self.local
            if sides.any():
                force = problem.gradient(optimum) * scale + self._added_weights * move
                force += self.V.transposed @ multipliers
                wanted[sides * force > _SLIGHT] = 0
            if not len(changed := (wanted != sides).nonzero()[0]):
                break
            # Swapping all at once is quick but can cycle; one at a time cannot.
            changed = changed if swaps < _BLOCK_SWAPS else changed[:1]
            sides[changed] = wanted[changed]
            pinned = by_side(sides, lower, upper, x)
        else:
            raise NoSolution("its inner level could not settle which bounds are active", x)
        self.multipliers, self._optimum, self._move = multipliers, optimum, move
        return clipped(problem, optimum)

    @property
    def objective(self) -> float:
        """The optimum's sum of squares, with what the large variance and δ add to it."""
        added = self._added_weights @ self._move**2
        slack = self.delta * (self.multipliers**2).sum()
        return self.problem.objective(self._optimum) + float(added) + float(slack)

    def response(self, changes: Floats) -> Floats:
        """How the local variables move with c: Q Aᵀ (A Q Aᵀ)⁻¹ times each column of changes."""
        return self._Q @ (self.V.transposed @ np.apply_along_axis(self.V.solve, 0, changes))

    def _refined(
        self, move: Floats, multipliers: Floats, residuals: Floats
    ) -> tuple[Floats, Floats]:
        """The closed form after a second pass, which removes its rounding."""
        if not self.V.least_pivot() > 0:
            raise NoSolution("its linear system could not be solved")
        rounding = self.V.solve(residuals - self.delta * multipliers)
        return move - self._Q @ (self.V.transposed @ rounding), multipliers + rounding

    def _covariance(self, free: Mask) -> Sparse:
        """Q of the free variables, given all the others; it is zero for those."""
        if np.array_equal(free, self._free):
            return self._Q
        n, (below, beside, couplings) = len(free), self.problem.weights[1]
        if len(couplings):
            scale = self.scaling.variables * free
            couplings = couplings * scale[below] * scale[beside]
            half = sparse.csr_array((couplings, (below, beside)), shape=(n, n))
            precision = sparse.csr_array(half + half.T + sparse.diags_array(self._weights))
            Q = inverse_by_blocks(precision) @ sparse.diags_array(free.astype(float))
        else:  # with a place for every local variable, so that the pattern stays
            places = np.flatnonzero(self.local), np.append(0, self.local.cumsum())
            Q = sparse.csr_array(((free / self._weights)[self.local], *places), shape=(n, n))
        self._free, self._Q = free, Q
        return Q
