"""Flowsheets of plain nodes, from a stream table or a graph."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from recon_model.errors import ModelError
from recon_model.flowsheet.assembly import SURROUNDINGS, Assembly
from unit_library import Node, Stream
from unit_library.checks.arguments import quoted

Sheet = TypeVar("Sheet", bound=Assembly)
_COLUMNS = ("stream", "from", "to")
_MOST_ENDS = 5
_IN_A_TABLE = 'leave that "from" or "to" cell empty: an empty cell is the surroundings'
IN_A_GRAPH = "name it in surroundings=[...]"


class Link(NamedTuple):
    """A stream and its two ends; "" is the surroundings."""

    stream: str
    source: str
    target: str


def fill(flowsheet: Sheet, links: Iterable[Link], outside: str = _IN_A_TABLE) -> Sheet:
    """Add the streams in the order given, and a node for every unit that they name."""
    seen: dict[str, Link] = {}
    ports: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for link in links:
        if link.stream in seen:
            raise _listed_twice(seen[link.stream], link)
        seen[link.stream] = link
        flowsheet.add_stream(link.stream)
        if link.source:
            ports[link.source][1].append(link.stream)
        if link.target:
            ports[link.target][0].append(link.stream)
    if not seen:
        raise ModelError("There are no streams to make a flowsheet from.")
    if ends := [
        f'Unit "{name}": it has no {"outlet" if inlets else "inlet"}.'
        for name, (inlets, outlets) in ports.items()
        if not inlets or not outlets
    ]:
        if len(ends) > _MOST_ENDS:
            ends[_MOST_ENDS:] = [f"So it is with {len(ends) - _MOST_ENDS:,} more."]
        raise ModelError(
            f"{' '.join(ends)} Where such a name is a source or a "
            f"destination outside the balances, {outside}. Otherwise add the missing stream, "
            "or check the name's spelling."
        )
    for name, (inlets, outlets) in ports.items():
        flowsheet.add_unit(name, Node(inlets, outlets))
    return flowsheet


def table_links(table: Any) -> list[Link]:
    """From a path, a DataFrame or a list of rows."""
    if isinstance(table, str | os.PathLike):
        from recon_model.files.tables.stream_tables import read_network

        table = read_network(table)
    if isinstance(table, Mapping):
        raise ModelError("A stream table is a DataFrame or a list of rows, not a mapping.")
    if hasattr(table, "columns"):
        headers = list(table.columns)
        table = [dict(zip(headers, row, strict=True)) for row in table.itertuples(index=False)]
    if not isinstance(table, Iterable):
        raise ModelError(f"A stream table is a DataFrame, a list of rows or a path, not {table!r}.")
    links = []
    for number, row in enumerate(table, 1):
        stream, source, target = (_text(cell) for cell in _cells(row, number))
        if stream:
            links.append(Link(stream, *("" if u == SURROUNDINGS else u for u in (source, target))))
        elif source or target:
            raise ModelError(f"Row {number} of the stream table has no stream name.")
    return links


def graph_links(graph: Any, surroundings: Any) -> list[Link]:
    """From the edges of a directed graph, as `Flowsheet.from_graph` describes."""
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise ModelError("Streams have a direction: give a networkx DiGraph or MultiDiGraph.")
    outside: set[Any]
    if surroundings is not None:
        several = surroundings not in graph and isinstance(surroundings, list | tuple | set)
        outside = set(surroundings) if several else {surroundings}
        if missing := [str(node) for node in outside if node not in graph]:
            raise ModelError(f"The graph has no node {quoted(missing)} to be the surroundings.")
    elif SURROUNDINGS in graph:
        outside = {SURROUNDINGS}
    else:
        outside = {node for node in graph if 0 in (graph.in_degree(node), graph.out_degree(node))}
    label = {node: "" if node in outside else str(node) for node in graph}
    units = [name for name in label.values() if name]
    if len(set(units)) < len(units):
        raise ModelError("Two nodes of the graph have the same name when written as text.")
    links = []
    for source, target, key, data in nx.MultiDiGraph(graph).edges(keys=True, data=True):
        name = data.get("name", data.get("stream"))
        if name is None or isinstance(name, Stream):
            name = key if isinstance(key, str) else f"{source}->{target}{f' {key}' if key else ''}"
        links.append(Link(str(name), label[source], label[target]))
    return links


def _cells(row: Any, number: int) -> list[Any]:
    if isinstance(row, Mapping):
        cells = {str(header).strip().lower(): cell for header, cell in row.items()}
        if missing := [column for column in _COLUMNS if column not in cells]:
            raise ModelError(
                f"The stream table has no column {quoted(missing)}. "
                f"It needs {quoted(_COLUMNS)}, and has {quoted(row)}."
            )
        return [cells[column] for column in _COLUMNS]
    listed = list(row) if isinstance(row, Iterable) and not isinstance(row, str) else []
    if len(listed) < len(_COLUMNS):
        raise ModelError(f"Row {number} of the stream table is not (stream, from, to): {row!r}.")
    return listed[: len(_COLUMNS)]


def _text(cell: Any) -> str:
    import pandas as pd

    if pd.isna(cell) is True:
        return ""
    # A column of numbered units turns to floats as soon as one cell is empty.
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return str(cell).strip()


def _listed_twice(first: Link, second: Link) -> ModelError:
    for what, ends in (
        ("sources", (first.source, second.source)),
        ("destinations", (first.target, second.target)),
    ):
        if all(ends) and ends[0] != ends[1]:
            return ModelError(
                f'Stream "{first.stream}" has two {what}, "{ends[0]}" and "{ends[1]}". '
                "Give each stream its own name."
            )
    return ModelError(
        f'Stream "{first.stream}" is listed twice. Give each stream one row, with both its ends.'
    )
