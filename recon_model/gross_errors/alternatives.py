"""Faults that a linearisation cannot choose between, weighed on the full model.

A flow meter and a thermometer may have one signature, yet only one of them can explain a reading
without a negative flow; and the size that each would need is not in proportion.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from recon_model.errors import ReconError
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.groups import Group
from recon_model.gross_errors.refits import WORSE
from recon_model.statistics.fault_space import takes_part
from solvers.core.arrays import Ints

_CLOSE, _REMOTE = 5.0, 15.0  # behind the best single fault, in the objective
_MOST_EXCHANGES, _MOST_IF_LARGE, _MOST_NEAR = 24, 4, 8


def equivalent_sets(finding: Finding) -> list[Ints]:
    """The best set with one fault exchanged for another that explains as much when linearised."""
    refits, best = finding.refits, finding.best
    every = (
        np.where(best == replaced, other, best)
        for own, others, shares in finding.circuits(best)
        for other, needed in zip(others, takes_part(shares.T), strict=True)
        for replaced in own[needed]
    )
    if refits.is_large:
        cheap = (one for one in every if not refits.needs_copy(finding.linear.as_set(one)))
        return list(islice(cheap, _MOST_IF_LARGE))
    return list(islice(every, _MOST_EXCHANGES))


def weighed(finding: Finding, *, serial: bool) -> Finding:
    """The finding less the members of its equivalent sets that the full model rules out."""
    linear, best = finding.linear, finding.best
    if not len(best):
        return finding
    sets = np.array([best, *equivalent_sets(finding)])
    objectives = np.array([_objective(finding, one) for one in sets] if len(sets) > 1 else [0.0])
    fits = objectives <= objectives.min() + WORSE
    fitting = np.unique(sets[fits]) if np.isfinite(objectives).any() else best
    best = sets[0 if fits[0] else objectives.argmin()]
    ruled_out = linear.mask(sets) & ~linear.mask(sets[fits])
    suspects, refused = finding.suspects & ~ruled_out, finding.refused
    if serial:
        suspects[best if finding.refits.is_linear else fitting] = True
        refused = (refused | ruled_out & finding.suspects) & ~linear.mask(best)
    return replace(finding, best=best, suspects=suspects, ruled_out=ruled_out, refused=refused)


def unmentioned(finding: Finding, known: list[Group]) -> Ints:
    """Sensors whose removal alone passes the global test, if some are no suspects and in no group.

    Only the prior of their sizes ranks them low, and a failed meter's error follows no prior.
    """
    refits, linear, none = finding.refits, finding.linear, np.empty(0, int)
    told, passed = finding.suspects.copy(), refits.original.global_test.passed
    told[[linear.positions[name] for group in known for name in group.faults]] = True
    if (dof := linear.projection.dof) < 2 or (passed and not finding.suspects.any()):
        return none
    limit, left = refits.limit(dof - 1), linear.objective() - linear.z[0] ** 2
    for faults in refits.solved if not refits.is_linear else ():
        if len(faults) == 1 and (place := linear.places(faults)) is not None:
            left[place] = refits.objective(faults)
    left = np.where(linear.is_bias & ~finding.ruled_out, left, np.inf)
    # Where the test passed as it was, it passes without any sensor at all.
    reach = _CLOSE if passed else _REMOTE
    slack = 0.0 if refits.is_linear or refits.is_large else reach
    near = np.flatnonzero(left <= min(limit, left.min(initial=np.inf) + reach) + slack)
    if told[near].all():
        return none
    near = near[np.argsort(left[near], kind="stable")][:_MOST_NEAR]
    solved = np.array([_objective(finding, near[[k]]) for k in range(len(near))])
    near = near[solved <= min(limit, solved.min() + reach)]
    return none if told[near].all() else near


def is_outdone(finding: Finding) -> bool:
    """Whether the best set passes the test, while the suspects fail it badly or need more for it.

    A fault can be more likely than not by belonging to many pairs, and explain little itself.
    """
    refits, linear, best = finding.refits, finding.linear, finding.best
    found, dof = linear.space.independent(np.flatnonzero(finding.suspects)), linear.projection.dof
    suspects, others = linear.as_set(found), linear.as_set(best)
    if refits.is_linear or not 0 < len(best) <= len(found) or not refits.fits(others, dof):
        return False
    if np.isin(best, linear.space.span(found)).all():
        return len(best) < len(found) and refits.cost(others) < refits.cost(suspects) - WORSE / 2
    lead = refits.objective(suspects) - refits.objective(others)
    return lead > WORSE and not refits.fits(suspects, dof)


def _objective(finding: Finding, faults: Ints) -> float:
    """On the full model, by the user's solver if a quick attempt fails."""
    refits, linear = finding.refits, finding.linear
    if refits.is_linear and not linear.breaks_bound(faults):
        return linear.objective(faults)
    if refits.attempt(named := linear.as_set(faults)) is None and not refits.is_large:
        with suppress(ReconError):
            refits.result(named)
    return refits.objective(named)
