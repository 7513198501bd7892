"""Robust reconciliation: estimators that give less weight to readings far from the balances.

Start with `estimators.py`. `reweighting.py` minimises their loss by a sequence of least-squares
solves, from starts that `suspects.py` suggests. `result.reweighted` runs it, and gives the outcome.
"""

from recon_model.robust.estimators import (
    Cauchy,
    ContaminatedNormal,
    Estimator,
    Fair,
    Hampel,
    Huber,
    Welsch,
)
from recon_model.robust.result import RobustResult

__all__ = [
    "Cauchy",
    "ContaminatedNormal",
    "Estimator",
    "Fair",
    "Hampel",
    "Huber",
    "RobustResult",
    "Welsch",
]
