"""Whether a variable without a unit, read in % or ppm, counts fractions of 1 or that unit itself.

Both kinds of model are common, so the model is searched for signs. An equation such as
F f = C c + W w holds on either scale, but only if f, c and w share it; so the variables that such
equations link are judged together.
"""

import math
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

from pyomo.core import Constraint
from pyomo.core.expr import identify_variables
from pyomo.core.expr import numeric_expr as nodes

from recon_model.flowsheet.names import sides_of
from recon_model.measurements.dimensions import UNKNOWN, Inference

ABOUT_ONE = 1.5  # Models bound a fraction at 1.001 or 1.1, to give their solver room.
FRACTION = "dimensionless"
AS_READ = ""

_BY_WHOLE = {1.0: FRACTION, 1e2: "%", 1e6: "ppm", 1e9: "ppb"}
_MOST_TERMS = 200

#: A coefficient, and the variables that it multiplies.
Term = tuple[float, tuple[Any, ...]]


class Shares:
    """Judges the variables of one model. `inference` knows the units that it does state."""

    def __init__(self, inference: Inference) -> None:
        self._inference = inference
        self._sensed: set[int] = set()
        # By variable, the terms of each equation that it is in; None for one that is no polynomial.
        self._equations: dict[int, list[list[Term] | None]] = {}
        self._searched: set[int] = set()
        self._group_units: dict[int, str] = {}

    def expect(self, variables: Iterable[Any]) -> None:
        """These are read as shares. Unlike a flow's, their bounds and values are signs."""
        self._sensed.update(map(id, variables))

    def unit_of(self, part: Any) -> str:
        """FRACTION, a unit such as "%", or AS_READ if the model holds in whichever is read.

        A sum or a mean counts as its variables do. Any other expression is left as a FRACTION.
        """
        variable = next(identify_variables(part), None)
        if variable is None or not (part is variable or part.polynomial_degree() == 1):
            return FRACTION
        whole = self._inference.dimension(part)
        if whole.powers or whole.complete or self._inference.dimension(variable) != UNKNOWN:
            return FRACTION
        self._sensed.add(id(variable))
        if (declared := _declared_unit(variable)) is not None:
            return declared
        self._index_equations(variable)
        if id(variable) not in self._group_units:
            group = self._group_of(variable)
            self._group_units |= dict.fromkeys(map(id, group), self._unit_of_group(group))
        own = _units_shown(variable, self._rows_of(variable), alone=True)
        return next(own, self._group_units[id(variable)])

    def _unit_of_group(self, group: list[Any]) -> str:
        """By the strongest sign in the group."""
        sensed = [variable for variable in group if id(variable) in self._sensed]
        together = set(map(id, sensed))
        telling = [
            (one, [terms for terms in self._rows_of(one) if not _is_scale_free(terms, together)])
            for one in sensed
        ]
        signs = (
            (unit for one in sensed if (unit := _declared_unit(one))),
            (unit for one, rows in telling for unit in _units_shown(one, rows, alone=True)),
            (unit for one, rows in telling for unit in _units_shown(one, rows, alone=False)),
            (AS_READ for one in sensed if max(one.lb or 0, one.value or 0) > ABOUT_ONE),
            (unit for one in group for unit in _units_shown(one, self._rows_of(one), alone=True)),
            (FRACTION for one in group if self._suggests_fractions(one)),
        )
        if (sign := next((unit for kind in signs for unit in kind), None)) is not None:
            return sign
        fits = all(terms and _may_be_as_read(one, terms) for one, rows in telling for terms in rows)
        return AS_READ if fits and any(map(self._rows_of, sensed)) else FRACTION

    def _suggests_fractions(self, variable: Any) -> bool:
        """A stream's fraction does. So does a Pyomo unit: to Pyomo, none means dimensionless."""
        dimension = self._inference.dimension(variable)
        return dimension.by_pyomo or (dimension.complete and not dimension.powers)

    def _group_of(self, variable: Any) -> list[Any]:
        """With all that share an equation with it whose terms have as many factors, or shares."""
        group, seen = [variable], {id(variable)}
        for member in group:
            for terms in self._rows_of(member):
                if not terms or id(terms) in seen:
                    continue
                seen.add(id(terms))
                parts = {id(v): v for _, factors in terms for v in factors}
                if len({len(factors) for _, factors in terms}) > 1:
                    if not _is_scale_free(terms, self._sensed):
                        continue
                    parts = {key: v for key, v in parts.items() if key in self._sensed}
                group += [v for key, v in parts.items() if key not in seen]
                seen.update(parts)
        return group

    def _rows_of(self, variable: Any) -> list[list[Term] | None]:
        return self._equations.get(id(variable), [])

    def _index_equations(self, variable: Any) -> None:
        if id(model := variable.model()) in self._searched:
            return
        self._searched.add(id(model))
        for row in model.component_data_objects(Constraint, active=True):
            if row.equality:
                _, body, limit = sides_of(row)
                terms = _multiplied_out(body - limit)
                for part in identify_variables(body - limit):
                    self._equations.setdefault(id(part), []).append(terms)


