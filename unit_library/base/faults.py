"""Leaks and heat losses, for any unit, whoever wrote its equations.

A fault is a tap on one of the unit's streams, just inside the unit. Where the equations speak of
an outlet's flow, they then mean the flow plus the leak; of an inlet's, the flow minus the leak.
A heat loss taps the stream's enthalpy in the same way.
"""

from collections.abc import Iterable
from typing import Any

from pyomo.core import Constraint, Var
from pyomo.core.expr import (
    ExternalFunctionExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
    differentiate,
    identify_variables,
    replace_expressions,
)
from pyomo.core.expr.numvalue import is_potentially_variable

from unit_library.base.balances import Side
from unit_library.base.conserving import Conserving, on_side
from unit_library.base.stream import Stream, enthalpy_within, named_parts
from unit_library.checks.arguments import Quantity, quoted
from unit_library.checks.errors import ModelError


class Faulty(Conserving):
    """The part of `Unit` that adds leaks and heat losses to its equations."""

    def fault_terms(self) -> dict[str, list[tuple[Any, Any]]]:
        """For each fault not yet estimated, what one unit of it adds to each constraint's body.

        Returns
        -------
        dict
            ``{fault: [(constraint, term), ...]}``. The faults are "leak" (for an exchanger
            "hot_leak" and "cold_leak") and "heat_loss".
        """
        terms = {}
        for fault, side in self._fault_sides().items():
            existing = self.component(fault)
            if existing is not None and not (existing.ctype is Var and existing.fixed):
                continue
            if found := self._terms(fault, side):
                terms[fault] = found
        return terms

    def add_fault(self, fault: str, size: Quantity = "estimate") -> None:
        """Give the unit a leak or a heat loss, as a variable of that name.

        Parameters
        ----------
        fault : str
            "leak" (for an exchanger "hot_leak" or "cold_leak") or "heat_loss".
        size : float or "estimate", default "estimate"
            In the unit of the flows or of the duties.
        """
        heat = fault == "heat_loss"
        if heat:
            self._require_energy(fault)
        sides = self._fault_sides()
        if fault not in sides:
            raise ModelError(f'there is no fault "{fault}". Choose from {quoted(sides)}.')
        if self.component(fault) is not None:
            if size != "estimate":
                raise ModelError(f"it already has a {fault}.")
            self.component(fault).unfix()
            return
        side = sides[fault]
        if heat and side in self._same_state:
            self._restore_enthalpy_balance(side)
        constraints = [constraint for constraint, _ in self._terms(fault, side)]
        if not constraints:
            used = "enthalpy" if heat else "flow"
            raise ModelError(f"a {fault} changes nothing, as no equation uses its streams' {used}.")
        # A unit colder than its surroundings gains heat, so only leaks have a sign.
        variable = self.add_quantity(
            fault, size, kind="duty" if heat else "flow", bounds=(None if heat else 0, None)
        )
        tap = self._tap(side, heat=heat)
        for constraint in constraints:
            constraint.set_value(tap.apply(constraint.expr, variable))

    def _fault_sides(self) -> dict[str, str]:
        sides = {on_side(side, "leak"): side for side in self.sides}
        if self.basis.energy:
            sides["heat_loss"] = next(iter(self.sides))
        return sides

    def _tap(self, side: str, *, heat: bool) -> "Tap":
        per_heat = 1 / self._duty_per_enthalpy(side) if heat else 0
        return Tap(self.sides[side], self.inlets + self.outlets, per_heat)

    def _terms(self, fault: str, side: str) -> list[tuple[Any, Any]]:
        tap = self._tap(side, heat=fault == "heat_loss")
        constraints = self.component_data_objects(Constraint, active=True)
        terms = [(constraint, tap.derivative(constraint.body)) for constraint in constraints]
        if fault == "heat_loss" and side in self._same_state:
            # This row is per unit of flow. The tiny term keeps a shut unit's derivative finite.
            outlets, row = self.sides[side].outlets, self.component(on_side(side, "energy"))
            flow = self.sides[side].inlets[0].F if len(outlets) == 1 else sum(s.F for s in outlets)
            if self.sides[side].basis.properties.by_temperature:
                flow = flow * outlets[0].heat_capacity()
            terms.append((row, -1 / (self._duty_per_enthalpy(side) * flow + 1e-30)))
        return [(row, term) for row, term in terms if term is not None and row.active]

    def _restore_enthalpy_balance(self, side: str) -> None:
        balance = self._net_enthalpy(side)
        if (leak := self.component(on_side(side, "leak"))) is not None:
            balance = self._tap(side, heat=False).apply(balance, leak)
        self.component(on_side(side, "energy")).set_value(balance == 0)
        self._same_state.remove(side)


