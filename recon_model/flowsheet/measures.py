"""What a flowsheet's variables measure, and in which unit."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from recon_model.errors import ModelError
from recon_model.flowsheet.assembly import Assembly
from recon_model.units_of_measure.rates import amount_and_time
from recon_model.units_of_measure.units import size_in
from unit_library import Basis, Stream, Unit
from unit_library.base.quantity import Amount, Derived, derived_on, flow_kind

_OF_STREAM = {"F": "flow", "T": "temperature", "enthalpy": "duty", "x": "fraction", "flow": "flow"}
_BROADER = {"extent": "flow", "temperature difference": "temperature", "ratio": "fraction"}
_BROADER |= {"mass fraction": "fraction", "mole fraction": "fraction"}
_IN_ANY_FLOWSHEET = {
    "temperature": "K",
    "temperature difference": "delta_degC",
    "pressure": "Pa",
    "pressure difference": "Pa",
    "specific enthalpy": "J/kg",
    "specific entropy": "J/(kg K)",
    "density": "kg/m3",
    "molar mass": "kg/kmol",
    "level": "m",
    "mass fraction": "kg/kg",
    "mole fraction": "mol/mol",
    "ratio": "dimensionless",
}
_DUTIES = {("mol/s", False): "W", ("kmol/s", False): "kW", ("kg/s", True): "kW"}
_DUTIES |= {("kmol/h", False): "kJ/h", ("kg/h", True): "kJ/h", ("t/h", True): "MJ/h"}
_AMOUNTS = {"mass": "kg", "molar": "kmol", "volumetric": "m3"}


class Measure(NamedTuple):
    """The kind of a quantity, and the basis on which its stream or unit counts."""

    kind: str
    basis: Basis

    @property
    def is_fluid(self) -> bool:
        """Fluids count in SI, whatever the flowsheet's flow unit."""
        return self.basis.is_fluid

    @property
    def broad_kind(self) -> str:
        """As `Flowsheet.kind_of` gives it: an extent is a flow, and a ratio a fraction."""
        return _BROADER.get(self.kind, self.kind)

    def unit(self, flow_unit: str | None) -> str | None:
        """Its unit of measure where flows have this one; None if that leaves it open."""
        if self.is_fluid:
            return _units("kg/s", True, "W").get(self.kind)
        return _units(flow_unit, self.basis.mass).get(self.kind)


def measure_named(flowsheet: Assembly, name: str) -> Measure | None:
    """What the part of a stream or a unit with this name measures, if that is known."""
    for owner, word, index in owners_in(flowsheet, name):
        absent = isinstance(owner, Stream) and index is not None and index not in owner.species
        if not absent and (measure := _measure(owner, word)):
            return measure
    return None


def measure_of(part: Any) -> Measure | None:
    """The same for a Pyomo variable or named expression."""
    if isinstance(part, Derived):
        return _measure(part.owner, part.word)
    component = part.parent_component()
    owner = None if component is None else component.parent_block()
    return _measure(owner, component.local_name) if isinstance(owner, Stream | Unit) else None


def owners_in(flowsheet: Assembly, name: str) -> list[tuple[Any, str, str | None]]:
    """Each way to read a name as "owner.word" or "owner.word[index]"."""
    found = []
    streams, units = flowsheet.streams, flowsheet.units
    # Names of streams, units and species may hold dots themselves, so try each dot.
    for dot in (k for k, letter in enumerate(name) if letter == "."):
        word, bracket, index = name[dot + 1 :].partition("[")
        for owner in (streams.get(name[:dot]), units.get(name[:dot])):
            if owner is not None and (not bracket or index.endswith("]")):
                found.append((owner, word, index[:-1] if bracket else None))
    return found


def _measure(owner: Any, word: str) -> Measure | None:
    if isinstance(owner, Stream):
        basis, kind = owner.basis, owner.kinds.get(word) or _OF_STREAM.get(word)
    else:
        basis, kind = owner.basis_of(word), owner.kinds.get(word)
    if owner.component(word) is not None:
        return Measure(kind, basis) if kind else None
    if (formula := derived_on(owner, word)) is None:
        return None
    # What is on the stream's own basis is its F or its x by another name.
    if formula.kind.endswith(" flow") and formula.kind == f"{flow_kind(owner)} flow":
        return Measure("flow", basis)
    own_fraction = "mass fraction" if basis.mass else "mole fraction"
    return Measure("fraction" if formula.kind == own_fraction else formula.kind, basis)


@lru_cache(maxsize=256)
def _units(flow: str | None, mass: bool, duty: str | None = None) -> Mapping[str, str]:
    units = _IN_ANY_FLOWSHEET | {"fraction": "kg/kg" if mass else "mol/mol"}
    if flow is None:
        return units
    duty = duty or _DUTIES.get((flow, mass), f"({flow})*{'kJ/kg' if mass else 'J/mol'}")
    amount, time = amount_and_time(flow)
    extent = f"({flow})*mol/g" if mass else flow
    units |= {"flow": flow, "extent": extent, "duty": duty, "ua": f"{duty}/K", "amount": amount}
    units |= {f"{kind} flow": f"{unit}/{time}" for kind, unit in _AMOUNTS.items()}
    return units | {"standard volumetric flow": f"Sm3/{time}"}


@lru_cache(maxsize=256)
def amount_in(flow_unit: str | None) -> Amount:
    """What a flow in this unit counts, and how large one of that is."""
    if flow_unit is None:
        raise ModelError('make the Flowsheet with a flow_unit, such as "t/h".')
    for kind, unit in _AMOUNTS.items():
        if (size := size_in(amount_and_time(flow_unit)[0], unit)) is not None:
            return Amount(kind, size)
    raise ModelError(f"flows in {flow_unit} count neither mass, moles nor actual volume.")
