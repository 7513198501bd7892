"""What the drawing says of each stream and unit."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from recon_model.flowsheet import Flowsheet
from recon_model.flowsheet.topology import ends
from recon_model.least_squares.estimate import values_and_sigmas
from recon_model.reconciliation import Result
from recon_model.reports.diagram.symbols import DESIGNS
from recon_model.reports.highlights import CLEAR, SYMBOLS, Mark, levels
from recon_model.reports.parts import STREAM, UNIT, Owners, Part, streams_of
from recon_model.reports.scales import Scales
from recon_model.wording import counted, figure, short, unit_symbol

UNCHECKED = "○"
_MOST_LINES, _MOST_UNIT_LINES, _MOST_MARKS = 12, 3, 3
_FIRST = {"F": 0, "P": 1, "T": 2}
_UNSAID = ("mol/mol", "kg/kg", "dimensionless")


@dataclass(frozen=True)
class Line:
    """One variable, or one of its sensors, as the texts of its columns."""

    label: str
    reading: str
    value: str
    sigma: str
    unit: str
    level: int = CLEAR
    unchecked: bool = False

    @property
    def symbol(self) -> str:
        """What stands before it, if anything."""
        return SYMBOLS[self.level] or (UNCHECKED if self.unchecked else "")


@dataclass
class Card:
    """`status` is the class of a stream's total flow. `asides` are remarks in small print.

    A unit has a `symbol`, and `kind` says what it is if the symbol does not.
    """

    part: Part
    kind: str = ""
    symbol: str = ""
    status: str = ""
    lines: list[Line] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    asides: list[str] = field(default_factory=list)

    @property
    def level(self) -> int:
        """That of its strongest mark."""
        return max((mark.level for mark in self.marks), default=CLEAR)


Cards = dict[Part, Card]


class Values(NamedTuple):
    """Values come from `result`, and readings from `original`, which still has the suspects'."""

    result: Result
    original: Result
    scales: Scales


def bare_cards(flowsheet: Flowsheet, parts: Iterable[Part], marks: list[Mark]) -> Cards:
    """Names and marks, and where the plant goes on beyond the parts that are drawn."""
    cards, joins = {part: Card(part) for part in parts}, ends(flowsheet)
    for mark in marks:
        if mark.part in cards:
            own = cards[mark.part].marks
            if all(mark.words != other.words for other in own):
                own.append(mark)
    for (kind, name), card in cards.items():
        if len(card.marks) > _MOST_MARKS:
            card.asides.append(f"and {len(card.marks) - _MOST_MARKS:,} more marks")
            del card.marks[_MOST_MARKS:]
        if kind == STREAM:
            for word, unit in zip(("from", "to"), joins[name], strict=True):
                if unit is not None and Part(UNIT, unit) not in cards:
                    card.asides.append(f"{word} {short(unit)}, not drawn")
            continue
        operation = flowsheet.units[name]
        kinds = [_in_words(cls.__name__) for cls in type(operation).__mro__]
        usual = next((kind for kind in kinds if kind in DESIGNS), "node")
        card.symbol = str(getattr(operation, "symbol", usual))
        card.kind = "" if kinds[0] in DESIGNS else kinds[0]
        if left_out := sum(stream not in cards for stream in streams_of(operation)):
            card.asides.append(f"{counted(left_out, 'stream')} not drawn")
    return cards


def add_values(cards: Cards, values: Values, marks: list[Mark], flows_only: bool) -> None:
    """Give each card a line for each of its sensors, and for each variable that has none."""
    result, original, scales = values
    owners, marked = Owners.of(result), levels(marks)
    names: dict[Part | None, list[str]] = defaultdict(list)
    sensors = defaultdict(list)
    for name, part in owners.variables.items():
        if part in cards:
            names[part].append(name)
    table = result.measurements.assign(measured=original.measurements["measured"])
    drawn = [owners.sensors[tag] in cards for tag in table.index]
    for sensor in table[table["measured"].notna().to_numpy() & drawn].itertuples():
        sensors[sensor.variable].append(sensor)
        if sensor.variable not in (own := names[owners.sensors[sensor.Index]]):
            own.append(sensor.variable)

    unread = _unread(result, names)
    for part, card in cards.items():
        flow = f"{part.name}.F" if part.kind == STREAM else None
        if flow in names[part]:  # It is not if the stream was added after reconciling.
            card.status = unread[str(flow)][2]
        words = {name: name.removeprefix(f"{part.name}.") for name in names[part]}
        for name in sorted(words, key=lambda name: _FIRST.get(words[name], len(_FIRST))):
            label = "" if names[part] == [flow] else _label(words[name], part)
            lines = list(_read_lines(name, label, sensors[name], marked, scales))
            is_in_mark = not flow and marked[name]  # as the size of a suspected leak is
            if not (lines or is_in_mark or _goes_without_saying(words[name], *unread[name])):
                (value, sigma, status), scale = unread[name], scales.of(name)
                shown = scale.value(value), scale.size(sigma), scale.unit
                lines = [estimated_line(label, *shown, fixed=status == "fixed")]
            card.lines += [line for line in lines if name == flow or line.level or not flows_only]
        _trim(card, _MOST_LINES if flow else _MOST_UNIT_LINES)


