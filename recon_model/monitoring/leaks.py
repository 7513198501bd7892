"""Whether leaks would explain a row as well as the biases that it is charged with."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from recon_model.errors import SolveError
from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.refits import Refits
from recon_model.least_squares.faults import BIAS, Fault, biases, leaking_units
from recon_model.statistics.posterior import WHOLE
from recon_model.statistics.prior import Prior
from recon_model.statistics.search import search
from solvers.core.arrays import Ints

if TYPE_CHECKING:
    from recon_model.reconciliation import Reconciler, Result

_MOST_RANKED, _MOST_SOLVED = 30, 3


def leaking_within(
    result: "Result",
    biased: Sequence[str],
    objectives: Sequence[float],
    models: "dict[frozenset[Fault], Reconciler]",
) -> list[str]:
    """The units in the first set of faults, with a leak or heat loss among them, that fits.

    A set of k + 1 faults fits if it brings the objective below `objectives[k]`. It may hold some
    of the `biased` sensors. `models` keeps the copies of the flowsheet that have leaks.
    """
    if not (units := leaking_units(result.model, True)):
        return []
    refits = Refits(result, units, models)
    try:
        # Without the doubted readings the plant is nearer to its true state.
        doubted = frozenset(fault for fault in biases(refits.snapshot) if fault.name in biased)
        linear = refits.linearised(frozenset() if refits.is_linear else doubted)
    except SolveError:
        return []
    for size, most in enumerate(objectives, start=1):
        leaky = [one for one in _best_sets(linear, biased, size) if not linear.is_bias[one].all()]
        for faults in leaky[:_MOST_SOLVED]:
            # The linearised objective picks the sets worth solving; it is exact for total flows.
            if linear.objective(faults) > (1 if refits.is_linear else 4) * most:
                break
            if refits.objective(named := linear.as_set(faults)) <= most:
                return sorted({fault.place for fault in named if fault.kind != BIAS})
    return []


def _best_sets(linear: Linearised, biased: Sequence[str], size: int) -> list[Ints]:
    """Sets of at most so many losses and biased sensors, the best fitting first."""
    (z,), losses = linear.z, np.flatnonzero(~linear.is_bias)
    sensors = [linear.positions[tag] for tag in biased if tag in linear.positions]
    allowed = np.array([*sensors, *losses[np.argsort(-np.abs(z[losses]))[:WHOLE]]], int)
    if not len(allowed):
        return []
    # Only the fit is to decide here, so every fault has even odds and may be of any size.
    even, wide = np.full(len(allowed), 0.5), np.full(len(allowed), max(np.abs(z).max(), 1.0))
    prior = Prior.of(even, wide, linear.space.one_sided[allowed])
    sets = search(linear.space.among(allowed), z[None, allowed], prior, most=size)
    leading = sets.members[np.argsort(-sets.scores)[:_MOST_RANKED]]
    return sorted((allowed[row[row >= 0]] for row in leading), key=linear.objective)
