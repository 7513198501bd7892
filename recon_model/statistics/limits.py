"""Limits, p-values and verdicts that every test shares."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from recon_model.errors import DataError
from solvers.core.arrays import Floats, Ints

PASSED, FAILED, NOT_TESTABLE = "passed", "failed", "not testable"
VERDICTS = np.array([PASSED, FAILED, NOT_TESTABLE], dtype=object)


def checked_alpha(alpha: float) -> float:
    """A test's chance of a false alarm, as the user gave it."""
    if not (isinstance(alpha, Real) and 0 < alpha < 1):
        raise DataError(f"alpha is a probability between 0 and 1, such as 0.05, not {alpha!r}.")
    return float(alpha)


def sidak_level(alpha: float, tests: Any) -> Any:
    """The level 1 − (1 − α)^(1/n) at which n tests together raise at most α false alarms.

    `tests` is a count, or an array of counts.
    """
    return -np.expm1(np.log1p(-alpha) / np.maximum(tests, 1))


def normal_limit(alpha: float, tests: Any = 1) -> Any:
    """Šidák's two-sided limit for each of this many simultaneous standard normal statistics.

    Its square is the limit for χ² statistics with one degree of freedom.
    """
    limit = -special.ndtri(sidak_level(alpha, tests) / 2)
    return limit if np.ndim(limit) else float(limit)


def normal_p_value(z: Floats) -> Floats:
    """The two-sided p-value of each statistic taken alone."""
    return 2 * special.ndtr(-np.abs(z))


def chi_square_limit(alpha: float, dof: int) -> float:
    """The value that χ² exceeds with probability alpha."""
    return float(special.chdtri(dof, alpha))


def chi_square_tail(statistics: Floats, dof: int) -> Floats:
    """P(χ² > x). For few degrees of freedom, a finite sum is several times faster than SciPy.

    With h = x/2 it is e⁻ʰ Σ hᵃ / Γ(a + 1) over a = dof/2 − 1, dof/2 − 2, … ≥ 0; plus erfc(√h)
    if dof is odd.
    """
    if dof > 40:
        return special.chdtrc(dof, statistics)
    h, total = np.clip(statistics / 2, 0.0, 1e3), np.zeros(len(statistics))
    for a in np.arange(dof / 2, 0.75, -1):
        total *= h
        total += 1 / special.gamma(a)
    total *= np.exp(-h)
    if dof % 2:
        total = total * np.sqrt(h) + special.erfc(np.sqrt(h))
    return np.minimum(total, 1.0)


def verdicts(statistics: Floats, limit: float | Floats) -> np.ndarray:
    """A word for each statistic; NaN is "not testable"."""
    return VERDICTS[verdict_codes(statistics, limit)]


def verdict_codes(statistics: Floats, limit: float | Floats) -> Ints:
    """The place of each of those words in VERDICTS."""
    return np.where(np.isnan(statistics), 2, statistics > limit)


def normal_columns(z: Floats, alpha: float, sidak: bool) -> dict[str, np.ndarray]:
    """The columns z, limit, p_value and verdict of a table of simultaneous normal tests."""
    testable = ~np.isnan(z)
    limit = normal_limit(alpha, int(testable.sum()) if sidak else 1)
    limits = np.where(testable, limit, np.nan)
    return {"z": z, "limit": limits, "p_value": normal_p_value(z), "verdict": verdicts(z, limit)}
