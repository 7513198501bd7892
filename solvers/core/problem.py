"""The one problem form that every strategy solves, and what a strategy gives back."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np
from scipy import sparse

from solvers.core.arrays import (
    Floats,
    Ints,
    Mask,
    Sparse,
    diagonal_matrix,
    inverse_by_blocks,
    scale_columns,
    scale_rows,
)
from solvers.core.equations import Equations
from solvers.core.errors import LimitReached, NoSolution


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise (x[measured] − readings)ᵀ Q⁻¹ (x[measured] − readings), c(x) = 0, within bounds.

    Parameters
    ----------
    equations : Equations
        The compiled c(x).
    measured : ndarray of int
        The variable that each reading is of. Several may be of one.
    readings, sigma : ndarray
        Each reading and its standard deviation, above 0, in the model's units.
    lower, upper : ndarray
        The bounds. A variable whose bounds are equal is fixed there.
    start : ndarray
        Where to start, within the bounds.
    correlation : sparse array, optional
        The readings' correlation matrix. By default they are independent.
    """

    equations: Equations
    measured: Ints
    readings: Floats
    sigma: Floats
    lower: Floats
    upper: Floats
    start: Floats
    correlation: Sparse | None = None
    # What has been worked out for this problem, each with the point at which it holds.
    memory: dict[str, tuple[bytes, Any]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def fixed(self) -> Mask:
        """Which variables are fixed, by equal bounds."""
        return self.lower == self.upper

    @property
    def held(self) -> Mask:
        """Another name for `fixed`."""
        return self.fixed

    @cached_property
    def covariance(self) -> Sparse:
        """Q."""
        if self.correlation is None:
            return diagonal_matrix(self.sigma**2)
        return scale_rows(scale_columns(sparse.csr_array(self.correlation), self.sigma), self.sigma)

    @cached_property
    def precision(self) -> Sparse:
        """Q⁻¹."""
        if self.correlation is None:
            return diagonal_matrix(self.sigma**-2.0)
        inverse = inverse_by_blocks(self.correlation)
        return scale_rows(scale_columns(inverse, 1 / self.sigma), 1 / self.sigma)

    @cached_property
    def weights(self) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
        """The Hessian of half the objective: its diagonal, and (row, column, value) below that."""
        n = len(self.start)
        if self.correlation is None:
            diagonal = np.bincount(self.measured, 1 / self._variances, n).astype(float)
            return diagonal, (np.empty(0, int), np.empty(0, int), np.empty(0))
        entries = self.precision.tocoo()
        i, j, values = self.measured[entries.row], self.measured[entries.col], entries.data
        diagonal = np.bincount(i[i == j], values[i == j], n).astype(float)
        return diagonal, (i[i > j], j[i > j], values[i > j])

    def objective(self, x: Floats) -> float:
        """The weighted sum of squared adjustments.

        Parameters
        ----------
        x : ndarray
            The value of each variable, in the model's units.

        Returns
        -------
        float
            (x[measured] − readings)ᵀ Q⁻¹ (x[measured] − readings).
        """
        errors = x[self.measured] - self.readings
        return float(errors @ self.weighted(errors))

    def gradient(self, x: Floats) -> Floats:
        """The gradient of half the objective.

        Parameters
        ----------
        x : ndarray
            The value of each variable, in the model's units.

        Returns
        -------
        ndarray
            An entry for each variable; 0 for an unmeasured one.
        """
        weighted = self.weighted(x[self.measured] - self.readings)
        return np.bincount(self.measured, weighted, len(x)).astype(float, copy=False)

    def weighted(self, errors: Floats) -> Floats:
        """Weigh errors by the readings' precision.

        Parameters
        ----------
        errors : ndarray
            One for each reading.

        Returns
        -------
        ndarray
            Q⁻¹ @ errors.
        """
        return errors / self._variances if self.correlation is None else self.precision @ errors

    @cached_property
    def _variances(self) -> Floats:
        return self.sigma**2

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """`equations.evaluate(x)`, not repeated for the point last asked about.

        Parameters
        ----------
        x : ndarray
            The value of each variable, in the model's units.

        Returns
        -------
        tuple of ndarray
            The residuals, and the Jacobian's values. Do not change them.
        """
        return self.recall("evaluation", x) or self.remember(
            "evaluation", x, self.equations.evaluate(x)
        )

    def remember(self, what: str, x: Floats, answer: Any) -> Any:
        """Keep something that was worked out at a point, for `recall`.

        Parameters
        ----------
        what : str
            A name for the answer. Only the last one of each name is kept.
        x : ndarray
            The value of each variable, in the model's units.
        answer : object
            What to keep.

        Returns
        -------
        object
            The answer.
        """
        self.memory[what] = x.tobytes(), answer
        return answer

    def recall(self, what: str, x: Floats) -> Any:
        """Look up what `remember` kept.

        Parameters
        ----------
        what : str
            A name for the answer. Only the last one of each name is kept.
        x : ndarray
            The value of each variable, in the model's units.

        Returns
        -------
        object
            What was last kept under this name, if that was at x; else None.
        """
        point, answer = self.memory.get(what, (None, None))
        return answer if point == x.tobytes() else None


def with_more_readings(problem: Problem, columns: Ints, readings: Floats, sigma: Floats) -> Problem:
    """The problem with these variables read too, independently of all the other readings."""
    correlation = problem.correlation
    if correlation is not None and len(columns):
        correlation = sparse.block_diag([correlation, sparse.eye_array(len(columns))], "csr")
    return replace(
        problem,
        measured=np.r_[problem.measured, columns],
        readings=np.r_[problem.readings, readings],
        sigma=np.r_[problem.sigma, sigma],
        correlation=correlation,
    )


def has_values(problem: Problem, x: Floats) -> bool:
    """Whether the equations and their first derivatives are finite at x."""
    residuals, jacobian = problem.evaluate(x)
    return bool(np.isfinite(residuals).all() and np.isfinite(jacobian).all())


def stopping_point(problem: Problem, error: NoSolution) -> Floats | None:
    """Where a strategy failed, if it says so with a value for each variable."""
    x = error.x
    return x if isinstance(x, np.ndarray) and x.shape == problem.start.shape else None


class Iterate(NamedTuple):
    """One line of a solve's history. The residual is the worst one, in units of its noise."""

    objective: float
    residual: float
    seconds: float


class Minimum(NamedTuple):
    """A local minimum: its point `x`, its `objective`, and how many `starts` led to it."""

    x: Floats
    objective: float
    starts: int


@dataclass(frozen=True, eq=False)
class Solution:
    """A strategy's answer. Only `x` is required: the answer is checked whatever else it says.

    Attributes
    ----------
    x : ndarray
        The value of each variable, in the model's units.
    solver : str
        The strategy that found it. By default, the one that was asked.
    multipliers : ndarray, optional
        The λ that make ∇(objective / 2) + Jᵀλ vanish away from the bounds.
    iterations, evaluations : int
        The steps taken, and the points at which the model was evaluated; 0 if not counted.
    history : tuple of Iterate
        The start, and then each iteration.
    notes : tuple of str
        What the user should know. They become notes of the result.
    approximate : bool
        True if x closes the balances within the bounds, but is not claimed to be a minimum.
    lower_bound : float, optional
        An objective that no point is below, if the strategy has proved one.
    minima : tuple of Minimum
        The distinct minima, best first, if the strategy left from several starts.
    """

    x: Floats
    solver: str = ""
    multipliers: Floats | None = None
    iterations: int = 0
    evaluations: int = 0
    history: tuple[Iterate, ...] = ()
    notes: tuple[str, ...] = ()
    approximate: bool = False
    lower_bound: float | None = None
    minima: tuple[Minimum, ...] = ()


Run: TypeAlias = Callable[[Problem], Solution]


@runtime_checkable
class Strategy(Protocol):
    """A way to solve a problem. It raises `Unsupported` or `NoSolution` where it cannot."""

    @property
    def name(self) -> str:
        """What results and messages call it."""

    def solve(self, problem: Problem) -> Solution:
        """Minimise the objective subject to the equations and bounds.

        Parameters
        ----------
        problem : Problem
            The equations, readings, bounds and start.

        Returns
        -------
        Solution
            The minimum found, and how it was reached.
        """


class Progress:
    """Keeps a solve's history and counts, and stops it at its limits."""

    def __init__(
        self, solver: str, time_limit: float | None = None, max_iterations: float = math.inf
    ) -> None:
        self.solver, self.max_iterations = solver, max_iterations
        self.time_limit = math.inf if time_limit is None else time_limit
        self.history: list[Iterate] = []
        self.evaluations = 0
        self._started = time.perf_counter()

    def seconds_left(self) -> float:
        """Until the time limit: infinite if there is none, and negative after it."""
        return self.time_limit - (time.perf_counter() - self._started)

    def record(self, objective: float, residual: float) -> None:
        """Note the start, and then each iteration."""
        seconds = time.perf_counter() - self._started
        self.history.append(Iterate(float(objective), float(residual), seconds))
        if seconds > self.time_limit:
            raise self.out_of_time()

    def check_iterations(self, x: Floats) -> None:
        """Stop at x if no further iteration is allowed."""
        if len(self.history) > self.max_iterations:
            raise self.out_of_iterations(x)

    def out_of_time(self) -> LimitReached:
        """The error to raise at the time limit."""
        return LimitReached(f"it reached its time limit of {self.time_limit:g} s")

    def out_of_iterations(self, x: Floats) -> LimitReached:
        """The error to raise at the limit on iterations."""
        return LimitReached(f"it reached its limit of {self.max_iterations} iterations", x)

    def solution(self, x: Floats, multipliers: Floats | None, *notes: str) -> Solution:
        """The solution at x, with the history and counts so far."""
        iterations = max(len(self.history) - 1, 0)
        history = tuple(self.history)
        return Solution(x, self.solver, multipliers, iterations, self.evaluations, history, notes)
