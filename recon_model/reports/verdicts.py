"""A result, a diagnosis and a batch in plain words, never surer than their statistics."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from recon_model.least_squares.tables import DISAGREES
from recon_model.reconciliation import Result
from recon_model.reports.highlights import loss_in_words, open_groups
from recon_model.reports.page import BAD, DOUBT, GOOD, UNKNOWN, Verdict
from recon_model.reports.parts import OF_SENSORS
from recon_model.statistics.limits import FAILED
from recon_model.wording import chance, counted, listed, short

if TYPE_CHECKING:
    from recon_model.gross_errors import Diagnosis

UNLIKELY, _TOO_GOOD = 0.01, 0.999  # p-values
_TWO_WAYS = "Another minimum fits about as well"
_DOUBTS = {
    "prior": "The readings contradict the prior estimate of {}.",
    "fixed value": "The fixed value of {} looks wrong.",
    "exact reading": "The exact reading of {} looks wrong.",
    "unchecked reading": "{} looks wrong, although no balance checks it.",
    "direction": "Check the direction in which {} is drawn.",
}
_UNTESTED = "The readings cannot be tested."
_NO_CHECK = "No balance checks any of them, so an error of any size would go unnoticed."


def names(every: Iterable[object], last: str = "and", most: int = 6) -> str:
    """As in "a, b and 3 more", for a sentence of a verdict."""
    return listed([short(name, 60) for name in every], last, most)


def on_result(result: Result) -> Verdict:
    """Whether the readings agree with the balances, and what the tests cannot see."""
    test, flagged = result.global_test, result.flagged
    if test.passed is None:
        return Verdict(UNKNOWN, _UNTESTED, [_NO_CHECK, *_unknowns(result)])
    open_balances = result.balances.index[result.balances["verdict"] == FAILED]
    details = []
    if flagged:
        details.append(
            f"Failing the measurement test{', worst first' if len(flagged) > 1 else ''}: "
            f"{names(flagged)}. That does not yet name the cause: a leak, or one bad sensor, can "
            "make sound ones fail."
        )
    if len(priors := result.measurements.index[result.measurements["verdict"] == DISAGREES]):
        details.append(_DOUBTS["prior"].format(names(priors)))
    if len(open_balances):
        details.append(f"Balances that do not close as read: {names(open_balances, most=4)}.")
    if not test.passed:
        tone, headline = BAD, "The readings disagree with the balances."
        advice = "If the cause is a fault, the reconciled values carry it too."
        if result.least_squares is not result:
            advice = "The reconciled values give less weight to the readings that fit worst."
        details.insert(0, f"They need larger adjustments than their sigmas explain. {advice}")
        details.append("A diagnosis (recon diagnose) ranks the possible causes.")
    elif details:
        tone, headline = DOUBT, "The readings agree as a whole, but not every test passes."
    else:
        tone, headline = GOOD, "The readings agree with the balances."
        details.append(
            "The adjustments are no larger than the sigmas explain. An error of a few sigmas "
            "could still pass unnoticed."
        )
    if tone == GOOD and any(note.startswith(_TWO_WAYS) for note in result.notes):
        tone, headline = DOUBT, "The readings agree with the balances, but in more than one way."
    if test.p_value > _TOO_GOOD:
        details.append(
            "They agree better than noise would allow: the sigmas may be too large, or some "
            "readings may be calculated from others."
        )
    return Verdict(tone, headline, [*details, *_unchecked(result), *_unknowns(result)])


def on_diagnosis(diagnosis: "Diagnosis", original: Result, result: Result) -> Verdict:
    """What is suspected. The two results are the diagnosis's own, with their statistics."""
    passed, faults = original.global_test.passed, diagnosis.faults
    details = [diagnosis.summary, *_unchecked(original), *_unknowns(result)]
    if passed is None:
        return Verdict(UNKNOWN, _UNTESTED, [_NO_CHECK, *_unknowns(result)])
    if diagnosis.doubts:
        headline = _doubts(diagnosis.doubts)
        if diagnosis.suspects:
            headline += f" {_suspects(diagnosis)}"
        only_priors = set(diagnosis.doubts.values()) == {"prior"} and not diagnosis.suspects
        return Verdict(DOUBT if only_priors else BAD, headline, details)
    if diagnosis.suspects:
        return Verdict(BAD, _suspects(diagnosis), details)
    if not passed:
        headline = "The readings disagree with the balances, but no fault can be named."
        return Verdict(BAD, headline, details)
    table = diagnosis.explanations
    none = table["probability"][table["faults"].map(len) == 0].sum()
    if faults["probability"].notna().any() and none < 0.5:
        return Verdict(DOUBT, "There may be a fault, but none is probable enough to name.", details)
    if original.flagged:
        return Verdict(DOUBT, "No fault is named, but not every reading passes its test.", details)
    return Verdict(GOOD, "The readings show no fault.", details)


