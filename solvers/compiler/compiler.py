"""From Pyomo expressions to compiled equations."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from solvers.compiler.shapes import Shape
from solvers.compiler.terms import Collector
from solvers.core.arrays import Floats, by_row
from solvers.core.equations import Equations
from solvers.core.errors import Unsupported
from solvers.core.groups import Group
from solvers.core.tape import Tape


def compile_equations(
    variables: Mapping[str, Any], rows: Iterable[tuple[str, Any, Any]]
) -> tuple[Equations, list[Any]]:
    """Compile Pyomo expressions into equations that NumPy evaluates and differentiates.

    Parameters
    ----------
    variables : dict
        ``{name: Pyomo variable}``, in the order of the columns.
    rows : iterable of (name, left, right)
        Each gives the equation left − right = 0.

    Returns
    -------
    equations : Equations
        Its `inputs` are left as NaN.
    inputs : list
        The Pyomo components behind them: every other variable that was met, and the mutable
        parameters.

    Examples
    --------
    >>> import numpy as np
    >>> from pyomo.environ import ConcreteModel, Var
    >>> from solvers import compile_equations
    >>> m = ConcreteModel()
    >>> m.a, m.b = Var(), Var()
    >>> equations, _ = compile_equations({"a": m.a, "b": m.b}, [("area", m.a * m.b, 6)])
    >>> equations.jacobian(np.array([2.0, 5.0])).toarray()
    array([[5., 2.]])
    """
    collector, names = Collector(list(variables.values())), []
    for row, (name, left, right) in enumerate(rows):
        names.append(name)
        try:
            collector.add(row, left)
            collector.add(row, right, -1.0)
        except Unsupported as error:
            raise Unsupported(f'"{name}" {error}.') from None
        except RecursionError:
            raise _too_deep(name) from None

    shape = len(names), len(variables)
    row, column, factor = np.array(collector.linear, dtype=float).reshape(-1, 3).T
    linear = sparse.csr_array(
        (factor, (row.astype(np.int32), column.astype(np.int32))), shape=shape
    )
    linear.eliminate_zeros()
    row, value = np.array(collector.constants, dtype=float).reshape(-1, 2).T
    constant = np.bincount(row.astype(int), value, len(names)).astype(float)
    groups = []
    for terms in collector.shapes.values():
        try:
            groups.append(_group(terms, len(variables)))
        except RecursionError:
            raise _too_deep(names[terms.rows[0]]) from None
    inputs = collector.inputs
    del collector  # Its tables are larger than the equations, which can have their memory.
    unknown: Floats = np.full(len(inputs), np.nan)
    return Equations(list(variables), names, linear, constant, groups, unknown), inputs


def _too_deep(name: str) -> Unsupported:
    return Unsupported(
        f'"{name}" is nested too deeply. Give its inner parts variables of their own.'
    )


def _group(shape: Shape, variables: int) -> Group:
    """Differentiate a shape once, for all its instances."""
    formula, term = shape.formula(by_row(np.array(shape.numbers, dtype=float), shape.count))
    first = formula.gradient(term)
    second = {
        (i, j): node
        for i, derivative in first.items()
        for j, node in formula.gradient(derivative).items()
        if j <= i
    }
    # A kink or a jump has no second derivative to show for it, but is not linear.
    for slot in formula.switching():
        first = {slot: formula.zero} | first
        second.setdefault((slot, slot), formula.zero)
    slots = by_row(np.array(shape.slots, dtype=np.intp), shape.count).T
    return Group(
        tapes=(
            Tape(formula, [term]),
            Tape(formula, [term, *first.values()]),
            Tape(formula, list(second.values())),
        ),
        first=np.array(list(first), dtype=int),
        second=np.array(list(second), dtype=int).reshape(-1, 2),
        slots=np.ascontiguousarray(np.where(slots < 0, variables + ~slots, slots)[:, None, :]),
        rows=np.array(shape.rows),
        instances=np.array(shape.instances),
        factors=np.array(shape.factors, dtype=float),
    )
