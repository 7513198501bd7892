"""What meters read on a stream, beside the variables in which its balances are written."""

from collections.abc import Mapping
from typing import Any

from pyomo.core import Var

from unit_library.base.quantity import WithDerived, amount_counted, derived, flow_kind
from unit_library.checks.arguments import Quantity, as_number, quoted
from unit_library.checks.errors import ModelError
from unit_library.properties.constants import ATMOSPHERE, GAS_CONSTANT, STANDARD_TEMPERATURE

_GAS_CONSTANT = 1000 * GAS_CONSTANT  # J/(kmol K)
_WATER = ("water", "h2o", "steam", "moisture")
_WATER_DENSITY = 998.2  # kg/m³ at 20 °C


class Metered(WithDerived):
    """The quantities of every stream. Each is made when it is asked for, and costs nothing before.

    Flows are per the flowsheet's unit of time. One that counts what `F` counts is `F` itself;
    the others count kg, kmol or m³.
    """

    #: The temperature in K and the pressure in Pa at which standard volumes are counted.
    standard_conditions = (288.15, ATMOSPHERE)
    #: What the stream's own variables measure, where their names do not say.
    kinds: Mapping[str, str] = {}
    is_ideal_gas = False
    _densities: Mapping[str, float] = {}
    _standard_density: float | None = None

    def set_density(
        self: Any, density: Quantity | Mapping[str, float], *, standard: float | None = None
    ) -> None:
        """Give a liquid or a slurry its density, so that meters can read its volume.

        Parameters
        ----------
        density : float, "estimate", or mapping of str to float
            In kg/m³. A number or "estimate" makes the variable `density`, fixed or free. A
            mapping gives each species' density, and their volumes are added. In it, "solids"
            stands for all that is not water, and water has 998.2 kg/m³ unless it is given.
        standard : float, optional
            The density at standard conditions in kg/m³, for `standard_volumetric_flow`.
        """
        self._refuse_second_density()
        if standard is not None:
            self._standard_density = as_number(standard, "standard", positive=True)
        if not isinstance(density, Mapping):
            self._add_state("density", density, "density", start=1000.0)
            return
        wanted = {"solids"} if "solids" in density else set(self.species)
        if set(density) - {*self.basis.species, "solids"} or wanted - {*density, self._water()}:
            raise ModelError(
                f'Stream "{self.label}": give the density of each of {quoted(self.species)}, '
                f'or of "solids" and water; not of {quoted(density)}.'
            )
        if "solids" in density and (others := set(density) - {"solids", self._water()}):
            raise ModelError(f'Stream "{self.label}": "solids" includes {quoted(sorted(others))}.')
        self._densities = {
            j: as_number(one, f"the density of {j}", positive=True) for j, one in density.items()
        }

    def set_ideal_gas(
        self: Any, pressure: Quantity | None = None, temperature: Quantity | None = None
    ) -> None:
        """Say that the stream is an ideal gas, so that meters can read its volume.

        Parameters
        ----------
        pressure : float or "estimate", optional
            Absolute, in Pa. It makes the variable `P`, fixed or free. Standard volumes need none.
        temperature : float or "estimate", optional
            In K. It makes the variable `T`, which a flowsheet with energy balances has already.
        """
        self._refuse_second_density()
        if temperature is not None and self.basis.energy:
            raise ModelError(f'Stream "{self.label}" has a T already. Fix it, or give it a sensor.')
        if pressure is not None:
            self._add_state("P", pressure, "pressure", start=ATMOSPHERE)
        if temperature is not None:
            self._add_state("T", temperature, "temperature", start=STANDARD_TEMPERATURE)
        self.is_ideal_gas = True

    @derived("mass flow")
    def mass_flow(self: Any) -> Any:
        """The flow by mass."""
        return self.F if flow_kind(self) == "mass" else self._kilograms()

    @derived("molar flow")
    def molar_flow(self: Any) -> Any:
        """The flow in moles."""
        return self.F if flow_kind(self) == "molar" else self._kilomoles()

    @derived("volumetric flow")
    def volumetric_flow(self: Any) -> Any:
        """The actual volume that flows."""
        if flow_kind(self) == "volumetric":
            return self.F
        if self.is_ideal_gas:
            return self._kilomoles() * self._molar_volume()
        return self._kilograms() / self.density

    @derived("standard volumetric flow")
    def standard_volumetric_flow(self: Any) -> Any:
        """The volume that the flow would have at `standard_conditions`."""
        temperature, pressure = self.standard_conditions
        if self.is_ideal_gas:
            return self._kilomoles() * (_GAS_CONSTANT * temperature / pressure)
        if self.is_fluid:
            return self.F / self.fluid.density(pressure, temperature)
        if self._standard_density is None:
            raise ModelError("call the stream's set_ideal_gas(), or set_density(..., standard=).")
        return self._kilograms() / self._standard_density

    @derived("density")
    def density(self: Any) -> Any:
        """In kg/m³."""
        if self.is_ideal_gas:
            return self.molar_mass / self._molar_volume()
        if not self._densities:
            raise ModelError("call the stream's set_density() or set_ideal_gas().")
        densities = {self._water(): _WATER_DENSITY, **self._densities}
        fractions = self._fractions(by_mass=True)
        if "solids" in self._densities and "solids" not in self.species:
            water = fractions.get(self._water(), 0)
            return 1 / (water / densities[self._water()] + (1 - water) / densities["solids"])
        self._require_whole_composition()
        return 1 / sum(w / densities.get(j, densities.get("solids")) for j, w in fractions.items())

    @derived("molar mass")
    def molar_mass(self: Any) -> Any:
        """The mean, in kg/kmol."""
        if self.is_fluid:
            return self.fluid.molar_mass
        masses = self._molar_masses()
        if self.basis.mass:
            return 1 / sum(x / masses[j] for j, x in self.x.items())
        return sum(x * masses[j] for j, x in self.x.items())

    @derived("mass fraction")
    def mass_fraction(self: Any) -> Any:
        """Each species' share of the mass."""
        return self._fractions(by_mass=True)

    @derived("mole fraction")
    def mole_fraction(self: Any) -> Any:
        """Each species' share of the moles."""
        return self._fractions(by_mass=False)

    @derived("mass fraction")
    def dry_mass_fraction(self: Any) -> Any:
        """Each species' share of the mass that is not water, as an assay gives it."""
        return self._dried(self._fractions(by_mass=True))

    @derived("mole fraction")
    def dry_mole_fraction(self: Any) -> Any:
        """Each species' share of the moles that are not water, as a gas analyser gives it."""
        return self._dried(self._fractions(by_mass=False))

    @derived("flow")
    def dry_flow(self: Any) -> Any:
        """The flow of all but water, in the unit of `F`."""
        return self.F * self._dry_share(self._fractions(by_mass=self.basis.mass))

    @derived("mass fraction")
    def solids(self: Any) -> Any:
        """A slurry's share of solids by mass: all that is not water."""
        return self._dry_share(self._fractions(by_mass=True))

    def _kilograms(self: Any) -> Any:
        amount = amount_counted(self)
        flow = amount.size * self.F
        if amount.kind == "mass":
            return flow
        return flow * (self.molar_mass if amount.kind == "molar" else self.density)

    def _kilomoles(self: Any) -> Any:
        amount = amount_counted(self)
        if amount.kind == "molar":
            return amount.size * self.F
        return self._kilograms() / self.molar_mass

    def _molar_volume(self: Any) -> Any:
        if self.component("P") is None or self.component("T") is None:
            raise ModelError("give set_ideal_gas() the pressure and the temperature.")
        return _GAS_CONSTANT * self.T / self.P

    def _molar_masses(self: Any) -> dict[str, float]:
        self._require_whole_composition()
        masses = {j: self.basis.species[j].molar_mass for j in self.species}
        if lacking := [j for j, mass in masses.items() if mass is None]:
            raise ModelError(f"give the Species {quoted(lacking)} a molar_mass, in g/mol.")
        return masses

    def _fractions(self: Any, *, by_mass: bool) -> dict[str, Any]:
        if by_mass == self.basis.mass and self.species:
            return dict(self.x.items())
        masses = self._molar_masses()
        parts = {j: x * masses[j] if by_mass else x / masses[j] for j, x in self.x.items()}
        total = sum(parts.values())
        return {j: part / total for j, part in parts.items()}

    def _dried(self: Any, fractions: Mapping[str, Any]) -> dict[str, Any]:
        dry = self._dry_share(fractions)
        return {j: x / dry for j, x in fractions.items() if j != self._water()}

    def _dry_share(self: Any, fractions: Mapping[str, Any]) -> Any:
        if (water := self._water()) is None:
            raise ModelError('the flowsheet has no species "water", nor one of the formula H2O.')
        return 1 - fractions.get(water, 0)

    def _water(self: Any) -> str | None:
        for name, species in self.basis.species.items():
            if name.lower() in _WATER or species.elements == {"H": 2, "O": 1}:
                return name
        return None

    def _require_whole_composition(self: Any) -> None:
        if not self.species or self.basis.partial_assays:
            raise ModelError("it needs the whole composition, which the stream does not have.")

    def _refuse_second_density(self: Any) -> None:
        if self.is_ideal_gas or self._densities or self.component("density") is not None:
            raise ModelError(f'Stream "{self.label}" has a density already.')

    def _add_state(self: Any, name: str, given: Quantity, kind: str, start: float) -> None:
        what = f'Stream "{self.label}": the {kind}, unless it is "estimate",'
        known = None if given == "estimate" else as_number(given, what, positive=True)
        self.add_component(name, variable := Var(bounds=(0, None), initialize=start))
        if known is not None:
            variable.fix(known)
        self.kinds = {**self.kinds, name: kind}
