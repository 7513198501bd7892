import json

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import ConcreteModel, Constraint, Var, sqrt

from recon_model import DataError, Flowsheet, ModelError, Reconciler, SolveError
from recon_model.history import estimate_parameters
from tests.exchangers import SENSORS, SHUT, by_effectiveness, exchanger
from tests.trends import CSTR_SIGMAS, cstr, cstr_history
from unit_library import HeatExchanger, Node, Species


@pytest.mark.parametrize("start", [(0.02, 12.5), (None, None), (0.09, 5.5)])
def test_the_published_reactor(start, shared):
    case = json.loads((shared / "cases" / "kim_cstr_parameters.json").read_text())
    reference = case["reference"]

    def table(numbers):
        return pd.DataFrame({v: [numbers[f"{v}_{k + 1}"] for k in range(10)] for v in CSTR_SIGMAS})

    readings = table({v["name"]: v["measured"] for v in case["variables"]})
    fit = estimate_parameters(Reconciler(cstr(*start), CSTR_SIGMAS), readings, ["p1", "p2"])
    assert (fit.objective, fit.dof) == (pytest.approx(reference["objective"], rel=1e-8), 28)
    for name, row in fit.parameters.iterrows():
        assert row["value"] == pytest.approx(reference["values"][name], abs=1e-3 * row["sigma"])
        assert row["sigma"] == pytest.approx(reference["sigmas"][name], rel=1e-4)
    sigmas, tags = table(reference["sigmas"]), list(CSTR_SIGMAS)
    assert ((fit.values[tags] - table(reference["values"])) / sigmas).abs().max().max() < 1e-3
    assert fit.sigmas[tags].to_numpy() == pytest.approx(sigmas.to_numpy(), rel=1e-4)
    assert fit.z.to_numpy() == pytest.approx(table(reference["z"]).to_numpy(), abs=1e-3)


def test_rows_may_lack_sensors():
    frame = cstr_history(200)
    frame = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.2)
    frame.iloc[7] = np.nan
    fit = estimate_parameters(Reconciler(cstr(), CSTR_SIGMAS), frame, ["p1", "p2"])
    error = fit.parameters["value"] - [0.017, 12.4]
    assert error @ np.linalg.solve(fit.covariance, error) < 9.2
    assert fit.global_test.passed
    assert fit.values.loc[7, list(CSTR_SIGMAS)].isna().all()


def leaky(rows=30):
    fs, rng = Flowsheet(), np.random.default_rng(0)
    fs.pipe = Node("a", "b", leak="estimate")
    flow = rng.uniform(50, 100, rows)
    return fs, pd.DataFrame({"a.F": rng.normal(flow, 1), "b.F": rng.normal(flow - 3, 2)})


def test_a_shared_leak_is_the_mean_imbalance_and_a_sensor_on_it_counts():
    fs, frame = leaky()
    mean = (frame["a.F"] - frame["b.F"]).mean()
    fit = estimate_parameters(Reconciler(fs, {"a.F": 1, "b.F": 2}), frame, "pipe.leak")
    assert fit.parameters.iloc[0, :2].tolist() == pytest.approx([mean, np.sqrt(5 / 30)])
    assert fit.dof == 29
    frame.loc[0, "pipe.leak"] = 4.0
    sensors = {"a.F": 1, "b.F": 2, "pipe.leak": 0.5}
    fit = estimate_parameters(Reconciler(fs, sensors), frame, fs.pipe.leak)
    assert fit.parameters.iloc[0, :2].tolist() == pytest.approx([(6 * mean + 16) / 10, 0.1**0.5])
    assert fs.pipe.leak.value is None


def test_a_parameter_stops_at_its_bound():
    fs, frame = leaky()
    frame["b.F"] += 5
    fit = estimate_parameters(Reconciler(fs, {"a.F": 1, "b.F": 2}), frame, {"pipe.leak": 2.0})
    assert fit.parameters.loc["pipe.leak", "value"] == 0
    assert "On a bound" in str(fit)


