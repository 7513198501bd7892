"""The fluids that a flowsheet is given, and how they stand beside its species."""

from collections.abc import Mapping
from typing import Any

from recon_model.errors import ModelError
from recon_model.units_of_measure.units import size_in
from unit_library import Basis
from unit_library.base.fluid_stream import FluidBasis
from unit_library.checks.arguments import as_name
from unit_library.properties.fluid import Fluid, named


def named_fluids(fluid: Any) -> dict[str | None, Fluid]:
    """The fluid of each stream that names one. The key None stands for every stream."""
    if not isinstance(fluid, Mapping):
        return {None: named(fluid)}
    if not fluid:
        raise ModelError('fluid is empty. Give a name, or streams\' names as in {"W1": "water"}.')
    return {as_name(stream, "stream"): named(name) for stream, name in fluid.items()}


def fluids_alone(basis: Basis, flow_unit: str | None) -> tuple[Basis, str]:
    """The basis and flow unit of a flowsheet with no species."""
    if flow_unit not in (None, "kg/s"):
        raise ModelError(
            f'A fluid\'s flows count in kg/s, so leave flow_unit="{flow_unit}" out. Readings may '
            "come in any unit, if they say which."
        )
    if basis.partial_assays or basis.t_ref != Basis().t_ref:
        raise ModelError("partial_assays and t_ref are for species, and there are none.")
    return FluidBasis(), "kg/s"


def beside_species(basis: Basis, flow_unit: str | None, fluids: Mapping[Any, Fluid]) -> str:
    """The species' flow unit, SI by default. The basis learns what its duties are in watts."""
    if None in fluids:
        raise ModelError(
            "With species too, say which streams carry the fluid, as in "
            f'fluid={{"W1": "{fluids[None].name}"}}. One stream of each circuit is enough.'
        )
    if not basis.energy:
        raise ModelError("Species beside a fluid need heat capacities, and energy=True.")
    plain = "kg/s" if basis.mass else "mol/s"
    if (size := size_in(flow_unit or plain, plain)) is None:
        raise ModelError(
            f'flow_unit="{flow_unit}" must convert to {plain}, or the species\' duties cannot be '
            "set against the fluid's."
        )
    basis.watts = size * (1000 if basis.mass else 1)
    return flow_unit or plain
