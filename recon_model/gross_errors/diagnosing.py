"""`diagnose`: from a result to its diagnosis, in tables and in words."""

from collections.abc import Mapping
from dataclasses import replace
from heapq import nlargest
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_choice, checked_probability
from recon_model.errors import DataError, did_you_mean
from recon_model.gross_errors import explanations as tables
from recon_model.gross_errors.alternatives import unmentioned
from recon_model.gross_errors.confirmation import LEADING
from recon_model.gross_errors.diagnosis import Diagnosis
from recon_model.gross_errors.explanations import Explanation
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.groups import Group, groups
from recon_model.gross_errors.identification import Identification, identify
from recon_model.gross_errors.methods import METHODS, Method, Posterior
from recon_model.gross_errors.model_errors import ADVICE, DIRECTION, ModelFault
from recon_model.gross_errors.refits import AS_WELL
from recon_model.gross_errors.serial import Serial
from recon_model.gross_errors.summary import notes, summary
from recon_model.gross_errors.tables import checked_result
from recon_model.least_squares.faults import PRIOR, Leaks, Losses, leaking_units
from recon_model.reconciliation import Result
from recon_model.statistics import posterior
from recon_model.statistics.limits import checked_alpha
from recon_model.statistics.prior import TYPICAL_SIZE
from recon_model.wording import listed
from solvers.core.arrays import Floats, Ints

# The most probability for a fault that no counted set holds: in a neighbourhood, and outside all.
_UNCOUNTED, _UNSEARCHED = 1e-3, 0.5
_WORTH_A_SIZE, _MOST_SIZED = 0.02, 40  # a fault's probability, and how many such faults


def diagnose(
    result: Result,
    method: str = "posterior",
    *,
    leaks: Leaks | None = None,
    priors: Mapping[str, float] | None = None,
    typical_size: float | None = None,
    threshold: float | None = None,
    alpha: float | None = None,
    sidak: bool | None = None,
) -> Diagnosis:
    """Find the biased sensors, leaks and heat losses that explain a result, and say how surely.

    Parameters
    ----------
    result : Result
        From `reconcile`. Of a robust result, the least-squares fit is diagnosed.
    method : {"posterior", "serial_elimination", "serial_compensation"}, default "posterior"
        The posterior ranks sets of faults by probability. A serial method takes the largest
        statistic, allows for that fault, and tests again.
    leaks : bool or names of units, optional
        Whether units may leak or lose heat, or which may. By default the posterior allows it, as
        rare; serial compensation, which has no priors, does not.
    priors : dict, optional
        For the posterior: the probability of a fault beforehand, by tag, measured variable, unit,
        or a name such as "mix.leak". By default one biased sensor is expected in all.
    typical_size : float, default 8
        For the posterior: the spread of a bias, in its sensor's sigmas.
    threshold : float, default 0.5
        For the posterior: the probability above which a fault is a suspect.
    alpha : float, optional
        For a serial method: each step's chance of a false alarm; by default the result's.
    sidak : bool, optional
        For a serial method: whether that is for all of a step's tests together; by default as in
        the result.

    Returns
    -------
    Diagnosis
        The suspects, the ranked explanations, and the reconciliation without the faults.

    Notes
    -----
    A set of faults with signatures F and independent N(0, τ²) sizes has the log evidence
    ½ dᵀM⁻¹d − ½ log det(τ²M), where d = FᵀV⁻¹r and M = FᵀV⁻¹F + I/τ². The sets are averaged
    within Occam's window (Madigan and Raftery, 1994). The serial methods follow Narasimhan and
    Jordache, *Data Reconciliation and Gross Error Detection* (2000), chapter 8.

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import diagnose, reconcile
    >>> readings = bypass.measurements() | {"S2.F": (72.0, 1.0)}
    >>> diagnosis = diagnose(reconcile(bypass.flowsheet(), readings))
    >>> diagnosis.suspects
    ['S2.F']
    >>> diagnosis.result.global_test.passed
    True
    """
    result, method = checked_result(result), checked_choice(method, "method", METHODS)
    chosen: Method
    if method == "posterior":
        _refuse(method, alpha=alpha, sidak=sidak)
        units = leaking_units(result.model, True if leaks is None else leaks)
        chosen = Posterior(
            _checked_priors(priors, result, units),
            TYPICAL_SIZE if typical_size is None else _checked_size(typical_size),
            0.5 if threshold is None else checked_probability(threshold, "threshold"),
        )
    else:
        _refuse(method, priors=priors, typical_size=typical_size, threshold=threshold)
        units = leaking_units(result.model, False if leaks is None else leaks)
        if units and method == "serial_elimination":
            raise DataError('Only sensors can be eliminated. For leaks, use "serial_compensation".')
        chosen = Serial(
            result.reconciler.alpha if alpha is None else checked_alpha(alpha),
            result.reconciler.sidak if sidak is None else bool(sidak),
            compensate=method == "serial_compensation",
        )
    identified = identify(result, chosen, units)
    diagnosis = _diagnosis(method, chosen, identified)
    if identified.model_fault is None:
        return diagnosis
    return _beside(diagnosis, identified.model_fault)


