"""Faults that only a bound reveals, as when a product reads more than the whole feed.

The balances may not check such a reading at all. With the bound as one more equation, they do.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from recon_model.errors import ReconError
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.refits import PRICE, Limits, Refits
from solvers.core.arrays import Ints

_SHOWN = 3.0  # sigmas of its size, for a fault that the balances themselves show
# In the objective: how much worse a search may explain the readings with a bound that the faults
# found leave active, and with one that is active only without them.
_MARGIN, _MARGIN_AS_READ = 1.0, -0.1
_MOST_ROUNDS, _MOST_FIXED = 5, 20


def active_bounds(finding: Finding, faults: Ints | None = None) -> list[str]:
    """The variable pushed furthest past its bound with these faults, if that costs a fault's price.

    Where only a sum of unobservable variables is pushed, all of those on a bound. By default the
    faults are those found that the balances show: any other only loosens a bound, and may be sound.
    """
    linear = finding.linear
    if faults is None:
        sizes, sigmas = finding.estimates(finding.best)
        faults = finding.best[np.abs(sizes) > _SHOWN * sigmas]
    there = finding.refits.attempt(linear.as_set(faults))
    if there is None or not there.active.any() or there.cost_of_bounds <= PRICE:
        return []
    names, theirs = linear.problem.equations.variables, there.problem.equations.variables
    is_unobservable = {theirs[k]: there.unobservable[k] for k in np.flatnonzero(there.active)}
    beyond = linear.outside(linear.readings, faults[None])[0]
    order = np.argsort(-beyond)[: np.count_nonzero(beyond)]
    known = [names[k] for k in linear.bounded.columns[order] if names[k] in is_unobservable]
    return known[:1] or [name for name in names if is_unobservable.get(name)][:_MOST_FIXED]


def with_active_bounds(finding: Finding, search: Callable[[Refits], Finding]) -> Finding:
    """The search again with such variables fixed, while it then explains the readings no worse.

    A bound may be active with the faults found, or have led the search to the wrong ones.
    """
    free = finding.refits
    with suppress(ReconError):
        for _ in range(_MOST_ROUNDS):
            names, margin = active_bounds(finding), _MARGIN
            if not names:
                names, margin = active_bounds(finding, np.empty(0, int)), _MARGIN_AS_READ
            if not names:
                break
            other = search(finding.refits.within(_at_nearer_bound(finding.refits, names)))
            theirs, ours = (free.cost(one.linear.as_set(one.best)) for one in (other, finding))
            if len(other.best) and theirs <= ours + margin:
                finding = other
                continue
            if len(other.best) and finding.refits is free and not free.is_linear:
                return search(free)  # The set just refitted now competes with those found before.
            break
    return finding


def _at_nearer_bound(refits: Refits, names: list[str]) -> dict[str, Limits]:
    problem, x = refits.snapshot.problem, refits.original.analysis.x
    nearer = np.where(x - problem.lower <= problem.upper - x, problem.lower, problem.upper)
    bounds = {name: float(nearer[problem.equations.variables.index(name)]) for name in names}
    return {name: Limits(bound, bound, bound) for name, bound in bounds.items()}
