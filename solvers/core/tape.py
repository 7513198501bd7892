"""One formula, differentiated symbolically and evaluated by NumPy for all its instances."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from solvers.core.function import Call

_SWITCHES = (np.sign, np.less, np.less_equal, np.equal, np.logical_and)


class Formula:
    """A graph of operations in which equal subexpressions are one node. Nodes are integers."""

    def __init__(self) -> None:
        self.operations: dict[int, tuple[Callable[..., Any], tuple[int, ...]]] = {}
        self.constants: dict[int, Any] = {}
        self.leaves: dict[int, int] = {}
        self._nodes: dict[object, int] = {}
        self._gradients: dict[int, dict[int, int]] = {}
        self.zero, self.one = self.constant(0.0), self.constant(1.0)

    def _node(self, key: object) -> int:
        return self._nodes.setdefault(key, len(self._nodes))

    def constant(self, value: Any) -> int:
        """A number, or an array with a number for each instance."""
        if np.ndim(value) and (value == value[0]).all():
            value = value[0]
        node = self._node(value.tobytes() if np.ndim(value) else float(value))
        self.constants[node] = value if np.ndim(value) else np.float64(value)
        self._gradients[node] = {}
        return node

    def leaf(self, slot: int, variable: bool) -> int:
        """A value supplied at run time; derivatives are taken only for variables."""
        node = self._node(("leaf", slot))
        self.leaves[node] = slot
        self._gradients[node] = {slot: self.one} if variable else {}
        return node

    def apply(self, function: Callable[..., Any], *arguments: int) -> int:
        """The node for a NumPy function of these nodes; of constants, it is a constant."""
        if all(argument in self.constants for argument in arguments):
            with np.errstate(all="ignore"):
                return self.constant(function(*(self.constants[a] for a in arguments)))
        node = self._node((function, arguments))
        self.operations[node] = function, arguments
        return node

    def add(self, *terms: int) -> int:
        """The node for their sum."""
        terms = tuple(term for term in terms if term != self.zero)
        if len(terms) < 2:
            return terms[0] if terms else self.zero
        half = len(terms) // 2  # a balanced tree keeps long sums shallow
        return self.apply(np.add, self.add(*terms[:half]), self.add(*terms[half:]))

    def multiply(self, a: int, b: int) -> int:
        """The node for their product."""
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return b if a == self.one else a
        return self.apply(np.multiply, min(a, b), max(a, b))

    def power(self, base: int, exponent: int) -> int:
        """A small whole power is written as a product, whose derivatives hold at zero too."""
        if exponent == self.zero:
            return self.one
        for whole in range(1, 5):
            if exponent == self.constant(whole):
                return self.multiply(base, self.power(base, self.constant(whole - 1)))
        return self.apply(np.power, base, exponent)

    def gradient(self, node: int) -> dict[int, int]:
        """The derivative with respect to each variable's slot, where it is not zero."""
        if node not in self._gradients:
            function, arguments = self.operations[node]
            inner = [self.gradient(argument) for argument in arguments]
            gradient: dict[int, int] = {}
            if function is np.where:
                for slot in inner[1] | inner[2]:
                    branches = (branch.get(slot, self.zero) for branch in inner[1:])
                    gradient[slot] = self.apply(np.where, arguments[0], *branches)
            else:
                for place, derivatives in enumerate(inner):
                    outer = self._partial(node, place) if derivatives else self.zero
                    for slot, derivative in derivatives.items():
                        chained = self.multiply(outer, derivative)
                        gradient[slot] = self.add(gradient.get(slot, self.zero), chained)
            self._gradients[node] = {s: d for s, d in gradient.items() if d != self.zero}
        return self._gradients[node]

    def needed_by(self, nodes: Iterable[int]) -> set[int]:
        """These nodes, and all from which they are worked out."""
        needed, waiting = set(), list(nodes)
        while waiting:
            if (node := waiting.pop()) not in needed:
                needed.add(node)
                waiting.extend(self.operations.get(node, (None, ()))[1])
        return needed

    def switching(self) -> set[int]:
        """The slots of the variables that choose between branches, as in abs(x) or Expr_if."""
        deciding = self.needed_by(
            argument
            for function, arguments in self.operations.values()
            if function in _SWITCHES or function is np.where
            for argument in arguments[: 1 if function is np.where else None]
        )
        return {
            slot for node, slot in self.leaves.items() if node in deciding and self._gradients[node]
        }

    def _partial(self, node: int, place: int) -> int:
        """The derivative of one operation with respect to its argument at `place`."""
        function, arguments = self.operations[node]
        if isinstance(function, Call):
            return self.apply(function.partial(place), *arguments)
        u, v, one, number = arguments[0], arguments[-1], self.one, self.constant
        times, plus, apply = self.multiply, self.add, self.apply

        def minus(a: int) -> int:
            return times(number(-1.0), a)

        def over(a: int) -> int:
            return apply(np.divide, one, a)

        rules: dict[str, Callable[[], int]] = {
            "add": lambda: one,
            "multiply": lambda: u if place else v,
            "divide": lambda: minus(times(node, over(v))) if place else over(v),
            "power": lambda: (
                times(node, apply(np.log, u))
                if place
                else times(v, self.power(u, plus(v, minus(one))))
            ),
            "exp": lambda: node,
            "log": lambda: over(u),
            "log10": lambda: over(times(number(np.log(10.0)), u)),
            "sqrt": lambda: over(times(number(2.0), node)),
            "absolute": lambda: apply(np.sign, u),
            "sin": lambda: apply(np.cos, u),
            "cos": lambda: minus(apply(np.sin, u)),
            "tan": lambda: plus(one, times(node, node)),
            "sinh": lambda: apply(np.cosh, u),
            "cosh": lambda: apply(np.sinh, u),
            "tanh": lambda: plus(one, minus(times(node, node))),
            "arcsin": lambda: over(apply(np.sqrt, plus(one, minus(times(u, u))))),
            "arccos": lambda: minus(over(apply(np.sqrt, plus(one, minus(times(u, u)))))),
            "arctan": lambda: over(plus(one, times(u, u))),
            "arcsinh": lambda: over(apply(np.sqrt, plus(times(u, u), one))),
            "arccosh": lambda: over(apply(np.sqrt, plus(times(u, u), minus(one)))),
            "arctanh": lambda: over(plus(one, minus(times(u, u)))),
        }
        return self.zero if function in _SWITCHES else rules[function.__name__]()