def test_what_is_not_identifiable_is_nan_and_the_rest_is_estimated():
    m, rng = ConcreteModel(), np.random.default_rng(0)
    m.x, m.y, m.half, m.slope = Var(), Var(), Var(), Var()
    m.a, m.b, m.c, m.unused = Var(initialize=1), Var(initialize=1), Var(), Var()
    m.line = Constraint(expr=m.y == m.a * m.b * m.x + m.c)
    m.part = Constraint(expr=m.half == m.a * m.x)
    m.both = Constraint(expr=m.slope == m.a * m.b)
    x = np.linspace(1, 9, 20)
    frame = pd.DataFrame({"x": x, "y": rng.normal(2 * x + 1, 0.1)})
    fit = estimate_parameters(Reconciler(m, {"x": 0, "y": 0.1}), frame, ["a", "b", "c", "unused"])
    line, covariance = np.polyfit(x, frame["y"], 1, w=np.full(20, 10), cov="unscaled")
    assert fit.parameters["value"].isna().tolist() == [True, True, False, True]
    assert fit.values.loc[0, ["slope", "c"]].tolist() == pytest.approx(line)
    assert fit.sigmas.loc[0, ["slope", "c"]].tolist() == pytest.approx(np.diag(covariance) ** 0.5)
    assert fit.values["half"].isna().all()
    assert fit.dof == 18
    assert 'do not determine "a", "b", "unused"' in fit.notes[0]


def test_the_ua_of_an_exchanger():
    fs, rng = Flowsheet("hx", [Species("water", cp=75.0)], energy=True), np.random.default_rng(0)
    fs.hx = HeatExchanger(hot=("h1", "h2"), cold=("c1", "c2"), UA="estimate")
    hot, cold = rng.uniform(8, 12, 40), rng.uniform(15, 25, 40)
    decay = np.exp(-900 / (75 * hot) * (1 - hot / cold))
    fall = 70 * (1 - decay) / (1 - hot / cold * decay)
    true = {"h1.F": hot, "c1.F": cold, "h1.T": 360, "c1.T": 290, "h2.T": 360 - fall}
    true = pd.DataFrame(true | {"c2.T": 290 + fall * hot / cold})
    sigmas = dict(zip(true, [0.2, 0.4, 0.5, 0.5, 0.5, 0.5], strict=True))
    frame = true + rng.normal(0, list(sigmas.values()), true.shape)
    value, sigma, _ = estimate_parameters(Reconciler(fs, sigmas), frame, "hx.UA").parameters.iloc[0]
    assert sigma < 6
    assert value == pytest.approx(900, abs=3 * sigma)


def test_a_fit_that_does_not_converge_names_the_worst_row(monkeypatch):
    monkeypatch.setattr("recon_model.least_squares.parameters._MOST_STEPS", 1)
    frame = cstr_history(6).set_axis([f"run {k}" for k in range(6)])
    frame.loc["run 3", "B"] *= 10
    with pytest.raises(SolveError, match="Row run 3 fits worst: if it has a grossly wrong"):
        estimate_parameters(Reconciler(cstr(), CSTR_SIGMAS), frame, ["p1", "p2"])


def test_a_row_without_a_solution_is_left_out():
    m = ConcreteModel()
    m.x, m.y, m.k = Var(), Var(), Var(initialize=1)
    m.law = Constraint(expr=m.y == m.k * sqrt(m.x))
    frame = pd.DataFrame({"x": [1, 4, -1, 9], "y": [2, 4, 1, 6]})
    fit = estimate_parameters(Reconciler(m, {"x": 0, "y": 0.1}), frame, "k")
    assert fit.summary["converged"].tolist() == [True, True, False, True]
    assert fit.parameters.loc["k", "value"] == pytest.approx(2)


