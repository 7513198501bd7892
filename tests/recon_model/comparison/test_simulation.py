import numpy as np
import pyomo.core as pyo
import pytest

from case_studies import ammonia_loop, bypass, mixer8
from recon_model import (
    DataError,
    Flowsheet,
    ModelError,
    Reconciler,
    SolveError,
    reconcile,
    simulate,
)
from recon_model.measurements import Measurement
from unit_library import Node

METERS = {f"S{k}.F": 1.0 for k in range(1, 7)}
FLOWS = {"S1.F": 100, "S2.F": 64}
TRUE = [100, 64, 36, 64, 36, 100]
INLETS = {name: value for name, value in mixer8.truth().items() if name.startswith("inlet")}
INLETS = {name: value for name, value in INLETS.items() if "c8" not in name}


def test_true_values_and_parts_that_reconcile():
    fs = bypass.flowsheet()
    sim = simulate(fs, METERS | {"S6.F": "2%"}, specification=FLOWS, snapshots=3)
    assert sim.model is fs
    assert sim.truth[list(METERS)].tolist() == pytest.approx(TRUE)
    once = reconcile(fs, sim.measurements(2))
    again = Reconciler(fs, sim.sensors).run(sim.readings.loc[2])
    assert once.objective == pytest.approx(again.objective)
    assert once.dof == 4
    assert "3 simulated snapshots of 6 sensors" in str(sim)


def test_the_seed_fixes_the_readings_however_many_are_drawn():
    def draw(seed, count):
        fs = bypass.flowsheet()
        return simulate(fs, METERS, specification=FLOWS, seed=seed, snapshots=count).readings

    assert draw(1, 5).head(2).equals(draw(1, 2))
    assert not draw(1, 2).equals(draw(2, 2))


def test_errors_have_the_stated_sigmas_correlations_and_biases():
    count = 40_000
    sim = simulate(
        bypass.flowsheet(),
        METERS | {"S2.F": "5%", "S3.F": 0.0},
        specification=FLOWS,
        snapshots=count,
        correlations={("S1.F", "S6.F"): 0.8, ("S2.F", "S6.F"): -0.3},
        biases={"S4.F": 3.0, "S5.F": np.full(count, -2.0)},
    )
    errors = sim.readings - sim.true_readings
    assert errors.std().tolist() == pytest.approx([1, 3.2, 0, 1, 1, 1], rel=0.015)
    assert errors.mean().tolist() == pytest.approx([0, 0, 0, 3, -2, 0], abs=0.05)
    r = errors.corr()
    found = r.loc["S1.F", "S6.F"], r.loc["S2.F", "S6.F"], r.loc["S1.F", "S2.F"]
    assert found == pytest.approx([0.8, -0.3, 0], abs=0.015)


def test_sensors_read_in_their_own_units():
    fs = Flowsheet("pipe", basis="mass", flow_unit="kg/h")
    fs.pipe = Node("a", "b")
    sensors = [Measurement("a.F", sigma=0.01, tag="FT1", unit="t/h"), Measurement("b.F", sigma=10)]
    sim = simulate(fs, sensors, specification={"a.F": 2000})
    assert sim.true_readings.tolist() == pytest.approx([2, 2000])
    first, second = sim.readings.loc[0]
    value = reconcile(fs, sim.measurements()).variables.loc["b.F", "value"]
    assert value == pytest.approx((1000 * first + second) / 2)


def test_fixed_feeds_specify_the_plant_and_are_free_in_a_copy():
    fs = bypass.flowsheet()
    s = fs.streams
    s["S1"].F.fix(100)
    s["S2"].F.fix(64)
    sensors = [
        Measurement("S1.F", sigma=1),
        Measurement("S6.F", sigma=1),
        Measurement(s["S4"].F / s["S6"].F, sigma=0.01, tag="share"),
    ]
    sim = simulate(fs, sensors, free=["S2.F"])
    assert s["S1"].F.fixed and s["S2"].F.fixed and s["S6"].F.value is None
    assert sim.true_readings.tolist() == pytest.approx([100, 100, 0.64])
    result = reconcile(sim.model, sim.measurements())
    assert result.dof == 1
    assert result.variables.loc[["S1.F", "S2.F"], "status"].tolist() == ["redundant", "observable"]
    assert '"S1.F", "S2.F"' in sim.notes[0]
    assert simulate(fs, sensors).model.streams["S2"].F.fixed
    assert simulate(fs, sensors, specification={"S2.F": 50}).truth["S3.F"] == pytest.approx(50)


