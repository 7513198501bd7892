"""What stands round a diagram: its title, its caption and its legend."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from recon_model.reports.diagram.routing import Layout
from recon_model.reports.diagram.shapes import (
    INK,
    MUTED,
    Pen,
    Scene,
    Shape,
    Stroke,
    Words,
    text_width,
)
from recon_model.reports.parts import Part
from recon_model.wording import escaped, short

_MARGIN, _SMALL, _LEAST_WIDTH = 18, 11.5, 420
_RULE = Pen("#c5ced8", 0.8)
Shapes = dict[Part | None, list[Shape]]


class Entry(NamedTuple):
    """Of the legend: a meaning, after a sample of a line or a symbol in its colour."""

    words: str
    pen: Pen | None = None
    symbol: str = ""
    colour: str = INK


def framed(
    title: str, caption: str, layout: Layout, draw: Callable[[Layout], Shapes], legend: list[Entry]
) -> Scene:
    """`draw` makes the shapes, once the layout has been moved to its place."""
    heading, (across, down) = short(title, 80), layout.size
    inner = max(across, _LEAST_WIDTH, text_width(heading, 15, True))
    notes: list[Shape] = [Words(_MARGIN, y := _MARGIN + 12.0, heading, 15, INK, True)]
    for text in _wrapped(escaped(caption), inner):
        notes.append(Words(_MARGIN, y := y + 17, text, 12, MUTED))
    shapes = draw(layout.moved(_MARGIN + (inner - across) / 2, y + 18))
    y += 18 + down
    if legend:
        y += 18
        notes.append(Stroke(np.array([[_MARGIN, y], [_MARGIN + inner, y]]), _RULE))
        y = _legend(notes, legend, y + 20, inner)
    return Scene(f"{title}. {caption}", inner + 2 * _MARGIN, y + _MARGIN, {None: notes} | shapes)


def _legend(shapes: list[Shape], entries: list[Entry], y: float, room: float) -> float:
    """Adds the entries, as many to a row as fit. Returns the last baseline."""
    x = float(_MARGIN)
    for words, pen, symbol, colour in entries:
        indent = 44 if pen else 16 if symbol else 0
        if x > _MARGIN and x + indent + text_width(words, _SMALL) > _MARGIN + room:
            x, y = _MARGIN, y + 18
        if pen:
            shapes.append(Stroke(np.array([[x, y - 4], [x + 37, y - 4]]), pen))
        if symbol:
            shapes.append(Words(x, y, symbol, _SMALL, colour))
        shapes.append(Words(x + indent, y, words, _SMALL, MUTED))
        x += indent + text_width(words, _SMALL) + 22
    return y


def _wrapped(text: str, room: float) -> list[str]:
    rows: list[str] = []
    for word in (short(word, 36) for word in text.split()):
        if rows and text_width(f"{rows[-1]} {word}", 12) <= room:
            rows[-1] += f" {word}"
        else:
            rows.append(word)
    return rows
