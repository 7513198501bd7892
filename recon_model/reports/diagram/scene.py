"""The flow diagram: symbols, lines and labels put together."""

from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import pairwise

import numpy as np

from recon_model.flowsheet import Flowsheet
from recon_model.reports.diagram.cards import UNCHECKED, Card, Cards
from recon_model.reports.diagram.frame import Entry, Shapes, framed
from recon_model.reports.diagram.labels import BORDERS, COLOURS, FILLS, Label
from recon_model.reports.diagram.layers import Pipe, Port
from recon_model.reports.diagram.placement import Extent, port_heights
from recon_model.reports.diagram.routing import Layout, lay_out, rounded
from recon_model.reports.diagram.shapes import MUTED, Area, Box, Pen, Scene, Shape, Stroke
from recon_model.reports.diagram.symbols import PITCH, Symbol, passage
from recon_model.reports.highlights import CLEAR, DOUBTFUL, SUSPECT, SYMBOLS
from recon_model.reports.parts import STREAM, UNIT, Part
from solvers.core.arrays import Floats

_CLASSES = {
    "redundant": ((), "flow measured and checked"),
    "nonredundant": ((10, 3, 2, 3), "flow measured, not checked"),
    "observable": ((6, 4), "flow estimated"),
    "unobservable": ((1.5, 3.5), "flow unknown"),
    "fixed": ((12, 2.5, 2, 2.5, 2, 2.5), "flow fixed"),
}
_WEIGHTS = {CLEAR: 1.5, DOUBTFUL: 2.3, SUSPECT: 3.4}
_EQUIPMENT, _OUTLINE, _PAPER = "#dce7f3", "#2f4f73", "#ffffff"
_LIFT = 4  # of a label above its line, and of a symbol above its label
_GAP = PITCH - 2  # between two lines, each of which takes 2
_LONG = 400  # pixels; a line that runs back this far gets an arrow on the way


def compose(
    flowsheet: Flowsheet, caption: str, cards: Cards, meanings: dict[int, str], row_width: float
) -> Scene:
    """`meanings` says what each level of mark stands for."""
    diagram = _Diagram(cards, pipes := pipes_of(flowsheet, cards))
    layout = lay_out(diagram.extents, pipes, row_width, _GAP)
    legend = list(_entries(list(cards.values()), pipes, meanings))
    return framed(flowsheet.title, caption, layout, diagram.shapes, legend)


def pipes_of(flowsheet: Flowsheet, drawn: Container[Part], passages: bool = True) -> list[Pipe]:
    """A pipe for each stream that is drawn, joined to those of its units that are."""
    sources: dict[str, Port] = {}
    targets: dict[str, Port] = {}
    for name, unit in flowsheet.units.items():
        for side, (inlets, outlets) in unit.ports.items() if Part(UNIT, name) in drawn else ():
            port = Port(Part(UNIT, name), side, passages and len(unit.ports) > 1)
            targets |= dict.fromkeys(inlets, port)
            sources |= dict.fromkeys(outlets, port)
    return [
        Pipe(Part(STREAM, name), sources.get(name), targets.get(name), circulates=stream.is_fluid)
        for name, stream in flowsheet.streams.items()
        if Part(STREAM, name) in drawn
    ]


