"""A flowsheet's streams: making them as units name them, and finding out what each carries."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

from pyomo.core import Var

from recon_model.errors import ModelError, did_you_mean
from unit_library import Basis, FluidStream, Species, Stream, Unit
from unit_library.base.fluid_stream import FluidBasis
from unit_library.checks.arguments import as_list, as_names, quoted, repeated
from unit_library.properties.fluid import Fluid


class Joints:
    """The streams by name, with the units that each leaves (`source`) and enters (`target`).

    A fluid spreads from the streams in `fluids` along all that exchange material with them. The
    key None stands for every stream.
    """

    def __init__(
        self, basis: Basis, fluids: Mapping[str | None, Fluid], block: Any, all_species: Any
    ) -> None:
        self.basis, self.fluids, self.block, self._all_species = basis, fluids, block, all_species
        self.fluid_basis = basis if basis.is_fluid else FluidBasis()
        self.streams: dict[str, Stream] = {}
        self.source: dict[str, Unit] = {}
        self.target: dict[str, Unit] = {}
        #: Streams from `add_stream`, and whether their species were given.
        self.declared: dict[str, bool] = {}

    def declare(self, name: str, species: Any) -> Stream:
        """Make a stream ahead of its units, with these species or else with all."""
        carried = set(self.basis.species) if species is None else self._checked(name, species)
        if name not in self.streams:
            self._create(name, carried, self.basis.is_fluid or name in self.fluids)
        self.declared[name] = species is not None or self.declared.get(name, False)
        return self.streams[name]

    def connect(self, name: str, unit: Unit) -> None:
        """Make a unit's new streams, and have it write its equations."""
        self._refuse_second_ends(name, unit)
        try:
            # Twice, as one side's circuit may come round to the other side.
            for _ in range(2 if self.fluids else 1):
                of_fluid = [self._spread_fluid(unit, side) for side in _sides(unit)]
            for (inlets, outlets), is_fluid in zip(unit.ports.values(), of_fluid, strict=True):
                self._create_side(unit, inlets, outlets, is_fluid)
            self._build(name, unit)
        except BaseException:
            self.drop_loose(unit)
            raise

    def attach(self, unit: Unit) -> None:
        """Enter a connected unit, and spread fluids through it."""
        self.target.update({stream.label: unit for stream in unit.inlets})
        self.source.update({stream.label: unit for stream in unit.outlets})
        unit.attached(True)
        for labels in _sides(unit) if self.fluids else ():
            for fluid in self._fluids_of(labels):
                for label in self._reached(labels, lambda one: one.named_fluid is None):
                    self.streams[label].named_fluid = fluid

    def detach(self, unit: Unit) -> None:
        """Forget a unit, but not its streams."""
        unit.attached(False)
        for stream in unit.inlets:
            del self.target[stream.label]
        for stream in unit.outlets:
            del self.source[stream.label]

    def drop_loose(self, unit: Unit) -> None:
        """Delete those of a unit's streams that nothing uses any more."""
        for name in chain(*_sides(unit)):
            if name in self.streams and name not in self.declared and not self._ends(name):
                self.block.del_component(self.streams.pop(name))

    def _checked(self, name: str, species: Any) -> set[str]:
        """The names of the species that are declared for a stream."""
        known = self.basis.species
        given = [one.name if isinstance(one, Species) else one for one in as_list(species)]
        carried = set(as_names(given, "species"))
        if unknown := min(carried.difference(known), default=""):
            hint = did_you_mean(unknown, known)
            raise ModelError(f'Stream "{name}": the flowsheet has no species "{unknown}".{hint}')
        if known and not carried and not self.basis.partial_assays:
            raise ModelError(f'Stream "{name}" must carry at least one species.')
        if name in self.fluids:
            raise ModelError(f'Stream "{name}" is named in fluid=, so it carries no species.')
        if name in self.streams and carried != set(before := self.streams[name].species):
            raise ModelError(
                f'Stream "{name}" already carries {quoted(before) or "a fluid"}. '
                "Call add_stream before adding the units that use it."
            )
        return carried

    def _refuse_second_ends(self, name: str, unit: Unit) -> None:
        for inlets, outlets in unit.ports.values():
            if both := set(inlets) & set(outlets):
                raise ModelError(f"stream {quoted(sorted(both))} is both its inlet and its outlet.")
        for end, taken, what, remedy in (
            (0, self.target, "destinations", "divide it with a Splitter"),
            (1, self.source, "sources", "join them with a Mixer"),
        ):
            streams = [stream for side in unit.ports.values() for stream in side[end]]
            if twice := repeated(streams):
                raise ModelError(f"stream {quoted(twice)} is listed twice.")
            for stream in streams:
                if stream in taken and taken[stream].label != name:
                    raise ModelError(
                        f'stream "{stream}" would have two {what}, "{taken[stream].label}" and '
                        f'"{name}". Use two streams with different names, and {remedy}.'
                    )

    def _build(self, name: str, unit: Unit) -> None:
        touches_fluid = any(self.streams[side[0]].is_fluid for side in _sides(unit) if side)
        if touches_fluid:
            unit.time_base = 1
        unit.connect(name, self.streams, self.fluid_basis if touches_fluid else self.basis)

    def _create_side(
        self, unit: Unit, inlets: Iterable[str], outlets: Iterable[str], is_fluid: bool
    ) -> None:
        carried = set(self.basis.species)
        for name in inlets:
            if name not in self.streams:
                self._create(name, carried, is_fluid)
        if inlets:
            entering = {j for name in inlets for j in self.streams[name].species}
            carried = unit.outlet_species(entering, self.basis)
        for name in outlets:
            if name not in self.streams:
                self._create(name, carried, is_fluid)

    def _create(self, name: str, carried: set[str], is_fluid: bool) -> None:
        stream: Stream
        if is_fluid:
            stream = FluidStream(name, self.fluid_basis)
            stream.named_fluid = self.fluids.get(name, self.fluids.get(None))
        else:
            species = [j for j in self.basis.species if j in carried]
            # Sharing one index set makes a large flowsheet much quicker to build.
            index = self._all_species if len(species) == len(self.basis.species) else species
            stream = Stream(name, self.basis, index)
        self.streams[name] = stream
        self.block.add_component(free_attribute(self.block, name), stream)

    def _fluids_of(self, labels: Iterable[str]) -> dict[Fluid, str]:
        """The fluids known on these streams, each with a stream that has it."""
        found = {
            getattr(self.streams.get(label), "named_fluid", self.fluids.get(label)): label
            for label in labels
        }
        return {fluid: label for fluid, label in found.items() if fluid is not None}

    def _spread_fluid(self, unit: Unit, labels: list[str]) -> bool:
        """Whether a side carries a fluid. If so, the streams that it joins are made fluid too."""
        kind = type(unit).__name__
        if not self.fluids:
            if not unit.takes_species:
                raise ModelError(
                    f'a {kind} needs pressures. Give the Flowsheet a fluid, as in fluid="water"'
                    ", or use a Node or a Heater in its place."
                )
            return False
        if len(fluids := self._fluids_of(labels)) > 1:
            mixed = " with ".join(f'{one.name} ("{label}")' for one, label in fluids.items())
            raise ModelError(f"it would mix {mixed}. A stream holds one pure fluid.")
        present = [self.streams[label] for label in labels if label in self.streams]
        known = self.basis.is_fluid or fluids or any(stream.is_fluid for stream in present)
        if not known and unit.takes_species:
            return False
        if not unit.takes_fluids:
            raise ModelError(f"a {kind} works on streams of species, not on a pure fluid.")
        self._make_fluid(self._reached(labels, lambda stream: not stream.is_fluid))
        return True

    def _reached(self, labels: Iterable[str], passable: Any) -> list[str]:
        """The streams that exchange material with these, as far as `passable(stream)` holds."""
        waiting = [label for label in labels if label in self.streams]
        found: dict[str, None] = {}
        for label in waiting:
            if label not in found and passable(self.streams[label]):
                found[label] = None
                for unit in self._ends(label):
                    waiting += chain(*(side for side in _sides(unit) if label in side))
        return list(found)

    def _ends(self, label: str) -> list[Unit]:
        return [ends[label] for ends in (self.source, self.target) if label in ends]

    def _make_fluid(self, labels: list[str]) -> None:
        """Build again what was taken for species before anything joined it to a fluid."""
        units = {unit.label: unit for label in labels for unit in self._ends(label)}
        for label in labels:
            if self.declared.get(label) or not all(u.takes_fluids for u in self._ends(label)):
                raise ModelError(
                    f'it would join a fluid to "{label}", which carries species. The two can only '
                    "meet across the wall of a HeatExchanger."
                )
        for label in labels:
            old = self.streams[label]
            self.block.del_component(old)
            self._create(label, set(), True)
            _keep_fixed({"F": old.F, "T": old.T}, self.streams[label])
        for name, unit in units.items():
            variables = dict(unit.component_map(Var))
            unit.disconnect()
            self._build(name, unit)
            _keep_fixed(variables, unit)


def _sides(unit: Unit) -> list[list[str]]:
    """The names of the streams on each side, whether or not the unit is connected."""
    return [[*inlets, *outlets] for inlets, outlets in unit.ports.values()]


def _keep_fixed(variables: Mapping[str, Any], block: Any) -> None:
    """Fix and free a rebuilt block's variables as the old ones of their names were."""
    for name, variable in variables.items():
        if (new := block.component(name)) is None:
            continue
        for index, old in variable.items():
            if old.fixed:
                new[index].fix(old.value)
            else:
                new[index].unfix()


def is_taken(block: Any, name: str) -> bool:
    """Whether assigning to this name would hide something on a Pyomo block."""
    reserved = block._Block_reserved_words  # noqa: SLF001 (Pyomo lists them nowhere else)
    return name in block.__dict__ or name in reserved or hasattr(type(block), name)


def free_attribute(block: Any, name: str) -> str:
    """The name, with as many underscores after it as make it free."""
    while is_taken(block, name):
        name += "_"
    return name
