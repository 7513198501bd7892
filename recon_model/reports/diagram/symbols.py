"""The symbol of each kind of unit, after those of process flow diagrams."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from recon_model.errors import DataError, did_you_mean
from recon_model.reports.diagram.shapes import Area, Pen, Shape, Stroke
from solvers.core.arrays import Floats

#: From one line to the next where they meet a unit.
PITCH = 14.0


class Design(NamedTuple):
    """An outline and the lines within it, both from −1 to 1 each way, and their least size."""

    outline: Any
    width: float
    height: float
    inside: tuple[Any, ...] = ()


def _arc(start: float, stop: float) -> Floats:
    angles = np.radians(np.linspace(start, stop, 2 + int(abs(stop - start) / 12)))
    return np.c_[np.cos(angles), np.sin(angles)]


def _vessel(head: float) -> Floats:
    """Upright, with dished ends of this depth."""
    bottom = _arc(0, 180) * (1, head) + (0, 1 - head)
    return np.vstack([bottom, -bottom])


def _across(y: float, left: float = -1, right: float = 1) -> list[tuple[float, float]]:
    return [(left, y), (right, y)]


_CIRCLE = _arc(0, 360)
_BED = [(-1, -0.5), (1, -0.5), (-1, 0.5), (1, 0.5), (-1, -0.5)]
_COIL = [(-1, 0), (-0.55, 0), (-0.3, -0.4), (0.3, 0.4), (0.55, 0), (1, 0)]
_TRAYS = _across(-0.6, -1, 0.4), _across(-0.2, -0.4), _across(0.2, -1, 0.4), _across(0.6, -0.4)
_MESH = [(x, -0.62 + 0.14 * (k % 2)) for k, x in enumerate(np.linspace(-1, 1, 9))]
DESIGNS = {
    "node": Design([(-1, -1), (1, -1), (1, 1), (-1, 1)], 40, 30),
    "mixer": Design([(-1, -1), (1, -0.12), (1, 0.12), (-1, 1)], 32, 40),
    "splitter": Design([(1, -1), (-1, -0.12), (-1, 0.12), (1, 1)], 32, 40),
    "heater": Design(_CIRCLE, 42, 42, (_COIL,)),
    "heat exchanger": Design(_CIRCLE, 54, 54),
    "reactor": Design(_vessel(0.28), 40, 70, (_BED,)),
    "separator": Design(_vessel(0.2), 32, 80, _TRAYS),
    "flash": Design(_vessel(0.25), 36, 70, (_MESH, _across(0.45))),
    "drum": Design(_vessel(0.35)[:, ::-1], 64, 40, (_across(0.15, -0.98, 0.98),)),
    "tank": Design([(-1, -0.65), (0, -1), (1, -0.65), (1, 1), (-1, 1)], 56, 56, (_across(-0.2),)),
    "pump": Design(_CIRCLE, 38, 38, ([(0, -1), (1, 0), (0, 1)],)),
    "compressor": Design([(-1, -1), (1, -0.45), (1, 0.45), (-1, 1)], 44, 50),
    "turbine": Design([(-1, -0.45), (1, -1), (1, 1), (-1, 0.45)], 44, 56),
    "valve": Design([(-1, -1), (1, 1), (1, -1), (-1, 1)], 32, 20),
}


@dataclass(frozen=True)
class Symbol:
    """A design, made tall enough for its lines."""

    design: Design
    half: Floats  # of its width and height

    @classmethod
    def of(cls, name: str, room: float) -> "Symbol":
        """`room` is the height that the lines at one side of it need."""
        if name not in DESIGNS:
            raise DataError(f'There is no symbol "{name}".{did_you_mean(name, DESIGNS)}')
        design = DESIGNS[name]
        height = max(design.height, room * (1.3 if room < 8 * PITCH else 1.05))
        stretch = height / design.height if design.outline is _CIRCLE else 1.0
        return cls(design, np.array([design.width * min(stretch, 1.6), height]) / 2)

    def mirrored(self) -> "Symbol":
        """The same, facing left."""
        return Symbol(self.design, self.half * (-1, 1))

    def edge(self, face: float, y: float) -> float:
        """The x at which a level line at y meets the outline, coming from the left or the right."""
        points = np.array(self.design.outline) * self.half
        (x, first), (onward, last) = points.T, np.roll(points, -1, axis=0).T
        met = ((first - y) * (last - y) <= 0) & (first != last)
        places = x[met] + (onward - x)[met] * (y - first[met]) / (last - first)[met]
        return face * (face * places).max(initial=0.0)

    def shapes(self, middle: Floats, fill: str, pen: Pen) -> Iterator[Shape]:
        """The outline and the lines within it, about this middle."""
        yield Area(middle + np.array(self.design.outline) * self.half, fill, pen)
        for line in self.design.inside:
            yield Stroke(middle + np.array(line) * self.half, Pen(pen.colour, 1.2))


def passage(inlet: Floats, outlet: Floats, middle: Floats, wavy: bool) -> Floats:
    """One side's way through an exchanger: across it, or there and back."""
    back = abs(inlet[1] - outlet[1]) > 1
    turn = middle[0] - 0.5 * (inlet[0] - middle[0]) if back else outlet[0]
    way = np.linspace(inlet, (turn, inlet[1]), 11)
    if wavy:
        way[3:8, 1] += (-4, 4, -4, 4, -4)
    return np.vstack([way, (turn, outlet[1]), outlet]) if back else way
