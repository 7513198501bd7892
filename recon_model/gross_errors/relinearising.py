"""Where to linearise a nonlinear model. A point is named by the faults allowed for there.

An outlier drags the solution far from the true state, and the model linearised there misleads.
Choosing a point names no suspect: a method then judges all the readings afresh.
"""

from contextlib import suppress
from itertools import chain

import numpy as np

from recon_model.errors import ReconError
from recon_model.gross_errors.alternatives import equivalent_sets
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.refits import AS_WELL, PRICE, WORSE, Faults, Refits
from recon_model.gross_errors.serial import Serial
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.faults import BIAS, biases
from recon_model.statistics.limits import normal_p_value

_OUTLIER = 15.0  # sigmas
_GREEDY = Serial(float(normal_p_value(np.array(_OUTLIER))), sidak=False, compensate=False)
_PRICE_OF_OUTLIER = 50.0  # what dropping one must take off the objective
_ROUNDS = 8
# Readings that are left out singly, from the top of each ranking.
_FEW, _MANY = 3, 40


def prescreened(refits: Refits) -> Faults:
    """The outliers. Each round solves without one choice after another, and keeps the best."""
    dropped: Faults = frozenset()
    for _ in range(_ROUNDS):
        if (objective := refits.objective(dropped)) < _OUTLIER**2:
            break
        linear = Linearised(refits.solved[dropped])
        hidden_by_bounds = objective - linear.objective()
        if not _greedy(linear) and hidden_by_bounds < _OUTLIER**2:
            break
        dof, views = linear.projection.dof, _views(linear)
        sound = dof + 5 * np.sqrt(2 * dof) + _PRICE_OF_OUTLIER
        singles = _singles(views, linear.analysis, 1 if refits.is_large else _FEW)
        least, best = objective, Faults()
        for choice in filter(None, [*map(_greedy, views), *singles]):
            tried, kept = dropped | choice, dropped | best
            # Once a choice fits, only a smaller one can be better.
            if best and refits.objective(kept) < sound and len(choice) >= len(best):
                continue
            price = _PRICE_OF_OUTLIER * len(choice)
            if not refits.is_large and not refits.may_reach(tried, least - price, kept):
                continue
            if (cost := refits.objective(tried) + price) < least:
                least, best = cost, choice
        if not best:
            break
        dropped |= best
    return dropped


def next_point(finding: Finding) -> Faults:
    """The faults just found, unless others clearly fit the full model better.

    The others are their equivalents, the last point, the dead meters and single readings. These
    refits are kept, and later compete with the sets of the search.
    """
    refits, linear = finding.refits, finding.linear
    found, dof = linear.as_set(finding.best), linear.projection.dof
    if refits.is_linear or not (found or linear.point or refits.has_failed):
        return found
    others = [linear.point, refits.dead] if refits.dead else [linear.point]
    if not refits.is_large or not refits.fits(found, dof):
        equivalents = map(linear.as_set, equivalent_sets(finding))
        others += [one for one in equivalents if not refits.needs_copy(one)]
    best = min([found, *others], key=refits.cost)
    if refits.has_failed and not refits.is_large:
        simple = [fault.kind for fault in best] == [BIAS] and refits.fits(best, dof)
        singles = _singles(_views(linear), refits.original.analysis, _FEW if simple else _MANY)
        for single in singles:
            if refits.may_reach(single, refits.cost(best) + PRICE / 2, best):
                best = min(best, single, key=refits.cost)
        # From where such a reading is hidden, it could not compete.
        hidden = finding.hidden_reading()
        if hidden and refits.cost(hidden) < refits.cost(best) + AS_WELL:
            return hidden
    return best if refits.cost(best) < refits.cost(found) - WORSE / 2 else found


def _greedy(linear: Linearised) -> Faults:
    """The outliers that serial elimination finds in this linearisation."""
    return linear.as_set(_GREEDY.steps(linear.space, linear.z)[0])


def _views(linear: Linearised) -> list[Linearised]:
    """The model linearised at the raw readings, where no outlier has dragged the rest; and this."""
    with suppress(ReconError):
        return [Linearised(Analysis(linear.analysis.snapshot, linear.problem.start)), linear]
    return [linear]


def _singles(views: list[Linearised], solution: Analysis, most: int) -> list[Faults]:
    """The readings with the largest z in each view, and those that this solution adjusts most."""
    rankings = [(view.faults, view.z[0, view.is_bias]) for view in views]
    rankings.append((biases(solution.snapshot), solution.adjustments / solution.problem.sigma))
    leading = ([faults[k] for k in np.argsort(-np.abs(z))[:most]] for faults, z in rankings)
    return [frozenset([fault]) for fault in dict.fromkeys(chain(*leading))]
