"""The last stage of a layout: upright pieces of line between the columns, and the page itself."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

import networkx as nx
import numpy as np

from recon_model.reports.diagram import placement
from recon_model.reports.diagram.layers import LEFT, RIGHT, Layers, Link, Pipe, layered
from recon_model.reports.diagram.placement import Extents, extent_of, is_cut
from recon_model.reports.parts import UNIT, Part
from solvers.core.arrays import Floats

_BETWEEN_LINES, _MARGIN, _BETWEEN_ROWS = 9.0, 8.0, 20.0
Corners = dict[Link, list[tuple[float, float]]]


class Layout(NamedTuple):
    """In pixels from the top left. Lines run with the flow, and end in the middle of a unit."""

    middles: dict[Part, Floats]
    lines: dict[Pipe, Floats]
    size: Floats
    mirrored: set[Part]  # the units that face left

    def moved(self, x: float, y: float) -> "Layout":
        """The same layout, shifted by x and y."""
        shift = np.array([x, y])
        middles = {part: middle + shift for part, middle in self.middles.items()}
        lines = {pipe: line + shift for pipe, line in self.lines.items()}
        return self._replace(middles=middles, lines=lines)


def lay_out(extents: Extents, pipes: Sequence[Pipe], width: float, gap: float) -> Layout:
    """From left to right, in rows about `width` wide, with level and upright lines unbroken.

    A cycle is drawn as one ring, however wide. `gap` is the space between two lines at a unit.
    """
    layers = layered([part for part in extents if part.kind == UNIT], pipes)
    placement.spread_ports(layers, gap)
    mirrored = {c.part for column in layers.columns for c in column if c.part and c.way == LEFT}
    firsts = [0] if mirrored else placement.cut_into_rows(layers, extents, width)
    placement.straighten(layers, extents, firsts)
    page = _Page(layers, extents, firsts)
    lines = {pipe: page.line(pipe, links) for pipe, links in layers.links.items()}
    if len(firsts) > 1:
        _cut_corners(lines, page.middles, extents)
    corners = [np.zeros((1, 2)), *(line + pipe.thickness / 2 for pipe, line in lines.items())]
    corners += [page.middles[p][None] + (e.width / 2, e.below) for p, e in extents.items()]
    return Layout(page.middles, lines, np.vstack(corners).max(axis=0), mirrored)


class _Page:
    """Puts the rows one under another, and finds every column's x and every link's corners."""

    def __init__(self, layers: Layers, extents: Extents, firsts: list[int]) -> None:
        self._layers, self._extents = layers, extents
        self._thickness = {k: pipe.thickness for pipe, own in layers.links.items() for k in own}
        self._channels: dict[int, list[Link]] = defaultdict(list)  # by the column to their left
        self._cuts: dict[int, list[Link]] = defaultdict(list)
        for link in self._thickness:
            left = link.start.cell.column - (link.start.face == LEFT)
            (self._cuts if is_cut(link, firsts) else self._channels)[left].append(link)
        self._corners: Corners = defaultdict(list)
        self._x = np.zeros(len(layers.columns))
        self._widths = placement.widths(layers, extents)
        top, lanes = 0.0, dict[Link, float]()
        for first, after in pairwise([*firsts, len(layers.columns)]):
            top, lanes = self._row(range(first, after), top, lanes)
        self.middles = {
            cell.part: np.array([self._x[cell.column], cell.y])
            for column in layers.columns
            for cell in column
            if cell.part
        }

    def line(self, pipe: Pipe, links: list[Link]) -> Floats:
        half = np.array([self._extents[pipe.stream].width / 2, 0])
        first, last = self.middles[pipe.stream] - half, self.middles[pipe.stream] + half
        if links and links[0].start.face == LEFT:
            first, last = last, first
        if pipe.source:
            first = np.array([self._x[links[0].start.cell.column], links[0].start.y])
        if pipe.target:
            last = np.array([self._x[links[-1].end.cell.column], links[-1].end.y])
        return np.array([first, *(point for k in links for point in self._corners[k]), last])

    def _row(
        self, numbers: range, top: float, arriving: dict[Link, float]
    ) -> tuple[float, dict[Link, float]]:
        """Returns the top of the next row, and the y at which each cut line runs back to it."""
        cells = [cell for k in numbers for cell in self._layers.columns[k]]
        shift = top - min((c.y - extent_of(c, self._extents).above for c in cells), default=0)
        for cell in cells:
            cell.y += shift
        x = 0.0
        for link, lane in arriving.items():  # The top lane goes round the others, to the bottom.
            x += self._thickness[link] / 2
            own = link.end if link.start.face == RIGHT else link.start
            corners = [*self._corners[link], (x, lane), (x, own.y)]
            self._corners[link] = corners[:: link.start.face]
            x += self._thickness[link] / 2 + _BETWEEN_LINES
        for k in numbers:
            self._x[k] = x + self._widths[k] / 2
            x = self._channel(self._channels[k], x + self._widths[k])
        y = max((c.y + extent_of(c, self._extents).below for c in cells), default=top)
        y, leaving = y + _BETWEEN_ROWS, {}
        for link in sorted(self._cuts[numbers[-1]], key=lambda link: -_heights(link)[0]):
            half = self._thickness[link] / 2
            leaving[link] = y + half
            self._corners[link] = [(x + half, _heights(link)[0]), (x + half, y + half)]
            x, y = x + 2 * half + _BETWEEN_LINES, y + 2 * half + _BETWEEN_LINES
        return y + _BETWEEN_ROWS / 2, leaving

    def _channel(self, links: list[Link], left: float) -> float:
        """Place the upright pieces between two columns. Returns where the next column starts."""
        bent = [link for link in links if abs(link.start.y - link.end.y) > 0.5]
        placed: list[tuple[float, float, float]] = []  # top, bottom and right edge
        for link in _from_left_to_right(bent):
            half = self._thickness[link] / 2
            top, bottom = sorted(end.y for end in link)
            top, bottom = top - half - _BETWEEN_LINES / 2, bottom + half + _BETWEEN_LINES / 2
            taken = [edge + _BETWEEN_LINES for a, b, edge in placed if a < bottom and top < b]
            x = max([left + _MARGIN, *taken]) + half
            self._corners[link] = [(x, link.start.y), (x, link.end.y)]
            placed.append((top, bottom, x + half))
        room = 2 * _MARGIN if links else 0.0  # for an arrow's head
        return max([left, *(edge for *_, edge in placed)]) + room


def _cut_corners(lines: dict[Pipe, Floats], middles: dict[Part, Floats], extents: Extents) -> None:
    """Pull in each line that runs to the edge of a row and back with nothing in between."""
    boxes = [
        np.r_[middles[part] - (width / 2, above), middles[part] + (width / 2, below)]
        for part, (width, above, below) in extents.items()
    ]
    pieces = {pipe: _bounds(line) for pipe, line in lines.items()}
    for pipe in [*lines] * 2:  # Pulling in one line may free the next.
        line, room = lines[pipe], (pipe.thickness + _BETWEEN_LINES) / 2
        for k in range(2, len(line) - 5, 2):  # Level pieces start at the even corners.
            (x, y), (turn, _), _, (back, level) = line[k : k + 4]
            if (turn - x) * (turn - back) <= 0:
                continue
            stop = min(x, back, key=lambda one: abs(one - turn))
            low, high = np.sort([(stop, y), (turn, level)], axis=0) + room * np.array([[-1], [1]])
            others = np.vstack([*boxes, *(own for p, own in pieces.items() if p != pipe)])
            if not ((others[:, :2] < high) & (others[:, 2:] > low)).all(axis=1).any():
                line[k + 1 : k + 3, 0] = stop
                gone = (k, k + 1) if stop == x else (k + 2, k + 3)
                lines[pipe] = line = np.delete(line, gone, axis=0)
                pieces[pipe] = _bounds(line)
                break


def _bounds(line: Floats) -> Floats:
    """Left, top, right and bottom of each straight piece."""
    return np.c_[np.minimum(line[:-1], line[1:]), np.maximum(line[:-1], line[1:])]


def _heights(link: Link) -> tuple[float, float]:
    """Its y at the left and at the right."""
    first, last = link.start.y, link.end.y
    return (first, last) if link.start.face == RIGHT else (last, first)


def _from_left_to_right(links: list[Link]) -> list[Link]:
    """An order in which lines that go the same way do not cross, and none runs along another."""

    def preference(link: Link) -> tuple[int, float]:
        left, right = _heights(link)
        if link.start.face == link.end.face:  # A short U-turn lies within a long one.
            return -2 * link.start.face, link.start.face * abs(left - right)
        return (0, left) if right < left else (1, -left)

    graph: nx.DiGraph = nx.DiGraph()
    graph.add_nodes_from(links)
    for one, other in permutations(links, 2):
        entering = (end.y for end in one if end.face == RIGHT)
        level = any(abs(y - end.y) < 4 for y in entering for end in other if end.face == LEFT)
        if level and not nx.has_path(graph, other, one):
            graph.add_edge(one, other)
    return list(nx.lexicographical_topological_sort(graph, key=preference))


def rounded(line: Floats, radius: float) -> Floats:
    """The same line, with each corner a quarter of a circle, or as much as there is room for."""
    turn = np.linspace(0, np.pi / 2, 9 if radius > 8 else 4)[:, None]
    points = [line[:1]]
    for before, corner, after in zip(line, line[1:], line[2:], strict=False):
        into, out = corner - before, after - corner
        lengths = np.hypot(*into), np.hypot(*out)
        if min(lengths) > 0:
            r = min(radius, min(lengths) / 2)
            into, out = r * into / lengths[0], r * out / lengths[1]
            points.append(corner - into * (1 - np.sin(turn)) + out * (1 - np.cos(turn)))
    return np.vstack([*points, line[-1:]])
