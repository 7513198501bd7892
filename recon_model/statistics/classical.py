"""The global and nodal tests. The measurement test's z comes with the projection.

Readings y have covariance Q. With the unmeasured variables projected out, the balances have the
matrix A and residuals r, whose covariance is V = A Q Aᵀ. W is AᵀV⁻¹A.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from recon_model.statistics.limits import FAILED, NOT_TESTABLE, PASSED, chi_square_limit
from solvers.core.arrays import Floats, Sparse, row_sigmas


@dataclass(frozen=True)
class GlobalTest:
    """Whether the readings as a whole fit the balances. `passed` is None if not testable."""

    statistic: float
    dof: int
    limit: float
    p_value: float
    passed: bool | None

    @property
    def verdict(self) -> str:
        """The outcome in a word."""
        return NOT_TESTABLE if self.passed is None else PASSED if self.passed else FAILED

    def __str__(self) -> str:
        if self.passed is None:
            return "Global test: not testable, as no reading is redundant."
        return (
            f"Global test {self.verdict}: {self.statistic:.5g} against a limit of {self.limit:.5g} "
            f"({self.dof} dof, p = {self.p_value:.3g})."
        )


def global_test(objective: float, dof: int, alpha: float) -> GlobalTest:
    """rᵀV⁻¹r, which is the objective, against χ² with rank(A) degrees of freedom."""
    if dof == 0:
        return GlobalTest(objective, 0, np.nan, np.nan, None)
    limit, p_value = chi_square_limit(alpha, dof), float(special.chdtrc(dof, objective))
    return GlobalTest(objective, dof, limit, p_value, bool(objective <= limit))


def nodal_test(A: Sparse, Q: Sparse, adjustments: Floats) -> tuple[Floats, Floats, Floats]:
    """r = A (y − x̂), its standard deviation √Vᵢᵢ, and |rᵢ| / √Vᵢᵢ."""
    r, sigma = A @ adjustments, row_sigmas(A, Q)
    return r, sigma, np.abs(r) / sigma
