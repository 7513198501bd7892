"""Scales that put every variable in units of its sigma and every equation in units of its noise."""

from dataclasses import dataclass

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, Sparse, entry_rows, with_values
from solvers.core.equations import Equations
from solvers.core.errors import NoSolution
from solvers.core.problem import Problem, has_values

# Residuals, in units of their noise: where an iteration stops, and what passes as an answer.
CLOSED, ACCEPTED = 1e-9, 1e-8

_TYPICAL = 0.02  # an unmeasured variable is taken to be no better known than this share of itself
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Scaling:
    """x / variables and rows · c(x) are of order one; `entries` scales the Jacobian's values.

    `rounding` is the scaled residual that floating point alone may leave in each row.
    """

    variables: Floats
    rows: Floats
    entries: Floats
    rounding: Floats

    def violation(self, residuals: Floats) -> Floats:
        """Each residual in units of its noise, less what rounding explains."""
        return np.maximum(np.abs(residuals) * self.rows - self.rounding, 0.0)

    def jacobian(self, problem: Problem, x: Floats) -> Sparse:
        """The scaled Jacobian at x."""
        return with_values(problem.equations.pattern, problem.evaluate(x)[1] * self.entries)

    def worst(self, residuals: Floats) -> float:
        """The largest violation; NaN if any is."""
        return float(self.violation(residuals).max(initial=0.0))


def entry_places(equations: Equations) -> tuple[Ints, Ints]:
    """The row and column of each of the Jacobian's values."""
    pattern = equations.pattern
    return equations.workspace.get(
        "places", lambda: (entry_rows(pattern), pattern.indices.astype(np.intp))
    )


def jacobian_product(equations: Equations, values: Floats, vector: Floats) -> Floats:
    """J @ vector, for a matrix J with the Jacobian's pattern and these values."""
    return with_values(equations.pattern, values) @ vector


def transposed_product(equations: Equations, values: Floats, vector: Floats) -> Floats:
    """The same for Jᵀ @ vector."""
    pattern = equations.workspace.get("transposed pattern", equations.pattern.transpose)
    return with_values(pattern, values) @ vector


def scaling_at(problem: Problem, x: Floats) -> Scaling:
    """Measured variables scale by their sigma, the others by the noise that reaches them.

    Away from the start, scales follow the values up but hardly down: where a flow shuts, what
    is left is rounding, and must not be magnified.
    """
    first = problem.recall("first scaling", problem.start)
    if first is None:
        first = problem.remember("first scaling", problem.start, _first_scaling(problem))
    if x is problem.start:
        return first
    return problem.recall("scaling", x) or problem.remember(
        "scaling", x, _later_scaling(problem, x, first)
    )


def _first_scaling(problem: Problem) -> Scaling:
    jacobian, size = _derivative_sizes(problem, problem.start), np.abs(problem.start)
    with np.errstate(divide="ignore"):
        scale = 1 / np.sqrt(problem.weights[0])
    scale[problem.fixed] = 0.0
    # Without a sigma, or with one above the value itself, a sensible step must be guessed.
    vague = scale > size
    if vague.any():
        sigma, own = scale[vague], size[vague]
        scale[vague] = 0.0
        reached = _noise_reaching(problem.equations, vague, scale, jacobian)[vague]
        # A sigma that dwarfs all around it is only a way to say "unknown".
        measured = np.where(reached > 0, np.minimum(sigma, 100 * np.maximum(reached, own)), sigma)
        # A derivative that is only rounding would make the noise reach absurdly far.
        guess = np.where(own > 0, np.clip(reached, _TYPICAL * own, 10 * own), reached)
        scale[vague] = np.where(sigma < np.inf, measured, np.where(guess > 0, guess, 1.0))
    return _with_rows(problem, scale, jacobian, size, 0.0)


def _later_scaling(problem: Problem, x: Floats, first: Scaling) -> Scaling:
    size, scale = np.abs(x), first.variables
    with np.errstate(divide="ignore"):
        sigma = 1 / np.sqrt(problem.weights[0])
    typical = np.maximum(_TYPICAL * size, np.clip(size, 0.01 * scale, scale))
    scale = np.where(sigma < np.inf, np.minimum(sigma, np.maximum(scale, typical)), typical)
    scale[problem.fixed] = 0.0
    return _with_rows(problem, scale, _derivative_sizes(problem, x), size, 1e-3 / first.rows)


def _derivative_sizes(problem: Problem, x: Floats) -> Floats:
    residuals, jacobian = problem.evaluate(x)
    if not has_values(problem, x):
        rows = entry_places(problem.equations)[0]
        bad = np.r_[np.flatnonzero(~np.isfinite(residuals)), rows[~np.isfinite(jacobian)]]
        raise NoSolution(
            f'"{problem.equations.names[bad[0]]}" or its slope cannot be evaluated '
            "(a division by zero, or the logarithm or root of zero or less)"
        )
    return np.abs(jacobian)


def _with_rows(
    problem: Problem, scale: Floats, jacobian: Floats, size: Floats, floor: float | Floats
) -> Scaling:
    """`scale` is zero for fixed variables, which bring no noise."""
    equations = problem.equations
    rows, columns = entry_places(equations)
    steps = scale.take(columns)
    moves = jacobian * steps
    moves *= moves
    noise = np.maximum(np.sqrt(jacobian_product(equations, moves, np.ones(len(scale)))), floor)
    magnitude = jacobian_product(equations, jacobian, size)
    if not noise.all():
        noise = np.where(noise > 0, noise, np.where(magnitude > 0, _TYPICAL * magnitude, 1.0))
    row_scale = 1 / noise
    scale[problem.fixed] = 1.0
    steps *= row_scale.take(rows)
    return Scaling(scale, row_scale, steps, _ROUNDING * magnitude * row_scale)


def _noise_reaching(equations: Equations, vague: Mask, known: Floats, jacobian: Floats) -> Floats:
    """For each vague variable, the least change that moves one of its equations by its noise."""
    reached = np.zeros(len(known))
    m, (rows, columns) = equations.shape[0], entry_places(equations)
    noise = jacobian_product(equations, (jacobian * known.take(columns)) ** 2, np.ones(len(known)))
    open_entries = np.flatnonzero(vague.take(columns) & (jacobian > 0))
    rows, columns, jacobian = rows[open_entries], columns[open_entries], jacobian[open_entries]
    for _ in range(20):
        usable = noise[rows] > 0
        if not usable.any():
            break
        least = np.full(len(known), np.inf)
        np.minimum.at(least, columns[usable], np.sqrt(noise[rows[usable]]) / jacobian[usable])
        found = least[columns] < np.inf
        reached[columns[found]] = least[columns[found]]
        noise += np.bincount(rows[found], (jacobian[found] * least[columns[found]]) ** 2, m)
        rows, columns, jacobian = rows[~found], columns[~found], jacobian[~found]
    return reached
