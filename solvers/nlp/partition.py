"""Which variables to fix so that the equations are linear in the rest."""

import difflib
import heapq
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from solvers.core.arrays import Ints, Mask
from solvers.core.errors import Unsupported
from solvers.core.problem import Problem

_DEFAULT_KINDS = ("flows", "temperatures")


def global_variables(problem: Problem, chosen: str | Sequence[str] | None) -> Mask:
    """A mask of the chosen variables and kinds of variable.

    A choice by names alone must be enough. Any other is completed with the few variables, such
    as a UA or a split fraction, that still multiply each other.
    """
    equations = problem.equations
    mask, columns = np.zeros(len(problem.start), bool), {}
    if chosen is None:
        chosen, by_name = [kind for kind in _DEFAULT_KINDS if kind in equations.kinds], False
    else:
        chosen = [chosen] if isinstance(chosen, str) else chosen
        columns = {name: k for k, name in enumerate(equations.variables)}
        by_name = all(name in columns for name in chosen)
    for name in chosen:
        if name not in columns and name not in equations.kinds:
            close = difflib.get_close_matches(str(name), [*equations.kinds, *columns], n=1)
            hint = f'. Did you mean "{close[0]}"?' if close else ""
            raise Unsupported(f'"{name}" is neither a free variable nor a kind of variable{hint}')
        mask[columns[name] if name in columns else equations.kinds[name]] = True

    rows, left, right = equations.products()
    constant = mask | problem.fixed
    open_pairs = np.flatnonzero(~constant[left] & ~constant[right])
    if len(open_pairs) and by_name:
        k = open_pairs[rows[open_pairs].argmin()]
        a, b = (f'"{equations.variables[side[k]]}"' for side in (left, right))
        how = f"it is not linear in {a}" if a == b else f"{a} multiplies {b}"
        raise Unsupported(
            f'with those global variables fixed, "{equations.names[rows[k]]}" is still not '
            f"linear: {how}. Make {a} global too"
        )
    if len(open_pairs):
        mask[_cover(left[open_pairs], right[open_pairs], len(mask))] = True
    return mask & ~problem.fixed


def _cover(left: Ints, right: Ints, n: int) -> list[int]:
    """One of each pair: first those paired with themselves, then the most often paired."""
    forced = np.unique(left[left == right])
    keep = ~np.isin(left, forced) & ~np.isin(right, forced)
    ends = np.r_[left[keep], right[keep]], np.r_[right[keep], left[keep]]
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(n, n))
    degree, taken = np.diff(graph.indptr), forced.tolist()
    waiting = [(-int(degree[k]), int(k)) for k in np.flatnonzero(degree)]
    heapq.heapify(waiting)
    while waiting:
        was, k = heapq.heappop(waiting)
        if degree[k] == -was:
            taken.append(k)
            degree[k] = 0
            degree[graph.indices[graph.indptr[k] : graph.indptr[k + 1]]] -= 1
        elif degree[k] > 0:
            heapq.heappush(waiting, (-int(degree[k]), k))
    return taken
