"""The variables that a user names as shared parameters, and which of them are independent."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from recon_model.errors import DataError, ModelError
from recon_model.flowsheet.names import members_of
from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.joint import Joint
from recon_model.wording import listing
from solvers.core.arrays import Floats, Ints, Mask
from solvers.core.bounds import with_fixed
from solvers.core.scaling import scaling_at
from solvers.projection.projection import Projection

_MOST_PARAMETERS = 200


@dataclass(frozen=True, eq=False)
class SharedVariables:
    """Their columns and start values (or NaN). `families` numbers the indexed variable of each."""

    columns: Ints
    starts: Floats
    families: Ints

    @classmethod
    def named(cls, compiled: CompiledModel, parameters: Any) -> "SharedVariables":
        """From a name or a Pyomo variable, several, or a mapping of them to start values."""
        if isinstance(parameters, IndexedComponent_slice):
            parameters = list(parameters)
        if isinstance(parameters, str) or hasattr(parameters, "is_variable_type"):
            parameters = [parameters]
        if not isinstance(parameters, Iterable):
            raise DataError(f"Name the shared parameters, as in ['hx.UA'], not {parameters!r}.")
        by_column: dict[int, tuple[Any, int]] = {}
        for name in parameters:
            for part in _free_members(compiled, name):
                start = parameters[name] if isinstance(parameters, Mapping) else part.value
                if isinstance(start, Mapping):
                    start = start.get(part.index())
                is_number = isinstance(start, Real) and np.isfinite(float(start))
                if not (is_number or start is None):
                    raise DataError(f'The start value of "{name}" must be a number, not {start!r}.')
                by_column[compiled.columns[id(part)]] = start, id(part.parent_component())
        if not 0 < len(by_column) <= _MOST_PARAMETERS:
            raise DataError(
                f"Name from 1 to {_MOST_PARAMETERS} shared parameters, not {len(by_column)}."
            )
        starts, parents = zip(*by_column.values(), strict=True)
        families = np.unique(parents, return_inverse=True)[1]
        return cls(np.array(list(by_column)), np.array(starts, dtype=float), families)

    def independent(self, joint: Joint) -> Mask:
        """Those that can be moved one by one, judged at a solved row.

        Within an indexed variable the rest follow, as the last fraction does from Σx = 1. Other
        variables that the equations alone fix or tie together are refused.
        """
        problem, x = joint.stack[:1].problem(joint.points[:1]), joint.points[0]
        scale = scaling_at(problem, x).variables

        def dependent(which: Mask) -> int:
            fixed = np.isin(np.arange(len(x)), self.columns[which])
            return Projection(with_fixed(problem, fixed, x), x, scale).dependent

        kept = np.ones(len(self.columns), bool)
        if (before := dependent(~kept)) == dependent(kept):
            return kept
        for k in np.flatnonzero(np.bincount(self.families)[self.families] > 1):
            so_far = kept & (self.families == self.families[k]) & (np.arange(len(kept)) <= k)
            kept[k] = dependent(so_far) == before
        if not kept.any() or dependent(kept) > before:
            names = listing(joint.like.compiled.equations.variables[k] for k in self.columns)
            raise ModelError(
                f"The equations and exact values alone fix some of {names}, or tie them together. "
                "Share only independent parameters: the rest follow from them."
            )
        return kept


def _free_members(compiled: CompiledModel, name: Any) -> list[Any]:
    """The variable, or those members of an indexed one that are not fixed."""
    if isinstance(name, str):
        members = [part for key, part in compiled.variables.items() if key.startswith(f"{name}[")]
        parts = members or [compiled.find(name, "parameters")]
    else:
        parts = list(name) if isinstance(name, IndexedComponent_slice) else [name]
    if not (free := [part for part in members_of(parts) if id(part) in compiled.columns]):
        raise ModelError(
            f'"{name}" is not a free variable of the model, so it cannot be estimated. Give its '
            'unit "estimate" in place of a number, or unfix it. For an expression or a Param, add '
            "a variable to stand for it."
        )
    return free
