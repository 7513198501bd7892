"""Variables on their bounds."""

from dataclasses import replace

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask
from solvers.core.problem import Problem

ROUNDING = 1e-10  # of its scale: a closed form that is no further past a bound counts as on it


def on_bounds(problem: Problem, x: Floats) -> Mask:
    """The variables whose bounds are active at x, not counting the fixed ones."""
    return ((x == problem.lower) | (x == problem.upper)) & ~problem.fixed


def sides_at(problem: Problem, x: Floats) -> Ints:
    """−1 for a variable on its lower bound, +1 on its upper one, and otherwise 0."""
    return (x == problem.upper).astype(np.int8) - (x == problem.lower)


def by_side(sides: Ints, lower: Floats, upper: Floats, inside: Floats | float) -> Floats:
    """For each variable, the bound that `sides` puts it on, or else its value `inside`."""
    return np.where(sides < 0, lower, np.where(sides > 0, upper, inside))


def clipped(problem: Problem, x: Floats) -> Floats:
    """The nearest point to x within the bounds."""
    return x.clip(problem.lower, problem.upper)


def past_bounds(problem: Problem, x: Floats, scale: Floats) -> Floats:
    """How far each variable is outside its bounds, in its scale; negative if it is inside."""
    return np.maximum(problem.lower - x, x - problem.upper) / scale


def onto_bounds(problem: Problem, x: Floats, reach: Floats) -> Floats:
    """x, put on any bound that it crosses or misses by less than `reach`."""
    x = np.where(x - problem.lower < reach, problem.lower, x)
    return np.where(problem.upper - x < reach, problem.upper, x)


def with_fixed(problem: Problem, which: Mask, x: Floats) -> Problem:
    """The problem started from x, with these variables fixed there."""
    lower, upper = (np.where(which, x, end) for end in (problem.lower, problem.upper))
    return replace(problem, lower=lower, upper=upper, start=x)
