"""Sensors so far out that a model linearised with them in is not to be trusted.

Finding them only chooses where to linearise: the diagnosis then judges them afresh with the rest.
"""

from collections.abc import Iterator

import numpy as np

from recon_model.errors import ReconError
from recon_model.gross_errors.faults import Fault, biases
from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.refits import Refits
from recon_model.gross_errors.serial import Serial
from recon_model.reconciliation.analysis import Analysis
from recon_model.statistics.limits import normal_p_value
from solvers import NoSolution

_BLATANT = 15.0  # sigmas
_GREEDY = Serial(float(normal_p_value(np.array(_BLATANT))), sidak=False, compensate=False)
_ROUNDS, _SINGLES = 8, 3


def blatant(refits: Refits) -> frozenset[Fault]:
    """Each round solves without the likeliest culprits, and keeps the choice that fits best."""

    def cost(faults: frozenset[Fault]) -> float:
        return refits.objective(faults) + len(faults) * _BLATANT**2 / 4

    dropped: frozenset[Fault] = frozenset()
    for _ in range(_ROUNDS):
        now = refits.result(dropped)
        if now.objective < _BLATANT**2:
            break
        linear = Linearised(now._analysis)
        found = _greedy(linear)
        hidden_by_bounds = now.objective - linear.objective(np.empty(0, int))
        if not found and hidden_by_bounds < _BLATANT**2:
            break
        places = np.array([linear.positions[fault.name] for fault in found], int)
        expected = now.objective - linear.objective(places)
        if not abs(now.objective - refits.objective(dropped | found) - expected) < expected / 20:
            others = _other_choices(linear, 1 if refits.is_large else _SINGLES)
            found = min([found, *others], key=lambda faults: cost(dropped | faults))
        if not cost(dropped | found) < cost(dropped):
            break
        dropped |= found
    return dropped


def _greedy(linear: Linearised) -> frozenset[Fault]:
    steps = _GREEDY.steps(linear.space, linear.z, np.zeros(linear.z.shape, bool))
    return frozenset(linear.faults[k] for k in steps[0] if k >= 0)


def _other_choices(linear: Linearised, singles: int) -> Iterator[frozenset[Fault]]:
    """Also by the model linearised at the raw readings, where no wild one has dragged the rest."""
    analysis, problem = linear.analysis, linear.problem
    moved = (problem.readings - analysis.x[problem.measured]) / problem.sigma
    rankings = [(linear.faults, linear.z[0]), (biases(analysis.snapshot), moved)]
    try:
        raw = Linearised(Analysis(analysis.snapshot, problem.start))
        rankings.append((raw.faults, raw.z[0]))
        yield _greedy(raw)
    except (ReconError, NoSolution):
        pass
    for faults, scores in rankings:
        yield from (frozenset([faults[k]]) for k in np.argsort(-np.abs(scores))[:singles])
