"""A named expression that is written out only when something looks into it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pyomo.core.base.expression import ExpressionData, ScalarExpression


class Recipe(NamedTuple):
    """``formula(*arguments)``, for distinct variables. Equal formulas write the same expression."""

    formula: Callable[..., Any]
    arguments: Sequence[Any]


class Deferred(ScalarExpression):
    """Stands for a recipe, and turns into a plain `Expression` on first use.

    Enthalpies would be a third of a flowsheet's memory, and differ only in their variables. The
    compiler writes out one for each formula, and reads just the arguments of the others.
    """

    deferred_recipe: Recipe

    def set_value(self, expr: Any) -> None:
        """Take this expression in place of the recipe."""
        # In this order, so that another thread always finds the contents or the recipe.
        ScalarExpression.set_value(self, expr)
        self.__class__ = ScalarExpression
        self.__dict__.pop("deferred_recipe", None)

    def __getattr__(self, name: str) -> Any:
        if name not in ExpressionData.__slots__:
            raise AttributeError(f"'ScalarExpression' object has no attribute '{name}'")
        return getattr(self._written(), name)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self._written().__reduce_ex__(protocol)

    def _create_objects_for_deepcopy(self, *arguments: Any) -> Any:
        """Pyomo's first step in cloning."""
        return self._written()._create_objects_for_deepcopy(*arguments)  # noqa: SLF001 (its hook)

    def _written(self) -> Any:
        if recipe := vars(self).get("deferred_recipe"):
            self.set_value(recipe.formula(*recipe.arguments))
        return self


def defer(expression: Any, recipe: Recipe) -> None:
    """Make a scalar `Expression` stand for the recipe."""
    # Pyomo keeps the contents in a slot. With that empty, any way of reading it asks __getattr__.
    for slot in ExpressionData.__slots__:
        delattr(expression, slot)
    expression.__class__ = Deferred
    expression.deferred_recipe = recipe
