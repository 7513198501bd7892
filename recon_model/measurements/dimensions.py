"""The unit of measure of a Pyomo expression, worked out from those of its variables.

Pyomo's own check does not serve: it knows nothing of a flowsheet's units, rejects `T + 2`, and
does not tell a temperature from a difference of two.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from pyomo.core.base.units_container import units as pyomo_units
from pyomo.core.expr import numeric_expr as nodes

from recon_model.units_of_measure.spelling import UnitError, fraction_of
from recon_model.units_of_measure.units import size_in


@dataclass(frozen=True)
class Dimension:
    """An expression counts in `size` × the product of the units in `powers`.

    Plain numbers may be shares, or constants with units that nobody wrote down, or a conversion
    by hand. So those that multiply the whole (`factors`) or are added to it (`shift`) are kept.
    """

    powers: Mapping[str, float] = field(default_factory=dict)
    size: float = 1.0
    name: str = ""  # how the model itself spells the unit, if it does
    factors: tuple[float, ...] = ()
    shift: float = 0.0
    complete: bool = True  # whether every variable in it has a unit
    by_pyomo: bool = False
    per_flow: float = 0.0  # the power of a flow unit that nobody has stated, and `powers` assumes
    weight: float = 0.0  # the sum of the coefficients of its temperatures; NaN if not linear

    @property
    def spelling(self) -> str:
        """The product of `powers`, as `linear_map` reads it."""
        if not self.powers:
            return self.name if fraction_of(self.name) and not self.by_pyomo else "dimensionless"
        if list(self.powers.values()) == [1]:
            return next(iter(self.powers))
        parts = sorted(self.powers.items(), key=lambda part: -part[1])
        return "*".join(f"({u})" if p == 1 else f"({u})**{p:g}" for u, p in parts)

    @property
    def label(self) -> str:
        """The unit in words for the user."""
        scale = "" if math.isclose(self.size, 1) else f"{self.size:g} "
        return self.name or scale + self.spelling

    @property
    def certain(self) -> bool:
        """Whether nothing in the expression could hide a unit."""
        return self.complete and (not self.factors or math.isclose(self.weight, 1))

    def times(self, other: "Dimension", power: float = 1.0) -> "Dimension":
        """The product with other ** power."""
        powers = dict(self.powers)
        for unit, exponent in other.powers.items():
            powers[unit] = round(powers.get(unit, 0) + power * exponent, 9)
        return Dimension(
            {unit: exponent for unit, exponent in powers.items() if exponent},
            self.size * other.size**power,
            factors=(*self.factors, *(factor**power for factor in other.factors)),
            complete=self.complete and other.complete,
            by_pyomo=self.by_pyomo or other.by_pyomo,
            per_flow=self.per_flow + power * other.per_flow,
            weight=math.nan if self.weight or (other.weight and power > 0) else 0.0,
        )

    def scaled(self, number: float) -> "Dimension":
        """The product with a plain number."""
        factors = self.factors if abs(number) in (0, 1) else (*self.factors, abs(number))
        return replace(
            self, factors=factors, shift=self.shift * number, weight=self.weight * number
        )


UNKNOWN = Dimension(complete=False)


def spelt(unit: str) -> Dimension:
    """Of a variable whose unit has a plant's spelling."""
    if fraction := fraction_of(unit):
        return Dimension(name=unit, size=fraction[0])
    return Dimension({unit: 1.0}, name=unit, weight=float(unit == "K"))


def of_pyomo(unit: Any) -> Dimension:
    """Of one of Pyomo's units, in SI by Pyomo's own definitions: its barrel is not a plant's."""
    registry = pyomo_units.pint_registry
    parsed = registry.parse_units(pyomo_units.get_units(unit).to_string(verbose=True))
    one = registry.Quantity(1.0, parsed).to_base_units()
    powers = {name: p for name, p in one.unit_items() if name not in ("radian", "count")}
    is_temperature = powers == {"kelvin": 1} and "delta_" not in f"{parsed:D}"
    return Dimension(powers, one.magnitude, str(unit), by_pyomo=True, weight=float(is_temperature))


