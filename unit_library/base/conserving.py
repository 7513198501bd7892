"""The ready-made variables and balances that a unit's `build` writes its equations with."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Var
from pyomo.core.base.block import ScalarBlock

from unit_library.base.balances import Side, absent_fractions
from unit_library.base.stream import Stream
from unit_library.checks.arguments import Quantity, as_number
from unit_library.checks.errors import ModelError
from unit_library.properties.basis import Basis

Bounds = tuple[float | None, float | None]


class Conserving(ScalarBlock):
    """The part of `Unit` that writes balances over its sides."""

    basis: Basis
    kinds: dict[str, str | None]
    sides: dict[str, Side]
    _duty: Quantity | None
    # The sides on which these cannot change, so that their balances say just that.
    _same_composition: set[str]
    _same_state: set[str]
    # The sides whose outlets share a state, and those with one pressure but for a drop.
    _mixed: set[str]
    _pressure_drops: dict[str, Any]

    def add_quantity(
        self,
        name: str,
        given: Quantity | Mapping[Any, Quantity],
        *,
        kind: str | None = None,
        bounds: Bounds = (None, None),
    ) -> Any:
        """Add a variable, fixed if `given` is a number and free if it is "estimate".

        Parameters
        ----------
        name : str
            The variable's name in the unit.
        given : float, "estimate" or dict
            A dict of these gives an indexed variable.
        kind : str, optional
            Tells the flowsheet its unit of measure: "flow", "amount", "extent", "temperature",
            "temperature difference", "pressure", "pressure difference", "fraction", "ratio",
            "duty" (also for power) or "ua".
        bounds : (float or None, float or None), optional
            Its lower and upper bound; by default none.

        Returns
        -------
        Pyomo variable
        """
        if kind in ("duty", "ua"):
            self._require_energy(name)
        if isinstance(given, Mapping):
            variable, by_index = Var(list(given), bounds=bounds), given
        else:
            variable, by_index = Var(bounds=bounds), {None: given}
        self.add_component(name, variable)
        self.kinds[name] = kind
        lower, upper = bounds
        for index, one in by_index.items():
            if isinstance(one, str) and one == "estimate":
                continue
            what = name if index is None else f"{name}[{index}]"
            number = as_number(one, f'{what}, unless it is "estimate",')
            if lower is not None and number < lower:
                raise ModelError(f"{what} cannot be below {lower:g}, but is {number:g}.")
            if upper is not None and number > upper:
                raise ModelError(f"{what} cannot be above {upper:g}, but is {number:g}.")
            variable[index].fix(number)
        return variable

    def add_equations(self, name: str, rows: Mapping[Any, Any]) -> None:
        """Add an indexed constraint that sets each of these expressions to zero.

        Parameters
        ----------
        name : str
            The constraint's name in the unit.
        rows : dict
            ``{index: expression}``. If it is empty, nothing is added.
        """
        if rows:
            constraint = Constraint(AnyIndex)
            self.add_component(name, constraint)
            for index, row in rows.items():
                constraint[index] = row == 0

    def balance_material(
        self, side: str = "", *, made: Mapping[str, Any] | None = None, mixed: bool = False
    ) -> None:
        """Conserve total flow and each species.

        Where the composition cannot change, equal fractions stand in for component balances, which
        would lose their rank when the flow is shut.

        Parameters
        ----------
        side : str, optional
            Its name, if the unit has several.
        made : dict, optional
            The flow of each species that the unit produces.
        mixed : bool, default False
            Give all outlets one composition.
        """
        streams, made = self.sides[side], made or {}
        unchanged = len(streams.inlets) == 1 and (mixed or len(streams.outlets) == 1) and not made
        if unchanged or not streams.species or streams.basis.partial_assays:
            total = streams.net_total() + sum(made.values())
            self.add_component(on_side(side, "total"), Constraint(expr=total == 0))
        if unchanged:
            self._same_composition.add(side)
        if not streams.species:
            return
        absent = {}
        if not unchanged:
            balanced = streams.passing.union(made)
            rows = {
                j: streams.net_flow(j) + made.get(j, 0) for j in streams.species if j in balanced
            }
            absent = absent_fractions(streams.streams, rows)
            self.add_equations(on_side(side, "components"), rows)
        if unchanged or mixed:
            alike = streams.streams if unchanged else streams.outlets
            absent |= self._equate_fractions(side, alike)
        self.add_equations(on_side(side, "absent"), absent)

    def balance_energy(self, side: str = "", *, heat: Any = None, mixed: bool = False) -> None:
        """Conserve enthalpy, if the flowsheet balances energy. Call it after `balance_material`.

        Where the state cannot change, the balance says just that, and so holds when shut.

        Parameters
        ----------
        side : str, optional
            Its name, if the unit has several.
        heat : Pyomo expression, optional
            Heat or work that is added beside the unit's duty, in the unit of its duties.
        mixed : bool, default False
            Give all outlets one temperature or, for a fluid, one enthalpy.
        """
        if not self.basis.energy:
            return
        streams = self.sides[side]
        heats = [] if heat is None else [heat]
        if self._duty is not None and self.component("duty") is None:
            heats.append(self.add_quantity("duty", self._duty, kind="duty"))
        if side in self._same_composition and not heats and (mixed or len(streams.outlets) == 1):
            self._same_state.add(side)
            inlet, outlet = streams.inlets[0], streams.outlets[0]
            if streams.basis.properties.by_temperature:
                balance = inlet.T - outlet.T
            else:
                balance = inlet.specific_enthalpy() - outlet.specific_enthalpy()
        else:
            balance = self._net_enthalpy(side) + sum(heats)
        self.add_component(on_side(side, "energy"), Constraint(expr=balance == 0))
        if mixed:
            self._equate_outlet_states(side)

    def balance_pressure(self, side: str = "", *, drop: Quantity | None = None) -> None:
        """Give a side's inlets one pressure, and its outlets that less a drop, if it is a fluid.

        Parameters
        ----------
        side : str, optional
            Its name, if the unit has several.
        drop : float or "estimate", optional
            In Pa. It becomes the variable `pressure_drop`. By default there is none.
        """
        streams, name = self.sides[side], on_side(side, "pressure_drop")
        if not streams.basis.is_fluid:
            if drop:
                raise ModelError(
                    f"{name} needs pressures, and only a fluid has them. If "
                    f'"{streams.inlets[0].label}" is one, name it in Flowsheet(fluid=...).'
                )
            return
        lost = 0 if drop is None else self.add_quantity(name, drop, kind="pressure difference")
        self._pressure_drops[side] = lost
        first, *others = streams.inlets
        rows = {s.label: first.P - s.P for s in others}
        rows |= {s.label: first.P - lost - s.P for s in streams.outlets}
        self.add_equations(on_side(side, "pressure"), rows)

    def basis_of(self, quantity: str) -> Basis:
        """How one of the unit's variables is counted.

        Parameters
        ----------
        quantity : str
            Its name, such as "duty" or "hot_leak".

        Returns
        -------
        Basis
            That of the side which the name begins with, or else the unit's own. The two differ
            only where species exchange heat with a fluid.
        """
        side = self.sides.get(quantity.partition("_")[0])
        return self.basis if side is None else side.basis

    def _equate_fractions(self, side: str, streams: Sequence[Stream]) -> dict[Any, Any]:
        """Give the streams one composition. Returns the fractions that must then be zero."""
        first, *others = streams
        shared = [j for j in first.species if all(j in stream.x for stream in others)]
        # Where Σx = 1, the last follows from the others.
        independent = shared if first.basis.partial_assays else shared[:-1]
        rows = {(s.label, j): first.x[j] - s.x[j] for s in others for j in independent}
        self.add_equations(on_side(side, "composition"), rows)
        return absent_fractions(streams, shared)

    def _equate_outlet_states(self, side: str) -> None:
        self._mixed.add(side)
        first, *others = self.sides[side].outlets
        rows = {s.label: first.thermal_state - s.thermal_state for s in others}
        self.add_equations(on_side(side, "temperature"), rows)

    def _duty_per_enthalpy(self, side: str) -> float:
        """The unit's duties are in W if it touches a fluid; those of species may be in kW."""
        basis = self.sides[side].basis
        return 1 if basis is self.basis else basis.watts

    def _net_enthalpy(self, side: str) -> Any:
        return self._duty_per_enthalpy(side) * self.sides[side].net_enthalpy()

    def _require_energy(self, name: str) -> None:
        if not self.basis.energy:
            raise ModelError(f"{name} needs energy balances: make the Flowsheet with energy=True.")


def on_side(side: str, name: str) -> str:
    """The name of a side's variable or equation, as in "hot_leak"."""
    return f"{side}_{name}" if side else name
