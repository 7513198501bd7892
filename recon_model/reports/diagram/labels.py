"""A card set as text: a stream's stands on its line, and a unit's under its symbol."""

from collections.abc import Iterator

from recon_model.reports.diagram.cards import Card, Line
from recon_model.reports.diagram.shapes import INK, MUTED, NONE, Pen, Words, text_width
from recon_model.reports.highlights import CLEAR, DOUBTFUL, SUSPECT, SYMBOLS
from recon_model.wording import short

_RED, _AMBER = "#b8320f", "#96600a"
COLOURS = {CLEAR: INK, DOUBTFUL: _AMBER, SUSPECT: _RED}
FILLS = {CLEAR: "#f4f7fa", DOUBTFUL: "#fff8e8", SUSPECT: "#fff1ec"}
BORDERS = {CLEAR: Pen(NONE), DOUBTFUL: Pen(_AMBER, 1.3), SUSPECT: Pen(_RED, 2.0)}
_PAD, _TITLE, _BODY, _SMALL, _LEADING = 7, 13, 11.5, 11, 14.5
# The columns of a line, and the space after each.
_SYMBOL, _LABEL, _READING, _VALUE, _SIGMA = range(5)
_SPACES = (2, 8, 3, 4)


class Label:
    """A card measured, so that it can be placed and then drawn."""

    def __init__(self, card: Card) -> None:
        self._card, self._title = card, short(card.part.name, 32)
        self._kind = "" if card.kind == self._title.lower() else short(card.kind)
        self._rows = [_cells(line, len(card.lines) == 1) for line in card.lines]
        self._columns: dict[int, tuple[float, float]] = {}  # each one's left and right
        self._inner = 0.0
        for k, texts in enumerate(zip(*self._rows, strict=True)):
            if any(texts):
                left = self._inner + _SPACES[max(self._columns)] if self._columns else 0.0
                self._inner = left + max(text_width(text, _BODY, k == _VALUE) for text in texts)
                self._columns[k] = left, self._inner
        self._remarks = [
            (f"{SYMBOLS[mark.level]} {words}" if k == 0 else words, COLOURS[mark.level], k == 0)
            for mark in card.marks
            for k, words in enumerate(mark.words)
        ] + [(aside, MUTED, False) for aside in card.asides]
        widths = [
            text_width(self._title, _TITLE, True),
            text_width(self._kind, _SMALL),
            self._inner,
        ]
        widths += [text_width(text, _SMALL, bold) for text, _, bold in self._remarks]
        rows = len(card.lines) + len(self._remarks) + bool(self._kind)
        self.width, self.height = max(widths) + 2 * _PAD, 21 + _LEADING * rows

    def words(self, middle: float, top: float) -> Iterator[Words]:
        """The label's lines, centred on `middle` from `top` down."""
        yield Words(middle, y := top + 15, self._title, _TITLE, INK, True, "middle")
        if self._kind:
            yield Words(middle, y := y + _LEADING, self._kind, _SMALL, MUTED, anchor="middle")
        for line, cells in zip(self._card.lines, self._rows, strict=True):
            yield from self._row(cells, line.level, middle - self._inner / 2, y := y + _LEADING)
        for text, colour, bold in self._remarks:
            yield Words(middle, y := y + _LEADING, text, _SMALL, colour, bold, "middle")

    def _row(self, cells: tuple[str, ...], level: int, x: float, y: float) -> Iterator[Words]:
        for k, (left, right) in self._columns.items():
            colour = INK if k == _VALUE else COLOURS[level] if level and k < _VALUE else MUTED
            if cells[k] and k in (_READING, _VALUE):
                yield Words(x + right, y, cells[k], _BODY, colour, k == _VALUE, "end")
            elif cells[k]:
                yield Words(x + left, y, cells[k], _BODY, colour)


def _cells(line: Line, alone: bool) -> tuple[str, ...]:
    symbol = "" if alone and line.level else line.symbol  # The remark below it has the same one.
    reading = line.reading and f"{line.reading} →"
    after = (line.sigma, line.unit) if line.sigma.startswith("±") else (line.unit, line.sigma)
    return symbol, line.label, reading, line.value, " ".join(filter(None, after))
