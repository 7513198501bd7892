"""Mistakes that show only in the whole flowsheet. Those of one unit are refused as it is added."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from pyomo.core import Block, Constraint, Expression
from pyomo.core.expr import identify_variables

from recon_model.errors import ModelError, did_you_mean
from recon_model.flowsheet.assembly import Assembly
from recon_model.flowsheet.joints import Joints
from recon_model.flowsheet.misspellings import near_misses
from recon_model.flowsheet.topology import OUTSIDE, side_graph, sources_and_targets
from recon_model.units_of_measure.rates import time_base
from recon_model.wording import listing
from unit_library import Unit

_MOST_NAMED = 6


def check(flowsheet: Assembly, joints: Joints) -> list[str]:
    """Refuse what is surely a mistake, and return a warning for each likely one."""
    _check_periods(flowsheet)
    _check_fluids(joints)
    _check_own_parts(flowsheet, joints.block)
    return [*_misspelt_streams(flowsheet), *_dead_ends(flowsheet), *_assumed_phases(flowsheet)]


def holdup_notes(flowsheet: Assembly) -> list[str]:
    """What the balances assume of the material that units hold, as notes."""
    units: dict[str, list[str]] = {}
    for name, unit in flowsheet.units.items():
        for note in {holdup.note for holdup in unit.holdups()} - {""}:
            units.setdefault(note, []).append(name)
    return [f"{note}: {listing(names)}." for note, names in units.items()]


def _check_periods(flowsheet: Assembly) -> None:
    """A duration is turned into the flows' unit of time once, as its tank is added."""
    seconds = flowsheet.flow_unit and time_base(flowsheet.flow_unit)
    for name, unit in flowsheet.units.items():
        is_stale = unit.time_base != seconds and not unit.basis.is_fluid
        if is_stale and any(holdup.seconds for holdup in unit.holdups()):
            raise ModelError(
                f'Unit "{name}": the flow_unit has changed since this tank was added, and its '
                "period has not followed. Give the flow_unit when making the Flowsheet."
            )


def _check_fluids(joints: Joints) -> None:
    """Refuse a named stream that does not exist, and a stream that no fluid has reached."""
    for name in joints.fluids:
        if name is not None and name not in joints.streams:
            hint = did_you_mean(name, joints.streams)
            raise ModelError(f'fluid names the stream "{name}", which no unit has.{hint}')
    for stream in joints.streams.values():
        if stream.is_fluid:
            _ = stream.fluid


def _misspelt_streams(flowsheet: Assembly) -> Iterator[str]:
    source, target = sources_and_targets(flowsheet)
    products = {stream: unit for stream, unit in source.items() if stream not in target}
    feeds = {stream: unit for stream, unit in target.items() if stream not in source}
    for product, feed in near_misses(products, feeds):
        if products[product] != feeds[feed]:
            yield (
                f'Stream "{product}" leaves "{products[product]}" for the surroundings, and '
                f'"{feed}" enters "{feeds[feed]}" from them. If they are one stream, one name is '
                "misspelt."
            )


def _assumed_phases(flowsheet: Assembly) -> Iterator[str]:
    """Where a stream beside a vapour may boil or condense, and nothing says whether it does."""
    assumed = defaultdict(list)
    has_vapor = any(stream.phase == "vapor" for stream in flowsheet.streams.values())
    for unit in flowsheet.units.values() if has_vapor else ():
        for side in unit.sides.values():
            phases = {stream.phase or "liquid" for stream in side.streams}
            if "vapor" in phases and (len(phases) > 1 or unit.component("duty") is not None):
                for stream in (s for s in side.outlets if not s.phase_is_stated):
                    assumed[stream.phase or "liquid"].append(stream.label)
    for phase, names in assumed.items():
        yield (
            f"Taken to be all {phase}: {listing(names)}. That decides where the latent heat goes, "
            'so call the stream\'s set_phase("liquid") or set_phase("vapor").'
        )


def _check_own_parts(flowsheet: Assembly, stream_blocks: Block) -> None:
    """Refuse units that were never built, and equations on variables that have been removed."""
    blocks, own = [flowsheet], {"active": True, "descend_into": False}
    for block in blocks:
        for part in block.component_data_objects((Constraint, Expression), **own):
            if any(v.model() is not flowsheet.model() for v in identify_variables(part.expr)):
                raise ModelError(
                    f'"{part.name}" uses a variable that is not part of flowsheet '
                    f'"{flowsheet.title}". Was its unit or stream removed or replaced? '
                    "Write it again, or delete it."
                )
        for child in block.component_data_objects(Block, **own):
            if isinstance(child, Unit) and not child.sides:
                raise ModelError(
                    f'Unit "{child.name}" is inside another block, where it has no streams. '
                    "Assign it to the flowsheet itself."
                )
            if not isinstance(child, Unit) and child is not stream_blocks:
                blocks.append(child)


def _dead_ends(flowsheet: Assembly) -> Iterator[str]:
    """Parts that are fed but have no way out, or the reverse. A closed circuit is neither."""
    sides, ends = side_graph(flowsheet)
    links = list(ends.values())
    for k, side in enumerate(sides):
        if side.leak is not None:
            links.append((k, OUTSIDE))
        if not side.unit.conserves_flow:
            links += [(k, OUTSIDE), (OUTSIDE, k)]
    fed, drained = _reached(OUTSIDE, links), _reached(OUTSIDE, ((b, a) for a, b in links))
    for stuck, trouble in (
        (fed - drained, "can never leave the flowsheet. Is a product or a purge missing?"),
        (drained - fed, "comes from no feed. Is a feed missing?"),
    ):
        if names := list(dict.fromkeys(sides[k].unit.label for k in sorted(stuck))):
            yield f"What flows through {listing(names, _MOST_NAMED)} {trouble}"


def _reached(start: int, links: Iterable[tuple[int, int]]) -> set[int]:
    """Every run checks its wiring, and importing networkx would take longer than that."""
    following = defaultdict(list)
    for source, target in links:
        following[source].append(target)
    reached = [start]
    for node in reached:
        reached += following.pop(node, ())
    return set(reached)