class Tap:
    """How one unit of a leak or of a heat loss moves a side's stream quantities.

    It sits on the side's outlet if there is just one, and otherwise on its first inlet.
    `heat` is the enthalpy that one unit of a heat loss takes, and 0 for a leak.
    """

    def __init__(self, side: Side, streams: Iterable[Stream], heat: float) -> None:
        at_inlet = len(side.outlets) != 1 and bool(side.inlets)
        stream, sign = (side.inlets[0], -1) if at_inlet else (side.outlets[0], 1)
        if heat:
            moved = [(stream.enthalpy, sign * heat)]
        else:
            moved = [(stream.F, sign)]
            moved += [(stream.flow[j], sign * stream.x[j]) for j in stream.species]
            if stream.basis.energy:
                moved.append((stream.enthalpy, sign * enthalpy_within(stream, [stream])))
        self._moved = {id(quantity): (quantity, rate) for quantity, rate in moved}
        # Mapping the streams' named expressions to themselves keeps them whole and shared.
        self._named = {id(part): part for stream in streams for part in named_parts(stream)}

    def apply(self, expression: Any, size: Any) -> Any:
        """The expression as it reads with a fault of this size."""
        moved = {key: quantity + size * rate for key, (quantity, rate) in self._moved.items()}
        return replace_expressions(expression, self._named | moved)

    def derivative(self, node: Any) -> Any:
        """The derivative of an expression by the fault's size, at size zero; None if it is 0."""
        if id(node) in self._moved:
            return self._moved[id(node)][1]
        if id(node) in self._named or not is_potentially_variable(node) or node.is_variable_type():
            return None
        if isinstance(node, SumExpression):
            terms = [self.derivative(term) for term in node.args]
        elif isinstance(node, NegationExpression):
            rate = self.derivative(node.args[0])
            return None if rate is None else -rate
        elif isinstance(node, ProductExpression):
            left, right = node.args
            pairs = ((self.derivative(left), right), (self.derivative(right), left))
            terms = [rate * other for rate, other in pairs if rate is not None]
        else:
            return self._by_pyomo(node)
        terms = [rate for rate in terms if rate is not None]
        return sum(terms) if terms else None

    def _by_pyomo(self, node: Any) -> Any:
        """The same for any other kind of node, which is far slower."""
        size = Var()
        size.construct()
        tapped = self.apply(node, size)
        if not any(variable is size for variable in identify_variables(tapped)):
            return None
        if _calls_a_function(node):  # which Pyomo cannot differentiate
            step = 1e-6 * abs(next(iter(self._moved.values()))[0]) + 1e-12
            return (self.apply(node, step) - self.apply(node, -step)) / (2 * step)
        rate = differentiate(tapped, wrt=size, mode=differentiate.Modes.reverse_symbolic)
        return replace_expressions(rate, self._named | {id(size): 0})


def _calls_a_function(node: Any) -> bool:
    if isinstance(node, ExternalFunctionExpression):
        return True
    return any(map(_calls_a_function, getattr(node, "args", ())))
