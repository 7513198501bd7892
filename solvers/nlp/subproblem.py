"""The bounded least-squares problem left when the equations are linearised at a point."""

from dataclasses import dataclass

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, entry_rows
from solvers.core.problem import Problem
from solvers.core.scaling import Scaling
from solvers.nlp.kkt import KKT

_PAST_BOUND = 1e-9
_WRONG_SIGN = 1e-9
_MOST_SWAPS = 8


@dataclass(frozen=True, eq=False)
class Step:
    """A scaled move, the scaled multipliers, and each variable's side: −1 or +1 on a bound."""

    move: Floats
    multipliers: Floats
    sides: Ints
    exact: bool = False  # False for a point that is only close to its bounds


class Subproblem:
    """Minimise gᵀd + ½ dᵀBd with c + J d = δ(λ − λ₀) and x + d within bounds, all scaled.

    g is the gradient of the distance to the readings. B is its Hessian, raised to `damping`
    wherever no sensor holds a variable back. The slack δ lets dependent or contradictory rows
    through, and vanishes as the multipliers λ settle. With `curvature` (unscaled multipliers),
    B also has the equations' second derivatives.
    """

    def __init__(
        self,
        problem: Problem,
        scaling: Scaling,
        x: Floats,
        damping: float | Floats,
        delta: float,
        curvature: Floats | None = None,
    ) -> None:
        self._problem, self._scaling = problem, scaling
        scale, equations = scaling.variables, problem.equations
        residuals, jacobian = problem.evaluate(x)
        self.gradient, self.residuals = problem.gradient(x) * scale, residuals * scaling.rows
        self.low, self.high = (problem.lower - x) / scale, (problem.upper - x) / scale
        self.fixed, self.delta = problem.fixed, delta
        weights, (below, beside, couplings) = problem.weights
        self.diagonal = np.maximum(weights * scale * scale, damping)
        self._bends = np.zeros(0)
        if curvature is not None:
            pattern, values = equations.hessian_pattern, equations.hessian(x, curvature)
            i, j = entry_rows(pattern), pattern.indices
            scaled = values * scale[i] * scale[j]
            self.diagonal += np.bincount(i[i == j], scaled[i == j], len(x))
            self._bends = np.bincount(np.r_[i, j], np.tile(np.abs(scaled), 2), len(x)).astype(float)
            below, beside = np.r_[below, i[i > j]], np.r_[beside, j[i > j]]
            couplings = np.r_[couplings, values[i > j]]
        self.couplings = couplings * scale[below] * scale[beside] if len(below) else couplings
        purpose = "flat" if curvature is None else "curved"
        self.kkt = KKT.of(equations, below, beside, purpose)
        np.multiply(jacobian, scaling.entries, out=self.kkt.jacobian.data)

    def convexify(self, sides: Ints) -> None:
        """Add as little of each variable's own curvature as makes the problem convex."""
        plain = self.diagonal
        for share in (0.0, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0):
            self.diagonal = plain + share * self._bends
            self.kkt.factorize(self.diagonal, self.couplings, self.delta, self.fixed | (sides != 0))
            if self.kkt.is_convex():
                return

    def times(self, move: Floats) -> Floats:
        """B @ move."""
        product, kkt = self.diagonal * move, self.kkt
        if len(self.couplings):
            product += np.bincount(kkt.below, self.couplings * move[kkt.beside], len(move))
            product += np.bincount(kkt.beside, self.couplings * move[kkt.below], len(move))
        return product

    def linearised(self, move: Floats) -> Floats:
        """c + J @ move."""
        return self.residuals + self.kkt.jacobian @ move

    def solve(self, multipliers: Floats, sides: Ints) -> Step:
        """Swap variables on and off their bounds, from a guess; if that cycles, go inside."""
        if step := self._by_active_set(multipliers, sides):
            return step
        inside = self._by_interior_point(multipliers)
        return self._by_active_set(multipliers, inside.sides) or inside

    def again(self, x: Floats, multipliers: Floats, sides: Ints) -> Step | None:
        """The step from a point very near, on the same factors; None if a bound would let go."""
        problem, scaling, kkt = self._problem, self._scaling, self.kkt
        residuals, jacobian = problem.evaluate(x)
        np.multiply(jacobian, scaling.entries, out=kkt.jacobian.data)
        lagrangian = problem.gradient(x) * scaling.variables + kkt.transposed @ multipliers
        if (sides * lagrangian).max(initial=0.0) > _WRONG_SIGN:
            return None
        pinned, residuals = self.fixed | (sides != 0), residuals * scaling.rows
        lagrangian[pinned] = 0.0
        move, change = kkt.solve(-lagrangian, -residuals)
        move += self.closing(kkt.jacobian @ move + residuals)
        return Step(move, multipliers + change, sides, exact=True)

    def closing(self, residuals: Floats) -> Floats:
        """The least move that removes these residuals, by the factors last made."""
        return self.kkt.solve(np.zeros(len(self.low)), -residuals)[0]

    def _by_active_set(self, multipliers: Floats, sides: Ints) -> Step | None:
        kkt = self.kkt
        lagrangian = self.gradient + kkt.transposed @ multipliers
        for _ in range(_MOST_SWAPS):
            pinned, bound = self.fixed, sides != 0
            top, bottom, fixed = -lagrangian, -self.residuals, None
            if bound.any():
                pinned = pinned | bound
                fixed = np.where(sides < 0, self.low, np.where(sides > 0, self.high, 0.0))
                top, bottom = top - self.times(fixed), -self.linearised(fixed)
            top[pinned] = 0.0
            kkt.factorize(self.diagonal, self.couplings, self.delta, pinned)
            move, change = kkt.solve(top, bottom)
            wanted = (move > self.high + _PAST_BOUND).astype(np.int8) - (
                move < self.low - _PAST_BOUND
            )
            if fixed is not None:
                move += fixed
                force = lagrangian + self.times(move) + kkt.transposed @ change
                wanted = np.where(bound, np.where(sides * force > _WRONG_SIGN, 0, sides), wanted)
            if np.array_equal(wanted, sides):
                return Step(move, multipliers + change, sides, exact=True)
            sides = wanted
        return None

    def _by_interior_point(self, centre: Floats) -> Step:
        """Mehrotra's predictor and corrector, which needs no guess of the active bounds."""
        kkt, n = self.kkt, len(self.low)
        below: Mask = np.isfinite(self.low) & ~self.fixed
        above: Mask = np.isfinite(self.high) & ~self.fixed
        index = np.r_[np.flatnonzero(below), np.flatnonzero(above)]
        sign = np.r_[np.ones(below.sum()), -np.ones(above.sum())]
        edge = np.r_[self.low[below], self.high[above]]
        margin = np.minimum(1.0, (self.high - self.low) / 4)
        move = np.clip(0.0, self.low + margin, self.high - margin)
        gap, multipliers = sign * (move[index] - edge), centre.copy()
        force, left = 1 / gap, 1.0
        for _ in range(60):
            barrier = gap @ force / max(len(gap), 1)
            if not (barrier > 1e-12 or left > 1e-9):
                break
            stiffness = np.bincount(index, force / gap, n)
            kkt.factorize(self.diagonal + stiffness, self.couplings, self.delta, self.fixed)
            lagrangian = self.gradient + self.times(move) + kkt.transposed @ multipliers
            bottom = self.delta * (multipliers - centre) - self.linearised(move)
            target = np.zeros(len(gap))
            for corrector in (False, True):
                top = np.where(
                    self.fixed, 0.0, np.bincount(index, sign * target / gap, n) - lagrangian
                )
                d_move, d_multipliers = kkt.solve(top, bottom)
                d_gap = sign * d_move[index]
                d_force = (target - force * d_gap) / gap - force
                steepest = max(np.max(-d_gap / gap, initial=0), np.max(-d_force / force, initial=0))
                length = 1 / max(1.0, steepest / 0.995)
                if not corrector:
                    reached = (gap + length * d_gap) @ (force + length * d_force) / max(len(gap), 1)
                    target = reached**3 / (barrier**2 or 1.0) - d_gap * d_force * length
            move, multipliers = move + length * d_move, multipliers + length * d_multipliers
            gap, force = gap + length * d_gap, force + length * d_force
            left *= 1 - length
        sides = np.zeros(n, np.int8)
        sides[index[force > gap]] = -sign[force > gap]
        return Step(move, multipliers, sides)
