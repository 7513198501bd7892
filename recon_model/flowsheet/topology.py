"""Who is joined to whom: the graph, the incidence matrix and the reduced flowsheet."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from recon_model.flowsheet.assembly import SURROUNDINGS, Assembly
from unit_library import Node, Unit
from unit_library.base.conserving import on_side

if TYPE_CHECKING:
    import networkx as nx
    from scipy import sparse

#: The surroundings, among the positions of `side_graph`.
OUTSIDE = -1


class UnitSide(NamedTuple):
    """A side of a unit: what one balance of total flow is drawn round."""

    name: str
    unit: Unit
    inlets: tuple[str, ...]
    outlets: tuple[str, ...]
    leak: Any  # the variable, or None


def side_graph(flowsheet: Assembly) -> tuple[list[UnitSide], dict[str, tuple[int, int]]]:
    """All sides, and the position of the one that each stream leaves and of the one it enters."""
    sides = []
    for name, unit in flowsheet.units.items():
        for key, (inlets, outlets) in unit.ports.items():
            leak = unit.component(on_side(key, "leak"))
            sides.append(UnitSide(f"{name}.{key}" if key else name, unit, inlets, outlets, leak))
    source = {stream: k for k, side in enumerate(sides) for stream in side.outlets}
    target = {stream: k for k, side in enumerate(sides) for stream in side.inlets}
    return sides, {s: (source.get(s, OUTSIDE), target.get(s, OUTSIDE)) for s in flowsheet.streams}


def sources_and_targets(flowsheet: Assembly) -> tuple[dict[str, str], dict[str, str]]:
    """By stream, the unit that it leaves; and the unit that it enters."""
    source = {s.label: name for name, unit in flowsheet.units.items() for s in unit.outlets}
    target = {s.label: name for name, unit in flowsheet.units.items() for s in unit.inlets}
    return source, target


def ends(flowsheet: Assembly) -> dict[str, tuple[str | None, str | None]]:
    """The unit that each stream leaves and the one it enters; None for the surroundings."""
    source, target = sources_and_targets(flowsheet)
    return {name: (source.get(name), target.get(name)) for name in flowsheet.streams}


def graph(flowsheet: Assembly) -> "nx.MultiDiGraph":
    """The units and the surroundings as nodes, and the streams as edges."""
    import networkx as nx

    result = nx.MultiDiGraph(name=flowsheet.title)
    result.add_nodes_from((name, {"unit": unit}) for name, unit in flowsheet.units.items())
    for name, (source, target) in ends(flowsheet).items():
        stream = flowsheet.streams[name]
        result.add_edge(source or SURROUNDINGS, target or SURROUNDINGS, key=name, stream=stream)
    return result


def incidence_matrix(flowsheet: Assembly) -> tuple["sparse.csr_array", list[str], list[str]]:
    """Sides by streams, +1 where one enters and -1 where it leaves; and the names of both."""
    from scipy import sparse

    sides, links = side_graph(flowsheet)
    rows = np.array(list(links.values()), dtype=int).reshape(-1, 2)
    columns, end = np.nonzero(rows != OUTSIDE)
    signs = np.where(end == 0, -1.0, 1.0)
    matrix = sparse.csr_array((signs, (rows[columns, end], columns)), (len(sides), len(links)))
    return matrix, [side.name for side in sides], list(links)


def merged_nodes(flowsheet: Assembly, unmeasured: set[str]) -> dict[str, Node]:
    """The total balances that remain when units joined by unmeasured streams are taken as one."""
    from networkx.utils import UnionFind

    sides, links = side_graph(flowsheet)
    groups = UnionFind(range(OUTSIDE, len(sides)))
    for name in unmeasured:
        groups.union(*links[name])
    for k, side in enumerate(sides):
        # An unknown leak or change in moles acts as an unmeasured stream to the surroundings.
        if not side.unit.conserves_flow or (side.leak is not None and not side.leak.fixed):
            groups.union(k, OUTSIDE)
    crossing = {s for s, (source, target) in links.items() if groups[source] != groups[target]}
    nodes = {}
    for group in sorted(sorted(group) for group in groups.to_sets() if OUTSIDE not in group):
        members = [sides[k] for k in group]
        inlets = [s for side in members for s in side.inlets if s in crossing]
        outlets = [s for side in members for s in side.outlets if s in crossing]
        leaks = [side.leak.value for side in members if side.leak is not None]
        if inlets or outlets:
            name = " + ".join(side.name for side in members)
            nodes[name] = _Envelope(inlets, outlets, leak=sum(leaks) if leaks else None)
    return nodes


class _Envelope(Node):
    """Several units taken as one, which may be left with only inlets or only outlets."""

    def check_ports(self) -> None:
        return