class Tape:
    """The operations that some of a formula's nodes need, in the order to run them."""

    def __init__(self, formula: Formula, outputs: Sequence[int]) -> None:
        order = sorted(formula.needed_by(outputs))  # a node is always younger than its arguments
        place = {node: k for k, node in enumerate(order)}
        self.outputs = [place[node] for node in outputs]
        self._registers = [formula.constants.get(node) for node in order]
        self._leaves = [(place[n], formula.leaves[n]) for n in order if n in formula.leaves]
        self._steps = [
            (place[node], operation[0], [place[argument] for argument in operation[1]])
            for node in order
            if (operation := formula.operations.get(node))
        ]

    @property
    def calls(self) -> list[Call]:
        """The Python functions among its operations."""
        return [function for _, function, _ in self._steps if isinstance(function, Call)]

    def run(self, leaves: Any, apply: Callable[..., Any] | None = None) -> list[Any]:
        """The outputs, where `leaves[slot]` has a value for each instance.

        If `apply(function, *arguments)` is given, it stands in for each NumPy call.
        """
        registers = self._registers.copy()
        for target, slot in self._leaves:
            registers[target] = leaves[slot]
        for target, function, arguments in self._steps:
            if apply is not None:
                registers[target] = apply(function, *[registers[k] for k in arguments])
            elif len(arguments) == 2:  # most have, and this is quicker
                registers[target] = function(registers[arguments[0]], registers[arguments[1]])
            else:
                registers[target] = function(*[registers[k] for k in arguments])
        return [registers[source] for source in self.outputs]
