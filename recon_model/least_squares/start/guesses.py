"""Start values for pressures and enthalpies, from the guesses that streams and units state."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pyomo.core.expr.numvalue import NumericValue

from solvers.core.arrays import Floats
from unit_library.base.guess import Guess, Sigma, Trust


class _Rule(NamedTuple):
    """A guess in places: the values of all variables, then their sigmas, then constants."""

    trust: Trust
    target: int
    formula: Any
    sources: tuple[int, ...]


class Guesses:
    """Spreads known values through a flowsheet, always by the best guess that can be made.

    `places` has the place of each variable and sensed expression, by its id, among `size` values.
    """

    def __init__(self, guesses: Iterable[Guess], places: Mapping[int, int], size: int) -> None:
        self._size, self._constants = size, list[Any]()
        rules = []
        for variable, trust, formula, sources in guesses:
            located = tuple(self._place(source, places) for source in sources)
            if -1 not in located:  # no sensor reads one of its sources
                rules.append(_Rule(trust, places[id(variable)], formula, located))
        self._rules = sorted(rules, key=lambda rule: rule.trust)
        self._needs = [{k for k in rule.sources if k < size} for rule in self._rules]
        self._users = defaultdict(list)
        for number, needs in enumerate(self._needs):
            for place in needs:
                self._users[place].append(number)

    def spread(self, known: Floats, sigmas: Floats) -> tuple[list[float], dict[int, Trust]]:
        """The values with their NaNs filled where possible, and how good each filling is."""
        size, rules = self._size, self._rules
        values = [*known.tolist(), *sigmas.tolist(), *self._constants]
        unknown = {k for k in range(size) if math.isnan(values[k])}
        missing = [len(needs & unknown) for needs in self._needs]
        ready = [(rule.trust, k) for k, rule in enumerate(rules) if not missing[k]]
        limits: dict[int, tuple[float, float]] = {}
        trusts: dict[int, Trust] = {}
        while ready:
            trust, number = heapq.heappop(ready)
            _, target, formula, sources = rules[number]
            if target not in unknown:
                continue
            value = formula(*[values[k] for k in sources])
            if isinstance(value, tuple):
                if target not in limits:  # its middle will do if nothing better turns up
                    limits[target] = value
                    heapq.heappush(ready, (Trust.TYPICAL, number))
                    continue
                value = sum(value) / 2
            if not math.isfinite(value):
                continue
            low, high = limits.get(target, (value, value))
            values[target], trusts[target] = min(max(value, low), high), trust
            if sources[0] < size and trust != Trust.READ:
                values[size + target] = values[size + sources[0]]
            unknown.remove(target)
            for user in self._users.get(target, ()):
                missing[user] -= 1
                if not missing[user] and rules[user].target in unknown:
                    heapq.heappush(ready, (rules[user].trust, user))
        return values[:size], trusts

    def _place(self, source: Any, places: Mapping[int, int]) -> int:
        if isinstance(source, Sigma):
            if id(source.of) in places:
                return self._size + places[id(source.of)]
            source = 0.0
        if isinstance(source, NumericValue):
            return places.get(id(source), -1)
        self._constants.append(source)
        return 2 * self._size + len(self._constants) - 1
