"""Faults that only a bound reveals, as when a product reads more than the whole feed.

The balances may not check such a reading at all. With the bound as one more equation, they do.
"""

import copy
from contextlib import suppress
from dataclasses import replace

import numpy as np

from recon_model.errors import ReconError
from recon_model.gross_errors.faults import Fault
from recon_model.gross_errors.methods import Finding, Posterior, find, weighed
from recon_model.gross_errors.refits import Refits
from recon_model.gross_errors.rivals import PRICE
from solvers import NoSolution

_SHOWN = 3.0  # sigmas of its size, for a fault that the balances themselves show
_MOST_BOUNDS = 5


def pressed_bound(refits: Refits, finding: Finding) -> int | None:
    """The column that the readings push furthest past its bound, if that costs a fault's price.

    Of the faults found, only those that the balances show are allowed for. Any other was chosen
    because it loosens the bound, and may be sound.
    """
    linear, shown = finding.linear, finding.best
    if len(shown):
        sizes, sigmas = linear.estimates(shown)
        shown = shown[np.abs(sizes) > _SHOWN * sigmas]
    there = refits.attempt(linear.named(shown))
    if there is None or not there.active.any() or there.cost_of_bounds <= PRICE:
        return None
    names = linear.problem.equations.variables
    active = {there.problem.equations.variables[k] for k in np.flatnonzero(there.active)}
    beyond = linear.outside(linear.readings, linear.z, shown[None])[0]
    order = np.argsort(-beyond)[: np.count_nonzero(beyond)]
    return next((int(k) for k in linear.bounded[order] if names[k] in active), None)


def on_bounds(
    refits: Refits, method: Posterior, finding: Finding
) -> tuple[Refits, Finding, dict[str, float]]:
    """The search again with pressed bounds held, while it then explains the readings no worse."""

    def cost(one: Finding) -> float:
        faults: frozenset[Fault] = one.linear.named(one.best)
        return refits.objective(faults) + PRICE * len(faults)

    now = refits
    held: dict[str, float] = {}
    with suppress(ReconError, NoSolution):
        while len(held) < _MOST_BOUNDS and (column := pressed_bound(now, finding)) is not None:
            name, value, holding = _holding(now, column)
            other = weighed(holding, find(holding, method))
            if not len(other.best) or cost(other) > cost(finding) + 1:
                break
            now, finding, held[name] = holding, other, value
    return now, finding, held


def _holding(refits: Refits, column: int) -> tuple[str, float, Refits]:
    """The variable's name, its nearer bound, and the same readings with it held there."""
    original, snapshot = refits.original, refits.snapshot
    compiled, now = copy.copy(snapshot.compiled), original._analysis.x[column]
    value = float(min(compiled.lower[column], compiled.upper[column], key=lambda b: abs(b - now)))
    compiled.lower, compiled.upper = compiled.lower.copy(), compiled.upper.copy()
    compiled.lower[column] = compiled.upper[column] = value
    name, reconciler = compiled.equations.variables[column], original.reconciler
    compiled.bounds = compiled.bounds | {name: (value, value)}
    like = replace(snapshot, compiled=compiled)
    posed = reconciler._pose(snapshot.readings, snapshot.sigmas, like=like)
    result = reconciler._least_squares(posed, True, original._remarks)
    return name, value, Refits(result, refits.units)
