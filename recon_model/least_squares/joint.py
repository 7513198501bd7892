"""Many snapshots side by side as one sparse problem, solved and projected together."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from recon_model.errors import DataError, SolveError
from recon_model.least_squares.analysis import Fit
from recon_model.least_squares.relaxed import Assumption
from recon_model.least_squares.result import ReconcilerLike
from recon_model.least_squares.route import optimum
from recon_model.least_squares.snapshot import Snapshot
from recon_model.least_squares.stacking import StackStarts, by_regime, in_doubt, stack_like
from solvers import Linear, Linearization, NoSolution, Problem
from solvers.core.arrays import Floats, Ints, by_row
from solvers.core.bounds import with_fixed
from solvers.core.scaling import scaling_at
from solvers.projection.projection import Projection
from solvers.stacked import Stack

_VARIABLES = 8000  # in one problem

# Some columns, and the values at which every snapshot has them fixed.
Fixed = tuple[Ints, Floats]
_NOTHING: Fixed = np.empty(0, int), np.empty(0)


@dataclass(frozen=True, eq=False)
class Joint:
    """The solved snapshots of some `rows`, all in the regimes of the blank snapshot `like`.

    Reading k of the problem is by sensor `sensor[k]`, in the row `rows[owner[k]]`.
    """

    rows: Ints
    like: Snapshot
    stack: Stack
    problem: Problem
    x: Floats

    @property
    def sensor(self) -> Ints:
        """The sensor of each reading."""
        return np.nonzero(self.stack.used)[1]

    @property
    def owner(self) -> Ints:
        """The place in `rows` of each reading."""
        return np.nonzero(self.stack.used)[0]

    @property
    def points(self) -> Floats:
        """`x` with a row for each snapshot."""
        return by_row(self.x, len(self.rows))

    @property
    def adjustments(self) -> Floats:
        """Each reading less its reconciled value."""
        return self.problem.readings - self.x[self.problem.measured]

    @property
    def objectives(self) -> Floats:
        """The objective of each row."""
        squares = self.adjustments * self.problem.weighted(self.adjustments)
        return np.bincount(self.owner, squares, len(self.rows)).astype(float)

    def project(self, problem: Problem | None = None) -> Projection:
        """The balances at the solution, for this problem or a variant of it."""
        scale = scaling_at(self.problem, self.x).variables
        return Projection(problem or self.problem, self.x, scale)


class JointSolver:
    """Solves the rows of one regime together, and alone each row that is hard or in doubt.

    `failures` has the reason for each row that could not be posed or solved.
    """

    def __init__(self, reconciler: ReconcilerLike) -> None:
        self.reconciler = reconciler
        self.blank: Snapshot = reconciler.least_squares.blank()
        self.equations = self.blank.problem.equations
        self._size = max(_VARIABLES // max(self.equations.shape[1], 1), 1)
        self.failures: dict[int, str] = {}

    def each(
        self, readings: Floats, sigmas: Floats, rows: Ints, fixed: Fixed = _NOTHING
    ) -> Iterator[Joint]:
        """Those of these rows that have a solution, in groups of a size that is quick to solve."""
        blank = _fixing(self.blank, fixed)
        is_sound = stack_like(blank, readings[rows], sigmas[rows]).sound()
        # A sensor without a reading starts from its usual one, clear of false minima.
        filled = stack_like(blank, *_filled(readings, sigmas))
        starts = StackStarts(blank, filled)
        for first in range(0, len(rows), self._size):
            share = rows[first : first + self._size]
            sound = share[is_sound[first : first + self._size]]
            solved: dict[tuple[Assumption, ...], dict[int, Floats]] = defaultdict(dict)
            # First the rows of each regime together, then the rest one by one.
            for assumed, places in by_regime(blank, readings[sound], sigmas[sound]):
                like, group = blank.assuming(assumed), sound[places]
                stack = stack_like(like, readings[group], sigmas[group])
                for joint in self._halving(group, like, stack, starts(filled[group]), least=2):
                    own = readings[joint.rows], sigmas[joint.rows]
                    sure = ~in_doubt(blank, assumed, joint.points, joint.objectives, *own)
                    solved[assumed].update(zip(joint.rows[sure], joint.points[sure], strict=True))
            for row in np.setdiff1d(share, list(chain(*solved.values()))):
                try:
                    has_gaps = row in sound and np.isnan(readings[row]).any()
                    start = starts(filled[row : row + 1])[0] if has_gaps else None
                    fit = self._alone(readings[row], sigmas[row], fixed, start)
                    solved[fit.snapshot.assumed][row] = fit.x
                except (DataError, SolveError) as error:
                    self.failures[int(row)] = str(error)
            # However they were solved, those of one regime are handed on as one problem.
            for assumed, answers in solved.items():
                if answers:
                    like, group = blank.assuming(assumed), np.array(sorted(answers))
                    stack = stack_like(like, readings[group], sigmas[group])
                    points = np.array([answers[row] for row in group])
                    yield Joint(group, like, stack, stack.problem(points), points.ravel())

    def again(self, joint: Joint, fixed: Fixed) -> list[Joint] | None:
        """The same rows and regimes with other fixed values; None if one has no solution."""
        like, joints, done = _fixing(joint.like, fixed), [], 0
        stack = replace(joint.stack, lower=like.problem.lower, upper=like.problem.upper)
        for part in self._halving(joint.rows, like, stack, joint.points, least=1):
            if part.rows[0] != joint.rows[done]:
                break
            joints.append(part)
            done += len(part.rows)
        return joints if done == len(joint.rows) else None

    def _halving(
        self, rows: Ints, like: Snapshot, stack: Stack, start: Floats, least: int
    ) -> Iterator[Joint]:
        """Solve the rows together, halving a group that fails down to the `least` size."""
        if len(rows) < least:
            return
        problem, strategy = stack.problem(start), self.reconciler.solver
        if len(rows) > 1 and strategy.name == "auto":
            strategy = Linear() if problem.equations.is_linear else Linearization(max_iterations=50)
        try:
            yield Joint(rows, like, stack, problem, optimum(problem, strategy).x)
        except NoSolution:
            if len(rows) == 1:
                return
            middle = len(rows) // 2
            for half in (slice(middle), slice(middle, None)):
                yield from self._halving(rows[half], like, stack[half], start[half], least)

    def _alone(self, readings: Floats, sigmas: Floats, fixed: Fixed, start: Floats | None) -> Fit:
        snapshot = _fixing(self.blank.with_readings(readings, sigmas), fixed)
        fit = self.reconciler.least_squares.solve(snapshot, start=start).analysis
        if (fit.active & (fit.problem.lower > snapshot.problem.lower)).any():
            raise SolveError(fit.solution.notes[-1])  # Only a floor keeps its flows running.
        return fit


def _filled(readings: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
    """Readings and sigmas with each sensor's medians where it gave none, unless it is exact."""
    if not (missing := np.isnan(readings)).any():
        return readings, sigmas
    medians = (np.ma.median(np.ma.array(part, mask=missing), 0) for part in (readings, sigmas))
    usual, spread = (np.ma.filled(part, np.nan) for part in medians)
    lost = missing & (spread > 0)
    return np.where(lost, usual, readings), np.where(lost, spread, sigmas)


def _fixing(snapshot: Snapshot, fixed: Fixed) -> Snapshot:
    which, x = np.zeros(len(snapshot.problem.start), bool), snapshot.problem.start.copy()
    which[fixed[0]], x[fixed[0]] = True, fixed[1]
    return replace(snapshot, problem=with_fixed(snapshot.problem, which, x))
