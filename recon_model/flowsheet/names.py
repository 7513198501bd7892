"""The user's names for the parts of a model: "S1.F", "S1.x[CH4]", "reactor.duty".

Parts that belong to no stream or unit keep Pyomo's own names.
"""

from collections.abc import Iterator
from typing import Any

from pyomo.core import Block, Constraint, Expression, Var

from recon_model.errors import ModelError
from unit_library import Stream, Unit

# Pyomo reserves "component" on blocks, so units store these balances under the plural.
_SPOKEN = {f"{side}components": f"{side}component" for side in ("", "hot_", "cold_")}


def variables(model: Any) -> dict[str, Any]:
    """Every variable, fixed or free, by name."""
    return _by_name(model, Var)


def expressions(model: Any) -> dict[str, Any]:
    """Every named expression, by name."""
    return _by_name(model, Expression)


def constraints(model: Any) -> dict[str, Any]:
    """The active constraints, by name. A unit's lone total balance has the unit's own name."""
    return _by_name(model, Constraint)


def owners(model: Any) -> dict[str, str]:
    """The unit that each active constraint belongs to. Constraints of no unit are left out."""
    return {
        name: owner.label for name, _, owner in _parts(model, Constraint) if isinstance(owner, Unit)
    }


def _by_name(model: Any, ctype: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, part, _ in _parts(model, ctype):
        if found.setdefault(name, part) is not part:
            raise ModelError(
                f'Two parts of the model are both called "{name}". '
                "Rename the stream or the unit that one of them belongs to."
            )
    return found


def _parts(model: Any, ctype: type) -> Iterator[tuple[str, Any, Any]]:
    """Name, data object, and the stream or unit that holds it (or None)."""
    for top in model.values() if model.is_indexed() else [model]:
        for block, owner, prefix in _blocks(top, None, "", only_active=ctype is Constraint):
            for local, component in block.component_map(ctype).items():
                # A reference is a second name for parts that are listed where they live.
                if component.is_reference():
                    continue
                for index, part in component.items():
                    if ctype is Constraint and not part.active:
                        continue
                    if owner is None:
                        yield part.name, part, None
                    elif ctype is not Constraint or block is not owner:
                        yield prefix + local + _subscript(index), part, owner
                    elif local == "total" and isinstance(owner, Unit) and not owner.basis.species:
                        yield owner.label + _subscript(index), part, owner
                    else:
                        yield prefix + _SPOKEN.get(local, local) + _subscript(index), part, owner


def _blocks(block: Any, owner: Any, prefix: str, *, only_active: bool) -> Iterator[Any]:
    if only_active and not block.active:
        return
    if isinstance(block, Stream) or (isinstance(block, Unit) and block.sides):
        owner, prefix = block, block.label + "."
    yield block, owner, prefix
    for local, component in block.component_map(Block).items():
        if not component.is_reference():
            for index, child in component.items():
                inner = f"{prefix}{local}{_subscript(index)}."
                yield from _blocks(child, owner, inner, only_active=only_active)


def _subscript(index: Any) -> str:
    if index is None:
        return ""
    return f"[{','.join(map(str, index))}]" if isinstance(index, tuple) else f"[{index}]"