class _Diagram:
    def __init__(self, cards: Cards, pipes: list[Pipe]) -> None:
        self._cards, self._labels = cards, {part: Label(card) for part, card in cards.items()}
        self._symbols: dict[Part, Symbol] = {}
        self.extents: dict[Part, Extent] = {}
        heights = port_heights(pipes, _GAP)
        for part, label in self._labels.items():
            if part.kind == STREAM:
                self.extents[part] = Extent(label.width, label.height + _LIFT, _LIFT)
                continue
            self._symbols[part] = symbol = Symbol.of(cards[part].symbol, heights.get(part, 0))
            across, down = symbol.half + _LIFT
            self.extents[part] = Extent(max(label.width, 2 * across), down, down + label.height)

    def shapes(self, layout: Layout) -> Shapes:
        self._symbols |= {unit: self._symbols[unit].mirrored() for unit in layout.mirrored}
        lines = {}
        sides: dict[Part, dict[str, list[Floats]]] = defaultdict(dict)  # where lines meet each
        for pipe, whole in layout.lines.items():
            lines[pipe.stream] = line = whole.copy()
            for port, end, beside in ((pipe.source, 0, 1), (pipe.target, -1, -2)):
                if port:
                    x, y = layout.middles[port.unit]
                    face = np.sign(line[beside, 0] - x)
                    line[end, 0] += self._symbols[port.unit].edge(face, line[end, 1] - y)
                    sides[port.unit].setdefault(port.side, []).append(line[end])
        shapes: Shapes = {}
        for part in self._symbols:  # Units come first, as lines run over their backgrounds.
            shapes[part] = list(self._unit(part, layout.middles[part], sides[part]))
        for part in (part for part in self._cards if part.kind == STREAM):
            shapes[part] = list(self._stream(part, layout.middles[part], lines[part]))
        return shapes

    def _unit(self, part: Part, middle: Floats, sides: dict[str, list[Floats]]) -> Iterator[Shape]:
        level, (across, above, below) = self._cards[part].level, self.extents[part]
        x, y = middle
        fill = FILLS[level] if level else _PAPER
        yield Box(x - across / 2, y - above, across, above + below, 6, fill, BORDERS[level])
        pen = Pen(COLOURS[level] if level else _OUTLINE, 1.7)
        yield from self._symbols[part].shapes(middle, _PAPER if level else _EQUIPMENT, pen)
        for side, ends in sides.items():
            if len(sides) > 1 and len(ends) == 2:
                way = passage(ends[0], ends[1], middle, wavy=side == "hot")
                yield Stroke(way, Pen(pen.colour, 1.3))
        yield from self._labels[part].words(x, y + above - 2)

    def _stream(self, part: Part, middle: Floats, line: Floats) -> Iterator[Shape]:
        card, label = self._cards[part], self._labels[part]
        pen, top = _pen(card.status, card.level), middle[1] - label.height - _LIFT
        head, shaft = _head(line[-1], np.sign(line[-1, 0] - line[-2, 0]), pen), line.copy()
        shaft[-1] = head.points[1:].mean(axis=0)
        yield Stroke(rounded(shaft, 6), pen)
        yield head
        for start, stop in pairwise(line):
            if start[0] - stop[0] > _LONG:
                yield _head((start + stop) / 2, -1, pen)
        fill, border = FILLS[card.level], BORDERS[card.level]
        yield Box(middle[0] - label.width / 2, top, label.width, label.height, 5, fill, border)
        yield from label.words(middle[0], top)


def _head(tip: Floats, way: float, pen: Pen) -> Area:
    length = 6 + 1.4 * pen.weight
    return Area(tip + length * np.array([[0, 0], [-way, 0.42], [-way, -0.42]]), pen.colour)


def _pen(status: str, level: int = CLEAR) -> Pen:
    return Pen(COLOURS[level], _WEIGHTS[level], _CLASSES[status][0] if status in _CLASSES else ())


def _entries(cards: list[Card], pipes: list[Pipe], meanings: dict[int, str]) -> Iterator[Entry]:
    """Only what the drawing uses."""
    lines = [line for card in cards for line in card.lines]
    if lines:
        yield Entry("reading → reconciled ± sigma")
    for status, (_, words) in _CLASSES.items():
        if any(card.status == status for card in cards):
            yield Entry(words, _pen(status))
    if any(line.symbol == UNCHECKED for line in lines):
        yield Entry("no balance checks this reading", symbol=UNCHECKED, colour=MUTED)
    if any(pipe.source and pipe.source.passage for pipe in pipes):
        yield Entry("an exchanger's hot side is the zigzag")
    for level in (SUSPECT, DOUBTFUL):
        if any(mark.level == level for card in cards for mark in card.marks):
            yield Entry(meanings[level], symbol=SYMBOLS[level], colour=COLOURS[level])
