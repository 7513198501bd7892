"""The user's names for the parts of a model: "S1.F", "S1.x[CH4]", "reactor.duty".

Parts that belong to no stream or unit keep Pyomo's own names.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from pyomo.core import Block, Constraint, Expression, Var
from pyomo.core.expr.numvalue import NumericValue

from recon_model.errors import ModelError, did_you_mean
from recon_model.flowsheet.assembly import Assembly
from recon_model.flowsheet.key_figure import KeyFigure
from recon_model.flowsheet.measures import owners_in
from recon_model.wording import listing
from unit_library import Stream, Unit
from unit_library.base.quantity import Derived, derived_on

# Pyomo reserves "component" on blocks, so units store these balances under the plural.
_SPOKEN = {f"{side}components": f"{side}component" for side in ("", "hot_", "cold_")}


def variables(model: Any) -> dict[str, Any]:
    """Every variable, fixed or free, by name."""
    return _by_name(model, Var)


def expressions(model: Any) -> dict[str, Any]:
    """Every named expression, by name."""
    return _by_name(model, Expression)


def key_figures(model: Any) -> list[str]:
    """The names of the model's key figures."""
    declared = (part for block in members_of(model) for part in block.component_objects(Expression))
    if not any(isinstance(part, KeyFigure) for part in declared):  # Far quicker than naming all.
        return []
    return [name for name, part in expressions(model).items() if isinstance(part, KeyFigure)]


def constraints(model: Any) -> dict[str, Any]:
    """The active constraints, by name. A unit's lone total balance has the unit's own name."""
    return _by_name(model, Constraint)


def sides_of(constraint: Any) -> tuple[Any, Any, Any]:
    """Its lower limit, body and upper limit. A row of a MatrixConstraint has no expression."""
    try:
        return constraint.to_bounded_expression()
    except AttributeError:
        return constraint.lower, constraint.body, constraint.upper


def owners(model: Any) -> dict[str, str]:
    """The unit that each active constraint belongs to. Constraints of no unit are left out."""
    return {
        name: owner.label for name, _, owner in _parts(model, Constraint) if isinstance(owner, Unit)
    }


class Names:
    """Finds a model's quantities by any of their names, and their names by the quantities."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self._found: dict[str, Any] = {}

    @cached_property
    def listed(self) -> dict[str, Any]:
        """The model's variables and named expressions."""
        return expressions(self.model) | variables(self.model)

    def get(self, name: str) -> Any:
        """The one variable or expression so called, or None.

        Beside those listed, that is a quantity such as "S1.mass_flow", a part of the model round
        this block, or whatever Pyomo finds by this name, through ports and references too.
        """
        if name in self.listed:
            return self.listed[name]
        if self._found.get(name) is None:
            self._found[name] = self._search(name)
        return self._found[name]

    def name_of(self, part: Any) -> str | None:
        """A name by which `get` finds this variable or named expression, or None."""
        if isinstance(part, Derived):
            return part.label if part.owner.model() is self.model.model() else None
        return self._by_id.get(id(part))

    def hint(self, name: str) -> str:
        """A sentence for the message about a name that `get` does not find."""
        if f"{name}.F" in self.listed:
            return f' Did you mean "{name}.F"?'
        if (several := self._by_pyomo(name)) is not None and several.is_indexed() and len(several):
            return f' It is indexed: name one, as in "{name}[{_subscript(next(iter(several)))}]".'
        port = self._by_pyomo(name.rpartition(".")[0]) if several is None else several
        if members := getattr(port, "vars", None):
            return f' The port "{port.name}" has {listing(members, 20)}.'
        made = [
            f"{owner.label}.{word}" + ("" if index is None else f"[{index}]")
            for owner, _, index in self._owners(name)
            for word in dir(type(owner))
            if derived_on(owner, word)
        ]
        return did_you_mean(name, (one for one in [*self.listed, *made] if one != name))

    @cached_property
    def _by_id(self) -> dict[int, str]:
        return {id(part): name for name, part in self.listed.items()}

    @cached_property
    def _outside(self) -> "Names | None":
        return None if self.model.parent_block() is None else Names(self.model.model())

    def _search(self, name: str) -> Any:
        for owner, word, index in self._owners(name):
            if derived_on(owner, word):
                made = getattr(owner, word)
                if isinstance(made, dict) == (index is not None):
                    return made if index is None else made.get(index)
        if self._outside is not None and (found := self._outside.get(name)) is not None:
            return found
        return found if is_quantity(found := self._by_pyomo(name)) else None

    def _owners(self, name: str) -> list[tuple[Any, str, str | None]]:
        return owners_in(self.model, name) if isinstance(self.model, Assembly) else []

    def _by_pyomo(self, name: str) -> Any:
        try:
            found = None if self.model.is_indexed() else self.model.find_component(name)
        except Exception:  # Pyomo's parser of names raises errors of many kinds.
            return None
        return found if hasattr(found, "is_indexed") else None


