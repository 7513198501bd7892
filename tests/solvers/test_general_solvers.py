"""SLSQP and Pyomo's solvers reach the optimum that Ipopt and the published cases give."""

import numpy as np
import pyomo.core as pyo
import pytest

from case_studies import ammonia_loop, bypass, mixer8, serth_heenan, swartz, vdi2048
from recon_model import SolveError, reconcile
from solvers import SQP, PyomoSolver
from tests import published
from tests.random_flowsheets import random_case

pytestmark = pytest.mark.parametrize("solver", ["sqp", "sqp-fd", "pyomo:pounce"])


def agrees_with_ipopt(solver, model, measurements, **options):
    ours = reconcile(model, measurements, solver=solver, **options)
    theirs = reconcile(model, measurements, solver="ipopt", **options)
    assert ours.solver == solver
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6, abs=1e-7)
    apart = (ours.measurements["reconciled"] - theirs.measurements["reconciled"]).abs()
    assert (apart <= 1e-3 * theirs.measurements["sigma"]).all()
    return ours


@pytest.mark.parametrize("name", published.CASES)
def test_published_cases(solver, shared, name):
    case, model, measurements, correlations = published.load(shared, name)
    result = reconcile(model, measurements, correlations=correlations, solver=solver)
    assert result.objective == pytest.approx(case["reference"]["objective"], rel=1e-6)
    for variable, (_, sigma) in measurements.items():
        expected = case["reference"]["values"][variable]
        assert result.variables.loc[variable, "value"] == pytest.approx(expected, abs=1e-3 * sigma)


@pytest.mark.parametrize("case", [ammonia_loop, bypass, serth_heenan, swartz, vdi2048])
def test_case_studies(solver, case):
    correlations = getattr(case, "correlations", dict)()
    agrees_with_ipopt(solver, case.flowsheet(), case.measurements(), correlations=correlations)


@pytest.mark.parametrize("seed", range(4))
def test_random_flowsheets_with_missing_sensors_and_biases(solver, seed):
    case = random_case(seed, traces=seed % 2, units=3)
    agrees_with_ipopt(solver, case.flowsheet, case.measurements(seed, missing=0.2, biases=1))


def test_the_mixer_on_its_bound_with_a_balance_that_is_dependent_once_closed(solver):
    fs = mixer8.flowsheet()
    s = fs.streams
    fs.total = pyo.Constraint(expr=s["inlet1"].F + s["inlet2"].F == s["outlet"].F)
    result = reconcile(fs, mixer8.measurements(), solver=solver)
    assert result.objective == pytest.approx(8.202979, abs=1e-6)
    assert result.active_bounds == ["inlet1.x[c8]"]
    assert len(result.history) == result.iterations + 1 > 2
    assert result.history["objective"].iloc[-1] == pytest.approx(8.202979, abs=1e-5)
    assert result.evaluations > result.iterations
    assert s["outlet"].F.value is None


def test_exact_repeated_correlated_and_unobservable(solver):
    fs = bypass.flowsheet()
    fs.overall = pyo.Constraint(expr=fs.streams["S1"].F == fs.streams["S6"].F)
    readings = {"S1.F": (100.0, 0), "S6.F": [(98.0, 1), (101.0, 2)]}
    result = reconcile(fs, readings, solver=solver, correlations={("S6.F#1", "S6.F#2"): 0.5})
    errors = np.array([-2.0, 0.5])
    assert result.objective == pytest.approx(errors @ np.linalg.solve([[1, 0.5], [0.5, 1]], errors))
    assert result.variables.loc["S2.F", "status"] == "unobservable"


def test_nothing_to_move_or_nothing_to_close(solver):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 1)), pyo.Var()
    assert reconcile(m, {"a": (3, 1)}, solver=solver).objective == pytest.approx(4)
    assert reconcile(m, {"a": (1, 0)}, solver=solver).objective == 0
    m.law = pyo.Constraint(expr=m.b == m.a**2)
    assert reconcile(m, {"a": (0.5, 0), "b": (0.25, 0)}, solver=solver).objective == 0
    result = reconcile(m, {"a": (0.5, 0)}, solver=solver)
    assert result.variables.loc["b", "value"] == pytest.approx(0.25)


def test_a_step_out_of_the_domain_is_taken_back(solver):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(), pyo.Var()
    m.law = pyo.Constraint(expr=m.b == pyo.log(m.a))
    agrees_with_ipopt(solver, m, {"a": (1.0, 1.0), "b": (-5.0, 0.1)})


@pytest.mark.parametrize("other", ["S6.F", "S2.F"])
def test_contradictions_are_named(solver, other):
    readings = {"S1.F": (100, 0), other: (120, 0), "S3.F": (36, 1)}
    with pytest.raises(SolveError, match=r"contradict.*S1\.F"):
        reconcile(bypass.flowsheet(), readings, solver=solver)


@pytest.mark.parametrize(
    ("limit", "message"),
    [({"max_iterations": 2}, "limit of 2 iterations"), ({"time_limit": 1e-9}, "time limit")],
)
def test_limits(solver, limit, message):
    chosen = {
        "sqp": SQP(**limit),
        "sqp-fd": SQP(derivatives="finite-difference", **limit),
        "pyomo:pounce": PyomoSolver("pounce", **limit),
    }[solver]
    with pytest.raises(SolveError, match=message):
        reconcile(mixer8.flowsheet(), mixer8.measurements(), solver=chosen)
