import pickle

import casadi
import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from scipy import linalg, optimize

from case_studies import bypass, mixer8, serth_heenan
from recon_model import Flowsheet, Measurement, ModelError, Reconciler, SolveError, reconcile
from recon_model.robust import Huber
from recon_model.robust.estimators import ESTIMATORS
from solvers import NoSolution, Unsupported
from solvers.linear import Linear

BIASED = bypass.measurements() | {"S2.F": (76.0, 1.0)}


def arrays(flowsheet, measurements):
    y, sigma = np.array(list(measurements.values())).T
    streams = [tag.removesuffix(".F") for tag in measurements]
    return linalg.null_space(flowsheet.incidence()[streams].to_numpy(float)), y, sigma


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_optimum_is_scipys_on_the_true_objective(name):
    flowsheet, readings, rho = (
        serth_heenan.flowsheet(),
        serth_heenan.measurements(),
        ESTIMATORS[name],
    )
    for tag, bias in {"S6.F": 12, "S21.F": -15}.items():
        readings[tag] = readings[tag][0] + bias * readings[tag][1], readings[tag][1]
    basis, y, sigma = arrays(flowsheet, readings)
    basis = linalg.orth(basis / sigma[:, None])
    truth = np.array(list(serth_heenan.truth().values())) / sigma
    peer = optimize.minimize(
        lambda t: rho.loss(y / sigma - basis @ t).sum(),
        basis.T @ truth,
        jac=lambda t: -basis.T @ rho.influence(y / sigma - basis @ t),
        options={"gtol": 1e-9},
    )
    result = reconcile(flowsheet, readings, estimator=name)
    assert result.robust_objective == pytest.approx(2 * peer.fun, rel=1e-9)
    assert list(result.measurements["reconciled"] / sigma) == pytest.approx(
        basis @ peer.x, abs=1e-5
    )
    assert set(result.flagged) == {"S6.F", "S21.F"}
    assert result.iterations < 40


@pytest.mark.parametrize("solver", ["auto", "ipopt", "sqp"])
def test_a_nonlinear_optimum_on_a_bound_is_casadis(solver):
    def balances(v):
        return [v[0] * v[1] - v[2], v[2] + v[3] - v[4], v[0] ** 2 - v[5], v[5] + v[1] - v[6]]

    y, sigma = np.array([2.1, 2.9, 9.0, -0.2, 5.8, 4.1, 7.0]), 0.1
    x = casadi.SX.sym("x", 7)
    loss = casadi.sum1(2.3849**2 * casadi.log(1 + ((x - y) / sigma / 2.3849) ** 2))
    options = {
        "print_time": False,
        "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-12, "bound_relax_factor": 0},
    }
    nlp = {"x": x, "f": loss, "g": casadi.vertcat(*balances(x))}
    peer = casadi.nlpsol("peer", "ipopt", nlp, options)(
        x0=[2, 3, 6, 0, 6, 4, 7], lbx=0, lbg=0, ubg=0
    )
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(7), bounds=(0, None))
    model.balance = pyo.Constraint(range(4), rule=lambda m, k: balances(m.x)[k] == 0)
    readings = {f"x[{k}]": (y[k], sigma) for k in range(7)}
    result = reconcile(model, readings, estimator="cauchy", solver=solver)
    assert result.robust_objective == pytest.approx(float(peer["f"]), rel=1e-7)
    assert list(result.variables["value"]) == pytest.approx(peer["x"].full().ravel(), abs=1e-5)
    assert (result.flagged, result.active_bounds) == (["x[2]"], ["x[3]"])


