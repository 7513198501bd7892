"""A diagnosis in words."""

from collections.abc import Iterator

import numpy as np

from recon_model.gross_errors.active_bounds import active_bounds
from recon_model.gross_errors.explanations import Explanation, described
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.groups import Group
from recon_model.gross_errors.slips import FACTORS, slips
from recon_model.least_squares.faults import BIAS, Fault
from recon_model.least_squares.snapshot import Snapshot
from recon_model.reconciliation import Result
from recon_model.statistics.elimination import MOST_FAULTS
from recon_model.wording import chance, listed
from solvers.core.arrays import Floats, Ints

_MOST_FAULTS, _MOST_ALTERNATIVES, _MOST_GROUPS = 10, 3, 4
_WORTH_TELLING = 0.01  # an explanation's probability
_A_SIGN, _AGREES = 1.5, 2.5  # sigmas: of a size from 0, and of a size from that of a slip
_OUTCOMES = {
    None: "nothing is left to test",
    True: "the global test passes",
    False: "the global test still fails: there may be more, or the sigmas are too small",
}


def summary(
    finding: Finding,
    found: Ints,
    chances: Floats | None,
    ranking: list[Explanation],
    groups: list[Group],
    clean: Result,
) -> str:
    """`found` are the suspects, one for each that a group needs. Serial methods have no chances."""
    if not len(finding.linear.space):
        sentences = ["Nothing can be tested, as no reading is redundant."]
    elif chances is not None and not len(found) and len(ranking[0].faults):
        sentences = [_undecided(finding, ranking), *(str(one) for one in groups if not one.exact)]
    else:
        sentences = [_headline(finding, found, chances, ranking), *_decimal_slips(finding, found)]
        sentences += map(str, groups[:_MOST_GROUPS])
        if len(groups) > _MOST_GROUPS:
            sentences.append(f"There are {len(groups)} such groups in all.")
        if len(found):
            sentences.append(_outcome(finding, clean.global_test.passed))
        elif clean.global_test.passed is False:
            sentences.append("Yet the global test fails, so check the sigmas and the model.")
    if limits := finding.refits.limits.items():
        where = listed([f"{name} is taken at its bound of {at.lower:g}" for name, at in limits])
        sentences.append(
            f"Here {where}, which the readings would break, so the error may be larger."
        )
    return " ".join(sentences)


def _undecided(finding: Finding, ranking: list[Explanation]) -> str:
    none = np.empty(0, int)
    sound = sum(one.probability for one in ranking if not len(one.faults))
    news = [one for one in ranking[1:] if _is_news(finding, none, one)]
    leading = [_worded(finding, none, one) for one in [ranking[0], *news]]
    return (
        f"No one fault is probable enough to name, though the probability of none is "
        f"{chance(sound)}. Most likely: {', or '.join(leading[:_MOST_ALTERNATIVES])}."
    )


def _headline(
    finding: Finding, found: Ints, chances: Floats | None, ranking: list[Explanation]
) -> str:
    """The suspects, and what else may explain the readings."""
    text = _suspects(finding, found, chances) or "No fault is found"
    if chances is None:
        if others := ranking[1 : 1 + _MOST_ALTERNATIVES]:
            choices = (listed(described(finding, one.faults)) for one in others)
            text += f"; these fit about as well: {', or '.join(choices)}"
    else:
        if not len(found):
            text += f" (probability {chance(ranking[0].probability)} that there is none)"
        if other := next((one for one in ranking if _is_news(finding, found, one)), None):
            text += f"; next most likely: {_worded(finding, found, other)}"
    return f"T{text[1:]}." if text.startswith("the estimate") else f"{text}."


def _outcome(finding: Finding, passed: bool | None) -> str:
    """What the global test says once the suspects are allowed for."""
    suspects = finding.linear.at(np.flatnonzero(finding.suspects))
    is_one, outcome = len(suspects) == 1, _OUTCOMES[passed]
    if not all(fault.is_estimate for fault in suspects):
        return f"With the {'suspect' if is_one else 'suspects'} allowed for, {outcome}."
    estimates = f"{'estimate' if is_one else 'estimates'} {listed([f.name for f in suspects])}"
    return (
        f"The readings contradict the prior {estimates}, and no meter is suspected. "
        f"Without {'it' if is_one else 'them'}, {outcome}."
    )


