"""A long flowsheet cut into rows, with lettered links as between the sheets of a diagram."""

import math
from collections.abc import Iterator
from itertools import pairwise
from string import ascii_uppercase

import numpy as np

from recon_model.reports.layout import Layout
from solvers.arrays import Floats

LINK_RADIUS = 9
_STUB, _BETWEEN_ROWS, _MOST_LINKS = 20, 44, 9


def folded(layout: Layout, width: float) -> Layout:
    """Rows about `width` wide, as far as there are places where few lines need to be cut."""
    cuts = _cuts(layout, width)
    rows = [Layout({}, []) for _ in range(len(cuts) + 1)]
    for part, box in layout.boxes.items():
        rows[np.searchsorted(cuts, box[0])].boxes[part] = box
    crossings = sorted(
        (x, y) for x in cuts for _, line in layout.lines for _, y in _crossings(line, x)
    )
    letters = {place: _letter(k) for k, place in enumerate(crossings)}
    for part, line in layout.lines:
        row, piece = int(np.searchsorted(cuts, line[0, 0])), [line[0]]
        steps = [(k, x, y) for x in cuts for k, y in _crossings(line, x)]
        done = 0
        for k, x, y in sorted(steps, key=lambda step: (step[0], abs(step[1] - line[step[0], 0]))):
            way = 1 if line[k + 1, 0] > line[k, 0] else -1
            at, onwards = np.array([x, y]), np.array([way, 0])
            piece += [*line[done + 1 : k + 1], at, at + _STUB * onwards]
            rows[row].lines.append((part, np.array(piece)))
            rows[row].links.append((part, letters[x, y], at + (_STUB + LINK_RADIUS) * onwards))
            row, piece, done = row + way, [at - _STUB * onwards, at], k
            rows[row].links.append((part, letters[x, y], at - (_STUB + LINK_RADIUS) * onwards))
        rows[row].lines.append((part, np.array([*piece, *line[done + 1 :]])))

    whole, top = Layout({}, []), 0.0
    for one in rows:
        low, high = one.extent()
        one = one.moved(np.array([0, top]) - low)
        whole.boxes |= one.boxes
        whole.lines += one.lines
        whole.links += one.links
        top += high[1] - low[1] + _BETWEEN_ROWS
    return whole


def _cuts(layout: Layout, width: float) -> list[float]:
    (left, _), (right, _) = layout.extent()
    count = math.ceil((right - left) / width - 0.15)
    if count < 2:
        return []
    costs = {}
    for x in _gaps(layout):
        heights = sorted(y for _, line in layout.lines for _, y in _crossings(line, x))
        crowded = any(b - a < 2 * LINK_RADIUS + 1 for a, b in pairwise(heights))
        if len(heights) <= _MOST_LINKS and not crowded:
            costs[x] = len(heights)
    cuts: list[float] = []
    for rows_left in range(count, 1, -1):
        span = (right - left) / rows_left
        if near := [x for x in costs if left + 0.5 * span < x < right - 0.3 * span]:
            left = min((costs[x] + abs(x - left - span) / 50, x) for x in near)[1]
            cuts.append(left)
    return cuts


def _gaps(layout: Layout) -> Iterator[float]:
    """Places between two columns of boxes."""
    reached = math.inf
    for x, _, across, _ in sorted(map(tuple, layout.boxes.values())):
        if x - reached > 12:
            yield from (reached + 3, (reached + x) / 2, x - 3)
        reached = x + across if math.isinf(reached) else max(reached, x + across)


def _crossings(line: Floats, x: float) -> Iterator[tuple[int, float]]:
    """Each segment that crosses the vertical at x, and the height at which it does."""
    for k in np.flatnonzero(np.diff(line[:, 0] > x)):
        (x0, y0), (x1, y1) = line[k], line[k + 1]
        yield int(k), y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _letter(number: int) -> str:
    rounds, place = divmod(number, len(ascii_uppercase))
    return ascii_uppercase[place] + (str(rounds + 1) if rounds else "")
