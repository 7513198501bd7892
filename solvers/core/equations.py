"""The compiled equations c(x) = 0: residuals, sparse Jacobian and exact Hessian."""

import copy
import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from solvers.core.arrays import Floats, Ints, Sparse, entry_rows, merged_pattern, with_values
from solvers.core.errors import Unsupported
from solvers.core.function import Call
from solvers.core.groups import Group, second_order, summation

Kept = TypeVar("Kept")


class Workspace(threading.local):
    """Factorisations kept between solves: each thread's own, and never pickled."""

    def __init__(self) -> None:
        self.kept: dict[str, Any] = {}

    def get(self, name: str, make: Callable[[], Kept]) -> Kept:
        """What is kept under this name, made on first use."""
        if name not in self.kept:
            self.kept[name] = make()
        return self.kept[name]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Workspace, ()


class Equations:
    """c(x) = linear @ x + constant + Σ factor · term(x, inputs).

    Made by `compile_equations`.

    Attributes
    ----------
    variables, names : list of str
        The names of the columns and of the rows.
    linear, constant, groups
        The three parts of c(x), in the compiler's own form, which may change.
    inputs : ndarray
        The values of fixed variables and mutable parameters.
    shape : (int, int)
        The numbers of equations and of variables.
    is_linear : bool
        Whether every second derivative is identically zero.
    pattern : scipy.sparse.csr_array
        The Jacobian's entries, in the order of the values that `evaluate` returns.
    kinds : dict
        Named sets of columns, such as "flows", for a strategy that treats some variables
        differently from others. It may be empty.
    incidence : scipy.sparse.csr_array or None
        If `kinds` names "flows": a column for each of them and a row for each unit.
    """

    def __init__(
        self,
        variables: list[str],
        names: list[str],
        linear: Sparse,
        constant: Floats,
        groups: Sequence[Group],
        inputs: Floats,
    ) -> None:
        self.variables, self.names, self.inputs = variables, names, inputs
        self.shape: tuple[int, int] = linear.shape
        self.kinds: dict[str, Ints] = {}
        self.incidence: Sparse | None = None
        self.workspace = Workspace()
        self.linear, self.constant, self.groups = linear, constant, groups
        self.is_linear = not any(len(group.second) for group in groups)

        rows, columns = [entry_rows(linear)], [linear.indices]
        for group in groups:
            rows.append(np.tile(group.rows, len(group.first)))
            columns.append(group.columns(group.first).ravel())
        self.pattern, places = merged_pattern(np.hstack(rows), np.hstack(columns), self.shape)
        del rows, columns
        coefficients = np.bincount(places[: linear.nnz], linear.data, self.pattern.nnz)
        self._offsets = np.concatenate([constant, coefficients])
        self._widths = [sum(len(g.tapes[k].outputs) * g.size for g in groups) for k in range(3)]
        places, entries = places[linear.nnz :], self.pattern.nnz
        self._sums = [summation(linear, groups, order, places, entries) for order in (0, 1)]

    def with_inputs(self, inputs: Floats) -> "Equations":
        """The same equations with other values for the fixed variables and parameters.

        Parameters
        ----------
        inputs : ndarray
            In the order of `inputs`.

        Returns
        -------
        Equations
        """
        copied = copy.copy(self)
        copied.inputs = inputs
        return copied

    def residuals(self, x: Floats) -> Floats:
        """Evaluate c(x).

        Parameters
        ----------
        x : ndarray
            A value for each variable.

        Returns
        -------
        ndarray
            A residual for each equation; NaN where it has no value.
        """
        return self._sums[0] @ self._run(0, x) + self.constant

    def evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """Evaluate c(x) and its first derivatives together.

        Parameters
        ----------
        x : ndarray
            A value for each variable.

        Returns
        -------
        residuals, jacobian : ndarray
            The second has the Jacobian's values, in the order of `pattern`.
        """
        both = self._sums[1] @ self._run(1, x)
        both += self._offsets
        return both[: self.shape[0]], both[self.shape[0] :]

    def jacobian(self, x: Floats) -> Sparse:
        """The first derivatives as a matrix.

        Parameters
        ----------
        x : ndarray
            A value for each variable.

        Returns
        -------
        scipy.sparse.csr_array
            A row for each equation and a column for each variable.
        """
        return with_values(self.pattern, self.evaluate(x)[1])

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        """The second derivatives Σ multiplier · ∇²c.

        Parameters
        ----------
        x : ndarray
            A value for each variable.
        multipliers : ndarray
            A weight for each equation.

        Returns
        -------
        ndarray
            The values, in the order of `hessian_pattern`.
        """
        weights = (multipliers @ self._sums[0])[len(x) :]
        _, places, owners = self._second_order
        values = self._run(2, x)[len(x) :] * weights[owners]
        return np.bincount(places, values, self.hessian_pattern.nnz).astype(float)

    @property
    def hessian_pattern(self) -> Sparse:
        """The entries of the Hessian's lower triangle, as a CSR array."""
        return self._second_order[0]

    @cached_property
    def functions(self) -> list[str]:
        """The names of the Python functions that the equations call, such as a steam table."""
        calls = (call for group in self.groups for call in group.tapes[0].calls)
        return list(dict.fromkeys(call.name for call in calls))

    def wrong_slopes(self, x: Floats) -> list[str]:
        """Compare the gradients given with Python functions with those functions' own values.

        Parameters
        ----------
        x : ndarray
            A value for each variable.

        Returns
        -------
        list of str
            A sentence for each function that disagrees with its gradient there.
        """
        known, found = np.concatenate([x, self.inputs]), []

        def checking(function: Callable[..., Any], *arguments: Any) -> Any:
            if isinstance(function, Call):
                found.append(function.gradient_mismatch(*arguments))
            return function(*arguments)

        with np.errstate(all="ignore"):
            for group in self.groups:
                if group.tapes[0].calls:
                    group.tapes[0].run(known[group.slots], checking)
        return [sentence for sentence in found if sentence]

    def products(self) -> tuple[Ints, Ints, Ints]:
        """(row, variable, variable) wherever a second derivative is not identically zero."""
        found = [np.empty((3, 0), int)]
        for group in self.groups:
            pairs = (group.columns(slots).ravel() for slots in group.second.T)
            found.append(np.stack([np.tile(group.rows, len(group.second)), *pairs]))
        rows, left, right = np.hstack(found)
        return rows, left, right

    def repeated(self, count: int) -> "Equations":
        """Independent copies side by side, to treat many snapshots as one problem.

        Parameters
        ----------
        count : int
            How many. They share the inputs.

        Returns
        -------
        Equations
        """
        groups = [group.repeated(count, *self.shape) for group in self.groups]
        linear = sparse.csr_array(sparse.kron(sparse.eye_array(count), self.linear, format="csr"))
        variables, names = self.variables * count, self.names * count
        return Equations(
            variables, names, linear, np.tile(self.constant, count), groups, self.inputs
        )

    def joined(self, other: "Equations") -> "Equations":
        """These equations and then some more.

        Parameters
        ----------
        other : Equations
            In the same variables, or in the first of them.

        Returns
        -------
        Equations
        """
        (m, n), width = self.shape, other.shape[1]
        shift = n + len(self.inputs) - width
        groups = [group.shifted(m, width, shift) for group in other.groups]
        below = other.linear.copy()
        below.resize(other.shape[0], n)
        both = Equations(
            self.variables,
            self.names + other.names,
            sparse.vstack([self.linear, below], format="csr"),
            np.r_[self.constant, other.constant],
            [*self.groups, *groups],
            np.r_[self.inputs, other.inputs],
        )
        both.kinds, both.incidence = self.kinds, self.incidence
        return both

    def replay(self, x: Any, apply: Callable[..., Any]) -> list[Any]:
        """Write the residuals again in another library's symbols.

        Parameters
        ----------
        x : ndarray of objects
            A symbol or a number for each variable.
        apply : callable
            ``apply(ufunc, *arrays)`` stands in for each NumPy call.

        Returns
        -------
        list
            An expression for each equation.

        Raises
        ------
        Unsupported
            If the equations call a Python function, which has no formula to write.
        """
        if self.functions:
            raise Unsupported(
                f'it needs the equations as formulas, but they call "{self.functions[0]}" in '
                'Python. Use "auto", "ipopt", "sqp" or "multistart"'
            )
        known, linear = np.concatenate([x, self.inputs.astype(object)]), self.linear
        residuals = self.constant.tolist()
        parts = [(entry_rows(linear), linear.data, x[linear.indices])]
        for group in self.groups:
            terms = np.empty(group.slots.shape[1:], dtype=object)
            terms[...] = group.tapes[0].run(known[group.slots], apply)[0]
            parts.append((group.rows, group.factors, terms.ravel()[group.instances]))
        for rows, factors, terms in parts:
            for row, factor, term in zip(rows.tolist(), factors.tolist(), terms, strict=True):
                residuals[row] = residuals[row] + factor * term
        return residuals

    def _run(self, order: int, x: Floats) -> Floats:
        """x, and then the outputs of each group's tape of that order."""
        known, last = np.concatenate([x, self.inputs]) if len(self.inputs) else x, len(x)
        outputs = np.empty(last + self._widths[order])
        outputs[:last] = x
        with np.errstate(all="ignore"):
            for group in self.groups:
                terms = group.tapes[order].run(known.take(group.slots))
                first, last = last, last + len(terms) * group.size
                out = outputs[first:last].reshape(len(terms), *group.slots.shape[1:])
                for k, term in enumerate(terms):
                    out[k] = term
        return outputs

    @cached_property
    def _second_order(self) -> tuple[Sparse, Ints, Ints]:
        return second_order(self.groups, self.shape[1])
