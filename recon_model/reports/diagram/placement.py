"""The second stage of a layout: rows of the page, and the height of every port and cell."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from recon_model.reports.diagram.layers import LEFT, RIGHT, Cell, End, Layers, Link, Pipe, Port
from recon_model.reports.parts import Part

_BETWEEN_CELLS, _CHANNEL, _MOST_CUT_LINES = 12.0, 26.0, 8


class Extent(NamedTuple):
    """The room that a unit or a label takes, above and below the middle of its line."""

    width: float
    above: float
    below: float


Extents = Mapping[Part, Extent]


def extent_of(cell: Cell, extents: Extents) -> Extent:
    """That of its part, or of its stretch of line."""
    return extents[cell.part] if cell.part else Extent(0, cell.thickness / 2, cell.thickness / 2)


def widths(layers: Layers, extents: Extents) -> list[float]:
    """Of each column."""
    return [max((extent_of(c, extents).width for c in col), default=0) for col in layers.columns]


def port_heights(pipes: Iterable[Pipe], gap: float) -> dict[Part, float]:
    """For each unit, the room that its lines need: those that enter or those that leave."""
    entering: dict[Part, float] = defaultdict(float)
    leaving: dict[Part, float] = defaultdict(float)
    for pipe in pipes:
        for port, heights in (pipe.source, leaving), (pipe.target, entering):
            if port:
                heights[port.unit] += pipe.thickness + gap
    return {unit: max(entering[unit], leaving[unit]) for unit in [*entering, *leaving]}


def spread_ports(layers: Layers, gap: float) -> None:
    """Give the lines on a unit's face the order of where they lead, `gap` apart."""
    joints_at = defaultdict(list)
    for pipe, links in layers.links.items():
        for port, own, other in _joints(pipe, links):
            turns = other.cell.column == own.cell.column
            # Of two U-turns on one side, the longer must go round the shorter.
            order = (0, other.cell.place)
            if turns:
                order = (1 if other.cell.place > own.cell.place else -1, -other.cell.place)
            face, side = (0, port.side) if port.passage else (own.face, "")
            joints_at[port.unit, face].append((order, own, pipe, side))
    for joints in joints_at.values():
        joints.sort(key=lambda joint: joint[0])
        # A side of an exchanger goes straight through, unless both its ends are on one face.
        lanes: dict[str | End, list[End]] = defaultdict(list)
        thickness, sides = {}, [side for *_, side in joints]
        for _, own, pipe, side in sorted(joints, key=lambda joint: sides.index(joint[3])):
            through = side and all(end.face != own.face for end in lanes.get(side, ()))
            lanes[lane := side if through else own].append(own)
            thickness[lane] = pipe.thickness + gap
        top = -sum(thickness.values()) / 2
        for lane, ends in lanes.items():
            for end in ends:
                end.offset = top + thickness[lane] / 2
            top += thickness[lane]


def cut_into_rows(layers: Layers, extents: Extents, width: float) -> list[int]:
    """Returns the first column of each row. A cut line gets a cell at the edge of both rows."""
    edges = list(accumulate(w + _CHANNEL for w in widths(layers, extents)))
    crossing = defaultdict(list)
    for pipe, links in layers.links.items():
        for link in links:
            if link.start.face != link.end.face:
                crossing[min(end.cell.column for end in link)].append((pipe, link))
    cuts, left = [], 0.0
    # Up to twice the page, a wide drawing is better than many lines led round to the next row.
    most = _MOST_CUT_LINES if edges[-1] > 2.2 * width else 2
    for rows in range(math.ceil(edges[-1] / width - 0.2), 1, -1):
        span = (edges[-1] - left) / rows
        costs = [
            (sum(_harm(pipe) for pipe, _ in crossing[k]) + abs(x - left - span) / 200, k)
            for k, x in enumerate(edges[:-2])
            if k and left + 0.5 * span < x < min(left + 1.4 * span, edges[-1] - 0.4 * span)
            if len(crossing[k]) <= most
        ]
        if costs:
            cuts.append(min(costs)[1])
            left = edges[cuts[-1]]
    for k in reversed(cuts):
        layers.columns[k + 1 : k + 1] = _split(layers, crossing[k])
    for number, column in enumerate(layers.columns):
        for cell in column:
            cell.column = number
    return [0, *(k + 2 * before + 2 for before, k in enumerate(cuts))]


