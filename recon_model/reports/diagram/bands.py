"""A Sankey diagram's shapes: a bar for each unit, and a band as wide as each stream is large."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recon_model.reports.diagram.cards import Card, Line
from recon_model.reports.diagram.frame import Entry, Shapes, framed
from recon_model.reports.diagram.labels import Label
from recon_model.reports.diagram.layers import Pipe
from recon_model.reports.diagram.placement import Extent, port_heights
from recon_model.reports.diagram.routing import Layout, lay_out, rounded
from recon_model.reports.diagram.shapes import MUTED, NONE, Area, Box, Pen, Scene, Shape, Stroke
from recon_model.reports.parts import Part
from solvers.core.arrays import Floats

_WIDEST, _THINNEST, _GAP, _BAR = 56.0, 1.0, 2.0, 12.0
_STREAM, _EXCHANGE, _UNIT = "#8fb4dc", "#e5b567", "#2f4f73"
_UNKNOWN = Pen(MUTED, 1.5, (1.5, 3.5))


class Band(NamedTuple):
    """`size` is NaN if it is not known. What a unit gains or loses by itself is no stream."""

    pipe: Pipe
    name: str
    size: float
    line: Line
    is_stream: bool = True


def compose_bands(
    title: str, caption: str, units: list[Part], bands: list[Band], width: float
) -> Scene:
    """The bands between their units, laid out as a flow diagram is."""
    largest = np.nanmax([0.0, *(band.size for band in bands)]) or 1.0
    by_pipe = {
        band.pipe._replace(thickness=np.fmax(_WIDEST * band.size / largest, _THINNEST)): band
        for band in bands
    }
    labels = {unit: Label(Card(unit)) for unit in units}
    extents, heights = {}, port_heights(by_pipe, _GAP)
    for unit, label in labels.items():
        half = max(heights[unit], 8) / 2
        extents[unit] = Extent(max(label.width, _BAR), half, half + label.height)
    for pipe, band in by_pipe.items():
        label = Label(Card(pipe.stream._replace(name=band.name), lines=[band.line]))
        labels[pipe.stream], half = label, pipe.thickness / 2
        extents[pipe.stream] = Extent(label.width, label.height + half, half)

    def draw(layout: Layout) -> Shapes:
        shapes: Shapes = {}
        for pipe, band in sorted(by_pipe.items(), key=lambda item: -item[0].thickness):
            (x, y), label = layout.middles[pipe.stream], labels[pipe.stream]
            words = label.words(x, y - extents[pipe.stream].above)
            shapes[pipe.stream] = [*_band(pipe, band, layout.lines[pipe]), *words]
        for unit in units:
            (x, y), half = layout.middles[unit], extents[unit].above
            bar = Box(x - _BAR / 2, y - half, _BAR, 2 * half, 2, _UNIT, Pen(NONE))
            shapes[unit] = [bar, *labels[unit].words(x, y + half)]
        return shapes

    layout = lay_out(extents, list(by_pipe), width, _GAP)
    return framed(title, caption, layout, draw, list(_legend(bands)))


def _band(pipe: Pipe, band: Band, line: Floats) -> Iterator[Shape]:
    if np.isnan(band.size):
        yield Stroke(rounded(line, 6), _UNKNOWN)
        return
    colour, half = _STREAM if band.is_stream else _EXCHANGE, pipe.thickness / 2
    curve = rounded(line, half + 8)
    yield Stroke(curve, Pen("#ffffff", pipe.thickness + _GAP))  # parts it from what it crosses
    yield Stroke(curve, Pen(colour, pipe.thickness))
    if pipe.target is None:
        half, way = max(half, 4), np.sign(line[-1, 0] - line[-2, 0])
        head = np.array([(-0.5, -half), (6 + half / 4, 0), (-0.5, half)]) * (way, 1)
        yield Area(line[-1] + head, colour)


def _legend(bands: list[Band]) -> Iterator[Entry]:
    if not all(band.is_stream for band in bands):
        yield Entry("in a stream", Pen(_STREAM, 8))
        yield Entry("gained or lost in a unit", Pen(_EXCHANGE, 8))
    if any(np.isnan(band.size) for band in bands):
        yield Entry("unknown", _UNKNOWN)