def _declared_unit(variable: Any) -> str | None:
    """What its upper bound or its name says."""
    if variable.ub is not None and 0 < variable.ub <= ABOUT_ONE:
        return FRACTION
    if variable.ub == 100:
        return "%"
    return FRACTION if "mole_frac" in variable.name or "mass_frac" in variable.name else None


def _is_scale_free(terms: list[Term] | None, shares: set[int]) -> bool:
    """Whether each term has as many of these variables, so that their scale cancels."""
    return len({sum(id(v) in shares for v in factors) for _, factors in terms or ()}) == 1


def _units_shown(variable: Any, equations: list[list[Term] | None], alone: bool) -> Iterator[str]:
    """The units that equations show, as F x = 100 A does; if `alone`, only as 100 − x does."""
    for terms in filter(None, equations):
        for own, factors in terms:
            if any(v is variable for v in factors) and (len(factors) == 1 or not alone):
                ratios = [abs(c / own) for c, others in terms if len(others) == len(factors) - 1]
                for whole, unit in _BY_WHOLE.items():
                    if any(math.isclose(ratio, whole) for ratio in ratios):
                        yield unit


def _may_be_as_read(variable: Any, terms: list[Term]) -> bool:
    """Whether each term has as many factors, or else a number such as the 2.5 in 2.5 F = C c."""
    own = next((len(f) for _, f in terms if any(factor is variable for factor in f)), 0)
    largest = max(abs(c) for c, f in terms if len(f) == own) if own else math.inf
    return all(
        len(factors) == own or (len(factors) == own - 1 and ABOUT_ONE < abs(c) / largest < 100)
        for c, factors in terms
    )


def _multiplied_out(node: Any) -> list[Term] | None:
    """None for what is no polynomial, or too long a one. A ratio is put over one denominator."""
    try:
        return [term for term in _as_ratio(node)[0] if term[0]]
    except (ArithmeticError, RecursionError):
        return None


def _as_ratio(node: Any) -> tuple[list[Term], list[Term]]:
    """Numerator and denominator. A fixed variable stays a variable."""
    one: list[Term] = [(1.0, ())]
    if isinstance(node, Real) or not node.is_potentially_variable():
        return [(float(node if isinstance(node, Real) else node(exception=False) or 0), ())], one
    if node.is_variable_type():
        return [(1.0, (node,))], one
    parts = [_as_ratio(argument) for argument in node.args]
    if node.is_named_expression_type():
        return parts[0]
    if isinstance(node, nodes.NegationExpression):
        return _times([(-1.0, ())], parts[0][0]), parts[0][1]
    if isinstance(node, nodes.ProductExpression | nodes.DivisionExpression):
        (a, b), (c, d) = parts
        c, d = (c, d) if isinstance(node, nodes.ProductExpression) else (d, c)
        return _times(a, c), _times(b, d)
    if not isinstance(node, nodes.SumExpression):
        raise ArithmeticError
    above: list[Term] = []
    below = one
    for a, b in parts:
        if _is_one(b) and _is_one(below):
            above += a
        else:
            above, below = _times(above, b) + _times(a, below), _times(below, b)
    return above, below


def _is_one(terms: list[Term]) -> bool:
    return len(terms) == 1 and terms[0][0] == 1 and not terms[0][1]


def _times(left: list[Term], right: list[Term]) -> list[Term]:
    if len(left) * len(right) > _MOST_TERMS:
        raise OverflowError
    return [(a * b, (*p, *q)) for a, p in left for b, q in right]
