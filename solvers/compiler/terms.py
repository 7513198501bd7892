"""Splits Pyomo expressions into a linear part and terms, and groups terms of the same shape."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
from pyomo.core.base.units_container import _PyomoUnit
from pyomo.core.expr import numeric_expr, relational_expr

from solvers.compiler.callbacks import call_of
from solvers.compiler.shapes import Shape
from solvers.core.errors import Unsupported

_FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")},
}
_OPERATORS = (
    (numeric_expr.SumExpression, "+"),
    (numeric_expr.ProductExpression, "*"),
    (numeric_expr.DivisionExpression, "/"),
    (numeric_expr.PowExpression, "**"),
    (numeric_expr.NegationExpression, "-"),
    (numeric_expr.UnaryFunctionExpression, "function"),
    (numeric_expr.ExternalFunctionExpression, "call"),
    (numeric_expr.Expr_ifExpression, "if"),
    (relational_expr.InequalityExpression, "<"),
    (relational_expr.RangedExpression, "range"),
    (relational_expr.EqualityExpression, "=="),
)
_KINDS: dict[type, str] = {float: "number", int: "number"}


def _kind(node: Any) -> str:
    """What a class of Pyomo node is to us; worked out once for each class."""
    if isinstance(node, int | float | np.number | np.bool_):
        kind = "number"
    elif getattr(node, "_fields", None) == ("formula", "arguments"):
        kind = "recipe"
    elif not hasattr(node, "is_expression_type") or _is_indexed(node):
        kind = "other"
    elif isinstance(node, _PyomoUnit):
        kind = "unit"
    elif node.is_named_expression_type():
        kind = "named"
    elif node.is_expression_type():
        kind = next((name for cls, name in _OPERATORS if isinstance(node, cls)), "other")
    else:
        kind = "variable" if node.is_variable_type() else "input"
    _KINDS[node.__class__] = kind
    return kind


def _is_indexed(node: Any) -> bool:
    return hasattr(node, "is_indexed") and node.is_indexed()


def _less(strict: bool) -> np.ufunc:
    return np.less if strict else np.less_equal


class Collector:
    """Collects rows of the form constant + linear part + Σ factor · term.

    A variable that is not among `variables`, and any mutable parameter, becomes an input. A named
    expression with a `deferred_recipe` is ``formula(*arguments)`` of that, and is not opened: each
    formula is written out once.
    """

    def __init__(self, variables: Sequence[Any]) -> None:
        self._slots = {id(variable): column for column, variable in enumerate(variables)}
        self._terms: dict[int, list[tuple[Shape, int]]] = {}
        self._alive: list[Any] = []  # so that their ids are not given to other nodes
        self._patterns: dict[Any, list[tuple[Shape, list[int], list[float]]]] = {}
        self.inputs: list[Any] = []
        self.shapes: dict[tuple[Any, ...], Shape] = {}
        self.linear: list[float] = []  # row, column, factor, and so on
        self.constants: list[float] = []  # row, value, and so on

    def add(self, row: int, expression: Any, factor: float = 1.0) -> None:
        """Add factor · expression to this row's residual."""
        waiting = [(expression, factor)]
        # Named expressions wait their turn together, so that one used twice is opened once.
        named: dict[int, tuple[Any, float]] = {}
        while waiting or named:
            if not waiting:
                waiting, named = list(reversed(named.values())), {}
            node, factor = waiting.pop()
            kind = _KINDS.get(node.__class__) or _kind(node)
            if kind == "named":
                if (key := id(node)) in named:
                    factor += named[key][1]
                recipe = getattr(node, "deferred_recipe", None)
                named[key] = recipe if recipe and self._is_free(recipe) else node.expr, factor
            elif kind == "+":
                waiting += zip(node.args[::-1], repeat(factor))
            elif kind == "-":
                waiting.append((node.args[0], -factor))
            elif kind == "number":
                self.constants += row, factor * node
            elif kind == "variable" and (slot := self._slot(node)) >= 0:
                self.linear += row, slot, factor
            elif (terms := self._terms.get(id(node))) is None and (
                multiple := _as_multiple(node, kind, factor)
            ):
                waiting.append(multiple)
            else:
                for shape, instance in terms or self._new_terms(node, kind):
                    shape.rows.append(row)
                    shape.instances.append(instance)
                    shape.factors.append(factor)

    def _slot(self, leaf: Any) -> int:
        slot = self._slots.get(id(leaf))
        if slot is None:
            slot = self._slots[id(leaf)] = ~len(self.inputs)
            self.inputs.append(leaf)
        return slot

    def _is_free(self, recipe: Any) -> bool:
        return min([self._slots.get(id(variable), -1) for variable in recipe.arguments]) >= 0

    def _new_terms(self, node: Any, kind: str) -> list[tuple[Shape, int]]:
        terms = self._repeated_terms(node) if kind == "recipe" else self._spelt_terms(node, kind)
        self._alive.append(node)
        self._terms[id(node)] = terms
        return terms

    def _spelt_terms(self, node: Any, kind: str) -> list[tuple[Shape, int]]:
        products: list[tuple[Any, ...]] = [(node,)]
        if kind == "*":
            left, right = node.args
            products = [(left, right)]
            if _kind_of(right) == "+" and _kind_of(left) == "variable":
                # F · Σ x h(T) is far quicker as many short terms than as one long one.
                summands = right.args
                if len(summands) > 1 and all(_kind_of(summand) == "*" for summand in summands):
                    products = [(left, summand) for summand in summands]
        terms = []
        for factors in products:
            tokens: list[Any] = ["*"] * (len(factors) - 1)
            numbers: list[float] = []
            slots: dict[int, int] = {}
            self._spell(factors, tokens, numbers, slots, {})
            key = tuple(tokens)
            shape = self.shapes.get(key) or self.shapes.setdefault(key, Shape(key))
            terms.append(shape.add(slots, numbers))
        return terms

    def _repeated_terms(self, recipe: Any) -> list[tuple[Shape, int]]:
        """Those of the first recipe with this formula, in this one's variables."""
        slots = [self._slots[id(variable)] for variable in recipe.arguments]
        if (pattern := self._patterns.get(recipe.formula)) is not None:
            return [shape.add([slots[k] for k in own], numbers) for shape, own, numbers in pattern]
        written = recipe.formula(*recipe.arguments)
        terms = self._spelt_terms(written, _kind_of(written))
        pattern = self._patterns[recipe.formula] = []
        for shape, instance in terms:
            own, numbers = shape.instance(instance)
            pattern.append((shape, [slots.index(slot) for slot in own], numbers))
        return terms

    def _spell(
        self,
        nodes: Sequence[Any],
        tokens: list[Any],
        numbers: list[float],
        slots: dict[int, int],
        named: dict[int, int],
    ) -> None:
        """Most of compiling is spent here, so a leaf costs no call and common kinds come first."""
        for node in nodes:
            kind = _KINDS.get(node.__class__) or _kind(node)
            if kind == "variable" or kind == "input":
                slot = self._slots.get(id(node)) or self._slot(node)
                tokens.append("variable" if slot >= 0 else "input")
                tokens.append(slots.setdefault(slot, len(slots)))
            elif kind == "number" or kind == "unit":
                tokens.append("number")
                numbers.append(node if kind == "number" else 1.0)
            elif kind == "*":
                tokens.append(kind)
                self._spell(node.args, tokens, numbers, slots, named)
            elif kind == "named" and id(node) in named:
                tokens += "again", named[id(node)]
            else:
                arguments = node.args if kind != "other" else ()
                if kind == "+":
                    tokens += kind, len(arguments)
                elif kind in ("-", "**", "if", "named"):
                    tokens.append(kind)
                elif kind == "call":
                    call, arguments = call_of(node)
                    tokens.append(call)
                else:
                    tokens += _rarer_tokens(kind, node)
                self._spell(arguments, tokens, numbers, slots, named)
                if kind == "named":
                    named[id(node)] = len(named)


