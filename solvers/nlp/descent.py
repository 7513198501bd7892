"""Damped Newton steps: the line search and the stopping rule of every iteration here.

A point may be any object, such as an array of variables or a set of solved snapshots.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Point = TypeVar("Point")

LEVEL = 1e-10  # a gain that is not worth a step, in units of a sum of squared sigmas
_SHRINK = 3.0
_SUFFICIENT = 1e-4  # the share of its promised gain that a step must bring (Armijo's rule)


@dataclass(frozen=True)
class Proposal(Generic[Point]):
    """A Newton step from a point with this `merit`, which it promises to lower by `gain`.

    `trial(length)` gives the point that far along the step with its merit, or None if there is
    no such point. A gain of None promises nothing: any step that is no worse will do.
    """

    merit: float
    gain: float | None
    trial: Callable[[float], tuple[Point, float] | None]

    def is_enough(self, merit: float, length: float) -> bool:
        """Whether a step of this length has brought the merit low enough."""
        return merit <= self.merit - _SUFFICIENT * length * (self.gain or 0.0)


def line_search(proposal: Proposal[Point], tries: int = 16) -> tuple[Point, float] | None:
    """The first point at lengths 1, 1/3, 1/9, ... whose merit is low enough, and its length."""
    for k in range(tries):
        found = proposal.trial(length := _SHRINK**-k)
        if found is not None and proposal.is_enough(found[1], length):
            return found[0], length
    return None


def is_level(gain: float, merit: float, tolerance: float = LEVEL) -> bool:
    """Whether a gain is within the tolerance, or lost in the rounding of the merit."""
    return gain <= tolerance + 1e-16 * merit


def damped_newton(
    start: Point,
    propose: Callable[[Point], Proposal[Point] | None],
    max_steps: int,
    tolerance: float = LEVEL,
    tries: int = 16,
) -> tuple[Point, bool]:
    """The last point of the iteration, and whether it converged.

    It has converged when the promised gain is within `tolerance`, or `propose` returns None.
    A step that fails counts too if it promised under a hundredth of a sigma, for there the
    rounding of a merit that is itself the result of a solve takes over.
    """
    point = start
    for _ in range(max_steps):
        if (proposal := propose(point)) is None:
            return point, True
        gain, merit = proposal.gain, proposal.merit
        if gain is not None and is_level(gain, merit, tolerance):
            return point, True
        slight = gain is not None and gain <= 1e-4 + 1e-9 * merit
        if (found := line_search(proposal, min(tries, 3) if slight else tries)) is None:
            return point, slight
        point = found[0]
    return point, False
