"""Many snapshots of one model solved together. A hard one is left for the caller to solve alone.

Start with `routes.solve_together`, which sends the rows of a `stack.Stack` to `closed_form.py` if
the model is linear and small, and else to `descent.py`.
"""

from solvers.stacked.outcome import Outcome
from solvers.stacked.routes import solve_together
from solvers.stacked.stack import Stack

__all__ = ["Outcome", "Stack", "solve_together"]
