"""A chemical species and the data that balances need of it."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from unit_library.checks.arguments import as_list, as_name, as_number
from unit_library.checks.errors import ModelError
from unit_library.properties.formula import atoms
from unit_library.properties.lookup import looked_up


@dataclass(frozen=True)
class Species:
    """A chemical species. Only what the flowsheet's balances use has to be given.

    Parameters
    ----------
    name : str
        How streams, reactions and sensors refer to it.
    cp : float or sequence of float, optional
        Coefficients of Cp = a + b T + c T² + ..., in J/(mol K) with T in kelvin.
    cp_per_kg : float or sequence of float, optional
        The same in kJ/(kg K), in place of `cp`.
    cp_range : (float, float), optional
        The temperatures, in K, between which the heat capacity holds. A result says when a stream
        that carries the species lies outside them.
    molar_mass : float, optional
        In g/mol.
    formula : str, optional
        By default the name, if that is a formula. "" says that there is none.
    formation_enthalpy : float, optional
        In J/mol at 298.15 K.
    antoine : (float, float, float), optional
        A, B and C of log10(Psat / Pa) = A − B / (T / K + C), for a `Flash`.
    antoine_range : (float, float), optional
        The temperatures, in K, between which those constants hold.
    heat_of_vaporization : float or sequence of float, optional
        In J/mol: a constant, or the coefficients of a polynomial in T. A stream of vapour has this
        much more enthalpy than `cp` alone gives it, so `cp` is then the liquid's.

    Examples
    --------
    >>> from unit_library import Species
    >>> Species("H2O", cp=75.3, molar_mass=18.015).elements
    {'H': 2.0, 'O': 1.0}
    """

    name: str
    cp: Sequence[float] = ()
    _: KW_ONLY
    cp_per_kg: Sequence[float] = ()
    cp_range: tuple[float, float] | None = None
    molar_mass: float | None = None
    formula: str | None = None
    formation_enthalpy: float | None = None
    antoine: Sequence[float] = ()
    antoine_range: tuple[float, float] | None = None
    heat_of_vaporization: Sequence[float] = ()

    def __post_init__(self) -> None:
        where = f'Species "{as_name(self.name, "species")}"'
        for field in ("cp", "cp_per_kg", "antoine", "heat_of_vaporization"):
            numbers = _numbers(getattr(self, field), f"{where}: each coefficient of {field}")
            object.__setattr__(self, field, numbers)
        for field in ("cp_range", "antoine_range"):
            object.__setattr__(self, field, _range(getattr(self, field), f"{where}: {field}"))
        if self.cp and self.cp_per_kg:
            raise ModelError(f"{where}: give cp or cp_per_kg, not both.")
        if self.antoine and (len(self.antoine) != 3 or self.antoine[1] <= 0):
            raise ModelError(
                f"{where}: antoine is (A, B, C) of log10(Psat / Pa) = A − B / (T / K + C), "
                f"with B above 0; not {self.antoine}."
            )
        if self.antoine and _seems_for_other_units(*self.antoine):
            warnings.warn(
                f"{where}: antoine={self.antoine} does not look like constants for Pa and K, but "
                "is used as such. Add 5 to an A for bar, 3 for kPa or 2.1249 for mmHg, and take "
                "273.15 from a C for °C.",
                stacklevel=3,
            )
        for field in ("molar_mass", "formation_enthalpy"):
            if (given := getattr(self, field)) is not None:
                number = as_number(given, f"{where}: {field}", positive=field == "molar_mass")
                object.__setattr__(self, field, number)
        if self.formula and not (isinstance(self.formula, str) and atoms(self.formula)):
            raise ModelError(
                f'{where}: cannot read the formula {self.formula!r}. Write it like "Ca(OH)2".'
            )

    @property
    def elements(self) -> dict[str, float]:
        """Atoms of each element in one molecule; empty if the formula is not known."""
        return atoms(self.name if self.formula is None else self.formula)

    @classmethod
    def lookup(
        cls,
        identifier: str,
        *,
        name: str | None = None,
        cp_range: tuple[float, float] | None = None,
        **given: Any,
    ) -> "Species":
        """Ideal-gas data and Antoine constants from the `chemicals` package.

        Data that the package lacks are left out, and asked for if a balance needs them.

        Parameters
        ----------
        identifier : str
            A common name, a formula or a CAS number. If it fits several compounds, as "C2H6O" and
            "xylene" do, a warning says which was taken.
        name : str, optional
            The species' name in the flowsheet; by default the identifier.
        cp_range : (float, float), optional
            The temperatures, in K, over which Cp must hold. By default it is the polynomial of
            Poling, Prausnitz and O'Connell, which for most species ends at 1000 K. Beyond that, a
            polynomial is fitted to the TRC correlation, to within 1 %.
        **given
            Other arguments of `Species`, which replace what is looked up.

        Returns
        -------
        Species

        Examples
        --------
        >>> from unit_library import Species
        >>> Species.lookup("nitrogen", name="N2", cp_range=(273, 2500)).cp_range
        (273.0, 2500.0)
        """
        cp_range = _range(cp_range, f'Species "{as_name(identifier, "species")}": cp_range')
        own_cp = "cp" in given or "cp_per_kg" in given
        fields = looked_up(identifier, None if own_cp else cp_range)
        if own_cp:
            fields |= {"cp": (), "cp_range": cp_range}
        if "antoine" in given:
            fields["antoine_range"] = None
        return cls(name or identifier, **fields | given)


def _seems_for_other_units(a: float, b: float, c: float) -> bool:
    """For Pa and K, A is above 8 except for helium, whose B is tiny; and C is near or below 0."""
    return (a < 8 and b > 100) or c > 100


def _numbers(given: Any, what: str) -> tuple[float, ...]:
    return tuple(as_number(one, what) for one in as_list(given))


def _range(given: Any, what: str) -> tuple[float, float] | None:
    if given is None:
        return None
    ends = _numbers(given, f"{what}: each end")
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise ModelError(f"{what} is (lowest, highest) in kelvin, not {given!r}.")
    return ends[0], ends[1]