def _diagnosis(method_name: str, method: Method, identified: Identification) -> Diagnosis:
    """What is found if the model is right."""
    finding = identified.finding
    linear, suspects = finding.linear, np.flatnonzero(finding.suspects)
    sized_in: list[Ints] = []
    if isinstance(method, Serial):
        chances, probabilities = None, np.full(len(linear.every), np.nan)
        found = finding.best
        suspects = np.append(found, np.setdiff1d(suspects, found))
        ranking = [Explanation(np.nan, found), *_alternatives(finding)]
        steps = tables.step_table(finding, method)
    else:
        chances, ranking = _probabilities(method, finding)
        probabilities = method.probabilities(linear)  # A fault that nothing shows keeps its prior.
        probabilities[linear.visible] = chances
        order = np.lexsort((-np.abs(linear.z[0, suspects]).round(6), -chances[suspects].round(6)))
        suspects = suspects[order]
        found, sized_in = linear.space.independent(suspects), _best_sets(finding, chances)
        steps = pd.DataFrame([], pd.Index([], name="step", dtype=int), tables.STEP_COLUMNS)

    clean, faults = identified.result(), linear.at(suspects)
    alike = groups(finding, found if len(found) else ranking[0].faults)
    said = notes(finding, identified.as_read.snapshot, faults, isinstance(method, Serial))
    if len(near := unmentioned(finding, alike)):
        leading = (one.faults for one in ranking if chances is None or one.probability >= LEADING)
        near = np.unique(np.concatenate([near, *(one for one in leading if len(one) == 1)]))
        names = linear.names(near)
        if len(names) > 1:
            alike.append(Group(names, 1, (), separable=False, exact=False))
        else:
            said.append(f"Leaving out {names[0]} alone would also pass the global test.")
    return Diagnosis(
        method_name,
        summary(finding, found, chances, ranking, alike, clean),
        list(dict.fromkeys(fault.place for fault in faults if not fault.is_estimate)),
        tables.explanation_table(finding, ranking),
        tables.fault_table(finding, found, sized_in, probabilities),
        alike,
        steps,
        clean,
        identified.as_read.original,
        said,
        {fault.name: PRIOR for fault in faults if fault.is_estimate},
    )


def _beside(diagnosis: Diagnosis, fault: ModelFault) -> Diagnosis:
    """Blame no meter if an error in the model explains more; offer one that explains as much."""
    doubts, is_drawn = dict.fromkeys(fault.names, fault.kind), fault.kind == DIRECTION
    claim = fault.claim
    if not fault.prevails and not is_drawn:
        note = f"Exact and fixed values are taken as right. It would fit as well if {claim}."
        return replace(diagnosis, notes=[*diagnosis.notes, note])
    if not fault.prevails:
        text = f"Check the flowsheet first: the readings also fit if {claim}. If it is right: "
        doubts = diagnosis.doubts | doubts
        return replace(diagnosis, summary=text + diagnosis.summary, doubts=doubts)
    text = f"The readings are best explained if {claim}"
    if fault.passes:
        text += ": the global test then passes"
    text += f". {ADVICE[fault.kind]}"
    if diagnosis.suspects:
        text += f" Only if it is right does suspicion fall on {listed(diagnosis.suspects)}."
    what = "the flowsheet" if is_drawn else fault.names[0]
    return replace(
        diagnosis,
        summary=text,
        suspects=[],
        explanations=diagnosis.explanations.assign(probability=np.nan),
        faults=diagnosis.faults.assign(probability=np.nan, suspect=False),
        groups=[],
        notes=[*diagnosis.notes, f"The tables take {what} as right, and so give no probabilities."],
        doubts=doubts,
    )


