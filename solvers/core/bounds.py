"""Variables on their bounds."""

from dataclasses import replace

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask
from solvers.core.problem import Problem


def on_bounds(problem: Problem, x: Floats) -> Mask:
    """The variables whose bounds are active at x, not counting the fixed ones."""
    return ((x == problem.lower) | (x == problem.upper)) & ~problem.fixed


def sides_at(problem: Problem, x: Floats) -> Ints:
    """−1 for a variable on its lower bound, +1 on its upper one, and otherwise 0."""
    return (x == problem.upper).astype(np.int8) - (x == problem.lower)


def onto_bounds(problem: Problem, x: Floats, reach: Floats) -> Floats:
    """x, put on any bound that it crosses or misses by less than `reach`."""
    x = np.where(x - problem.lower < reach, problem.lower, x)
    return np.where(problem.upper - x < reach, problem.upper, x)


def with_fixed(problem: Problem, which: Mask, x: Floats) -> Problem:
    """The problem started from x, with these variables fixed there."""
    lower, upper = (np.where(which, x, end) for end in (problem.lower, problem.upper))
    return replace(problem, lower=lower, upper=upper, start=x)
