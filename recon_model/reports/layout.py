"""Where Graphviz puts the boxes and the lines. It is given sizes only, and no text of the user's."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from recon_model.reports.parts import STREAM, UNIT, Part
from solvers.arrays import Floats

Ends = Mapping[str, tuple[str | None, str | None]]
_POINTS_PER_INCH = 72


@dataclass
class Layout:
    """In pixels from the top left. A box is x, y, width and height; a line runs with the flow.

    `links` are the lettered circles at which a line leaves one row and enters another.
    """

    boxes: dict[Part, Floats]
    lines: list[tuple[Part, Floats]]
    links: list[tuple[Part, str, Floats]] = field(default_factory=list)

    def extent(self) -> tuple[Floats, Floats]:
        corners = [np.array([box[:2], box[:2] + box[2:]]) for box in self.boxes.values()]
        corners += [np.array([centre - 10, centre + 10]) for *_, centre in self.links]
        points = np.vstack([*corners, *(line for _, line in self.lines)] or [np.zeros(2)])
        return points.min(axis=0), points.max(axis=0)

    def moved(self, shift: Floats) -> "Layout":
        return Layout(
            {part: box + np.append(shift, [0, 0]) for part, box in self.boxes.items()},
            [(part, line + shift) for part, line in self.lines],
            [(part, letter, centre + shift) for part, letter, centre in self.links],
        )


def lay_out(sizes: Mapping[Part, tuple[float, float]], ends: Ends) -> Layout:
    """From left to right, with each stream's box on its line. A recycle runs back."""
    import pygraphviz

    def drawn(unit: str | None) -> Part | None:
        return Part(UNIT, unit) if unit is not None and Part(UNIT, unit) in sizes else None

    joins = {p: (drawn(ends[p.name][0]), drawn(ends[p.name][1])) for p in sizes if p.kind == STREAM}
    recycles, node = _recycles(joins), {part: f"n{k}" for k, part in enumerate(sizes)}
    # The last three keep a densely joined network from taking minutes.
    effort = {"nslimit": 20, "nslimit1": 20, "mclimit": 1 if len(sizes) < 200 else 0.2}
    graph = pygraphviz.AGraph(directed=True, rankdir="LR", nodesep=0.3, ranksep=0.5, **effort)
    graph.node_attr.update(shape="box", fixedsize="true", label="")
    graph.edge_attr.update(dir="none")
    for part, (across, down) in sizes.items():
        graph.add_node(node[part], width=across / _POINTS_PER_INCH, height=down / _POINTS_PER_INCH)
    edges = []
    for stream, (left, right) in joins.items():
        left, right = (right, left) if stream in recycles else (left, right)
        weight = 1 if stream in recycles else 4
        for tail, head, port in (
            (left, stream, {"headport": "w"}),
            (stream, right, {"tailport": "e"}),
        ):
            if tail is not None and head is not None and not graph.has_edge(node[tail], node[head]):
                graph.add_edge(node[tail], node[head], weight=weight, **port)
                edges.append((stream, node[tail], node[head]))
    try:
        graph.layout("dot")
        boxes = {
            part: np.append(
                _points(graph.get_node(node[part]).attr["pos"])[0] - np.divide(size, 2), size
            )
            for part, size in sizes.items()
        }
        lines = []
        for stream, tail, head in edges:
            spline = graph.get_edge(tail, head).attr["pos"]
            if spline:
                line = _sampled(_points(spline))
            else:  # Graphviz leaves out a line that it cannot route.
                line = _points(" ".join(graph.get_node(end).attr["pos"] for end in (tail, head)))
            lines.append((stream, line[::-1] if stream in recycles else line))
    finally:
        graph.close()
    return Layout(boxes, lines)


def _recycles(joins: Mapping[Part, tuple[Part | None, Part | None]]) -> set[Part]:
    """The streams that lead back to a unit on the way that reached them, going from the feeds."""
    leaving = defaultdict(list)
    for stream, (source, target) in joins.items():
        if target is not None:
            leaving[source].append((stream, target))
    recycles, seen = set(), set()
    for start in [None, *leaving]:
        way = {} if start in seen else {start: iter(leaving[start])}
        seen.add(start)
        while way:
            if (step := next(next(reversed(way.values())), None)) is None:
                way.popitem()
            elif step[1] in way:
                recycles.add(step[0])
            elif step[1] not in seen:
                seen.add(step[1])
                way[step[1]] = iter(leaving[step[1]])
    return recycles


def _points(position: str) -> Floats:
    pairs = position.replace("\\\n", "").replace(";", " ").split()
    return np.array([pair.split(",") for pair in pairs], dtype=float) * [1, -1]


def _sampled(controls: Floats) -> Floats:
    """Points along a chain of cubic Bézier curves."""
    t = np.linspace(0, 1, 11)[1:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    spans = pairwise(range(0, len(controls), 3))
    return np.vstack([controls[:1], *(weights @ controls[a : b + 1] for a, b in spans)])
