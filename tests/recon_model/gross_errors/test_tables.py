"""The tests of gross errors, against published values and dense textbook algebra."""

import numpy as np
import pytest
from scipy import stats

from case_studies import bypass
from recon_model import DataError, Measurement, diagnose, reconcile
from recon_model import gross_errors as ge
from recon_model.gross_errors import tables
from tests.faulty import BIASED, bypass_result, heated_train
from tests.published import load

A = np.array(
    [[1, -1, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 1, 0, -1, 0], [0, 0, 0, 1, 1, -1]], float
)


@pytest.fixture(scope="module")
def correlated():
    Q = np.eye(6)
    Q[0, 1] = Q[1, 0] = 0.6
    Q[3, 5] = Q[5, 3] = -0.4
    result = bypass_result(correlations={("S1.F", "S2.F"): 0.6, ("S4.F", "S6.F"): -0.4})
    return result, Q, A @ BIASED, A @ Q @ A.T


def test_likelihood_ratios_of_the_bypass():
    table = ge.likelihood_ratio_test(bypass_result())
    assert table.loc["S2.F", "statistic"] == pytest.approx(10.2704, abs=1e-4)
    assert table.loc["S2.F", "size"] == pytest.approx(3.925)
    assert table.loc["S2.F", "sigma"] == pytest.approx(1.5**0.5)
    assert table.loc["exchanger.leak", "statistic"] == pytest.approx(13.2496)
    assert table.loc["exchanger.leak", "p_value"] == pytest.approx(stats.chi2.sf(13.2496, 1))
    assert table["limit"].to_numpy() == pytest.approx(stats.chi2.ppf(0.95**0.1, 1))
    assert list(table.index[table["verdict"] == "failed"]) == ["S2.F", "exchanger.leak"]


def test_a_leak_is_never_negative_and_one_beside_an_unmeasured_product_is_not_testable():
    table = ge.likelihood_ratio_test(bypass_result((100, 64, 36, 70, 36, None)))
    assert table.loc["exchanger.leak", ["size", "statistic"]].tolist() == [0, 0]
    assert table.loc["mix.leak", "verdict"] == "not testable"


@pytest.mark.parametrize(
    ("fault", "name", "size"), [("leak", "pipe.leak", 3.0), ("heat_loss", "heater.heat_loss", 2e4)]
)
def test_the_ratio_is_what_estimating_the_loss_takes_off_the_objective(fault, name, size):
    result = reconcile(*heated_train(**{fault: size}))
    row = ge.likelihood_ratio_test(result).loc[name]
    assert row["statistic"] == pytest.approx(result.objective, rel=0.01)
    assert row["size"] == pytest.approx(size, rel=0.03)


def test_a_bias_is_sized_in_the_sensors_own_unit():
    fs, measurements = heated_train()
    measurements["c.T"] = Measurement("c.T", 330 * 1.8 - 459.67 + 9, 0.9, unit="degF")
    assert ge.likelihood_ratio_test(reconcile(fs, measurements)).loc[
        "c.T", "size"
    ] == pytest.approx(9, rel=0.01)


def test_maximum_power_tests(correlated):
    result, _, r, V = correlated
    inverse = np.linalg.inv(V)
    sensors = np.abs(A.T @ inverse @ r) / np.sqrt(np.diag(A.T @ inverse @ A))
    balances = np.abs(inverse @ r) / np.sqrt(np.diag(inverse))
    assert ge.maximum_power_measurement_test(result)["statistic"].tolist() == pytest.approx(sensors)
    table = ge.maximum_power_constraint_test(result)
    assert table["statistic"].tolist() == pytest.approx(balances)
    assert table.index.equals(result.balances.index)


def test_the_constraint_test_joins_units_across_an_unmeasured_stream():
    result = bypass_result((101.91, 68.45, 34.65, None, 36.44, 98.88))
    merged = np.delete(np.array([A[0], A[1] + A[3], A[2]]), 3, axis=1)
    inverse = np.linalg.inv(merged @ merged.T)
    expected = np.abs(inverse @ merged @ np.delete(BIASED, 3)) / np.sqrt(np.diag(inverse))
    assert ge.maximum_power_constraint_test(result)["statistic"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("of", ["balances", "adjustments"])
def test_principal_components(correlated, of):
    result, Q, r, V = correlated
    gain = np.eye(4) if of == "balances" else Q @ A.T @ np.linalg.inv(V)
    variances, vectors = np.linalg.eigh(gain @ V @ gain.T)
    variances, vectors = variances[::-1][:4], vectors.T[::-1][:4]
    test = ge.principal_component_test(result, of=of)
    assert test.components["variance"].tolist() == pytest.approx(variances)
    expected = np.abs(vectors * (gain @ r)) / np.sqrt(variances)[:, None]
    assert test.contributions.abs().to_numpy() == pytest.approx(expected)
    assert test.contributions.sum(axis=1).tolist() == pytest.approx(test.components["score"])
    assert (test.components["statistic"] ** 2).sum() == pytest.approx(result.objective)


def test_principal_components_refuse_a_dense_problem_past_the_limit(monkeypatch):
    monkeypatch.setattr(tables, "MOST_FOR_COMPONENTS", 5)
    with pytest.raises(DataError, match="at most 5 readings"):
        ge.principal_component_test(bypass_result())


def test_vdi_2048(shared):
    case, model, measurements, correlations = load(shared, "vdi2048_steam_cycle")
    result = reconcile(model, measurements, correlations=correlations)
    table, (guideline, modelica) = ge.vdi2048_test(result), case["published"]
    for tag, value in modelica["other"]["local_test"].items():
        assert table.loc[tag, "statistic"] == pytest.approx(value, abs=1e-5)
        half_width = 1.96 * guideline["sigmas"][tag]
        assert table.loc[tag, "reconciled_uncertainty"] == pytest.approx(half_width, abs=6e-4)
    assert table.loc["mD", "verdict"] == "not testable"
    assert ge.vdi2048_quality(result) == pytest.approx(2.53704541518 / 7.81472790325)


def test_nothing_is_testable_without_redundancy():
    result = bypass_result((101.91, 64.45))
    for test in ge.likelihood_ratio_test, ge.maximum_power_measurement_test, ge.vdi2048_test:
        assert set(test(result)["verdict"]) == {"not testable"}
    assert ge.maximum_power_constraint_test(result).empty
    for of in "balances", "adjustments":
        assert "not testable" in str(ge.principal_component_test(result, of=of))


def test_a_robust_result_is_diagnosed_and_tested_as_least_squares():
    readings = bypass.measurements() | {"S2.F": (76.0, 1.0)}
    robust = reconcile(bypass.flowsheet(), readings, estimator="welsch")
    plain = reconcile(bypass.flowsheet(), readings)
    assert diagnose(robust).result.objective == pytest.approx(6.4037, abs=6e-5)
    assert ge.vdi2048_test(robust).equals(ge.vdi2048_test(plain))
