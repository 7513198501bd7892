"""What is suspected of which stream or unit, and how strongly."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from recon_model.flowsheet.measures import Measure
from recon_model.least_squares.faults import BIAS, LEAK, PRIOR
from recon_model.reconciliation import Result
from recon_model.reports.parts import OF_SENSORS, UNIT, Owners, Part, balance_owners
from recon_model.reports.scales import Scales
from recon_model.statistics.limits import FAILED
from recon_model.wording import chance, short, unit_symbol, with_sigma

if TYPE_CHECKING:
    from recon_model.gross_errors import Diagnosis, Group

#: How strongly a part, or a row of a table, is marked.
CLEAR, DOUBTFUL, SUSPECT = 0, 1, 2
SYMBOLS = {CLEAR: "", DOUBTFUL: "△", SUSPECT: "▲"}
_WORTH_A_MARK = 0.2  # the probability of a fault that is not named


@dataclass(frozen=True)
class Mark:
    """`name` is a sensor's tag, a fault or a balance. `part` is None if it belongs to none."""

    part: Part | None
    name: str
    level: int
    words: tuple[str, ...]


def levels(marks: Iterable[Mark]) -> dict[str | Part | None, int]:
    """The strongest mark on each name and on each part. Any other is `CLEAR`."""
    strongest: dict[str | Part | None, int] = defaultdict(lambda: CLEAR)
    for mark in sorted(marks, key=lambda mark: mark.level):
        strongest[mark.name] = strongest[mark.part] = mark.level
    return strongest


def result_marks(result: Result, owners: Owners) -> list[Mark]:
    """The readings and balances that fail their tests, worst first.

    One bad sensor makes its neighbours fail too, so only the largest z gets the strong mark.
    """
    z, marks = result.measurements["z"], []
    flagged = result.flagged
    alike = {tag for group in getattr(result, "indistinguishable", ()) for tag in group}
    worst = [tag for tag in flagged if z[tag] >= z[flagged[0]] * (1 - 1e-6)]
    for tag in flagged:
        alone = worst == [tag] and tag not in alike
        words = f"{short(tag)} fails, z = {z[tag]:.3g}"
        marks.append(Mark(owners.sensors[tag], tag, SUSPECT if alone else DOUBTFUL, (words,)))
    if (failed := (result.balances["verdict"] == FAILED).to_numpy()).any():
        joined, table = balance_owners(result), result.balances
        for row in np.flatnonzero(failed)[np.argsort(-table["z"].to_numpy()[failed])]:
            if len(joined[row]) == 1 and joined[row][0].kind == UNIT:
                marks.append(Mark(joined[row][0], table.index[row], DOUBTFUL, ("out of balance",)))
    return marks


def diagnosis_marks(
    diagnosis: "Diagnosis", owners: Owners, scales: Scales | None = None
) -> list[Mark]:
    """The suspects, then what the balances cannot tell from them, then other likely faults."""
    faults, marks = diagnosis.faults, []
    groups = {name: group for group in open_groups(diagnosis) for name in group.faults}
    likely = (faults["probability"] >= _WORTH_A_MARK) & faults["size"].notna()
    shown = faults[faults["suspect"] | likely | faults.index.isin(list(groups))]
    shown = shown.sort_values(["suspect", "probability"], ascending=False, kind="stable")
    for name, fault in zip(shown.index, shown.itertuples(index=False), strict=True):
        named = fault.suspect and name not in groups
        words = [_claim(name, fault.kind, fault.size, named)]
        if np.isfinite(fault.size):
            factor, unit = (1.0, fault.unit) if scales is None else _rescaling(name, fault, scales)
            size, sigma = factor * abs(fault.size), factor * fault.sigma
            amount = with_sigma(size, sigma, short(unit_symbol(unit), 16))
            way = " too high" if fault.size > 0 else " too low"
            words.append(amount + way if fault.kind in OF_SENSORS else amount)
        if group := groups.get(name):
            words.append(f"{group.count} of {len(group.faults):,} alike")
        elif not np.isnan(fault.probability):
            words.append(f"probability {chance(fault.probability)}")
        level = SUSPECT if named else DOUBTFUL
        marks.append(Mark(owners.fault(name), name, level, tuple(words)))
    return marks


def open_groups(diagnosis: "Diagnosis") -> list["Group"]:
    """The diagnosis's groups, less any leak that would have to flow inwards to fit."""
    faults = diagnosis.faults
    is_inflow = (faults["kind"] == LEAK) & (faults["size"] < 0)
    inwards = set(faults.index[is_inflow & ~faults["suspect"]])
    groups = (
        replace(group, faults=tuple(name for name in group.faults if name not in inwards))
        for group in diagnosis.groups
    )
    return [group for group in groups if len(group.faults) > group.count]


def loss_in_words(name: str, size: float) -> str:
    """What "mix.hot_leak" is called: a hot leak, or if its size is negative, a hot inflow."""
    words = name.rpartition(".")[2].replace("_", " ")
    return words.replace("leak", "inflow").replace("loss", "gain") if size < 0 else words


def _rescaling(name: str, fault: Any, scales: Scales) -> tuple[float, str]:
    """A bias comes in its sensor's unit, and a loss in the model's."""
    if fault.kind in OF_SENSORS:
        scale = scales.of_sensor(name)
        return scale.size(scales.sensors[name].gain), scale.unit
    unit, _, word = name.rpartition(".")
    basis = scales.model.units[unit].basis_of(word)
    scale = scales.of_measure(name, Measure("flow" if fault.kind == LEAK else "duty", basis))
    return scale.size(1.0), scale.unit or fault.unit


def _claim(name: str, kind: str, size: float, named: bool) -> str:
    if kind == PRIOR:
        return f"{short(name)} may need revising"
    if kind == BIAS:
        return f"{short(name)} {'is suspect' if named else 'may be biased'}"
    return f"{'suspected' if named else 'possible'} {loss_in_words(name, size)}"
