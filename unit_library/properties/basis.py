"""What all streams and units of a flowsheet share: species, and how they are counted."""

from collections.abc import Iterable, Sequence
from typing import Any

from unit_library.checks.arguments import as_list, as_number, quoted, repeated
from unit_library.checks.errors import ModelError
from unit_library.properties.model import PropertyModel
from unit_library.properties.species import Species


class Basis:
    """The species of a flowsheet and the balances it keeps.

    A flowsheet makes its own, from the arguments of the same names.

    Parameters
    ----------
    species : list of Species or str, optional
    energy : bool, default False
        Whether enthalpy is balanced.
    t_ref : float, default 298.15
        The temperature in K from which enthalpies are counted.
    mass : bool, default False
        Whether flows count mass, and enthalpies are in kJ/kg; otherwise moles, and J/mol.
    partial_assays : bool, default False
        Whether the species are only part of each stream.
    properties : PropertyModel, optional
        By default an ideal mixture with polynomial Cp.
    """

    #: Whether it is that of a pure fluid, which counts in kg/s, Pa, J/kg and W.
    is_fluid = False
    #: One unit of its duties in W, which the flowsheet sets if a fluid stands beside the species.
    watts = 1.0

    def __init__(
        self,
        species: Iterable[Species | str] = (),
        *,
        energy: bool = False,
        t_ref: float = 298.15,
        mass: bool = False,
        partial_assays: bool = False,
        properties: PropertyModel | None = None,
    ) -> None:
        listed = [one if isinstance(one, Species) else Species(one) for one in as_list(species)]
        if twice := repeated(one.name for one in listed):
            raise ModelError(f"Species {quoted(twice)} is listed twice.")
        if energy and not listed:
            raise ModelError(
                "Energy balances need heat capacities. Give at least one species, "
                'such as species=[Species("water", cp=75.3)].'
            )
        if energy and partial_assays:
            raise ModelError(
                "Energy balances need the whole composition, which partial assays do not give. "
                "Add a species that stands for the rest, and leave its fractions unmeasured."
            )
        if properties is not None and not (isinstance(properties, PropertyModel) and energy):
            raise ModelError("properties is an instance of PropertyModel, for species with energy.")
        self.properties = properties or PropertyModel()
        #: Whether the species mix ideally, each with its polynomial Cp.
        self.is_ideal = properties is None
        self.species = {one.name: one for one in listed}
        self.energy = bool(energy)
        self.t_ref = as_number(t_ref, "t_ref")
        self.mass = mass
        self.partial_assays = bool(partial_assays)
        if self.t_ref < 0:
            raise ModelError(f"t_ref is in kelvin and cannot be {t_ref}.")
        # Another property model may have no use for the polynomials.
        heated = [one for one in listed if one.cp or one.cp_per_kg or properties is None]
        self._cp = {one.name: self._heat_capacity(one) for one in heated if energy}
        self._enthalpy = {name: _integral(cp, self.t_ref) for name, cp in self._cp.items()}

    def cp(self, species: str, temperature: Any) -> Any:
        """A species' heat capacity, by its polynomial.

        Parameters
        ----------
        species : str
        temperature : float or Pyomo variable
            In K.

        Returns
        -------
        float or Pyomo expression
            In J/(mol K), or kJ/(kg K) on a mass basis.
        """
        return _horner(self._cp[species], temperature)

    def enthalpy(self, species: str, temperature: Any) -> Any:
        """The integral of that polynomial from `t_ref`.

        Parameters
        ----------
        species : str
        temperature : float or Pyomo variable
            In K.

        Returns
        -------
        float or Pyomo expression
            In J/mol, or kJ/kg on a mass basis.
        """
        if species not in self._enthalpy:
            self._heat_capacity(self.species[species])  # says what is missing
        return _horner(self._enthalpy[species], temperature)

    def heat_of_vaporization(self, species: str, temperature: Any) -> Any:
        """What a species' vapour holds beyond its liquid.

        Parameters
        ----------
        species : str
            Its name.
        temperature : float or Pyomo variable
            In K.

        Returns
        -------
        float or Pyomo expression
            In J/mol, or in kJ/kg on a mass basis.
        """
        if not (coefficients := self.species[species].heat_of_vaporization):
            raise ModelError(
                f'the energy balance of a vapour needs the heat_of_vaporization of "{species}", in '
                "J/mol. Give it to the Species; 0 for a gas that never condenses, or for a solid."
            )
        return _horner(coefficients, temperature) / self.per_mole(species)

    def per_mole(self, species: str) -> float:
        """How much flow one mole makes.

        Parameters
        ----------
        species : str

        Returns
        -------
        float
            1, or the molar mass in g/mol on a mass basis.
        """
        return _molar_mass(self.species[species]) if self.mass else 1.0

    def _heat_capacity(self, species: Species) -> tuple[float, ...]:
        if species.cp:
            return tuple(c / self.per_mole(species.name) for c in species.cp)
        if species.cp_per_kg:
            return tuple(c * (1 if self.mass else _molar_mass(species)) for c in species.cp_per_kg)
        raise ModelError(
            f'Species "{species.name}" has no heat capacity, which energy balances need. '
            f'Give Species("{species.name}", cp=(a, b, ...)), or try Species.lookup.'
        )


def _molar_mass(species: Species) -> float:
    if species.molar_mass is None:
        raise ModelError(
            f'Species "{species.name}" needs a molar_mass (g/mol) to convert between moles and '
            "mass: cp and reactions count moles, cp_per_kg and a mass basis count mass."
        )
    return species.molar_mass


def _integral(coefficients: Sequence[float], start: float) -> tuple[float, ...]:
    rising = [c / power for power, c in enumerate(coefficients, 1)]
    return (-_horner([0.0, *rising], start), *rising)


def _horner(coefficients: Sequence[float], x: Any) -> Any:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
