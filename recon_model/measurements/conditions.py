"""Units that rest on a plant's conditions: gauge pressures and standard volumes."""

from numbers import Real
from typing import Any

from pyomo.core import value
from pyomo.core.base.units_container import units

from recon_model.errors import ModelError
from recon_model.flowsheet.names import is_quantity
from recon_model.units_of_measure.spelling import UnitError, for_pint
from recon_model.units_of_measure.units import size_in
from unit_library.properties.constants import ATMOSPHERE

_CUBIC_FOOT = 0.3048**3
_SIXTY_FAHRENHEIT = 519.67 / 1.8
_DENSEST_GAS = 50.0  # kg/m³ at standard conditions
_ATMOSPHERES = (3e4, 2e5)  # Pa; a number outside these is in another unit


def atmosphere(model: Any) -> float | None:
    """The attribute `atmosphere` of the whole model in Pa; None if it has none."""
    given = None if model is None else getattr(model.model(), "atmosphere", None)
    if is_quantity(given):
        bare = str(units.get_units(given)) == "dimensionless"
        given = value(given if bare else units.convert(given, units.Pa))
    if given is None:
        return None
    if not (isinstance(given, Real) and _ATMOSPHERES[0] <= float(given) <= _ATMOSPHERES[1]):
        raise ModelError(
            f"The model's atmosphere is a pressure in Pa, such as 101325; not {given}."
        )
    return float(given)


def standard_volume(stream: Any, unit: str, target: str) -> tuple[float, str]:
    """The gain from a meter's unit to Sm3 at the stream's standard conditions, and a note.

    Sm3, and a plain volume such as the barrel, are taken to be at those conditions. Nm3 and scf
    name their own, from which a gas is converted as an ideal one.
    """
    temperature, pressure = stream.standard_conditions
    note = (
        f"Standard volumes of {{}} are at {temperature - 273.15:g} °C and {pressure / 1e3:g} kPa."
    )
    expansion = temperature * ATMOSPHERE / pressure
    sizes = {"Sm3": 1.0, "m3": 1.0}
    spelt = for_pint(unit)
    is_gaseous = stream.is_fluid and stream.fluid.density(pressure, temperature) < _DENSEST_GAS
    if stream.is_ideal_gas or is_gaseous:
        sizes |= {"scf": _CUBIC_FOOT * expansion / _SIXTY_FAHRENHEIT}
        sizes |= {"Nm3": expansion / 273.15} if "Nm3" in spelt else {}
    if "scf" in spelt:
        note += " An scf is at 60 °F and 14.696 psia."
    for volume, size in sizes.items():
        if (gain := size_in(unit, target.replace("Sm3", volume))) is not None:
            return size * gain, note
    raise UnitError(
        f"{unit} is no flow of standard volume for this stream. Write it like {target}."
    )