def test_correlated_errors_minimise_the_stated_objective():
    pairs = {("S2.F", "S3.F"): 0.8, ("S3.F", "S4.F"): 0.3}
    R = np.eye(6)
    R[1, 2], R[2, 1], R[2, 3], R[3, 2] = 0.8, 0.8, 0.3, 0.3
    (basis, y, _), precision = arrays(bypass.flowsheet(), BIASED), np.linalg.inv(R)
    price = np.tile(1.345 * np.sqrt(np.diag(precision)), 2)

    def objective(v):
        noise = y - basis @ v[:2] - v[2:8] + v[8:]
        pull = precision @ noise
        return noise @ pull / 2 + price @ v[2:], np.r_[-basis.T @ pull, np.r_[-pull, pull] + price]

    bounds = [(None, None)] * 2 + [(0, None)] * 12
    start = np.r_[basis.T @ y, np.zeros(12)]
    peer = optimize.minimize(objective, start, jac=True, bounds=bounds, tol=1e-15)
    result = reconcile(bypass.flowsheet(), BIASED, correlations=pairs, estimator="huber")
    assert result.robust_objective == pytest.approx(2 * peer.fun, rel=1e-9)
    assert list(result.variables["value"]) == pytest.approx(basis @ peer.x[:2], abs=1e-5)


@pytest.mark.parametrize("reading", [76.0, 1e9, -9999.0])
@pytest.mark.parametrize("correlations", [None, {("S2.F", "S3.F"): 0.5}])
def test_a_rejected_reading_is_as_good_as_absent(reading, correlations):
    truth = {tag: (value, 1.0) for tag, value in bypass.truth().items()}
    readings = truth | {"S2.F": (reading, 1.0)}
    result = reconcile(bypass.flowsheet(), readings, correlations=correlations, estimator="hampel")
    clean = result.least_squares.without("S2.F")
    assert clean.reconciler.estimator is None
    assert list(result.variables["value"]) == pytest.approx(bypass.TRUE, abs=1e-5)
    assert list(result.variables["sigma"]) == pytest.approx(
        list(clean.variables["sigma"]), rel=1e-5
    )
    assert result.estimate("S2.F").sigma == pytest.approx(clean.estimate("S2.F").sigma, rel=1e-5)
    assert result.covariance().to_numpy() == pytest.approx(clean.covariance().to_numpy(), abs=1e-5)
    assert result.flagged == ["S2.F"]
    assert result.iterations < 40


def test_a_weight_excuses_no_reading_from_the_tests():
    plain = reconcile(bypass.flowsheet(), BIASED)
    result = reconcile(bypass.flowsheet(), BIASED, estimator="welsch")
    table = result.measurements
    assert list(table["sigma"]) == [1.0] * 6
    assert table.loc["S2.F", "weight"] < 1e-6
    assert list(table.index[table["verdict"] == "failed"]) == result.flagged == ["S2.F"]
    assert len(plain.flagged) > 1
    assert result.global_test == plain.global_test and not result.global_test.passed
    assert result.objective == pytest.approx((table["adjustment"] ** 2).sum())
    pd.testing.assert_frame_equal(result.balances, plain.balances)
    reweighted = {tag: (row.measured, row.weight**-0.5) for tag, row in table.iterrows()}
    for tag in ("S2.F", "S5.F"):
        by_hand = reconcile(bypass.flowsheet(), reweighted | {tag: BIASED[tag]})
        assert table.loc[tag, "z"] == pytest.approx(by_hand.measurements.loc[tag, "z"], rel=1e-5)
    assert result.without("S2.F").global_test.passed
    assert "weight" in str(pickle.loads(pickle.dumps(result)))


