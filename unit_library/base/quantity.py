"""Named quantities that follow from a stream's or a unit's variables, and are made on demand."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pyomo.core.base.expression import ScalarExpression

from unit_library.checks.errors import ModelError


class Amount(NamedTuple):
    """What flows count: "mass", "molar" or "volumetric", and one of it in kg, kmol or m³."""

    kind: str
    size: float


def amount_counted(stream: Any) -> Amount:
    """What this stream's flow counts. Only its flowsheet knows units of measure."""
    if stream.is_fluid:
        return Amount("mass", 1.0)
    return stream.parent_block().parent_block().flow_amount()


def flow_kind(stream: Any) -> str:
    """The kind of that amount, which the basis says where no unit does."""
    try:
        return amount_counted(stream).kind
    except ModelError:
        return "mass" if stream.basis.mass else "molar"


class Derived(ScalarExpression):
    """An expression that knows its name, its owner and the owner's word for it.

    It belongs to no block, so making one does not change the model.
    """

    def __init__(self, owner: Any, word: str, species: str | None, expression: Any) -> None:
        super().__init__(expr=expression)
        self.owner, self.word = owner, word
        self.label = f"{owner.label}.{word}" + ("" if species is None else f"[{species}]")
        self.construct()

    def getname(self, *args: Any, **options: Any) -> str:
        """The label, wherever Pyomo asks for a name."""
        return self.label


class derived:
    """Decorates a method as a quantity of this kind. One that returns a mapping is by species.

    A Pyomo component of the same name on the stream or the unit takes its place.
    """

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def __call__(self, formula: Callable[[Any], Any]) -> Any:
        """Take the decorated method as the formula."""
        self.formula, self.__doc__ = formula, formula.__doc__
        return self

    def __get__(self, owner: Any, cls: type | None = None) -> Any:
        if owner is None:
            return self
        word = self.formula.__name__
        try:
            made = self.formula(owner)
        except ModelError as error:
            raise UndefinedQuantity(f'"{owner.label}.{word}" is not defined: {error}') from None
        if isinstance(made, Mapping):
            return {j: Derived(owner, word, j, one) for j, one in made.items()}
        return Derived(owner, word, None, made)


def derived_on(owner: Any, word: str) -> derived | None:
    """The derived quantity that a stream or a unit has under this word, without making it."""
    formula = getattr(type(owner), word, None)
    return formula if isinstance(formula, derived) else None


class UndefinedQuantity(ModelError, AttributeError):
    """The model lacks the data, such as a density, that a quantity needs."""


class WithDerived:
    """The base of a block that has derived quantities."""

    def __getattr__(self, name: str) -> Any:
        # An undefined one is missing to `hasattr`. Pyomo's own fallback would lose the reason.
        if formula := derived_on(self, name):
            return formula.__get__(self)
        return super().__getattr__(name)  # type: ignore[misc]
