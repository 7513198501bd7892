"""The first stage of a layout: a column for every unit and label, and their order within it.

Units stand in the odd columns and the streams' labels in the even ones. A stream has a cell in
every column that it crosses, so that its line has room of its own all the way.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from recon_model.reports.parts import Part

LEFT, RIGHT = -1, 1
_SWEEPS, _MOST_LOOPS = 12, 2000


class Port(NamedTuple):
    """Where a stream meets a unit. `side` is "hot" or "cold" on an exchanger, and otherwise "".

    With a `passage`, the way through the unit is drawn, so the port may be on either face.
    """

    unit: Part
    side: str = ""
    passage: bool = False


class Pipe(NamedTuple):
    """A stream's line. An end is None if it is the surroundings, or is not drawn."""

    stream: Part
    source: Port | None
    target: Port | None
    thickness: float = 2.0
    circulates: bool = False  # as the working fluid of a cycle may


@dataclass(eq=False)
class Cell:
    """A unit, a stream's label, or with no `part` a stretch of line. y is that of the line."""

    column: int
    part: Part | None = None
    thickness: float = 0.0
    place: int = 0
    y: float = 0.0
    way: int = RIGHT  # that a unit faces


@dataclass(eq=False)
class End:
    """Where a link meets a cell: on which face, and how far below its middle."""

    cell: Cell
    face: int
    offset: float = 0.0

    @property
    def y(self) -> float:
        """Its height in the drawing."""
        return self.cell.y + self.offset


class Link(NamedTuple):
    """A piece of line from one cell to the next. With both ends on one face it is a U-turn."""

    start: End
    end: End


class Layers(NamedTuple):
    """Each column's cells from the top down, and each stream's links in the direction of flow."""

    columns: list[list[Cell]]
    links: dict[Pipe, list[Link]]


def layered(units: Sequence[Part], pipes: Sequence[Pipe]) -> Layers:
    """Columns in the direction of flow, ordered so that few lines cross."""
    pipes = _along_the_flow(pipes)
    ways = _ring(units, pipes)
    ranks = _ranks(units, pipes, ways)
    blocks = {unit: Cell(2 * ranks[unit] + 3, unit, way=ways.get(unit, RIGHT)) for unit in units}
    paths = {pipe: _path(pipe, blocks) for pipe in pipes}
    columns: list[list[Cell]] = [[] for _ in range(2 * max(ranks.values(), default=0) + 7)]
    for cell in dict.fromkeys([*(c for path in paths.values() for c in path), *blocks.values()]):
        columns[cell.column].append(cell)
    _untangle(columns, [pair for path in paths.values() for pair in pairwise(path)])
    links = {pipe: _links(path) for pipe, path in paths.items()}
    used = {end.cell for own in links.values() for link in own for end in link}
    return Layers([[c for c in column if c.part or c in used] for column in columns], links)


def _succession(pipes: Sequence[Pipe]) -> nx.DiGraph:
    """An edge from each stream to those that its material goes on in."""
    leaving = defaultdict(list)
    for pipe in pipes:
        leaving[pipe.source].append(pipe)
    graph: nx.DiGraph = nx.DiGraph()
    graph.add_nodes_from(pipes)
    graph.add_edges_from((p, after) for p in pipes if p.target for after in leaving[p.target])
    return graph


def _ring(units: Sequence[Part], pipes: Sequence[Pipe]) -> dict[Part, int]:
    """A cycle's main circuit runs to the right along the top, and back underneath."""
    own = [pipe for pipe in pipes if pipe.circulates]
    # Numbers keep networkx's order the same from run to run.
    loops = nx.simple_cycles(nx.convert_node_labels_to_integers(_succession(own)))
    sources = ([own[k].source for k in loop] for loop in islice(loops, _MOST_LOOPS))
    circuits = ([port.unit for port in ports if port] for ports in sources)
    circuit: list[Part] = max(circuits, key=lambda one: (len(set(one)), -len(one)), default=[])
    if len(set(circuit)) < 4:
        return {}
    first = circuit.index(min(circuit, key=units.index))
    circuit = list(dict.fromkeys(circuit[first:] + circuit[:first]))
    return {unit: RIGHT if 2 * k < len(circuit) else LEFT for k, unit in enumerate(circuit)}


def _along_the_flow(pipes: Sequence[Pipe]) -> list[Pipe]:
    """Depth first from the feed that reaches furthest, keeping to one side of an exchanger."""
    graph = _succession(pipes)
    walks = [list(nx.dfs_preorder_nodes(graph, pipe)) for pipe in pipes if not pipe.source]
    reached = {pipe for walk in walks for pipe in walk}
    for pipe in pipes:  # closed circuits
        if pipe not in reached:
            walks.append(list(nx.dfs_preorder_nodes(graph, pipe)))
            reached.update(walks[-1])
    return list(dict.fromkeys(p for walk in sorted(walks, key=len, reverse=True) for p in walk))