def is_quantity(part: Any) -> bool:
    """Whether this is one Pyomo variable, parameter or expression with a number as its value."""
    return isinstance(part, NumericValue) and not part.is_indexed()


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
    references: list[Any] = []
    blocks = members_of(model)
    for block in blocks:
        yield from _walk(block, ctype, None, "", references)
    # A reference is a second name. What it names counts once, and may live outside this model.
    seen = set(map(id, blocks))
    for part in (part for reference in references for part in reference.values()):
        if id(part) in seen or _lies_in(part, seen, active=ctype is Constraint):
            continue
        seen.add(id(part))
        if part.ctype is Block:
            inside = _walk(part, ctype, None, "", references)
            yield from (found for found in inside if id(found[1]) not in seen)
        elif ctype is not Constraint or part.active:
            yield part.name, part, None


def _lies_in(part: Any, blocks: set[int], *, active: bool) -> bool:
    """Whether walking these blocks has met the part."""
    while (part := part.parent_block()) is not None and (part.active or not active):
        if id(part) in blocks:
            return True
    return False


def _walk(
    block: Any, ctype: type, owner: Any, prefix: str, references: list[Any]
) -> Iterator[tuple[str, Any, Any]]:
    equations = ctype is Constraint
    if equations and not block.active:
        return
    if isinstance(block, Stream) or (isinstance(block, Unit) and block.sides):
        owner, prefix = block, block.label + "."
    # The map's keys are plain, whereas Pyomo's local_name is slow, as it adds quotes.
    for local, component in block.component_map().items():
        if (kind := component.ctype) is not ctype and kind is not Block:
            continue
        # A MatrixConstraint calls itself a reference too, but has rows of its own.
        if component.is_reference() and hasattr(component, "referent"):
            references.append(component)
            continue
        stem = prefix + local
        if equations and block is owner and kind is Constraint:
            is_lone = _is_lone_balance(component, owner)
            stem = owner.label if is_lone else prefix + _SPOKEN.get(local, local)
        is_scalar = not component.is_indexed() and len(component)
        for index, part in [(None, component)] if is_scalar else component.items():
            name = stem if index is None else f"{stem}[{_subscript(index)}]"
            if kind is Block:
                yield from _walk(part, ctype, owner, name + ".", references)
            elif not equations or part.active:
                yield part.name if owner is None else name, part, owner


def _is_lone_balance(constraint: Any, unit: Any) -> bool:
    basis = unit.basis
    if basis.species or basis.is_fluid or not isinstance(unit, Unit) or constraint.is_indexed():
        return False
    return constraint.local_name == "total" or len(unit.component_map(Constraint)) == 1


def _subscript(index: Any) -> str:
    return ",".join(map(str, index)) if isinstance(index, tuple) else str(index)


def members_of(parts: Any) -> list[Any]:
    """The single variables, constraints or blocks in a component, or in a list of components."""
    parts = [parts] if hasattr(parts, "is_indexed") else parts
    return [one for p in parts for one in (p.values() if getattr(p, "is_indexed", bool)() else [p])]
