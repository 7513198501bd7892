"""A model's equations, written out in the user's names."""

from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core import is_constant

from recon_model.flowsheet.names import sides_of
from recon_model.least_squares.snapshot import Snapshot
from recon_model.teaching.steps import Equations, Name, Raised, Terms, six_figures
from unit_library.base.quantity import Derived

# How tightly a piece holds together: it is bracketed wherever more is asked of it.
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_SPELT_OUT = 3  # A named expression of so few terms, such as F·x, is written in place.
_MOST_TERMS, _DEEPEST = 600, 60
_PLUS, _MINUS, _SIGN = " + ", " − ", "−"


class Algebra:
    """`equations` has one for each compiled row.

    `definitions` has the named expressions that they use, and `constants` the fixed variables
    and parameters, with the values that they had for this snapshot.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._compiled = compiled = snapshot.compiled
        self._names = {id(part): name for name, part in compiled.names.listed.items()}
        self._given = snapshot.given_by_id()
        self._written: dict[int, tuple[Terms, int]] = {}
        self.definitions: dict[str, Terms] = {}
        self.constants: dict[str, float] = {}
        self.equations = list(self._rows())

    def _rows(self) -> Iterator[Terms]:
        """In the compiler's order: the constraints, then the sensors on no free variable."""
        compiled = self._compiled
        listed = len(compiled.free)
        auxiliary = map(Name, compiled.equations.variables[listed:])
        for constraint in compiled.constraints.values():
            low, body, high = sides_of(constraint)
            if constraint.equality and _has_two_sides(getattr(constraint, "expr", None)):
                body, high = constraint.expr.args
            left = self._terms(body)
            if constraint.equality:
                yield [*left, " = ", *self._terms(high)]
            elif isinstance(low, Real) and isinstance(high, Real):
                limits = f", from {six_figures(float(low))} to {six_figures(float(high))}"
                yield [*left, _MINUS, next(auxiliary), " = ", "0", Name(limits)]
            else:
                for limit, relation in (low, " ≥ "), (high, " ≤ "):
                    if limit is not None:
                        slack, less = next(auxiliary), [_MINUS, *self._terms(limit, _POWER)]
                        start = [*left, *(less if less[1:] != ["0"] else []), _MINUS, slack]
                        yield [*start, " = ", "0", Name(", with "), slack, relation, "0"]
        targets: dict[int, Any] = {}
        for column, target in zip(compiled.sensor_columns, compiled.sensed, strict=True):
            if column >= listed:
                targets.setdefault(column, target)
        for target, name in zip(targets.values(), auxiliary, strict=True):
            if id(target) in self._given:
                left = self._terms(self._given[id(target)])
            else:
                left = self._terms(target.expr if _is_named(target) else target)
            yield [*left, _MINUS, name, " = ", "0"]

    def _terms(self, node: Any, wanted: int = _SUM, depth: int = 0) -> Terms:
        terms, binding = self._write(node, depth + 1)
        if len(terms) > _MOST_TERMS:
            terms, binding = [Name("(too long to write out)")], _ATOM
        loose = binding < wanted or (wanted > _PRODUCT and terms[0] == _SIGN)
        return ["(", *terms, ")"] if loose else terms

    def _write(self, node: Any, depth: int) -> tuple[Terms, int]:
        if isinstance(node, Real):
            return signed(float(node)), _ATOM
        if not node.is_expression_type():
            return self._leaf(node)
        if depth > _DEEPEST:
            return [Name("(too deep to write out)")], _ATOM
        # A part that is shared would otherwise be walked once for each path to it.
        if id(node) not in self._written:
            write = self._named if _is_named(node) else self._operation
            self._written[id(node)] = write(node, depth)
        return self._written[id(node)]

    def _leaf(self, node: Any) -> tuple[Terms, int]:
        if id(node) not in self._names and id(node) not in self._given:
            return self._write(float(node()), 0)  # A constant, or a unit of measure.
        name = self._names.get(id(node)) or node.name
        if id(node) in self._given:
            self.constants[name] = self._given[id(node)]
        return [Name(name)], _ATOM

    def _named(self, node: Any, depth: int) -> tuple[Terms, int]:
        terms, binding = self._write(node.expr, depth + 1)
        if len(terms) <= _SPELT_OUT or id(node) not in self._names:
            return terms, binding
        self.definitions[self._names[id(node)]] = self._terms(node.expr, depth=depth)
        return [Name(self._names[id(node)])], _ATOM

    def _operation(self, node: Any, depth: int) -> tuple[Terms, int]:
        def part(k: int, wanted: int) -> Terms:
            return self._terms(node.args[k], wanted, depth)

        if isinstance(node, nodes.SumExpression):
            present = (k for k, term in enumerate(node.args) if not _is_switched_off(term))
            return _sum(part(k, _SUM) for k in present), _SUM
        if isinstance(node, nodes.NegationExpression):
            return _negated(part(0, _PRODUCT)), _PRODUCT
        if isinstance(node, nodes.ProductExpression):
            return _product(part(0, _PRODUCT), part(1, _PRODUCT)), _PRODUCT
        if isinstance(node, nodes.DivisionExpression):
            return [*part(0, _PRODUCT), " / ", *part(1, _POWER)], _PRODUCT
        if isinstance(node, nodes.PowExpression):
            return [*part(0, _ATOM), Raised(part(1, _SUM))], _POWER
        if isinstance(node, nodes.RelationalExpression):
            strict = getattr(node, "strict", None)
            terms = part(0, _SUM)
            for k, one in enumerate(strict if isinstance(strict, tuple) else [strict], 1):
                terms = [*terms, {None: " = ", True: " < ", False: " ≤ "}[one], *part(k, _SUM)]
            return terms, _SUM
        arguments = [term for k in range(node.nargs()) for term in [", ", *part(k, _SUM)]]
        return [Name(node.getname()), "(", *arguments[1:], ")"], _ATOM