def _probabilities(method: Posterior, finding: Finding) -> tuple[Floats, list[Explanation]]:
    """A fault too unlikely to be counted by the search gets its chance beside the best set."""
    linear, found = finding.linear, finding.neighbourhoods
    chances = posterior.marginals(found, len(linear.space))
    prior = method.prior(linear)
    besides = posterior.chances_besides(linear.space, linear.z[0], prior, finding.best)
    outside = np.ones(len(chances), bool)
    for part in found:
        outside[part.candidates] = False
    besides = np.minimum(besides, np.where(outside, _UNSEARCHED, _UNCOUNTED))
    ranking = tables.ranked(linear, found, float(np.prod(1 - besides[outside])))
    return np.where(chances > 0, chances, besides), ranking


def _best_sets(finding: Finding, chances: Floats) -> list[Ints]:
    """For each fault of some probability, the best set that holds it."""
    found, space, sets = finding.neighbourhoods, finding.linear.space, []
    for part in found:
        wanted = (chances[part.candidates] > _WORTH_A_SIZE) & ~np.isin(part.candidates, part.best)
        for place in np.flatnonzero(wanted):
            if (rows := np.flatnonzero((part.sets.members == place).any(axis=1))).size:
                sets.append((part, int(rows[part.sets.scores[rows].argmax()])))
    leading = nlargest(_MOST_SIZED, sets, key=lambda pair: pair[0].sets.scores[pair[1]])
    return [finding.best, *(posterior.whole_set(space, found, *pair) for pair in leading)]


def _alternatives(finding: Finding) -> list[Explanation]:
    """A serial method follows one path. These sets, no larger than its own, fit about as well."""
    linear, found = finding.linear, finding.best
    if not len(found):
        return []
    parts = posterior.neighbourhoods(linear.space, linear.z[0], Posterior().prior(linear))
    span, worst = linear.space.span(found), linear.objective(found) + AS_WELL
    return [
        Explanation(np.nan, one.faults)
        for one in tables.ranked(linear, parts, 1.0)
        if len(one.faults) <= len(found)
        and not np.isin(one.faults, span).all()
        and linear.objective(one.faults) < worst
        and not linear.breaks_bound(one.faults)
    ]


def _refuse(method: str, **options: Any) -> None:
    for option, value in options.items():
        if value is not None:
            other = "the serial methods" if method == "posterior" else 'the method "posterior"'
            raise DataError(f'{option} is an option of {other}, not of "{method}".')


def _checked_size(size: object) -> float:
    if not isinstance(size, Real) or not 0.1 <= float(size) <= 1e4:
        raise DataError(f"typical_size is a number of sigmas from 0.1 to 10,000, not {size!r}.")
    return float(size)


def _checked_priors(priors: Any, result: Result, units: tuple[str, ...]) -> dict[str, float]:
    if priors is None:
        return {}
    if not isinstance(priors, Mapping | pd.Series):
        raise DataError('Give priors as {tag: probability}, such as {"S2.F": 0.3}.')
    compiled = result.analysis.snapshot.compiled
    losses = Losses.of(compiled, units).faults if units else []
    known = dict.fromkeys([*compiled.sensors.tags, *units, *(fault.name for fault in losses)])
    variables, checked = compiled.sensor_labels["variable"], {}
    for name, value in priors.items():
        tags = [name] if name in known else list(variables.index[variables == str(name)])
        if not tags:
            hint = did_you_mean(str(name), [*known, *variables])
            raise DataError(f'priors: no sensor, or unit that may leak, is called "{name}".{hint}')
        if len(tags) > 1:
            raise DataError(f'priors: "{name}" is read by {listed(tags)}. Name one by its tag.')
        if tags[0] in checked:
            raise DataError(f'priors: "{tags[0]}" is given twice, by its tag and its variable.')
        checked[tags[0]] = checked_probability(value, f'The prior of "{name}"', zero=True)
    return checked