def _label(word: str, part: Part) -> str:
    """As "NH3" for a stream's "x[NH3]", and "hot ΔP" for "hot_pressure_drop"."""
    label = word[2:-1] if part.kind == STREAM and word.startswith("x[") else word
    return label.replace("pressure_drop", "ΔP").replace("_ΔP", " ΔP")


def _goes_without_saying(word: str, value: float, _sigma: float, status: str) -> bool:
    """The fraction of a pure stream's only species, or a pressure drop that is not there."""
    usual = 1 if word.startswith("x[") else 0 if word.endswith("pressure_drop") else None
    return status == "fixed" and value == usual


def _read_lines(
    name: str, label: str, sensors: list[Any], marked: dict[Any, int], scales: Scales
) -> Iterator[Line]:
    scale = scales.of(name)
    for sensor in sensors:
        _, gain, offset = scales.sensors[sensor.Index]
        read, value = (scale.value(gain * v + offset) for v in (sensor.measured, sensor.reconciled))
        noise, sigma = (scale.size(gain * s) for s in (sensor.sigma, sensor.reconciled_sigma))
        yield Line(
            short(sensor.Index if len(sensors) > 1 else label, 20),
            figure(read, min(sigma, noise) if sigma > 0 else noise),
            *_estimate(value, sigma, "exact" if sensor.sigma == 0 else ""),
            _unit(scale.unit),
            marked[sensor.Index],
            sensor.status == "nonredundant",
        )


def estimated_line(label: str, value: float, sigma: float, unit: str, fixed: bool = False) -> Line:
    """Of a quantity that no sensor reads."""
    estimate = _estimate(value, sigma, "fixed" if fixed else "")
    return Line(short(label, 20), "", *estimate, "" if math.isnan(value) else _unit(unit))


def _unread(result: Result, names: dict[Part | None, list[str]]) -> dict[str, tuple]:
    """Value, sigma and status by name. A fluid's T, and its quality if it is wet, join `names`."""
    variables, streams = result.variables, result.model.streams
    drawn = variables.index.intersection([name for own in names.values() for name in own])
    known = {name: tuple(row) for name, *row in variables.loc[drawn].itertuples()}
    fluids = [p for p in names if p and p.kind == STREAM and streams[p.name].is_fluid]
    states = [(part, f"{part.name}.{word}") for part in fluids for word in ("T", "quality")]
    if not states:
        return known
    values, sigmas = values_and_sigmas(result.analysis, [name for _, name in states])
    for (part, name), value, sigma in zip(states, values, sigmas, strict=True):
        if name not in names[part] and (name.endswith(".T") or 1e-6 < value < 1 - 1e-6):
            names[part].append(name)
            known[name] = value, sigma, ""
    return known


def _estimate(value: float, sigma: float, word: str) -> tuple[str, str]:
    if math.isnan(value):
        return "?", "unknown"
    return figure(value, sigma), word or f"± {figure(sigma, sigma)}"


def _in_words(class_name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", class_name).lower().strip("_")


def _unit(unit: str) -> str:
    return "" if unit in _UNSAID else short(unit_symbol(unit), 16)


def _trim(card: Card, most: int) -> None:
    """Keeps the marked lines, then the first, then those with a reading."""
    if len(lines := card.lines) > most:
        ranked = sorted(
            range(len(lines)), key=lambda k: (-lines[k].level, k > 0, not lines[k].reading)
        )
        card.lines = [lines[k] for k in sorted(ranked[: most - 1])]
        card.asides.insert(0, f"and {len(lines) - most + 1:,} more values")
