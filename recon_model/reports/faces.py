"""How a card looks: a stream is a light label on its line, and a unit a solid box."""

from collections.abc import Iterator

from recon_model.reports.cards import Card, Line
from recon_model.reports.marks import CLEAR, DOUBTFUL, SUSPECT, SYMBOLS
from recon_model.reports.parts import UNIT
from recon_model.reports.shapes import AMBER, INK, MUTED, RED, RULE, Box, Pen, Shape, Words
from recon_model.reports.text import short, width

COLOURS = {CLEAR: INK, DOUBTFUL: AMBER, SUSPECT: RED}
_FILLS = {CLEAR: "#ffffff", DOUBTFUL: "#fff8e8", SUSPECT: "#fff1ec"}
_BORDERS = {CLEAR: Pen(RULE), DOUBTFUL: Pen(AMBER, 1.6), SUSPECT: Pen(RED, 2.6)}
_UNIT_FILL, _UNIT_BORDER = "#dce7f3", Pen("#2f4f73", 1.6)
_PAD, _TITLE, _BODY, _SMALL, _LEADING = 9, 13.5, 12, 11, 15.5


class Face:
    """A card measured, so that it can be placed and then drawn."""

    def __init__(self, card: Card) -> None:
        self._card, self._title = card, short(card.part.name, 32)
        self._is_unit = card.part.kind == UNIT
        # "mix" says as much as "mixer" beneath it would, and a node is any unit at all.
        named = card.kind in ("node", self._title.lower())
        self._kind = "" if named else short(card.kind)
        cells = [_cells(line) for line in card.lines]
        self._columns = [
            max(width(text, _BODY, k == 3) + gap if text else 0 for text in column)
            for k, (column, gap) in enumerate(zip(zip(*cells, strict=True), _GAPS, strict=False))
        ]
        self._remarks = [
            (f"{SYMBOLS[mark.level]} {words}" if k == 0 else words, COLOURS[mark.level], k == 0)
            for mark in card.marks
            for k, words in enumerate(mark.words)
        ] + [(aside, MUTED, False) for aside in card.asides]
        widths = [
            width(self._title, _TITLE, True),
            width(self._kind, _SMALL),
            sum(self._columns) - 4,
        ]
        widths += [width(text, _SMALL, bold) for text, _, bold in self._remarks]
        rows = len(card.lines) + len(self._remarks) + bool(self._kind)
        self._height = 26 + _LEADING * rows + 3 * bool(rows) + 3 * bool(card.lines and card.marks)
        across = max(widths) + 2 * _PAD
        self.size = (
            (max(across + 6, 64), max(self._height + 8, 48))
            if self._is_unit
            else (across, self._height)
        )

    def shapes(self, x: float, y: float) -> Iterator[Shape]:
        card, (across, down) = self._card, self.size
        fill, border = _FILLS[card.level], _BORDERS[card.level]
        if self._is_unit:
            fill, border = _UNIT_FILL, border if card.level else _UNIT_BORDER
        yield Box(x, y, across, down, 1 if self._is_unit else 7, fill, border)
        middle, y = x + across / 2, y + (down - self._height) / 2 + 18
        yield Words(middle, y, self._title, _TITLE, INK, True, "middle")
        if self._kind:
            yield Words(middle, y := y + _LEADING - 1, self._kind, _SMALL, MUTED, anchor="middle")
        y += 1
        for line in card.lines:
            yield from self._row(line, middle - (sum(self._columns) - 4) / 2, y := y + _LEADING)
        y += 3 * bool(card.lines and card.marks)
        for text, colour, bold in self._remarks:
            yield Words(middle, y := y + _LEADING, text, _SMALL, colour, bold, "middle")

    def _row(self, line: Line, x: float, y: float) -> Iterator[Words]:
        for k, (text, room) in enumerate(zip(_cells(line), self._columns, strict=True)):
            colour = COLOURS[line.level] if k == 3 or (line.level and k < 3) else MUTED
            if text and k in (2, 3):
                colour = INK if k == 3 else colour
                yield Words(x + room - _GAPS[k], y, text, _BODY, colour, k == 3, "end")
            elif text:
                yield Words(x, y, text, _BODY, colour)
            x += room


_GAPS = (2, 9, 4, 4, 4, 4)  # after each of the cells


def _cells(line: Line) -> tuple[str, ...]:
    reading = line.reading and f"{line.reading} →"
    return line.symbol, line.label, reading, line.value, line.sigma, line.unit
