"""The set of candidates with the least loss, within a count and a budget: branch and bound."""

import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from recon_model.design.goals import Goal
from solvers.core.arrays import Floats, Ints, Mask

TIE = 1e-9  # losses or costs that differ by this share are equal
_MOST_IN_BOUND = 120  # candidates for which a bound is worth working out
_SHORT_LIST = 20  # candidates that are searched first
_MOST_FOR_PAIRS = 12  # sensors chosen, up to which two at a time are exchanged


class Choice(NamedTuple):
    """A set of candidates, by their places."""

    loss: float
    cost: float
    chosen: tuple[int, ...]

    def beats(self, other: "Choice") -> bool:
        """Of equally good sets the cheaper wins, and then the smaller."""
        if self.loss < other.loss * (1 - TIE) or self.loss > other.loss * (1 + TIE):
            return self.loss < other.loss
        if abs(self.cost - other.cost) > TIE * other.cost:
            return self.cost < other.cost
        return len(self.chosen) < len(other.chosen)


class Search:
    """For at most `count` candidates. The `deadline` is a time of `time.perf_counter`."""

    def __init__(
        self, goal: Goal, costs: Floats, count: int, budget: float, deadline: float
    ) -> None:
        self.goal, self.costs, self.count, self.deadline = goal, costs, count, deadline
        self.budget = budget * (1 + TIE)
        self.best = Choice(goal.loss, 0.0, ())

    def run(self, seeds: Iterable[Sequence[int]], likely: Mask) -> tuple[tuple[int, ...], bool]:
        """The best set found, and whether it is proved the best.

        Seeds are promising sets, and `likely` marks candidates that may help only together.
        """
        for seed in [(), *seeds]:
            if len(seed) <= self.count and self.costs[list(seed)].sum() <= self.budget:
                self._complete(tuple(seed), per_cost=True)
                self._complete(tuple(seed), per_cost=False)
        if self.count > 1:
            self._exchange()
        # Strong candidates go first, so that the bound soon cuts off the sets without them.
        order = np.lexsort((self.goal.next_losses(), ~likely))
        order = np.r_[np.array(self.best.chosen, int), order[~np.isin(order, self.best.chosen)]]
        if len(order) > 2 * _SHORT_LIST:
            self._exhaust(order[:_SHORT_LIST])
        proved = self._exhaust(order)
        return self.best.chosen, proved

    def _exhaust(self, order: Ints) -> bool:
        """Whether every set of these candidates was tried or ruled out in time."""
        stack = [self._branches(self.goal, order, (), 0.0)]
        while stack:
            if (branch := next(stack[-1], None)) is None:
                stack.pop()
            elif time.perf_counter() > self.deadline:
                return False
            else:
                stack.append(self._branches(*branch))
        return True

    def _offer(self, choice: Choice) -> None:
        if choice.beats(self.best):
            self.best = choice

    def _branches(
        self, goal: Goal, rest: Ints, chosen: tuple[int, ...], spent: float
    ) -> Iterator[tuple[Any, ...]]:
        """Try each of `rest` as the last sensor; then yield the sets that can grow further."""
        rest = rest[(self.costs[rest] <= self.budget - spent) & goal.useful()[rest]]
        if not len(rest) or len(chosen) >= self.count:
            return
        losses, costs = goal.next_losses()[rest], self.costs[rest]
        k = int(np.where(losses <= losses.min() * (1 + TIE), costs, np.inf).argmin())
        if Choice(losses[k], spent + costs[k], (*chosen, 0)).beats(self.best):
            self._offer(Choice(goal.add(rest[k]).loss, spent + costs[k], (*chosen, int(rest[k]))))
        cheapest = np.minimum.accumulate(costs[::-1])[::-1]
        room = min(self.count - len(chosen), len(rest))
        if room < 2:
            return
        deep = room > 2 and 3 * cheapest[0] <= self.budget - spent
        for k in np.flatnonzero(costs[:-1] + cheapest[1:] <= self.budget - spent).tolist():
            floor = goal.floor(rest[k:]) if deep and len(rest) - k <= _MOST_IN_BOUND else 0.0
            if not Choice(floor, spent + 2 * cheapest[k], (*chosen, 0, 0)).beats(self.best):
                return
            yield goal.add(rest[k]), rest[k + 1 :], (*chosen, int(rest[k])), spent + costs[k]

    def _complete(
        self, chosen: tuple[int, ...], per_cost: bool, banned: Sequence[int] = ()
    ) -> None:
        """Add what helps most, or most for its cost, for as long as anything helps."""
        goal, spent = self.goal, float(self.costs[list(chosen)].sum())
        for k in chosen:
            goal = goal.add(k)
        self._offer(Choice(goal.loss, spent, chosen))
        while len(chosen) < self.count:
            losses = goal.next_losses()
            allowed = (self.costs <= self.budget - spent) & (losses < goal.loss * (1 - TIE))
            allowed[[*chosen, *banned]] = False
            if not len(options := np.flatnonzero(allowed)):
                return
            losses = losses[options]
            merit = goal.loss - losses if np.isfinite(goal.loss) else 1 / (losses + 1e-150)
            if per_cost:
                merit = merit / np.maximum(self.costs[options], TIE * self.costs.max() or 1.0)
            k = int(options[merit.argmax()])
            goal, chosen, spent = goal.add(k), (*chosen, k), spent + self.costs[k]
            self._offer(Choice(goal.loss, spent, chosen))

    def _exchange(self) -> None:
        """Give up one or two sensors and spend their price anew, until that no longer helps."""
        before = None
        while self.best is not before:
            before = self.best
            for size in (1, 2) if len(before.chosen) <= _MOST_FOR_PAIRS else (1,):
                for dropped in combinations(before.chosen, size):
                    if time.perf_counter() > self.deadline:
                        return
                    kept = tuple(k for k in before.chosen if k not in dropped)
                    self._complete(kept, per_cost=np.isfinite(self.budget), banned=dropped)