def test_with_no_error_beyond_its_corner_huber_is_least_squares():
    plain = reconcile(mixer8.flowsheet(), mixer8.measurements())
    result = reconcile(mixer8.flowsheet(), mixer8.measurements(), estimator=Huber(c=50))
    assert result.robust_objective == pytest.approx(8.202979, rel=1e-6)
    columns = ["reconciled", "reconciled_sigma", "z"]
    expected = plain.measurements[columns].to_numpy()
    assert result.measurements[columns].to_numpy() == pytest.approx(expected, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_sensors_that_cannot_be_told_apart_are_flagged_together(name):
    readings = {"S1.F": (100.0, 1.0), "S6.F": (120.0, 2.0), "S2.F": (60.0, 1.0)}
    result = reconcile(bypass.flowsheet(), readings, estimator=name)
    assert result.flagged == ["S1.F", "S6.F"]
    assert result.indistinguishable == [("S1.F", "S6.F")]
    assert list(result.measurements["z"][:2]) == pytest.approx([20 / 5**0.5] * 2, rel=1e-6)
    assert result.variables.loc["S1.F", "sigma"] > 10
    assert result.variables.loc["S2.F", "sigma"] == pytest.approx(1)
    assert "cannot tell" in str(result)


def test_any_two_of_three_meters_in_a_line_could_be_the_faulty_ones():
    line = Flowsheet.from_table([("a", "", "A"), ("b", "A", "B"), ("c", "B", "")])
    result = reconcile(line, {"a.F": (80, 1), "b.F": (100, 1), "c.F": (130, 1)}, estimator="hampel")
    assert result.indistinguishable == [("a.F", "b.F", "c.F")]


def test_an_explanation_that_fits_as_well_is_named():
    result = reconcile(bypass.flowsheet(), BIASED | {"S4.F": (76.0, 1.0)}, estimator="hampel")
    assert any("in place of" in note for note in result.notes)


def test_a_precise_sensor_does_not_outvote_coarse_ones():
    meters = [(150.0, 0.1), (100.0, 1.0), (101.0, 1.0), (99.0, 1.0)]
    result = reconcile(bypass.flowsheet(), {"S1.F": meters}, estimator="welsch")
    assert result.variables.loc["S1.F", "value"] == pytest.approx(100)
    assert result.flagged == ["S1.F#1"]


def test_units_exact_and_missing_readings():
    flowsheet = Flowsheet.from_table(
        [("a", "", "A"), ("b", "A", "")], basis="mass", flow_unit="kg/s"
    )
    readings = [
        Measurement("a.F", 10.0, 0.0),
        Measurement("b.F", 72.0, 3.6, unit="t/h"),
        Measurement("b.F", None, 1.0, tag="off"),
    ]
    table = reconcile(flowsheet, readings, estimator="huber").measurements
    assert list(table["weight"]) == pytest.approx([np.nan, 0.1345, np.nan], nan_ok=True)
    assert table.loc["b.F", "z"] == pytest.approx(10)
    assert reconcile(flowsheet, {"a.F": (1, 1)}, estimator="welsch").flagged == []


def test_clean_readings_are_seldom_flagged_and_the_intervals_cover():
    reconciler = Reconciler(bypass.flowsheet(), dict.fromkeys(bypass.FLOWS, 1.0), estimator="huber")
    rows = bypass.TRUE + np.random.default_rng(0).standard_normal((120, 6))
    batch = reconciler.run_many(pd.DataFrame(rows, columns=bypass.FLOWS))
    assert (batch.z.abs() > 2.631).any(axis=1).mean() <= 0.07
    covered = (batch.values[bypass.FLOWS] - bypass.TRUE).abs() < 1.96 * batch.sigmas[bypass.FLOWS]
    assert 0.92 < covered.to_numpy().mean() < 0.985


@pytest.mark.parametrize(("raised", "seen"), [(Unsupported, ModelError), (NoSolution, SolveError)])
def test_a_strategy_that_cannot_take_weights_says_so(raised, seen):
    class Unweighted:
        name = "unweighted"

        def solve(self, problem):
            if (problem.sigma != 1).any():
                raise raised("it needs equal sigmas")
            return Linear().solve(problem)

    with pytest.raises(seen, match=r'"unweighted" with estimator "huber".*equal sigmas'):
        reconcile(bypass.flowsheet(), BIASED, solver=Unweighted(), estimator="huber")
