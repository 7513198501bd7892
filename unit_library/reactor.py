"""Species turn into others."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.core import Constraint

from unit_library.base.balances import absent_fractions
from unit_library.base.unit import Unit
from unit_library.checks.arguments import (
    Names,
    Quantity,
    as_list,
    as_name,
    as_names,
    as_number,
    quoted,
)
from unit_library.checks.errors import ModelError
from unit_library.properties.basis import Basis
from unit_library.properties.reaction import by_mass, independent_elements, stoichiometry, warming


class Reactor(Unit):
    """in - out + Σ ν extent = 0 for each species or, given no reactions, in - out = 0 by element.

    Parameters
    ----------
    inlets, outlets : str or list of str
        The names of its streams.
    reactions : str, list or dict, optional
        Such as "N2 + 3 H2 -> 2 NH3": one, a list (numbered from 1) or a dict by name.
    extents : float, list or dict, optional
        Known values of ``extent[reaction]``, in moles per time, given like the reactions. The
        others are estimated.
    heats_of_reaction : float, list or dict, optional
        In J/mol of extent at 298.15 K, negative if heat is released. The others come from the
        species' formation enthalpies.
    inerts : str or list of str, optional
        With element balances, species that pass unchanged and need no formula.
    **options
        `duty`, `heat_loss` and `leak`, as for any `Unit`.
    """

    takes_fluids = False

    def __init__(
        self,
        inlets: Names,
        outlets: Names,
        reactions: Names | Mapping[str, str] = (),
        *,
        extents: Quantity | Iterable[Quantity] | Mapping[Any, Quantity] | None = None,
        heats_of_reaction: float | Iterable[float] | Mapping[Any, float] | None = None,
        inerts: Names = (),
        **options: Any,
    ) -> None:
        super().__init__(inlets, outlets, **options)
        self.reactions: dict[Any, str]
        if isinstance(reactions, Mapping):
            self.reactions = {key: as_name(text, "reaction") for key, text in reactions.items()}
        else:
            self.reactions = dict(enumerate(as_names(reactions, "reaction"), 1))
        self._extents = self._by_reaction(extents, "extents")
        self._heats = self._by_reaction(heats_of_reaction, "heats_of_reaction")
        self._inerts = as_names(inerts, "species")

    def outlet_species(self, entering: set[str], basis: Basis) -> set[str]:
        """What a new outlet carries.

        Parameters
        ----------
        entering : set of str
            The species that the inlets carry.
        basis : Basis
            The flowsheet's species.

        Returns
        -------
        set of str
            Those, and all that the reactions or the entering elements can make.
        """
        if self.reactions:
            return entering.union(*self._stoichiometry(basis).values())
        reacting = {
            j: set(one.elements) for j, one in basis.species.items() if j not in self._inerts
        }
        fed = set().union(*(reacting.get(j, ()) for j in entering))
        return entering | {j for j, elements in reacting.items() if elements and elements <= fed}

    def build(self) -> None:
        """Balance species or elements, and energy with the heats of reaction."""
        species = self.basis.species
        if species and (unknown := [j for j in self._inerts if j not in species]):
            raise ModelError(f"the inert {quoted(unknown)} is not a species of the flowsheet.")
        if self.reactions:
            self._balance_reactions()
        elif species:
            self._balance_elements()
        else:
            self.balance_material()

    def _balance_reactions(self) -> None:
        basis = self.basis
        moles = self._stoichiometry(basis)
        self.conserves_flow = basis.mass or not any(sum(nu.values()) for nu in moles.values())
        if basis.mass and not basis.species:
            self.balance_material()
            return
        given = {r: self._extents.get(r, "estimate") for r in moles}
        extent = self.add_quantity("extent", given, kind="extent")
        made: dict[str, Any] = defaultdict(int)
        for r, nu in moles.items():
            for j, flow in self._flows_made(r, nu).items():
                made[j] = made[j] + flow * extent[r]
        self.balance_material(made=dict(made))
        if basis.energy:
            self.balance_energy(heat=-sum(self._heat(r, moles[r]) * extent[r] for r in moles))

    def _stoichiometry(self, basis: Basis) -> dict[Any, dict[str, float]]:
        return {r: stoichiometry(text, basis.species) for r, text in self.reactions.items()}

    def _flows_made(self, reaction: Any, moles: Mapping[str, float]) -> Mapping[str, float]:
        text, carried = self.reactions[reaction], self.sides[""].species
        if inert := [j for j in moles if j in self._inerts]:
            raise ModelError(f'{quoted(inert)} is called inert, but takes part in "{text}".')
        if carried and (missing := [j for j in moles if j not in carried]):
            raise ModelError(f'none of its streams carries {quoted(missing)}, as "{text}" needs.')
        return by_mass(text, moles, self.basis) if self.basis.mass else moles

    def _balance_elements(self) -> None:
        basis, side = self.basis, self.sides[""]
        reacting = {j: basis.species[j].elements for j in side.species if j not in self._inerts}
        if unknown := [j for j, elements in reacting.items() if not elements]:
            raise ModelError(
                f"element balances need a formula for {quoted(unknown)}. Give "
                "Species(name, formula=...), list it under inerts, or give the reactions."
            )
        self.conserves_flow = basis.mass
        net = {j: side.net_flow(j) for j in side.species}
        moles = {j: net[j] / basis.per_mole(j) for j in reacting}
        rows = {
            e: sum(atoms[e] * moles[j] for j, atoms in reacting.items() if e in atoms)
            for e in independent_elements(list(reacting.values()))
        }
        self.add_equations("element", rows)
        passing = [j for j in side.species if j in self._inerts and j in side.passing]
        self.add_equations("components", {j: net[j] for j in passing})
        self.add_equations("absent", absent_fractions(side.streams, [*reacting, *passing]))
        if basis.partial_assays:
            # Mass is conserved in all; moles only in what is not assayed, which is taken as inert.
            assayed = 0 if basis.mass else sum(net[j] for j in reacting)
            self.total = Constraint(expr=side.net_total() - assayed == 0)
        if basis.energy:
            self.balance_energy(heat=sum(self._formation(j) * moles[j] for j in reacting))

    def _heat(self, reaction: Any, moles: Mapping[str, float]) -> float:
        """The heat of reaction at the flowsheet's reference temperature (Kirchhoff's law)."""
        if reaction not in self._heats:
            return sum(nu * self._formation(j) for j, nu in moles.items())
        standard = as_number(self._heats[reaction], "a heat of reaction")
        return standard + sum(nu * warming(j, self.basis) for j, nu in moles.items())

    def _formation(self, species: str) -> float:
        standard = self.basis.species[species].formation_enthalpy
        if standard is None:
            other = ", or give heats_of_reaction" if self.reactions else ""
            raise ModelError(
                f'the heat of reaction needs the formation_enthalpy of "{species}" '
                f"(0 for an element in its standard state). Give it to the Species{other}."
            )
        return standard + warming(species, self.basis)

    def _by_reaction(self, given: Any, what: str) -> dict[Any, Any]:
        if given is None or (isinstance(given, str) and given == "estimate"):
            return {}
        if isinstance(given, Mapping):
            keys = {text: key for key, text in self.reactions.items()}
            keys |= {key: key for key in self.reactions}
            if unknown := [key for key in given if key not in keys]:
                raise ModelError(
                    f"A Reactor's {what} names {unknown[0]!r}, "
                    f"but its reactions are {list(self.reactions)}."
                )
            return {keys[key]: one for key, one in given.items()}
        listed = as_list(given)
        if len(listed) != len(self.reactions):
            raise ModelError(
                f"A Reactor with {len(self.reactions)} reactions got {len(listed)} {what}."
            )
        return dict(zip(self.reactions, listed, strict=True))