class Inference:
    """Walks expressions. `stated` gives the dimension of a flowsheet's own part, or else None."""

    def __init__(self, stated: Callable[[Any], Dimension | None]) -> None:
        self._stated = stated
        self._of_units: dict[str, Dimension] = {}
        self._of_named: dict[int, tuple[Any, Dimension | float]] = {}

    def dimension(self, expression: Any) -> Dimension:
        """Raises UnitError if it adds quantities that are surely in different units."""
        try:
            found = self._walk(expression)
        except RecursionError:
            return UNKNOWN
        return found if isinstance(found, Dimension) else UNKNOWN

    def _walk(self, node: Any) -> Dimension | float:
        """A plain number stays a number."""
        if isinstance(node, Real):
            return float(node)
        if node is None:  # A named expression that is still empty.
            return UNKNOWN
        if not node.is_expression_type():
            return self._leaf(node)
        if node.is_named_expression_type():
            if id(node) not in self._of_named:
                self._of_named[id(node)] = node, self._stated(node) or self._walk(node.expr)
            return self._of_named[id(node)][1]
        if isinstance(node, nodes.Expr_ifExpression):
            return replace(_sum([self._walk(branch) for branch in node.args[1:]]), weight=math.nan)
        parts = [self._walk(argument) for argument in node.args]
        if not any(isinstance(part, Dimension) for part in parts):
            return _number(node)
        if isinstance(node, nodes.SumExpression):
            return _sum(parts)
        if isinstance(node, nodes.NegationExpression):
            return _product(parts[0], -1.0, 1)
        if isinstance(node, nodes.ProductExpression | nodes.DivisionExpression):
            return _product(
                parts[0], parts[1], 1 if isinstance(node, nodes.ProductExpression) else -1
            )
        if isinstance(node, nodes.PowExpression):
            base, power = parts
            return _product(Dimension(), base, power) if isinstance(power, float) else UNKNOWN
        if isinstance(node, nodes.AbsExpression):
            return parts[0]
        if isinstance(node, nodes.UnaryFunctionExpression):
            return _product(Dimension(), parts[0], 0.5 if node.getname() == "sqrt" else 0)
        return self._of_unit(node.get_units()) if hasattr(node, "get_units") else UNKNOWN

    def _leaf(self, leaf: Any) -> Dimension | float:
        if leaf.is_variable_type():
            return self._stated(leaf) or self._of_unit(leaf.get_units())
        unit = leaf.get_units() if hasattr(leaf, "get_units") else pyomo_units.get_units(leaf)
        return _number(leaf) if unit is None else self._of_unit(unit)

    def _of_unit(self, unit: Any) -> Dimension:
        if unit is None:
            return UNKNOWN
        if (key := str(unit)) not in self._of_units:
            self._of_units[key] = of_pyomo(unit)
        return self._of_units[key]


def _number(constant: Any) -> Dimension | float:
    """A parameter without a unit is a plain number."""
    value = constant(exception=False)
    return UNKNOWN if value is None else float(value)


def _product(left: Any, right: Any, power: float) -> Dimension:
    """left × right ** power, where one of them may be a plain number."""
    if isinstance(right, float):
        return left.scaled(right**power if right else 0.0)
    if not power:
        return left
    if isinstance(left, float):
        return (right if power == 1 else Dimension().times(right, power)).scaled(left)
    return left.times(right, power)


def _sum(parts: Sequence[Dimension | float]) -> Dimension:
    """Terms share one unit, so the surest of them speaks for all."""
    terms = [part for part in parts if isinstance(part, Dimension)] or [UNKNOWN]
    sure = [term for term in terms if term.complete and not term.factors]
    for term in sure[1:]:
        if not _same_unit(term, sure[0]):
            raise UnitError(f"it adds a term in {term.label} to one in {sure[0].label}.")
    surest = max(sure or terms, key=lambda t: (t.complete, bool(t.powers), bool(t.weight)))
    shift = sum(part if isinstance(part, float) else part.shift for part in parts)
    weight = sum(term.weight for term in terms)
    return replace(surest, shift=shift, weight=0.0 if abs(weight) < 1e-12 else weight)


def _same_unit(one: Dimension, other: Dimension) -> bool:
    gain = 1.0 if one.powers == other.powers else size_in(one.spelling, other.spelling)
    return gain is not None and math.isclose(gain * one.size, other.size, rel_tol=1e-6)