def _kind_of(node: Any) -> str:
    return _KINDS.get(node.__class__) or _kind(node)


def _as_multiple(node: Any, kind: str, factor: float) -> tuple[Any, float] | None:
    """factor · node as another node and factor, if it is a product or quotient with a number."""
    if kind != "*" and kind != "/":
        return None
    left, right = node.args
    if kind == "*" and _kind_of(left) == "number":
        return right, factor * left
    if _kind_of(right) != "number":
        return None
    if kind == "*":
        return left, factor * right
    return (left, factor / right) if right else None


def _rarer_tokens(kind: str, node: Any) -> list[Any]:
    if kind == "/":
        return [np.divide]
    if kind == "==":
        return [np.equal]
    if kind == "<":
        return [_less(node.strict)]
    if kind == "range":
        return [kind, *map(_less, node.strict)]
    if kind == "function" and node.getname() in _FUNCTIONS:
        return [_FUNCTIONS[node.getname()]]
    if not hasattr(node, "is_expression_type") or _is_indexed(node):
        raise Unsupported("is not one number, variable or expression, or holds an empty one")
    what = node.getname()
    raise Unsupported(
        f'uses "{what}", which cannot be differentiated here. Write it with + - * / **, '
        f"Expr_if or one of {', '.join(_FUNCTIONS)}, or as a Function"
    )
