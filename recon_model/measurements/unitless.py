"""What a model lets on about a variable to which it gives no unit, or one that says too little."""

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

from pyomo.core import Constraint
from pyomo.core.expr import numeric_expr as nodes

from recon_model.flowsheet.key_figure import KeyFigure
from recon_model.flowsheet.names import sides_of
from recon_model.measurements.dimensions import UNKNOWN, Dimension, Inference, of_pyomo
from recon_model.measurements.shares import ABOUT_ONE
from recon_model.units_of_measure.spelling import UnitError, fraction_of
from recon_model.units_of_measure.units import is_gauge, linear_map
from recon_model.wording import listing

_DIFFERENCE = re.compile(
    r"(?i:delta|approach|superheat|subcool|lmtd|(drop|rise)$|^d[tp](_|\d|$))|^d[TP]"
)
_AS_SIZE = "Give a difference in K, delta_degF, bar or psi."
_FRACTION = re.compile(r"(?i)(?P<mole>mole?_?frac)|(?P<mass>mass_?frac)")


class Definitions:
    """A variable that is a term of an equation is in the unit of the other terms."""

    def __init__(self, inference: Inference) -> None:
        self._inference = inference
        self._searched: set[int] = set()
        self._checked: set[int] = set()
        self._equations: dict[int, list[list[tuple[float, Any]]]] = defaultdict(list)

    def dimension(self, variable: Any) -> Dimension:
        """From the equations of its own block and of the whole model's top level; never certain."""
        percentage = UNKNOWN
        for terms in self._rows_of(variable):
            own = sum(factor for factor, term in terms if term is variable)
            others = [(factor, term) for factor, term in terms if own and term is not variable]
            try:
                rest = self._inference.dimension(sum(-f / own * term for f, term in others))
            except UnitError:
                continue
            if rest.powers or rest.complete:
                return replace(rest, complete=False, by_pyomo=False)
            percentage = rest if 100 in rest.factors else percentage
        return percentage

    def _rows_of(self, variable: Any) -> list[list[tuple[float, Any]]]:
        """The coefficients and terms of each equation in which the variable is a term."""
        for block in (variable.parent_block(), variable.model()):
            if block is not None and id(block) not in self._searched:
                self._index_equations(block)
        return self._equations[id(variable)]

    def clash(self, variable: Any) -> str | None:
        """How one of those equations mixes units, if it surely does. Each is checked once."""
        for terms in self._rows_of(variable):
            if id(terms) in self._checked:
                continue
            self._checked.add(id(terms))
            try:
                self._inference.dimension(sum(factor * term for factor, term in terms))
            except UnitError as error:
                return str(error)
        return None

    def check_zeros(self, variable: Any, shifted: Container[int]) -> None:
        """In T2 = T1 + g, not all three can count from absolute zero. `shifted` are so read."""
        for terms in self._rows_of(variable):
            parts = [(factor, term) for factor, term in terms if not isinstance(term, Real)]
            plain = all(abs(factor) == 1 and id(term) in shifted for factor, term in parts)
            if plain and len(parts) > 2 and math.fsum(factor for factor, _ in parts):
                raise UnitError(
                    f"an equation adds up {listing(term.name for _, term in parts)}, so one of "
                    f"them is a difference, yet all are read from a zero of their own. {_AS_SIZE}"
                )

    def _index_equations(self, block: Any) -> None:
        self._searched.add(id(block))
        for row in block.component_data_objects(Constraint, active=True, descend_into=False):
            if row.equality:
                _, body, limit = sides_of(row)
                terms = [*_terms(body, 1.0), *_terms(limit, -1.0)]
                for _, term in terms:
                    self._equations[id(term)].append(terms)


def _terms(node: Any, factor: float) -> Iterator[tuple[float, Any]]:
    if isinstance(node, nodes.SumExpression):
        for argument in node.args:
            yield from _terms(argument, factor)
    elif isinstance(node, nodes.NegationExpression):
        yield from _terms(node.args[0], -factor)
    elif isinstance(node, nodes.ProductExpression) and isinstance(node.args[0], Real):
        yield from _terms(node.args[1], factor * float(node.args[0]))
    else:
        yield factor, node


def check_name(variable: Any, unit: str) -> None:
    """To Pyomo a temperature and a difference of two are alike, and so are all fractions.

    A variable's name may tell them apart. Refuse a reading that seems to be of the other kind.
    """
    word, fraction = variable.parent_component().local_name, fraction_of(unit)
    named = _FRACTION.search(word)
    if fraction and named and {fraction[1], named.lastgroup} == {"mass", "mole"}:
        raise UnitError(
            f"{unit} is a {fraction[1]} fraction, but its name says a {named.lastgroup} fraction. "
            'If the name misleads, write the unit without its basis, as in "%".'
        )
    if variable.get_units() is not None and _DIFFERENCE.search(word) and _has_own_zero(unit):
        declared = of_pyomo(variable.get_units())
        if declared.weight or is_gauge(unit):
            raise UnitError(
                f"its name says a difference, but {unit} counts from a zero of its own. {_AS_SIZE}"
            )


def _has_own_zero(unit: str) -> bool:
    try:
        return is_gauge(unit) or linear_map(unit, "K")[1] != 0
    except UnitError:
        return False


def is_surely_fraction(part: Any) -> bool:
    """Whether it is bounded near 1, or is a key figure, whose formula the user has just written."""
    upper = getattr(part, "ub", None)
    return isinstance(part, KeyFigure) or (upper is not None and upper <= ABOUT_ONE)