def straighten(layers: Layers, extents: Extents, firsts: list[int]) -> None:
    """Set every cell's y, so that lines are as level as can be. It is a linear programme."""
    from scipy.optimize import linprog

    index = {c: k for k, c in enumerate(c for column in layers.columns for c in column)}
    links = [k for own in layers.links.values() for k in own if not is_cut(k, firsts)]
    n, rows, limits = len(index), [], []
    for column in layers.columns:
        for upper, lower in pairwise(column):
            room = extent_of(upper, extents).below + extent_of(lower, extents).above
            rows.append({index[upper]: 1, index[lower]: -1})
            limits.append(-room - _BETWEEN_CELLS)
    for k, (start, end) in enumerate(links):  # variable n + k is how far this link rises or falls
        for sign in (1, -1):
            rows.append({index[start.cell]: sign, index[end.cell]: -sign, n + k: -1})
            limits.append(sign * (end.offset - start.offset))
    # A slight pull upwards keeps the drawing compact, and settles ties.
    costs = [0.01] * n + [_stiffness(link, k / len(links)) for k, link in enumerate(links)]
    entries = [(i, j, value) for i, row in enumerate(rows) for j, value in row.items()]
    i, j, values = np.array(entries, dtype=int).reshape(-1, 3).T
    matrix = sparse.csr_array((values, (i, j)), shape=(len(rows), len(costs)))
    bounds = [(extent_of(cell, extents).above, None) for cell in index] + [(0, None)] * len(links)
    heights = linprog(costs, matrix, limits, bounds=bounds).x if n else []
    for cell, y in zip(index, heights, strict=False):
        cell.y = float(y)


def is_cut(link: Link, firsts: list[int]) -> bool:
    """Whether it leads from the end of one row to the start of the next, or back."""
    left, right = sorted(end.cell.column for end in link)
    return left < right and right in firsts


def _stiffness(link: Link, lateness: float) -> float:
    """Long lines are kept level first, and then the main flow, which comes first in order."""
    if link.start.face == link.end.face:
        return 0.2
    of_line = all(end.cell.thickness for end in link)
    arrives = link.start.cell.thickness > 0  # A line had better bend where it sets out.
    return (4.0 if of_line else 1.2 if arrives else 1.0) * (1.5 - 0.5 * lateness)


def _harm(pipe: Pipe) -> int:
    """Of cutting it: a feed or a product should stay in the row of its unit."""
    return 1 if pipe.source and pipe.target else 3


def _joints(pipe: Pipe, links: list[Link]) -> Iterator[tuple[Port, End, End]]:
    """Each port of the stream, its end of the line there, and the other end of that link."""
    if pipe.source:
        yield pipe.source, links[0].start, links[0].end
    if pipe.target:
        yield pipe.target, links[-1].end, links[-1].start


def _split(layers: Layers, crossing: list[tuple[Pipe, Link]]) -> list[list[Cell]]:
    """Two new columns, through which these links now run."""

    def height(link: Link) -> tuple[int, float]:
        left = link.start if link.start.face == RIGHT else link.end
        return left.cell.place, left.offset

    columns: list[list[Cell]] = [[], []]
    for pipe, link in sorted(crossing, key=lambda one: height(one[1])):
        way, own = link.start.face, layers.links[pipe]
        for column in columns:
            column.append(Cell(0, None, pipe.thickness))
        first, second = (column[-1] for column in (columns[::-1] if way == LEFT else columns))
        at = own.index(link)
        own[at : at + 1] = [
            Link(link.start, End(first, -way)),
            Link(End(first, way), End(second, -way)),
            Link(End(second, way), link.end),
        ]
    return columns
