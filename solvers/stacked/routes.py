"""Which snapshots are solved in which way."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.core.arrays import Floats, Ints, Mask, scale_columns
from solvers.core.errors import NoSolution, Unsupported
from solvers.stacked.analysis import analyse, project
from solvers.stacked.closed_form import Pattern, with_fixed_sigmas, with_own_sigmas
from solvers.stacked.descent import descend
from solvers.stacked.gaps import with_gaps
from solvers.stacked.outcome import Outcome, empty_outcome
from solvers.stacked.stack import Stack, padded

Starts = Callable[[Stack], Floats]

_VARIABLES = 16_384  # in one block-diagonal problem: more would leave the processor's cache
_COMMON = 100  # snapshots of one pattern that repay setting up its matrices
_MOST_DENSE = 4_000_000  # entries in such a matrix
_MOST_BALANCES = 40  # beyond which sparse factors beat a dense one for each snapshot


def solve_together(stack: Stack, starts: Starts, out: Outcome, statistics: bool) -> None:
    """Fill the rows of `out` that can be solved together, and leave the rest unsolved.

    Parameters
    ----------
    stack : Stack
        The snapshots.
    starts : callable
        Gives the start values of any part of the stack, a row for each snapshot.
    out : Outcome
        Where the answers go.
    statistics : bool
        Whether sigmas and tests are wanted.
    """
    with np.errstate(all="ignore"):
        rows, crossing = np.flatnonzero(stack.sound()), np.zeros(len(stack), bool)
        linear, (_, n) = stack.equations.is_linear, stack.equations.shape
        if linear and n * len(stack.columns) <= _MOST_DENSE:
            if len(rows) == len(stack) >= _COMMON and not stack.is_complete:
                with suppress(NoSolution, Unsupported, np.linalg.LinAlgError):
                    if pattern := _fullest_pattern(stack, starts):
                        crossing = with_gaps(pattern, stack, out, statistics)
            for group in _common_patterns(stack, rows[~(out.solved | crossing)[rows]]):
                with suppress(NoSolution, Unsupported, np.linalg.LinAlgError):
                    _by_matrices(stack, group, starts, out, statistics)
            rows = rows[~out.solved[rows]]
        size = 1 << (max(_VARIABLES // max(n, 16), 1).bit_length() - 1)
        for first in range(0, len(rows), size):
            block = rows[first : first + size]
            part = stack[block]
            out[block] = _by_blocks(part, starts(part), crossing[block], statistics)


def _fullest_pattern(stack: Stack, starts: Starts) -> Pattern | None:
    """That of every sensor which has any reading, if `with_gaps` can update it for each row.

    Scattered gaps make too many patterns to set each up.
    """
    if stack.sigma.ndim == 2 or not (stack.sigma > 0).all():
        return None
    first = np.isnan(stack.readings).argmin(axis=0)  # the first reading of each sensor
    fullest = replace(stack, readings=stack.readings[first, np.arange(len(first))][None])
    if not fullest.used.any():
        return None
    pattern = Pattern(fullest, starts(fullest))
    # Where a sensor is a tiny part of a balance, a faint test could not be told from a lost one.
    shares = scale_columns(pattern.projection.A, pattern.problem.sigma).data
    return None if np.abs(shares).min(initial=1.0) < 1e-4 else pattern


def _common_patterns(stack: Stack, rows: Ints) -> Iterator[Ints]:
    """Groups of snapshots with the same readings missing, and the same exact values."""
    least = max(_COMMON, len(stack.columns) // 8)
    if len(rows) < least:
        return
    if stack.is_complete:
        yield rows
        return
    part = stack if len(rows) == len(stack) else stack[rows]
    values = np.where(part.exact, part.readings, np.inf)[:, part.exact.any(axis=0)]
    bits = np.packbits(part.used, axis=1)
    words = np.zeros((len(part), bits.shape[1] // 8 + 1), np.uint64)
    words.view(np.uint8)[:, : bits.shape[1]] = bits
    keys = np.hstack([words, np.ascontiguousarray(values).view(np.uint64)])
    order = np.lexsort(keys.T)
    changes = np.flatnonzero((np.diff(keys[order], axis=0) != 0).any(axis=1)) + 1
    edges = np.r_[0, changes, len(rows)]
    for k in np.flatnonzero(np.diff(edges) >= least):
        yield rows[order[edges[k] : edges[k + 1]]]


def _by_matrices(stack: Stack, rows: Ints, starts: Starts, out: Outcome, statistics: bool) -> None:
    whole = len(rows) == len(stack)
    part = stack if whole else stack[rows]
    if not part[:1].used.any():
        return
    pattern = Pattern(part, starts(part[:1]))
    if stack.sigma.ndim == 2 and pattern.projection.dof > _MOST_BALANCES:
        return
    found = out if whole else empty_outcome(part, statistics)
    route = with_fixed_sigmas if stack.sigma.ndim == 1 else with_own_sigmas
    route(pattern, part, found, statistics)
    if not whole:
        out[rows] = found


def _by_blocks(stack: Stack, start: Floats, crossing: Mask, statistics: bool) -> Outcome:
    """`crossing` marks the snapshots for which the closed form is known to cross a bound."""
    out, rows = empty_outcome(stack, statistics), np.arange(len(stack))
    if stack.equations.is_linear:
        _in_parts(lambda some: project(stack[some], start[some], statistics), rows[~crossing], out)
        if not len(rows := np.flatnonzero(~out.solved)):
            return out
    points = np.empty(out.x.shape)
    points[rows], converged = descend(stack[rows], start[rows])
    rows = rows[converged]
    _in_parts(lambda some: analyse(stack[some], start[some], points[some], statistics), rows, out)
    return out


def _in_parts(work: Callable[[Ints], Outcome], rows: Ints, out: Outcome) -> None:
    """If one snapshot makes the work fail for all, halve them until it stands nearly alone."""
    if not len(rows):
        return
    try:
        out[rows] = work(padded(rows))[: len(rows)]
    except (NoSolution, Unsupported):
        for half in np.array_split(rows, 2) if len(rows) > 4 else ():
            _in_parts(work, half, out)