def notes(finding: Finding, as_read: Snapshot, suspects: list[Fault], is_serial: bool) -> list[str]:
    """What limits the diagnosis."""
    linear, count, said = finding.linear, len(finding.best), []
    if is_serial and (pushed := active_bounds(finding)):
        said.append(
            f"The readings push {listed(pushed)} past a bound, which serial methods do not test. "
            'The method "posterior" does.'
        )
    exact = {as_read.compiled.sensors.tags[k] for k in as_read.exact}
    said += [
        f"{fault.name} reads exactly 0, which its percentage sigma makes exact in a "
        "reconciliation. The other readings dispute it: the meter may be dead."
        for fault in suspects
        if fault.name in exact and not fault.is_estimate
    ]
    unseen = [linear.every[k] for k in np.flatnonzero(linear.information <= 0)]
    if blind := [fault.name for fault in unseen if fault.kind == BIAS and not fault.is_estimate]:
        said.append(f"No balance checks {listed(blind)}: a bias there would go unnoticed.")
    if count >= 0.9 * MOST_FAULTS:
        said.append(f"The search stops at {MOST_FAULTS} faults. Check the model and the sigmas.")
    elif count > max(linear.projection.dof / 2, 1):
        said.append(
            f"{count} faults use up most of the {linear.projection.dof} degrees of freedom, so "
            "little is left to check them."
        )
    if not finding.settled:
        said.append(
            "The faults found depend on where the model is linearised, so the sizes and "
            "probabilities are rough."
        )
    return said


def _suspects(finding: Finding, found: Ints, chances: Floats | None) -> str:
    linear, clauses = finding.linear, []
    labels = linear.space.labels(found)
    for place, clause in enumerate(described(finding, found)[:_MOST_FAULTS]):
        members = np.flatnonzero((labels == labels[found[place]]) & finding.suspects)
        if len(others := members[members != found[place]]):
            shown = others if len(others) == _MOST_ALTERNATIVES + 1 else others[:_MOST_ALTERNATIVES]
            sets = (np.where(found == found[place], k, found) for k in shown)
            choices = [clause, *(described(finding, faults)[place] for faults in sets)]
            if len(others) > len(shown):
                choices.append(f"one of {len(others) - _MOST_ALTERNATIVES:,} more is at fault")
            clause = f"{'either' if place else 'Either'} {', or '.join(choices)}"
        if chances is not None:
            clause += f" (probability {chance(chances[members].sum())})"
        clauses.append(clause)
    if len(found) > _MOST_FAULTS:
        clauses.append(f"and {len(found) - _MOST_FAULTS} more")
    return "; ".join(clauses)


def _decimal_slips(finding: Finding, found: Ints) -> Iterator[str]:
    """Suspects whose error, known to within a quarter, is that of a misplaced decimal point."""
    linear = finding.linear
    labels = linear.space.labels(found)
    for place, own in enumerate(found[:_MOST_FAULTS]):
        for k in np.flatnonzero((labels == labels[own]) & finding.suspects)[:_MOST_FAULTS]:
            size, sigma = (v[place] for v in finding.estimates(np.where(found == own, k, found)))
            (bias,), (noise,) = slips(linear, np.array([k]))
            spread = np.hypot(sigma, noise)
            is_slip = (np.abs(size - bias) < _AGREES * spread) & (spread < abs(size) / 4)
            for factor in FACTORS[is_slip]:
                ratio = "ten times" if factor > 1 else "a tenth of"
                yield (
                    f"{linear.faults[k].name} reads about {ratio} what the others suggest: check "
                    "its decimal point."
                )


def _difference(finding: Finding, found: Ints, one: Explanation) -> tuple[Ints, Ints]:
    """The places of the explanation's faults that are new, and the suspects it does without."""
    space = finding.linear.space
    new = np.flatnonzero(~np.isin(one.faults, space.span(found)))
    return new, np.setdiff1d(found, space.span(one.faults))


def _is_news(finding: Finding, found: Ints, one: Explanation) -> bool:
    """Whether it differs by more than a further fault that the readings give no sign of."""
    if one.probability < _WORTH_TELLING:
        return False
    new, gone = _difference(finding, found, one)
    sizes, sigmas = finding.estimates(one.faults)
    return bool(len(new) or len(gone)) and bool((np.abs(sizes) > _A_SIGN * sigmas)[new].all())


def _worded(finding: Finding, found: Ints, one: Explanation) -> str:
    new, gone = _difference(finding, found, one)
    words, without = described(finding, one.faults), listed(finding.linear.names(gone))
    if not len(new):
        text = f"the same without {without}" if len(one.faults) else "no fault"
    else:
        text = listed([words[k] for k in new])
        if len(gone):
            text += " instead" if len(gone) == len(found) else f" in place of {without}"
        elif len(found):
            text += " as well"
    return f"{text} ({chance(one.probability)})"
