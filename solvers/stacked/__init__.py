"""Many snapshots of one model solved together. What is not plain sailing is left unsolved."""

from solvers.stacked.outcome import Outcome
from solvers.stacked.routes import solve_together
from solvers.stacked.stack import Stack

__all__ = ["Outcome", "Stack", "solve_together"]
