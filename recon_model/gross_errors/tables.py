"""The tests of a result beyond those it holds itself, as tables under the user's names.

They take `alpha` and `sidak` from the result. Like its own tests, they leave bounds aside.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from recon_model.errors import DataError
from recon_model.gross_errors.linearised import Linearised
from recon_model.least_squares.faults import PRIOR, Leaks, leaking_units
from recon_model.least_squares.result import with_statistics
from recon_model.reconciliation import Result
from recon_model.statistics import vdi2048
from recon_model.statistics.likelihood_ratio import likelihood_ratio
from recon_model.statistics.limits import normal_columns, normal_p_value, verdicts
from recon_model.statistics.maximum_power import maximum_power
from recon_model.statistics.principal_components import principal_components
from recon_model.views import printed
from solvers.core.arrays import Floats, scale_rows

MOST_FOR_COMPONENTS = 5000


def checked_result(result: object) -> Result:
    """Tests and diagnoses are those of least squares, whatever estimator the result had."""
    if not isinstance(result, Result):
        raise DataError(f"Give the result of reconcile(...), not a {type(result).__name__}.")
    return result.least_squares


def maximum_power_measurement_test(result: Result) -> pd.DataFrame:
    """The measurement test that is likeliest to find a single bias when errors are correlated.

    Parameters
    ----------
    result : Result
        From `reconcile`. Its `alpha` and `sidak` set the limit.

    Returns
    -------
    DataFrame
        By tag: statistic, limit, p_value and verdict.

    Notes
    -----
    The statistic is |Q⁻¹a|ⱼ / √Wⱼⱼ for adjustments a and W = AᵀV⁻¹A (Tamhane; see Narasimhan
    and Jordache, *Data Reconciliation and Gross Error Detection* (2000), chapter 7). With
    independent errors it equals the measurement test.
    """
    analysis = checked_result(result).analysis
    z = maximum_power(analysis.weighted_adjustments, analysis.projection.information)
    return pd.DataFrame(_columns(result, analysis.snapshot.by_sensor(z)), result.measurements.index)


def maximum_power_constraint_test(result: Result) -> pd.DataFrame:
    """The test of each balance that allows for the balances' shared readings.

    Parameters
    ----------
    result : Result
        From `reconcile`. Its `alpha` and `sidak` set the limit.

    Returns
    -------
    DataFrame
        By balance, as in `result.balances`: statistic, limit, p_value and verdict. One that repeats
        others is not testable.

    Notes
    -----
    The statistic is |V⁻¹r|ᵢ / √(V⁻¹)ᵢᵢ (Crowe; see Narasimhan and Jordache, *Data
    Reconciliation and Gross Error Detection* (2000), chapter 7).
    """
    analysis = checked_result(result).analysis
    projection = analysis.projection
    # Every balance has an equation that is in no other; its signature is that equation's.
    by_equation = sparse.csr_array(projection.combinations.T)
    private = np.flatnonzero(np.diff(by_equation.indptr) == 1)
    balances, first = np.unique(by_equation.indices[by_equation.indptr[private]], return_index=True)
    signatures = sparse.csr_array(projection.P.T)[private[first]]
    multipliers = signatures @ projection.factor.solve(analysis.residuals)
    names, order = analysis.balance_names
    z = np.full(len(names), np.nan)
    z[balances] = maximum_power(multipliers, projection.factor.forms(signatures))
    return pd.DataFrame(_columns(result, z), pd.Index(names, name="balance", dtype=str)).take(order)


def likelihood_ratio_test(result: Result, *, leaks: Leaks = True) -> pd.DataFrame:
    """Test each bias, leak and heat loss as if it were the only fault.

    Parameters
    ----------
    result : Result
        From `reconcile`. Its `alpha` and `sidak` set the limit.
    leaks : bool or names of units, default True
        Whether units may leak or lose heat, or which may.

    Returns
    -------
    DataFrame
        By fault: kind, size, sigma, unit, statistic, limit, p_value and verdict. A leak that would
        be negative scores 0.

    Notes
    -----
    For a signature f the statistic is (fᵀV⁻¹r)² / fᵀV⁻¹f, and the size fᵀV⁻¹r / fᵀV⁻¹f
    (Narasimhan and Mah; see Narasimhan and Jordache, *Data Reconciliation and Gross Error
    Detection* (2000), chapter 7).

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import reconcile
    >>> from recon_model.gross_errors import likelihood_ratio_test
    >>> result = reconcile(bypass.flowsheet(), bypass.measurements() | {"S2.F": (68.45, 1)})
    >>> float(likelihood_ratio_test(result).loc["S2.F", "size"].round(3))
    3.925
    """
    linear = Linearised(checked_result(result).analysis, leaking_units(result.model, leaks))
    weighted = linear.signatures @ linear.projection.factor.solve(linear.analysis.residuals)
    ratio, size, sigma = likelihood_ratio(weighted, linear.information, linear.one_sided)
    tests = _columns(result, np.sqrt(ratio))
    columns = {
        "kind": [PRIOR if fault.is_estimate else fault.kind for fault in linear.every],
        "size": size,
        "sigma": sigma,
        "unit": [fault.unit for fault in linear.every],
        **tests,
        "statistic": ratio,
        "limit": tests["limit"] ** 2,
    }
    return pd.DataFrame(columns, pd.Index([f.name for f in linear.every], name="fault", dtype=str))


@dataclass(frozen=True, eq=False, repr=False)
class PrincipalComponentTest:
    """What `principal_component_test` returns.

    Attributes
    ----------
    components : DataFrame
        Each component's variance, score and test, the largest variance first.
    contributions : DataFrame
        A column for each balance or sensor. Each row sums to that component's score.
    """

    components: pd.DataFrame
    contributions: pd.DataFrame

    def __repr__(self) -> str:
        if self.components.empty:
            return "Principal-component test: not testable, as no reading is redundant."
        return printed("Principal-component test", self.components, home="components")


def principal_component_test(result: Result, *, of: str = "balances") -> PrincipalComponentTest:
    """Test independent combinations of the residuals or of the adjustments.

    Parameters
    ----------
    result : Result
        From `reconcile`. Its `alpha` and `sidak` set the limit.
    of : {"balances", "adjustments"}, default "balances"
        What is combined, each in its own unit.

    Returns
    -------
    PrincipalComponentTest
        The tests, and what contributes to each.

    Notes
    -----
    Values v with covariance U Λ Uᵀ have the standard normal scores Λ^(−½) Uᵀv (Tong and Crowe;
    see Narasimhan and Jordache, *Data Reconciliation and Gross Error Detection* (2000), chapter
    7). This needs dense matrices, and so takes at most 5,000 readings.
    """
    analysis = checked_result(result).analysis
    problem, snapshot = analysis.problem, analysis.snapshot
    if of not in ("balances", "adjustments"):
        raise DataError(f'of is "balances" or "adjustments", not {of!r}.')
    if len(problem.readings) > MOST_FOR_COMPONENTS:
        raise DataError(
            f"The principal-component test takes at most {MOST_FOR_COMPONENTS:,} readings, and "
            f"there are {len(problem.readings):,}. The other tests and diagnose have no such limit."
        )
    projection = analysis.projection
    if of == "balances":
        names, order = analysis.balance_names
        balances, labels = projection.balances[order], [names[k] for k in order]
        values = balances @ analysis.adjustments
        root = balances.toarray() * problem.sigma
        if problem.correlation is not None:
            root = root @ np.linalg.cholesky(problem.correlation.toarray())
    else:
        sensors = snapshot.compiled.sensors
        labels, gain = [sensors.tags[k] for k in snapshot.used], sensors.gain[snapshot.used]
        values = projection.Q @ analysis.weighted_adjustments / gain
        spread = scale_rows(projection.Q @ projection.signatures, 1 / gain).toarray()
        root = np.linalg.solve(np.linalg.cholesky(projection.factor.matrix.toarray()), spread.T).T
    scores, variances, parts = principal_components(values, root, projection.dof)
    index = pd.RangeIndex(1, len(scores) + 1, name="component")
    leading = [labels[k] for k in (parts * scores[:, None]).argmax(axis=1)] if len(scores) else []
    columns = {"variance": variances, "score": scores, **_columns(result, np.abs(scores))}
    return PrincipalComponentTest(
        pd.DataFrame({**columns, "largest_contribution": leading}, index),
        pd.DataFrame(parts, index, labels),
    )


def vdi2048_test(result: Result) -> pd.DataFrame:
    """The local test of the guideline VDI 2048, with uncertainties as 95 % half-widths.

    Parameters
    ----------
    result : Result
        From `reconcile`.

    Returns
    -------
    DataFrame
        By tag, in the sensor's unit: measured, uncertainty, reconciled, reconciled_uncertainty,
        statistic, limit, p_value and verdict.

    Notes
    -----
    The statistic is |aⱼ| / √max((Q W Q)ⱼⱼ, Qⱼⱼ/10) against 1.96, as OpenModelica computes it.
    """
    result = checked_result(result)
    analysis = result.analysis
    table = with_statistics(result).measurements
    projection = analysis.projection
    local = vdi2048.local_test(
        projection.Q @ analysis.weighted_adjustments,
        projection.adjustment_variances,
        analysis.problem.sigma**2,
    )
    local = analysis.snapshot.by_sensor(np.where(projection.redundant, local, np.nan))
    columns = {
        "measured": table["measured"],
        "uncertainty": vdi2048.COVERAGE * table["sigma"],
        "reconciled": table["reconciled"],
        "reconciled_uncertainty": vdi2048.COVERAGE * table["reconciled_sigma"],
        "statistic": local,
        "limit": np.where(np.isnan(local), np.nan, vdi2048.COVERAGE),
        "p_value": normal_p_value(local),
        "verdict": verdicts(local, vdi2048.COVERAGE),
    }
    return pd.DataFrame(columns, table.index)


def vdi2048_quality(result: Result) -> float:
    """The quality figure of VDI 2048, which the guideline wants below 1.

    Parameters
    ----------
    result : Result
        From `reconcile`.

    Returns
    -------
    float
        The objective over the global test's limit; NaN if no reading is redundant.
    """
    test = checked_result(result).global_test
    return test.statistic / test.limit


def _columns(result: Result, z: Floats) -> dict[str, np.ndarray]:
    columns = normal_columns(z, result.reconciler.alpha, result.reconciler.sidak)
    return {"statistic": columns.pop("z"), **columns}
