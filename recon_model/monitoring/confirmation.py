"""Whether the balances confirm history's suspects in one row.

History's misfit and the balances' objective are both −2 log likelihoods. So one χ²(1) limit says
whether either of them prefers one explanation to another.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, islice

import numpy as np

from recon_model.monitoring import verdicts as said
from recon_model.monitoring.evidence import Balances, History
from recon_model.monitoring.verdicts import Finding, Verdict, reads
from recon_model.statistics.limits import normal_limit
from recon_model.wording import joined, three_figures

MOST_SUSPECTS = 3
_MOST_ALTERNATIVES = 12
_SETS_TRIED = 20
# In the objective: a leak's lead over a bias that is more than a tie, and a bias of 8 sigmas.
_BETTER, _PLAIN = 2.0, 64.0
# Two estimates of a bias agree if they differ by less than this share of it.
_AGREEMENT = 0.3


def without_balances(history: History, suspects: list[str]) -> Verdict:
    """The verdict on an alarm where there is no flowsheet to check its suspects."""
    sizes = history.biases(suspects)
    findings = [Finding(tag, said.NO_FLOWSHEET, sizes[tag]) for tag in suspects[:MOST_SUSPECTS]]
    if 0 < len(suspects) <= MOST_SUSPECTS:
        reason = " ".join(_remark(history, finding) for finding in findings)
    else:
        reason = "Many readings moved together, as in a change of the process, but there is no "
        reason += "flowsheet to check them."
    return Verdict(said.UNCHECKED, reason, findings)


def imbalance(z: dict[str, float], lead: str) -> str:
    """Why a row whose balances break lost no reading. `z` has the measurement tests."""
    top = max(z.values(), default=0.0)
    largest = [tag for tag, value in z.items() if value >= 0.99 * top][:5]
    return (
        f"{lead} The cause may be a leak, a bias that history shares or cannot see, or chance."
        + (f" The measurement test is largest at {joined(largest)}." if largest else "")
    )


class Confirmation:
    """The case against the suspects of one alarm. More than MOST_SUSPECTS mean a broad change."""

    def __init__(
        self, history: History, balances: Balances, suspects: list[str], confidence: float
    ) -> None:
        self._history, self._balances, self._alpha = history, balances, 1 - confidence
        self._suspects, self._broad = suspects[:MOST_SUSPECTS], len(suspects) > MOST_SUSPECTS
        self._named = suspects
        self._limit = normal_limit(self._alpha) ** 2

    def verdict(self) -> Verdict:
        """What the balances say of this row and of history's suspects."""
        if self._hold(()):
            return self._when_they_hold()
        if not (faulty := self._explanation()):
            findings = self._findings((), said.NOT_CONFIRMED)
            if not self._balances.has_solution():
                return Verdict(said.NOT_SOLVED, "", findings)
            lead = "The balances break, and no suspect of history's explains it."
            return Verdict(said.IMBALANCE, imbalance(self._balances.z(), lead), findings)

        alternatives = {tag: self._alternatives(tag, faulty) for tag in faulty}
        leaks = self._simpler_leaks(faulty)
        others = tuple(dict.fromkeys(chain(*alternatives.values())))
        doubtful = [*others, *(tag for tag in faulty if alternatives[tag] or leaks)]
        mended = self._hold(faulty)
        findings = self._findings(faulty, None if mended else said.NOT_CONFIRMED, doubtful)
        remarks = [_remark(self._history, found, alternatives.get(found.tag)) for found in findings]
        if leaks:
            remarks.append(f"Leaking at {joined(leaks)} would explain it as well, or better.")
        if not mended:
            remarks.append("That does not mend the balances: something else is wrong too.")
        verdict = said.AMBIGUOUS if set(faulty) <= set(doubtful) else said.SENSOR_FAULT
        return Verdict(verdict, " ".join(remarks), findings, others)

    def _hold(self, without: Sequence[str]) -> bool:
        """The global test passes, and so do the suspects' own, keener in a large plant."""
        if self._balances.failed(without):
            return False
        z = [value for tag, value in self._balances.z(without).items() if tag in self._suspects]
        return not z or max(z) <= normal_limit(self._alpha, len(z))

    def _when_they_hold(self) -> Verdict:
        findings = self._findings((), None)
        cleared = [finding.tag for finding in findings if finding.finding == said.CLEARED]
        if not findings:
            movers = self._history.movers()
            if checked := [tag for tag in movers if tag in self._balances.z()]:
                reason = f"{checked[0]} and other readings moved together, and the balances hold."
                return Verdict(said.PROCESS_CHANGE, reason)
            reason = "The readings moved together, as in a change of the process, but no balance "
            return Verdict(said.UNCHECKED, f"{reason}checks {movers[0]}, which moved most.")
        remarks = [_remark(self._history, finding) for finding in findings]
        if self._broad:
            remarks.append("More readings moved than these.")
        real = len(cleared) == len(findings) or (self._broad and cleared)
        return Verdict(said.PROCESS_CHANGE if real else said.UNCHECKED, " ".join(remarks), findings)

    def _explanation(self) -> tuple[str, ...]:
        """The fewest suspects without which the balances hold, or else the most that are proved."""
        pool = [tag for tag in self._suspects if self._balances.has(tag)]
        # Where history hardly prefers its suspect to another sensor, the balances may know better.
        largest = list(self._balances.z())[:2]
        pool += [tag for tag in largest if tag not in pool and self._history.watches(tag)]
        partial: tuple[str, ...] = ()
        for size in range(1, MOST_SUSPECTS + 1):
            proved = sorted(self._proved(pool, size), key=self._balances.objective)
            if mending := [tags for tags in proved if self._hold(tags)]:
                return min(mending, key=self._misfit)
            partial = next(filter(self._sizes_agree, proved), partial)
        return partial

    def _misfit(self, tags: tuple[str, ...]) -> float:
        return self._balances.objective(tags) + self._history.misfit(tags)

    def _proved(self, pool: list[str], size: int) -> Iterator[tuple[str, ...]]:
        """Sets in which history and the balances both find each reading off, and the same way."""
        history, balances = self._history, self._balances
        for tags in combinations(pool, size):
            unnamed = set(tags) - set(self._suspects)
            if not all(history.contribution(tag, tags) > self._limit for tag in unnamed):
                continue
            sizes = self._sizes(tags)
            if all(
                balances.objective(set(tags) - {tag}) > balances.objective(tags) + self._limit
                and balances.bias(tag, tags) * sizes[tag] > 0
                for tag in tags
            ):
                yield tags

    def _sizes(self, faulty: Sequence[str]) -> dict[str, float]:
        """History's biases of these, and of the suspects that they do not explain away."""
        if set(faulty) <= set(self._suspects):
            return self._history.biases([*dict.fromkeys([*faulty, *self._named])])
        rest = [tag for tag in self._named if tag not in faulty]
        still = [tag for tag in rest if self._history.contribution(tag, faulty) > self._limit]
        return self._history.biases([*faulty, *still])

    def _sizes_agree(self, tags: tuple[str, ...]) -> bool:
        sizes = self._sizes(tags)
        ratios = (self._balances.bias(tag, tags) / sizes[tag] for tag in tags)
        return all(abs(ratio - 1) < _AGREEMENT for ratio in ratios)

    def _alternatives(self, tag: str, faulty: tuple[str, ...]) -> list[str]:
        """Sensors that could be at fault in place of `tag`, by the balances and by history."""
        history, balances = self._history, self._balances
        rest, odd = set(faulty) - {tag}, set(self._sizes(faulty))

        def history_allows(other: str) -> bool:
            if other in odd or not history.watches(other):
                return True
            return history.misfit(odd - {tag} | {other}) < history.misfit(odd) + self._limit

        z = balances.z(rest)
        close = [other for other in z if other != tag and z[other] > 0.5 * z.get(tag, 0.0)]
        return [
            other
            for other in islice(filter(history_allows, close), _MOST_ALTERNATIVES)
            if balances.objective(rest | {other}) < balances.objective(faulty) + self._limit
        ]

    def _simpler_leaks(self, faulty: tuple[str, ...]) -> list[str]:
        """Where fewer faults, leaks among them, would fit about as well; or as many, better."""
        balances, objective = self._balances, self._balances.objective(faulty)
        # The biases were picked from many sets for their fit, so they must win by a wide margin.
        objectives = [objective + normal_limit(self._alpha, _SETS_TRIED) ** 2] * (len(faulty) - 1)
        # Large biases that mend the balances leave a leak no room, which saves a search each row.
        plain = self._hold(faulty) and balances.objective() - objective > _PLAIN * len(faulty)
        if objective > _BETTER and not plain:
            objectives.append(objective - _BETTER)
        if objectives and (leaks := balances.leaking(faulty, objectives)):
            return leaks
        # A stray inflow is no leak, nor has a plain Pyomo model any; the nodal tests still tell.
        broken = balances.broken() if len(faulty) > 1 else []
        return broken if len(broken) < len(faulty) else []

    def _findings(
        self, faulty: Sequence[str], others: str | None, doubtful: Sequence[str] = ()
    ) -> list[Finding]:
        """`others` is the finding for suspects that the balances test; None is to work it out."""
        balances, findings = self._balances, []
        tests, remaining = balances.z(), balances.z(faulty)
        for tag, bias in self._sizes(faulty).items():
            if tag in faulty:
                finding = said.AMBIGUOUS if tag in doubtful else said.CONFIRMED
            elif tag not in self._suspects:
                continue
            elif tag in doubtful:
                finding = said.AMBIGUOUS
            elif not balances.has(tag):
                finding = said.OUTSIDE
            elif tag not in remaining and balances.has_solution(faulty):
                finding = said.NONREDUNDANT
            elif others is not None:
                finding = others
            else:
                # That the balances hold clears a reading only if the bias would have broken them.
                rise = balances.objective_if_biased(tag, bias, faulty) - balances.objective(faulty)
                finding = said.CLEARED if rise > self._limit else said.TOO_SMALL
            seen = balances.bias(tag, faulty) if tag in faulty else np.nan
            findings.append(Finding(tag, finding, bias, seen, tests.get(tag, np.nan)))
        return findings


def _remark(history: History, finding: Finding, alternatives: list[str] | None = None) -> str:
    claim = f"{finding.tag} {reads(finding.bias, history.units[finding.tag])}"
    if finding.finding == said.CONFIRMED:
        size = three_figures(abs(finding.balance_bias))
        return f"{claim} against history, and {size} by the balances."
    if finding.finding == said.CLEARED:
        return f"{claim} against history, and the balances show that the move is real."
    if alternatives:
        others = " or ".join(alternatives)
        return f"{claim}, or else {others} is at fault: nothing tells them apart."
    if finding.finding in said.WHY_UNCHECKED:
        return f"{claim} against history, but {said.WHY_UNCHECKED[finding.finding]}."
    return f"{claim} against history."