def on_alarms(solved: int, tested: int, alarms: int, alpha: float) -> Verdict:
    """Of many snapshots, by how many were solved, could be tested, and failed the global test."""
    if not solved:
        return Verdict(BAD, "No snapshot could be reconciled.")
    if not tested:
        return Verdict(UNKNOWN, "The readings cannot be tested: no balance checks them.")
    if is_beyond_chance(alarms, tested, alpha):
        return Verdict(BAD, "The balances break more often than chance explains.")
    return Verdict(GOOD, "The balances break no more often than chance explains.")


def is_beyond_chance(alarms: int, tests: int, alpha: float) -> bool:
    """Whether so many tests, each at the level alpha, would seldom raise as many false alarms."""
    return alarms > 0 and special.bdtrc(alarms - 1, tests, alpha) < UNLIKELY


def _doubts(doubts: dict[str, str]) -> str:
    return " ".join(
        _DOUBTS[kind].format(names(name for name in doubts if doubts[name] == kind))
        for kind in dict.fromkeys(doubts.values())
    )


def _suspects(diagnosis: "Diagnosis") -> str:
    faults = diagnosis.faults
    suspects = set(faults.index[faults["suspect"]])
    # In a group that is not exact, the probabilities have chosen a member.
    groups = [one for one in open_groups(diagnosis) if one.exact and suspects & set(one.faults)]
    grouped = [name for group in groups for name in group.faults]
    alone = faults[faults["suspect"] & ~faults.index.isin(grouped)]
    alone = alone.sort_values("probability", ascending=False, kind="stable")

    def spoken(name: str) -> str:
        if faults.at[name, "kind"] in OF_SENSORS:
            return name
        what = loss_in_words(name, faults.at[name, "size"])
        return f"{'an' if what.startswith('i') else 'a'} {what} at {name.rpartition('.')[0]}"

    if alone.empty and len(groups) == 1:
        members = names(map(spoken, groups[0].faults), most=4)
        what = "A fault is" if groups[0].count == 1 else f"{groups[0].count} faults are"
        return f"{what} suspected among {members}, but the balances cannot tell which."
    if alone.empty:
        return f"Faults are suspected in {len(groups)} groups, but cannot be placed within them."
    text = f"Suspect{'s' if len(alone) > 1 else ''}: {names(map(spoken, alone.index), most=4)}"
    if len(alone) == 1 and not np.isnan(probability := alone["probability"].iloc[0]):
        text += f", with probability {chance(probability)}"
    if groups:
        more = counted(sum(group.count for group in groups), "more fault")
        text += f"; and {more} that the balances cannot place"
    return f"{text}."


def _unchecked(result: Result) -> Iterator[str]:
    table = result.measurements
    if len(alone := table.index[(table["status"] == "nonredundant") & table["measured"].notna()]):
        yield f"No balance checks {names(alone)}, so an error there would go unnoticed."


def _unknowns(result: Result) -> Iterator[str]:
    if len(hidden := result.variables.index[result.variables["status"] == "unobservable"]):
        yield f"The readings in use do not determine {names(hidden)}."
