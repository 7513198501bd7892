"""Snapshots that share parameters, each eliminated in turn so that only the parameters remain.

With the parameters fixed, the snapshots are independent. A change Δ in the parameters moves a
snapshot's residuals r by G Δ, so the sum of squares has the gradient 2 Σ GᵀV⁻¹r and the curvature
2 Σ GᵀV⁻¹G: the Schur complement, whose order is the number of parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from recon_model.errors import SolveError
from recon_model.least_squares import faults
from recon_model.least_squares.joint import Joint, JointSolver
from recon_model.least_squares.relaxed import Assumption
from solvers.core.arrays import Floats, Ints
from solvers.core.bounds import on_bounds, with_fixed
from solvers.nlp.descent import Proposal, damped_newton
from solvers.projection.projection import Projection

_NULL = 1e-10
_MOST_STEPS, _MOST_ROUNDS = 200, 8


@dataclass(frozen=True, eq=False)
class Point:
    """Parameter values, and the snapshots that could be reconciled with them."""

    values: Floats
    joints: Sequence[Joint]

    @property
    def rows(self) -> int:
        """How many snapshots there are."""
        return sum(len(joint.rows) for joint in self.joints)

    @property
    def objective(self) -> float:
        """The sum of their objectives."""
        return sum(joint.problem.objective(joint.x) for joint in self.joints)

    @property
    def worst_row(self) -> int:
        """The snapshot with the largest objective."""
        joint = max(self.joints, key=lambda joint: joint.objectives.max())
        return int(joint.rows[joint.objectives.argmax()])

    @property
    def regimes(self) -> dict[int, frozenset[Assumption]]:
        """What is assumed of each row."""
        return {row: frozenset(j.like.assumed) for j in self.joints for row in j.rows.tolist()}


def signatures(joint: Joint, projection: Projection, columns: Ints) -> Floats:
    """G: what a unit change in each parameter does to the residuals."""
    problem = joint.problem
    width = len(joint.x) // len(joint.rows)
    every = (columns + width * np.arange(len(joint.rows))[:, None]).ravel()
    places = every, np.tile(np.arange(len(columns)), len(joint.rows))
    shared = sparse.csr_array((np.ones(len(every)), places), (len(joint.x), len(columns)))
    jacobian = problem.equations.jacobian(projection.x)
    changes = sparse.vstack([jacobian @ shared, shared[problem.measured[projection.tied]]])
    return -faults.signatures(changes.T, projection, round_off=1e-9).T.toarray()


def generalised_inverse(curvature: Floats) -> tuple[Floats, Floats]:
    """The inverse where there is one, and as columns the directions in which the fit is level."""
    diagonal = np.diag(curvature)
    scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    root = scale[:, None] * vectors[:, values > _NULL] / np.sqrt(values[values > _NULL])
    null = vectors[:, values <= _NULL]
    return root @ root.T, np.where(np.abs(null) > 1e-6, null, 0.0) * scale[:, None]


def sensitivities(joint: Joint, projection: Projection, columns: Ints, sizes: Floats) -> Floats:
    """M = ∂x̂/∂θ, a column for each parameter; `sizes` are changes that are typical of each."""
    nothing, moves = np.zeros(len(joint.problem.readings)), np.empty((len(joint.x), len(columns)))
    origin = projection.reconcile(nothing, np.zeros(len(joint.x)))[0]
    for k, (column, size) in enumerate(zip(columns, sizes, strict=True)):
        x = np.zeros(joint.points.shape)
        x[:, column] = size
        moves[:, k] = (projection.reconcile(nothing, x.ravel())[0] - origin) / size
    return moves


class SharedParameters:
    """Gauss-Newton steps in the parameters, each followed by reconciling every snapshot again.

    `labels` name the rows in a message.
    """

    def __init__(
        self, solver: JointSolver, columns: Ints, readings: Floats, sigmas: Floats, labels: pd.Index
    ) -> None:
        self.solver, self.columns, self._history = solver, columns, (readings, sigmas)
        self._labels = labels
        compiled = solver.blank.compiled
        self.lower, self.upper = compiled.lower[columns], compiled.upper[columns]

    def at(self, values: Floats, rows: Ints) -> Point:
        """These rows reconciled with these values, each in the regimes that then fit it."""
        return Point(values, list(self.solver.each(*self._history, rows, (self.columns, values))))

    def minimise(self, start: Floats) -> Point:
        """The best values, with every row that has a solution there.

        A row may have no solution at the start, or be in another regime there than at the
        estimate. So the rows are looked at again after each descent, until nothing changes.
        """
        every = np.arange(len(self._history[0]))
        point = self.at(start, every)
        for _ in range(_MOST_ROUNDS):
            point = self._descend(point)
            if self.solver.blank.models.regimes:
                again = self.at(point.values, every)
            else:
                more = self.at(point.values, np.setdiff1d(every, list(point.regimes)))
                again = Point(point.values, [*point.joints, *more.joints])
            if again.regimes == point.regimes or again.rows < point.rows:
                break
            if again.rows == point.rows and abs(again.objective - point.objective) < 1e-4:
                break  # A row stands where two regimes meet.
            point = again
        else:
            point = self._descend(point)
        return point

    def _descend(self, point: Point) -> Point:
        point, converged = damped_newton(point, self._propose, _MOST_STEPS, tries=20)
        if not converged:
            values = ", ".join(f"{value:.6g}" for value in point.values)
            raise SolveError(
                f"The shared parameters did not converge; they reached {values}. Row "
                f"{self._labels[point.worst_row]} fits worst: if it has a grossly wrong reading, "
                "make that NaN. If not, give the parameters start values nearer the answer, or "
                "bounds."
            )
        return point

    def _propose(self, point: Point) -> Proposal[Point]:
        gradient, curvature = self._quadratic(point)
        step = _bounded_step(
            gradient, curvature, self.lower - point.values, self.upper - point.values
        )

        def trial(length: float) -> tuple[Point, float] | None:
            values, joints = np.clip(point.values + length * step, self.lower, self.upper), []
            for joint in point.joints:
                if (solved := self.solver.again(joint, (self.columns, values))) is None:
                    return None
                joints += solved
            moved = Point(values, joints)
            return moved, moved.objective

        return Proposal(point.objective, float(-step @ (2 * gradient + curvature @ step)), trial)

    def _quadratic(self, point: Point) -> tuple[Floats, Floats]:
        count = len(self.columns)
        gradient, curvature = np.zeros(count), np.zeros((count, count))
        for joint in point.joints:
            active = on_bounds(joint.problem, joint.x)
            projection = joint.project(with_fixed(joint.problem, active, joint.x))
            G = signatures(joint, projection, self.columns)
            solved = projection.factor.solve(G)
            gradient += (projection.A @ joint.adjustments) @ solved
            curvature += G.T @ solved
        return gradient, curvature


def _bounded_step(gradient: Floats, curvature: Floats, low: Floats, high: Floats) -> Floats:
    """The minimum of the quadratic within these limits, by an active set.

    It makes no move in a direction that the readings leave level, where SciPy's bounded least
    squares can make one of any size.
    """
    step, free = np.zeros(len(gradient)), low < high
    for _ in range(4 * len(step) + 4):
        move, inverse = np.zeros(len(step)), generalised_inverse(curvature[np.ix_(free, free)])[0]
        move[free] = -inverse @ (gradient + curvature @ step)[free]
        ends = np.where(move > 0, high, low)
        room = np.divide(ends - step, move, out=np.full(len(step), np.inf), where=move != 0)
        step += min(room.min(), 1.0) * move
        if room.min() < 1:
            step[room.argmin()], free[room.argmin()] = ends[room.argmin()], False
            continue
        force = gradient + curvature @ step
        leaving = ~free & (low < high) & np.where(step == low, force < 0, force > 0)
        if not leaving.any():
            break
        free[leaving.argmax()] = True
    return step
