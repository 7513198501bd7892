"""The bounded least-squares problem left when the equations are linearised at a point."""

from dataclasses import dataclass

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, entry_rows
from solvers.core.bounds import by_side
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
    wherever no sensor restrains a variable. The slack δ lets dependent or contradictory rows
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
        self.low, self.high = (problem.lower - x) / scale, (problem.upper - x) / scale
        self.fixed, self.delta = problem.fixed, delta
        weights, (below, beside, couplings) = problem.weights
        self.diagonal = np.maximum(weights * scale * scale, damping)
        self._own_curvature: np.ndarray = np.zeros(0)
        if curvature is not None:
            pattern, values = equations.hessian_pattern, equations.hessian(x, curvature)
            i, j = entry_rows(pattern), pattern.indices
            scaled = values * scale[i] * scale[j]
            self.diagonal += np.bincount(i[i == j], scaled[i == j], len(x))
            self._own_curvature = np.bincount(np.r_[i, j], np.tile(np.abs(scaled), 2), len(x))
            below, beside = np.r_[below, i[i > j]], np.r_[beside, j[i > j]]
            couplings = np.r_[couplings, values[i > j]]
        self.couplings = couplings * scale[below] * scale[beside] if len(below) else couplings
        purpose = "flat" if curvature is None else "curved"
        self.kkt = KKT.of(equations, below, beside, purpose)
        self.linearise(x)

    def linearise(self, x: Floats) -> None:
        """Take g, c and J at x. B, the bounds and the factors stay as they are."""
        problem, scaling = self._problem, self._scaling
        residuals, jacobian = problem.evaluate(x)
        self.gradient = problem.gradient(x) * scaling.variables
        self.residuals = residuals * scaling.rows
        np.multiply(jacobian, scaling.entries, out=self.kkt.jacobian.data)

    def lagrangian_gradient(self, multipliers: Floats) -> Floats:
        """g + Jᵀλ."""
        return self.gradient + self.kkt.transposed @ multipliers

    def factorize(self, on_bounds: Mask) -> None:
        """Factorise the KKT system of the variables that are neither fixed nor on these bounds."""
        self.kkt.factorize(self.diagonal, self.couplings, self.delta, self.fixed | on_bounds)

    def convexify(self, sides: Ints) -> None:
        """Add as little of each variable's own curvature as makes the problem convex."""
        plain = self.diagonal
        for share in (0.0, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0):
            self.diagonal = plain + share * self._own_curvature
            self.factorize(sides != 0)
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
        self.linearise(x)
        force = self.lagrangian_gradient(multipliers)
        if (sides * force).max(initial=0.0) > _WRONG_SIGN:
            return None
        force[self.fixed | (sides != 0)] = 0.0
        move, change = self.kkt.solve(-force, -self.residuals)
        move += self.closing(self.linearised(move))
        return Step(move, multipliers + change, sides, exact=True)

    def closing(self, residuals: Floats) -> Floats:
        """The least move that removes these residuals, by the factors last made."""
        return self.kkt.solve(np.zeros(len(self.low)), -residuals)[0]

    def _by_active_set(self, multipliers: Floats, sides: Ints) -> Step | None:
        lagrangian = self.lagrangian_gradient(multipliers)
        for _ in range(_MOST_SWAPS):
            top, bottom, bound = -lagrangian, -self.residuals, sides != 0
            if any_bound := bound.any():
                to_bounds = by_side(sides, self.low, self.high, 0.0)
                top, bottom = top - self.times(to_bounds), -self.linearised(to_bounds)
            top[self.fixed | bound] = 0.0
            self.factorize(bound)
            move, change = self.kkt.solve(top, bottom)
            above, below = move > self.high + _PAST_BOUND, move < self.low - _PAST_BOUND
            wanted = above.astype(np.int8) - below
            if any_bound:
                move += to_bounds
                force = lagrangian + self.times(move) + self.kkt.transposed @ change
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
                top = np.bincount(index, sign * target / gap, n) - lagrangian
                top[self.fixed] = 0.0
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