def combination(factors: Iterable[float], names: Iterable[str], constant: float = 0.0) -> Terms:
    """Σ factor · name + constant."""
    pairs = [(signed(factor), name) for factor, name in zip(factors, names, strict=True) if factor]
    parts = [_product(factor, [Name(name)]) for factor, name in pairs]
    if constant or not parts:
        parts.append(signed(constant))
    return _sum(parts)


def definitions(meanings: Iterable[tuple[str, Terms]]) -> Equations:
    """Each as name = terms."""
    return Equations([("", [Name(name), " = ", *terms]) for name, terms in meanings])


def _has_two_sides(equation: Any) -> bool:
    """Whether Pyomo would move a right side that holds variables over to the left."""
    return isinstance(equation, nodes.EqualityExpression) and all(
        not isinstance(side, Real) and side.is_potentially_variable() for side in equation.args
    )


def _is_named(node: Any) -> bool:
    return not isinstance(node, Real) and node.is_named_expression_type()


def _is_switched_off(node: Any) -> bool:
    """Whether a stream makes this term zero, as a liquid does the latent heat of its leak."""
    if isinstance(node, nodes.ProductExpression):
        return _is_switched_off(node.args[0])
    return isinstance(node, Derived) and is_constant(node.expr) and not node()


def signed(value: float) -> Terms:
    """A number, with any minus sign as a term of its own."""
    sign = [_SIGN] if value < 0 else []
    return [*sign, six_figures(abs(float(value)))]


def _negated(terms: Terms) -> Terms:
    return terms[1:] if terms[0] == _SIGN else [_SIGN, *terms]


def _product(left: Terms, right: Terms) -> Terms:
    if left[0] == _SIGN:
        return _negated(_product(left[1:], right))
    if right[0] == _SIGN:
        return _negated(_product(left, right[1:]))
    for one, other in (left, right), (right, left):
        if one == ["1"] and not isinstance(one[0], Name):
            return other
    return [*left, "·", *right]


def _sum(parts: Iterable[Terms]) -> Terms:
    terms: Terms = []
    for part in parts:
        if not terms:
            terms += part
        else:
            terms += [_MINUS, *part[1:]] if part[0] == _SIGN else [_PLUS, *part]
    return terms or ["0"]