def test_bad_input_is_named():
    model, frame = cstr(), cstr_history(5)
    with pytest.raises(DataError, match='no variable "p3"'):
        estimate_parameters(Reconciler(model, CSTR_SIGMAS), frame, "p3")
    model.tie = Constraint(expr=model.p2 == 700 * model.p1)
    with pytest.raises(ModelError, match="tie them together"):
        estimate_parameters(Reconciler(model, CSTR_SIGMAS), frame, ["p1", "p2"])
    model.p1.fix()
    with pytest.raises(ModelError, match="not a free variable"):
        estimate_parameters(Reconciler(model, CSTR_SIGMAS), frame, "p1")


def test_rows_that_are_shut_pinched_or_reversed_keep_the_ua_right():
    running = [by_effectiveness(flow) for flow in (0.8, 1, 1.2, 1.5, 0.05)]
    frame = pd.DataFrame([*running, by_effectiveness(1, hot=280), SHUT, SHUT | {"h2.T": 340}])
    reconciler = Reconciler(exchanger("estimate"), SENSORS)
    fit = estimate_parameters(reconciler, frame, "hx.UA")
    assert fit.parameters.loc["hx.UA", "value"] == pytest.approx(150, rel=1e-5)
    known = Reconciler(exchanger(150), SENSORS).run_many(frame).summary
    assert fit.summary["objective"].tolist() == pytest.approx(known["objective"].tolist(), abs=1e-5)
    assert fit.dof == known["dof"].sum() - 1
    assert {note.split(",")[0] for note in fit.notes} == {
        "In 2 rows: Shut on a side",
        "In 1 row: Pinched",
        "In 1 row: Reversed: the hot side is the colder one",
    }
    only_shut = estimate_parameters(reconciler, frame[-2:], "hx.UA")
    assert only_shut.parameters.loc["hx.UA", "status"] == "unobservable"


@pytest.mark.parametrize("how", ["name", "object", "slice", "starts"])
def test_a_shared_composition_is_the_mean_of_its_analyses(how):
    fs, rng = Flowsheet("pipe", ["A", "B", "C"]), np.random.default_rng(0)
    fs.pipe = Node("a", "b")
    frame = pd.DataFrame(rng.normal([0.2, 0.5], 0.01, (25, 2)), columns=["b.x[A]", "b.x[B]"])
    x = fs.streams["a"].x
    shared = {"name": "a.x", "object": x, "slice": x[:], "starts": {"a.x": {"A": 0.3}}}[how]
    fit = estimate_parameters(Reconciler(fs, dict.fromkeys(frame, 0.01)), frame, shared)
    a, b = frame.mean()
    assert fit.parameters["value"].tolist() == pytest.approx([a, b, 1 - a - b])
    assert fit.parameters["sigma"].tolist() == pytest.approx([0.002, 0.002, 0.002 * 2**0.5])
    assert (fit.dof, fit.notes) == (48, [])


@pytest.mark.parametrize(("centre", "noted"), [(0, False), (5, False), (300, True)])
def test_indexed_coefficients_and_the_note_on_their_correlation(centre, noted):
    m = ConcreteModel()
    m.x, m.y, m.c = Var(), Var(), Var([1, 0])
    m.line = Constraint(expr=m.y == m.c[1] * m.x + m.c[0])
    x = centre + np.linspace(-5, 5, 12)
    frame = pd.DataFrame({"x": x, "y": np.random.default_rng(0).normal(2 * x + 1, 0.1)})
    fit = estimate_parameters(Reconciler(m, {"x": 0, "y": 0.1}), frame, "c")
    line, covariance = np.polyfit(x, frame["y"], 1, w=np.full(12, 10), cov="unscaled")
    assert fit.parameters["value"].tolist() == pytest.approx(line)
    assert fit.covariance.to_numpy() == pytest.approx(covariance, abs=1e-9)
    assert any("Almost perfectly correlated" in note for note in fit.notes) == noted
