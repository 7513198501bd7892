"""The piece of a plant that lies nearest some of its streams and units."""

from collections import deque
from collections.abc import Iterable

from recon_model.flowsheet import Flowsheet
from recon_model.flowsheet.topology import ends
from recon_model.reports.parts import STREAM, UNIT, Part, streams_of


def all_parts(flowsheet: Flowsheet) -> list[Part]:
    """Its streams, and then its units."""
    streams = (Part(STREAM, name) for name in flowsheet.streams)
    return [*streams, *(Part(UNIT, name) for name in flowsheet.units)]


def neighbourhood(flowsheet: Flowsheet, centres: Iterable[Part], most: int) -> list[Part]:
    """Breadth first from all the centres at once, until `most` streams have been reached."""
    joins, queue = ends(flowsheet), deque(dict.fromkeys(centres))
    first, seen, taken, streams = set(queue), set(queue), set[Part](), 0
    while queue:
        part = queue.popleft()
        if part.kind == STREAM:
            if (streams := streams + 1) > most:
                continue
            beside = [Part(UNIT, unit) for unit in joins[part.name] if unit is not None]
        else:
            beside = streams_of(flowsheet.units[part.name])
            # A unit is worth its room only if the drawing goes on beyond it.
            if streams >= most and part not in first and len(taken.intersection(beside)) < 2:
                continue
        taken.add(part)
        queue += [other for other in beside if other not in seen]
        seen.update(beside)
    return [part for part in all_parts(flowsheet) if part in taken]
