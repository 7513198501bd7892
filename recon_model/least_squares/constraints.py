"""What a Pyomo model asks for: each part is honoured, or refused by name."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Block, Constraint, Expression, Objective, Set, Suffix, Var, value
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from scipy import sparse

from recon_model.errors import ModelError
from recon_model.flowsheet.names import sides_of
from recon_model.wording import listing
from solvers import Equations, Unsupported, compile_equations
from solvers.core.arrays import Mask

#: A name, and the left and right sides of an equation.
Row = tuple[str, Any, Any]

_DISCRETISE = 'Discretise the model first, as with TransformationFactory("dae.collocation").'
_CHOOSE = "Choose the case that holds, and write it as plain constraints."
_REMEDIES = {
    "Arc": 'Call TransformationFactory("network.expand_arcs").apply_to(model) first.',
    "DerivativeVar": _DISCRETISE,
    "Integral": _DISCRETISE,
    **dict.fromkeys(("Disjunct", "Disjunction", "LogicalConstraint", "SOSConstraint"), _CHOOSE),
}


class Inequality(NamedTuple):
    """lower ≤ body ≤ upper, where a limit is a number or None."""

    name: str
    body: Any
    lower: float | None
    upper: float | None


def check_components(model: Any) -> set[type]:
    """The unusual types among the model's active parts. One that would be ignored is refused."""
    found: set[type] = set()
    for block in model.values() if model.is_indexed() else [model]:
        # Asking for active parts only is far slower, and needed for the unusual kinds alone.
        for kind in block.collect_ctypes():
            usual = kind in (Block, Constraint, Var, Expression, Set)
            part = None if usual else next(block.component_data_objects(kind, active=True), None)
            if part is None:
                continue
            found.add(kind)
            acts = issubclass(kind, ActiveComponent) and kind not in (Objective, Suffix)
            if acts or kind.__name__ in ("DerivativeVar", "Integral"):
                remedy = "Transform the model to plain variables and constraints first."
                raise ModelError(
                    f'"{part.name}" is a {kind.__name__}, which cannot be reconciled. '
                    + _REMEDIES.get(kind.__name__, remedy)
                )
    return found


def compile_rows(columns: Mapping[str, Any], rows: Iterable[Row]) -> tuple[Equations, list[Any]]:
    """As `compile_equations`, with the user's kind of error."""
    try:
        return compile_equations(columns, rows)
    except Unsupported as error:
        raise ModelError(str(error)) from None


class Limits:
    """Splits constraints into equations and inequalities, and watches limits that may change."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._by_finiteness: list[Any] = []
        self._by_value: list[Any] = []

    def split(self, constraints: Mapping[str, Any]) -> list[Row | Inequality]:
        """In the model's order. Inequalities that leave no room between them become equations."""
        parts: list[Row | Inequality] = []
        for name, constraint in constraints.items():
            lower, body, upper = sides_of(constraint)
            if constraint.equality:
                parts.append((name, body, upper))
            else:
                parts += self._inequalities(name, lower, body, upper)
        places = [k for k, part in enumerate(parts) if _is_one_sided(part)]
        sides: list[Any] = [parts[k] for k in places]
        if len(sides) < 2:
            return parts
        free = {id(v): v for s in sides for v in identify_variables(s.body, include_fixed=False)}
        columns = {str(key): variable for key, variable in free.items()}
        excesses, inputs = compile_rows(columns, [(s.name, _excess(s), 0) for s in sides])
        self._by_value += inputs
        tight = _hidden_equalities(excesses.with_inputs(np.array(self._values(), dtype=float)))
        for k in np.flatnonzero(tight):
            parts[places[k]] = sides[k].name, _excess(sides[k]), 0
        if tight.any():
            names = listing(dict.fromkeys(sides[k].name for k in np.flatnonzero(tight)))
            self.notes.append(f"The inequalities {names} leave no room, and count as equalities.")
        return parts

    def watch_bounds(self, variables: Iterable[Any]) -> None:
        """A variable's bound may be a mutable parameter."""
        ends = (end for variable in variables for end in (variable.lower, variable.upper))
        self._by_value += [end for end in ends if not isinstance(end, Real | None)]

    def state(self) -> list[Any]:
        """Changes when the model has to be compiled again for its limits."""
        return [*self._values(), *map(_is_infinite, self._by_finiteness)]

    def _values(self) -> list[float | None]:
        return [value(part, exception=False) for part in self._by_value]

    def _inequalities(self, name: str, lower: Any, body: Any, upper: Any) -> Iterator[Inequality]:
        self._by_finiteness += [end for end in (lower, upper) if not isinstance(end, Real | None)]
        for end, impossible in ((lower, math.inf), (upper, -math.inf)):
            if end is not None and value(end, exception=False) == impossible:
                raise ModelError(f'"{name}" has a limit of {impossible}, which nothing can meet.')
        lower, upper = (None if _is_infinite(end) else end for end in (lower, upper))
        if isinstance(lower, Real) and isinstance(upper, Real):
            yield Inequality(name, body, float(lower), float(upper))
            return
        if lower is not None:
            yield Inequality(name, body - lower, 0, None)
        if upper is not None:
            yield Inequality(name, body - upper, None, 0)


def _is_infinite(limit: Any) -> bool:
    return limit is not None and value(limit, exception=False) in (math.inf, -math.inf)


def _is_one_sided(part: Row | Inequality) -> bool:
    return isinstance(part, Inequality) and None in (part.lower, part.upper)


def _excess(side: Inequality) -> Any:
    """What the inequality keeps at or below zero."""
    return side.body if side.lower is None else -side.body


def _hidden_equalities(excesses: Equations) -> Mask:
    """Which of the inequalities g ≤ 0 can only hold as g = 0, as in a ≤ b and b ≤ a.

    They are those in a sum Σ λ g that is identically zero, with each λ above zero. The identity is
    tested on the tangents at some arbitrary points, and a linear programme finds the λ.
    """
    from scipy.optimize import linprog

    count, width = excesses.shape
    generator, tangents = np.random.default_rng(0), []
    for low, high in [(0.1, 0.9)] if excesses.is_linear else [(0.1, 0.9), (50, 500), (-9, 9)]:
        x = generator.uniform(low, high, width)
        with np.errstate(all="ignore"):
            jacobian, values = excesses.jacobian(x), excesses.residuals(x)
            intercepts, terms = values - jacobian @ x, np.abs(values) + abs(jacobian) @ np.abs(x)
        intercepts[np.abs(intercepts) < 1e-12 * terms] = 0.0
        tangents += [jacobian.T, sparse.csr_array(intercepts[None])]
    matrix = sparse.vstack(tangents, format="csr")
    matrix.data[~np.isfinite(matrix.data)] = 0.0
    for axis in (0, 1):
        largest = abs(matrix).max(axis=axis).toarray().ravel()
        scales = sparse.diags_array(1 / np.where(largest > 0, largest, 1.0))
        matrix = scales @ matrix if axis else matrix @ scales
    # λ is a part up to 1, whose sum is made as large as it can be, and the rest.
    found = linprog(
        np.r_[-np.ones(count), np.zeros(count)],
        A_eq=sparse.hstack([matrix, matrix]),
        b_eq=np.zeros(matrix.shape[0]),
        bounds=[(0, 1)] * count + [(0, 1e4)] * count,
    )
    tested = abs(matrix).sum(axis=0) > 0
    return tested & (found.x[:count] > 0.5) if found.success else np.zeros(count, bool)