def test_a_mixer_agrees_with_the_lever_rule():
    sim = simulate(mixer8.flowsheet(), mixer8.measurements(), specification=INLETS)
    assert sim.truth["outlet.F"] == pytest.approx(10)
    assert sim.truth["outlet.x[c3]"] == pytest.approx(0.4 * 0.030 + 0.6 * 0.396)


def test_a_recycle_loop_agrees_with_its_solution_unit_by_unit():
    true = ammonia_loop.truth()
    given = ["feed.F", "feed.T", "feed.x[N2]", "feed.x[H2]", "preheated.T", "chilled.T"]
    given += ["ammonia.x[N2]", "ammonia.x[H2]", "ammonia.x[Ar]", "gas.x[NH3]"]
    given += ["reactor.extent[1]", "recycle.F"]
    specification = {name: true[name] for name in given}
    sim = simulate(ammonia_loop.flowsheet(), {"feed.F": 1}, specification=specification)
    assert sim.truth[list(true)].tolist() == pytest.approx(list(true.values()), rel=1e-6)


def test_any_pyomo_model_with_fixed_variables_only():
    m = pyo.ConcreteModel()
    m.k, m.y = pyo.Var(), pyo.Var()
    m.law = pyo.Constraint(expr=m.y == pyo.exp(m.k))
    m.k.fix(2)
    assert simulate(m, {"y": "1%"}).truth["y"] == pytest.approx(np.exp(2))


def test_too_few_values_are_named_and_counted():
    with pytest.raises(ModelError, match=r'under-specified.*"S2.F".*"S5.F". Give 1 more') as error:
        simulate(bypass.flowsheet(), METERS, specification={"S1.F": 100})
    assert "S6" not in str(error.value)
    fewer = {name: value for name, value in INLETS.items() if not name.endswith(".T")}
    with pytest.raises(ModelError, match=r'"inlet1.T", "inlet2.T", "outlet.T". Give 2 more'):
        simulate(mixer8.flowsheet(), {"outlet.F": 1}, specification=fewer)
    with pytest.raises(ModelError, match="Give 2 more"):
        simulate(bypass.flowsheet(), METERS)


def test_contradictory_values_are_named_and_consistent_ones_pass():
    fs = bypass.flowsheet()
    assert simulate(fs, METERS, specification=FLOWS | {"S6.F": 100}).truth["S5.F"] == pytest.approx(
        36
    )
    fs.streams["S6"].F.fix(99)
    with pytest.raises(ModelError, match="over-specified") as error:
        simulate(fs, {"S3.F": 1}, specification=FLOWS)
    assert [f"S{k}.F" in str(error.value) for k in (1, 2, 6)] == [True, False, True]
    with pytest.raises(ModelError, match=r'over-specified.*"outlet.T"'):
        simulate(mixer8.flowsheet(), {"outlet.F": 1}, specification=INLETS | {"outlet.T": 330})


def test_a_negative_flow_is_no_steady_state():
    with pytest.raises(SolveError, match=r'"S3.F".* past a bound'):
        simulate(bypass.flowsheet(), METERS, specification={"S1.F": 100, "S2.F": 120})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"specification": {"S1.f": 1}}, 'Did you mean "S1.F"'),
        ({"specification": {"S1.F": (1, 2)}}, "one finite number"),
        ({"specification": [1]}, "variable: value"),
        ({"snapshots": 0}, "at least 1"),
        ({"snapshots": 10**9}, "limit"),
        ({"seed": -1}, "seed"),
        ({"biases": {"S9.F": 1}}, "no sensor"),
        ({"biases": {"S1.F": [1, 2]}}, "one for each"),
        ({"free": ["S9.F"]}, "no variable"),
        ({"sensors": {"S9.F": 1}}, 'No variable "S9.F"'),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(DataError, match=message):
        simulate(bypass.flowsheet(), **{"sensors": METERS, "specification": FLOWS} | options)
