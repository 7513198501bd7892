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
    """Name, data object, and the stream or unit that holds it (or None), as declared."""
    for block in model.values() if model.is_indexed() else [model]:
        yield from _walk(block, ctype, None, "")


def _walk(block: Any, ctype: type, owner: Any, prefix: str) -> Iterator[tuple[str, Any, Any]]:
    equations = ctype is Constraint
    if equations and not block.active:
        return
    if isinstance(block, Stream) or (isinstance(block, Unit) and block.sides):
        owner, prefix = block, block.label + "."
    for component in block.component_map().values():
        # A reference is a second name for parts that are listed where they live.
        if component.ctype not in (ctype, Block) or component.is_reference():
            continue
        local = component._name  # Pyomo's local_name is slow, as it adds quotes.
        stem = prefix + local
        if equations and block is owner and component.ctype is Constraint:
            stem = (
                owner.label if _is_lone_balance(component) else prefix + _SPOKEN.get(local, local)
            )
        for index, part in component.items():
            name = stem if index is None else f"{stem}[{_subscript(index)}]"
            if component.ctype is Block:
                yield from _walk(part, ctype, owner, name + ".")
            elif not equations or part.active:
                yield part.name if owner is None else name, part, owner


def _is_lone_balance(constraint: Any) -> bool:
    unit = constraint.parent_block()
    if unit.basis.species or not isinstance(unit, Unit) or constraint.is_indexed():
        return False
    return constraint.local_name == "total" or len(unit.component_map(Constraint)) == 1


def _subscript(index: Any) -> str:
    return ",".join(map(str, index)) if isinstance(index, tuple) else str(index)