def _ranks(units: Sequence[Part], pipes: Sequence[Pipe], ways: dict[Part, int]) -> dict[Part, int]:
    """How many units stand to the left of each. A stream that would close a loop runs back."""
    graph: nx.DiGraph = nx.DiGraph()
    graph.add_nodes_from(units)
    pairs = [(p.source.unit, p.target.unit) for p in pipes if p.source and p.target]
    underneath = {one for one, other in pairs if ways.get(other) == LEFT and one not in ways}
    for source, target in pairs:
        both = ways.get(source), ways.get(target)
        # The two halves of a ring are ranked apart, so that they lie one above the other.
        crosses = set(both) == {LEFT, RIGHT} or (both[0] == RIGHT and target in underneath)
        if source != target and not crosses:
            left, right = (target, source) if both == (LEFT, LEFT) else (source, target)
            graph.add_edge(*((right, left) if nx.has_path(graph, right, left) else (left, right)))
    ranks = {u: k for k, rank in enumerate(nx.topological_generations(graph)) for u in rank}
    for unit in sorted(units, key=ranks.__getitem__, reverse=True):
        # A side branch starts as late as it can, which keeps its lines short.
        if graph.out_degree[unit] > graph.in_degree[unit]:
            ranks[unit] = min(ranks[after] for after in graph.succ[unit]) - 1
    return ranks


def _path(pipe: Pipe, blocks: dict[Part, Cell]) -> list[Cell]:
    """The stream's cells, a column apart, with its units at the ends."""
    first, last = (blocks[port.unit] if port else None for port in (pipe.source, pipe.target))
    if first is None or last is None:
        crossed = [first.column + first.way if first else last.column - last.way if last else 0]
        label = 0
    else:
        # A line leaves a unit's front and enters its back, but an exchanger faces both ways.
        assert pipe.source and pipe.target
        towards = int(np.sign(last.column - first.column))
        start = first.column + (towards if pipe.source.passage and towards else first.way)
        stop = last.column - (towards if pipe.target.passage and towards else last.way)
        crossed = [*range(start, stop, 1 if start < stop else -1), stop]
        if start == stop and not towards:  # It turns straight back, with no room for a label.
            crossed += [2 * start - first.column, start]
        columns = [first.column, *crossed, last.column]
        passed = [k for k in range(len(crossed)) if columns[k] != columns[k + 2]]
        label = next((k for k in passed if crossed[k] % 2 == 0), passed[0])
    own = [Cell(column, None, pipe.thickness) for column in crossed]
    own[label].part = pipe.stream
    return [cell for cell in (first, *own, last) if cell]


def _untangle(columns: list[list[Cell]], pairs: list[tuple[Cell, Cell]]) -> None:
    """Sort each column by the mean place of its neighbours, to and fro, and keep the best."""
    beside: dict[tuple[Cell, int], list[Cell]] = defaultdict(list)
    for one, other in pairs:
        beside[one, other.column - one.column].append(other)
        beside[other, one.column - other.column].append(one)
    for column in columns:
        _number(column)
    best, least = [list(column) for column in columns], np.inf
    for sweep in range(_SWEEPS):
        if (count := sum(_crossings(column, beside) for column in columns)) < least:
            best, least = [list(column) for column in columns], count
        if not count:
            break
        towards = RIGHT if sweep % 2 else LEFT
        for column in columns[::-towards]:
            joined = [cell for cell in column if beside[cell, towards]]
            places = [cell.place for cell in joined]
            # Reversing ties on some sweeps lets a line change to the other side of a unit.
            ties = -1 if sweep % 4 > 1 else 1
            joined = sorted(joined[::ties], key=lambda cell: _mean(beside[cell, towards]))
            for place, cell in zip(places, joined, strict=True):
                column[place] = cell
            _number(column)
        for column in columns:
            _swap_neighbours(column, beside)
    # A ring is turned over if the units that face right lie lower than those that face left.
    depths = ((c, k - (len(column) - 1) / 2) for column in best for k, c in enumerate(column))
    heights = (cell.way * depth for cell, depth in depths if not cell.thickness)
    is_ring = any(cell.way == LEFT for column in best for cell in column)
    columns[:] = [column[::-1] for column in best] if is_ring and sum(heights) > 0 else best
    for column in columns:
        _number(column)


def _swap_neighbours(column: list[Cell], beside: dict[tuple[Cell, int], list[Cell]]) -> None:
    for k in range(len(column) - 1):
        upper, lower = column[k : k + 2]
        pairs = (
            (a, b) for way in (LEFT, RIGHT) for a in beside[upper, way] for b in beside[lower, way]
        )
        if sum((a.place > b.place) - (a.place < b.place) for a, b in pairs) > 0:
            column[k : k + 2] = lower, upper
            lower.place, upper.place = k, k + 1


def _crossings(column: list[Cell], beside: dict[tuple[Cell, int], list[Cell]]) -> int:
    places = np.array([k for cell in column for k in sorted(c.place for c in beside[cell, RIGHT])])
    return int(np.triu(places[:, None] > places).sum())


def _mean(cells: list[Cell]) -> float:
    return sum(cell.place for cell in cells) / len(cells)


def _number(column: list[Cell]) -> None:
    for place, cell in enumerate(column):
        cell.place = place


def _links(path: list[Cell]) -> list[Link]:
    """A cell at which the line turns back has served to order it, and is left out."""
    links: list[Link] = []
    for one, other in pairwise(path):
        way = other.column - one.column
        start = End(one, way)
        if links and links[-1].end.face == way:
            start = links.pop().start
        links.append(Link(start, End(other, -way)))
    return links
