"""A mixture parts into a vapour and a liquid that are in equilibrium."""

import math
from collections.abc import Callable, Iterator, Mapping
from statistics import fmean
from typing import Any

from pyomo.core import exp

from unit_library.base.regime import Regime
from unit_library.base.unit import Unit
from unit_library.base.valid_range import ValidRange
from unit_library.checks.arguments import Names, Quantity, as_name, quoted
from unit_library.checks.errors import ModelError
from unit_library.properties.constants import ATMOSPHERE

_COLDEST = 20.0  # kelvin above the pole of Antoine's equation


class Flash(Unit):
    """Component balances, and y = K x for each species, at the flash's own `T` and `P`.

    By Raoult's law K = Psat(T) / P, with Psat from each species' `antoine` constants. With energy
    balances both outlets leave at `T`, and the vapour carries its `heat_of_vaporization`.

    Parameters
    ----------
    inlets : str or list of str
        The names of its inlets, streams of species. For a pure fluid, use a `Drum`.
    vapor, liquid : str
        The names of its outlets.
    K : dict, optional
        K values by species, in place of Raoult's law: a number, "estimate", or a function of
        (T, P) that returns a Pyomo expression. They are ratios of mole fractions. A number or an
        estimate becomes the variable ``K[species]``.
    T : float or "estimate", default "estimate"
        In K.
    P : float or "estimate", default "estimate"
        In Pa. There is no `T` or `P` if nothing depends on it.
    **options
        `duty`, `heat_loss` and `leak`, as for any `Unit`. Without them it is adiabatic.

    Examples
    --------
    >>> from recon_model import Flowsheet, reconcile
    >>> from unit_library import Flash
    >>> fs = Flowsheet("flash", ["light", "heavy"])
    >>> fs.drum = Flash("feed", vapor="gas", liquid="oil", K={"light": 2, "heavy": 0.5})
    >>> result = reconcile(fs, {"feed.F": (100, 1), "feed.x[light]": (0.4, 0.01)})
    >>> round(result.estimate("gas.F").value, 6)
    20.0
    """

    takes_fluids = False

    def __init__(
        self,
        inlets: Names,
        vapor: str,
        liquid: str,
        *,
        K: Mapping[str, Quantity | Callable[[Any, Any], Any]] | None = None,
        T: Quantity = "estimate",
        P: Quantity = "estimate",
        **options: Any,
    ) -> None:
        super().__init__(inlets, [as_name(vapor, "stream"), as_name(liquid, "stream")], **options)
        if not isinstance(K, Mapping | None):
            raise ModelError(f'Give K by species, as in K={{"methane": 12.5}}, not {K!r:.60}.')
        self._ratios, self._temperature, self._pressure = dict(K or {}), T, P

    def build(self) -> None:
        """Balance each species and the energy, and put the outlets in equilibrium."""
        vapor, liquid = self.outlets
        if not self.basis.species or self.basis.partial_assays:
            raise ModelError("a Flash needs species, and the whole composition of its streams.")
        if unknown := [j for j in self._ratios if j not in self.basis.species]:
            raise ModelError(f"K is given for {quoted(unknown)}, which is no species.")
        self.balance_material()
        shared = [j for j in vapor.species if j in liquid.species]
        K = self._k_values(shared)
        y, x = (s.mole_fraction if self.basis.mass else s.x for s in self.outlets)
        self.add_equations("equilibrium", {j: y[j] - K[j] * x[j] for j in shared})
        self._single_phase = {}
        if len(shared) == len(vapor.species):
            bubble = sum(K[j] * x[j] for j in shared)
            self._single_phase["below its bubble point"] = vapor.F, bubble <= 1
        if len(shared) == len(liquid.species):
            dew = sum(y[j] / (K[j] + 1e-30) for j in shared)
            self._single_phase["above its dew point"] = liquid.F, dew <= 1
        if self.basis.energy:
            vapor.set_phase("vapor")
            liquid.set_phase("liquid")
            self.balance_energy()
            self.add_equations("temperature", {s.label: self.T - s.T for s in self.outlets})

    def regimes(self) -> Iterator[Regime]:
        """Yield the two regimes in which one phase leaves alone, so nothing is in equilibrium."""
        rows = list(self.equilibrium.values()) if self.component("equilibrium") else []
        for name, (flow, inside) in self._single_phase.items():
            note = f"{name.capitalize()}, so it gives one phase and no equilibrium holds"
            yield Regime(name, at_bound=[flow], drops=rows, valid_if=inside, note=note)

    def valid_ranges(self) -> Iterator[ValidRange]:
        """Yield the temperatures at which each species' Antoine constants hold."""
        for one in self._by_raoult:
            if (ends := one.antoine_range) is not None:
                note = (
                    f'The vapour pressure of "{one.name}" holds from {ends[0]:g} to {ends[1]:g} K '
                    "only. It is extrapolated at"
                )
                yield ValidRange(self.T, *ends, note)

    def _k_values(self, shared: list[str]) -> dict[str, Any]:
        self._by_raoult = [self.basis.species[j] for j in shared if j not in self._ratios]
        if lacking := [one.name for one in self._by_raoult if not one.antoine]:
            raise ModelError(
                f"Raoult's law needs the vapour pressure of {quoted(lacking)}. Give "
                "Species(name, antoine=(A, B, C)), or give the Flash its K value."
            )
        functions = {j: K for j, K in self._ratios.items() if callable(K)}
        self._add_state(needed=bool(self._by_raoult or functions))
        K = {j: function(self.T, self.P) for j, function in functions.items()}
        for one in self._by_raoult:
            A, B, C = one.antoine
            K[one.name] = exp(math.log(10) * (A - B / (self.T + C))) / self.P
        if given := {j: k for j, k in self._ratios.items() if not callable(k)}:
            K |= self.add_quantity("K", given, kind="ratio", bounds=(0, None)).items()
        return K

    def _add_state(self, needed: bool) -> None:
        """An unread T or P starts where the species boil, on average, at the given P or 1 atm."""
        constants, pressure = [one.antoine for one in self._by_raoult], ATMOSPHERE
        if needed or self._pressure != "estimate":
            P = self.add_quantity("P", self._pressure, kind="pressure", bounds=(1e-3, None))
            pressure = P.value or ATMOSPHERE
            P.set_value(pressure)
        if needed or self.basis.energy or self._temperature != "estimate":
            coldest = _COLDEST + max([0, *(-C for *_, C in constants)])
            T = self.add_quantity(
                "T", self._temperature, kind="temperature", bounds=(coldest, None)
            )
            boiling = [B / max(A - math.log10(pressure), 1) - C for A, B, C in constants]
            if constants and not T.fixed:
                T.set_value(max(fmean(boiling), coldest))
