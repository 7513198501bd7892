"""Regimes come from the evidence, on every route, and a running plant stays running."""

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import Constraint, Var

from recon_model import Flowsheet, ModelError, Reconciler, diagnose, reconcile
from recon_model.history import estimate_parameters
from recon_model.reconciliation.batch.rows import RowSolver
from solvers import Auto, NoSolution
from tests.exchangers import CP, SENSORS, SHUT, by_effectiveness, exchanger
from unit_library import (
    Heater,
    HeatExchanger,
    Mixer,
    Reactor,
    Regime,
    Separator,
    Species,
    Tank,
    Unit,
)

WATER = Species("water", cp_per_kg=4.18)


def regimes(result):
    words = (note.replace(",", " ").replace(":", " ").split()[0] for note in result.notes)
    return {word for word in words if word in ("Shut", "Pinched", "Reversed", "Stopped", "Open")}


@pytest.mark.parametrize("ua", [150, "estimate"])
@pytest.mark.parametrize(("hot", "cocurrent"), [(250, False), (298, False), (270, True)])
def test_heat_that_flows_the_other_way(ua, hot, cocurrent):
    truth = by_effectiveness(1, hot, cocurrent)
    result = Reconciler(exchanger(ua, cocurrent=cocurrent), SENSORS).run(truth)
    assert regimes(result) == {"Reversed"} and result.objective < 1e-6
    found = result.variables.loc[["hx.duty", "hx.UA"], "value"]
    assert found.tolist() == pytest.approx([CP * (hot - truth["h2.T"]), 150], rel=1e-4)


def test_reversed_and_pinched_at_once():
    result = Reconciler(exchanger(150), SENSORS).run(by_effectiveness(0.05, 250))
    assert regimes(result) == {"Reversed", "Pinched"} and result.objective < 1e-5


def test_a_trial_that_fails_without_a_point_reads_its_signs_at_the_start():
    class OnlyPinched:
        name = "only pinched"

        def solve(self, problem):
            if any("transfer" in name for name in problem.equations.names):
                raise NoSolution("it gave up")
            return Auto().solve(problem)

    end = "hx.approach[hot_outlet]"  # Its reading starts it on its bound.
    reconciler = Reconciler(exchanger(150), SENSORS | {end: 1}, solver=OnlyPinched())
    result = reconciler.run(by_effectiveness(0.05, 250) | {end: 0})
    assert regimes(result) == {"Reversed", "Pinched"} and result.objective < 1e-5


def test_one_exchanger_is_reversed_and_its_neighbour_pinched():
    fs, other = exchanger(150), str.maketrans("hc", "gk")
    fs.second = HeatExchanger(hot=("g1", "g2"), cold=("k1", "k2"), UA=150)
    sensors = SENSORS | {tag.translate(other): sigma for tag, sigma in SENSORS.items()}
    pinched = {tag.translate(other): value for tag, value in by_effectiveness(0.05).items()}
    result = Reconciler(fs, sensors).run(by_effectiveness(1, 260) | pinched)
    assert result.objective < 1e-5
    named = {note[:7]: note.rpartition(": ")[2] for note in result.notes}
    assert (named["Reverse"], named["Pinched"]) == ('"hx".', '"second".')


def test_start_values_alone_do_not_make_an_exchanger_reversed():
    fs = exchanger(150)
    fs.streams["h1"].T.set_value(250), fs.streams["h2"].T.set_value(260)
    assert not regimes(reconcile(fs, {"c1.F": (2, 0.02), "c1.T": (300, 1), "h1.F": (1, 0.1)}))


def test_a_biased_thermometer_on_a_reversed_exchanger_is_named():
    truth = by_effectiveness(1, 240)
    result = Reconciler(exchanger(150), SENSORS).run(truth | {"h2.T": truth["h2.T"] - 15})
    assert regimes(result) == {"Reversed"} and result.flagged[0] == "h2.T"


@pytest.mark.parametrize(("tag", "factor"), [("h1.T", 0.1), ("h2.T", 0.1), ("c1.T", 10)])
def test_a_decimal_slip_is_no_regime(tag, factor):
    truth = by_effectiveness(1)
    slipped = truth | {tag: 273.15 + factor * (truth[tag] - 273.15)}
    result = Reconciler(exchanger(150), SENSORS).run(slipped)
    assert not regimes(result) and not result.global_test.passed
    assert result.variables.loc["h1.F", "value"] >= 0.5
    robust = Reconciler(exchanger(150), SENSORS, estimator="welsch").run(slipped)
    assert robust.variables.loc[tag, "value"] == pytest.approx(truth[tag], abs=0.01)


def test_a_small_flow_on_a_coarse_meter_is_not_shut():
    result = Reconciler(exchanger(150), SENSORS | {"h1.F": 0.4}).run(by_effectiveness(0.8))
    assert not regimes(result) and result.dof == 2


def test_a_tank_that_drains_keeps_its_exchanger_running():
    fs = exchanger(150)
    fs.tank = Tank("fill", "h1")
    result = Reconciler(fs, SENSORS | {"fill.F": 0.01}).run(by_effectiveness(1) | {"fill.F": 0})
    assert not regimes(result) and result.objective < 1e-6


def test_a_batch_solves_its_shut_rows_together_and_counts_them(monkeypatch):
    monkeypatch.setattr(RowSolver, "_alone", lambda *_: pytest.fail("solved alone"))
    frame = pd.DataFrame([by_effectiveness(1), SHUT | {"h1.F": 0.0005}, SHUT | {"h1.F": 0.0004}])
    reconciler = Reconciler(exchanger(150), SENSORS)
    batch = reconciler.run_many(frame)
    assert batch.notes == ('In 2 rows: Shut on a side, so its UA is not used: "hx".',)
    alone = [reconciler.run(row) for _, row in frame.iterrows()]
    np.testing.assert_allclose(batch.summary["objective"], [r.objective for r in alone], atol=1e-7)
    assert batch.summary["dof"].tolist() == [result.dof for result in alone]


class Warmer(Unit):
    """Warms its stream by `rise`, unless it is stopped or its bypass is open."""

    def __init__(self, inlet, outlet, rise):
        super().__init__(inlet, outlet)
        self._rise = rise

    def build(self):
        self.balance_material()
        rise = self.add_quantity("rise", self._rise, kind="temperature difference")
        self.warming = Constraint(expr=self.inlets[0].T + rise == self.outlets[0].T)

    def regimes(self):
        yield Regime("stopped", no_flow=self.inlets, drops=[self.warming])
        yield Regime("open", replaces={self.warming: self.outlets[0].T - self.inlets[0].T})


def warmer(rise=20, unit=Warmer):
    fs = Flowsheet("line", [WATER], energy=True, basis="mass")
    fs.warmer = unit("a", "b", rise)
    return fs


OWN = {"a.F": 0.1, "b.F": 0.1, "a.T": 1, "b.T": 1}
ROWS = pd.DataFrame([[5, 5, 300, 320], [0, 0, 300, 250], [5, 5, 300, 300]], columns=list(OWN))


@pytest.mark.parametrize("estimator", [None, "huber"])
def test_a_unit_of_one_s_own_in_single_runs_and_a_batch(estimator):
    reconciler = Reconciler(warmer(), OWN, estimator=estimator)
    results = [reconciler.run(row) for _, row in ROWS.iterrows()]
    assert [regimes(result) for result in results] == [set(), {"Stopped"}, {"Open"}]
    assert [result.dof for result in results] == [2, 1, 2]
    assert not any(diagnose(result).suspects for result in results)
    batch = reconciler.run_many(ROWS)
    np.testing.assert_allclose(batch.values["b.T"], ROWS["b.T"])
    assert len(batch.notes) == 2


def test_a_unit_of_one_s_own_in_parameter_estimation():
    history = ROWS.iloc[[0, 0, 0, 1, 1, 1, 1, 2]].reset_index(drop=True)
    fit = estimate_parameters(Reconciler(warmer("estimate"), OWN), history, "warmer.rise")
    assert fit.parameters.iloc[0, :2].tolist() == pytest.approx([20, (2 / 3) ** 0.5])


@pytest.mark.parametrize(
    ("regime", "message"),
    [
        (lambda unit: "shut", "not a Regime"),
        (lambda unit: Regime("idle", no_flow=unit.inlets), "must name equality constraints"),
        (lambda unit: Regime("idle", no_flow=["a"], drops=unit.warming), "takes streams"),
        (lambda unit: Regime("idle", at_bound=unit.rise, drops=unit.warming), "lower bound"),
    ],
)
def test_a_regime_that_cannot_work_is_refused(regime, message):
    unit = type("Odd", (Warmer,), {"regimes": lambda self: [regime(self)]})
    with pytest.raises(ModelError, match=f'"warmer".*{message}'):
        Reconciler(warmer(unit=unit), OWN)


def blender():
    fs = Flowsheet("blender", [WATER], energy=True, basis="mass", flow_unit="kg/s")
    fs.tee, fs.heater = Mixer(["hot", "cold"], "blend"), Heater("blend", "supply")
    flows = {"hot.F": 10, "cold.F": 20, "blend.F": 30, "supply.F": 30, "heater.duty": 2508}
    kelvins = {"hot.T": 353, "cold.T": 293, "blend.T": 313, "supply.T": 333}
    return fs, dict.fromkeys(flows, "2%") | dict.fromkeys(kelvins, 0.5), flows | kelvins


@pytest.mark.parametrize("solver", ["auto", "linearization", "decomposition", "ipopt", "sqp"])
def test_a_wild_thermometer_does_not_shut_the_plant(solver):
    fs, sensors, truth = blender()
    result = Reconciler(fs, sensors, solver=solver).run(truth | {"blend.T": 674})
    assert result.variables.loc["supply.F", "value"] >= 15
    (note,) = [note for note in result.notes if "would shut the flows" in note]
    assert note.endswith('without "blend.T".')


def test_nor_does_it_in_a_batch_a_diagnosis_or_a_robust_fit():
    fs, sensors, truth = blender()
    frame = pd.DataFrame([truth, truth | {"blend.T": 674}, truth])
    batch = Reconciler(fs, sensors).run_many(frame)
    assert batch.values["supply.F"].min() >= 15 and "In 1 row: Least squares" in batch.notes[0]
    assert diagnose(Reconciler(fs, sensors).run(frame.loc[1])).suspects == ["blend.T"]
    robust = Reconciler(fs, sensors, estimator="cauchy").run(frame.loc[1])
    assert robust.variables.loc["supply.F", "value"] == pytest.approx(30, rel=1e-3)
    assert not any("do not trust" in note for note in robust.notes)


def test_one_meter_is_enough_to_keep_a_plant_running():
    fs = Flowsheet("cell", ["A", "B"])
    fs.cell = Separator("a", ["b", "c"])
    assays = {"a.x[A]": (0.9, 0.002), "b.x[A]": (0.05, 0.002), "c.x[A]": (0.11, 0.002)}
    result = reconcile(fs, assays | {"a.F": (30, 3)})
    assert result.variables.loc["a.F", "value"] == pytest.approx(30)
    assert not result.global_test.passed and '"a.x[A]"' in result.notes[0]


def test_a_plant_whose_meters_read_nothing_is_shut():
    fs, sensors, truth = blender()
    idle = {tag: 0 for tag in truth if not tag.endswith("T")}
    result = Reconciler(fs, sensors).run(truth | idle | {"blend.T": 400})
    assert result.variables.loc["supply.F", "value"] == 0
    assert not any("running" in note for note in result.notes)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_exact_zero_analyses_do_not_shut_a_reactor(solver):
    fs = Flowsheet("isomeriser", ["A", "B", "C"])
    fs.reactor = Reactor("feed", "product", ["A -> B"])
    readings = {"feed.F": (61, 1), "product.F": (59, 1), "product.x[C]": (0.164, 0.005)}
    readings |= {"feed.x[B]": (0, "2%"), "product.x[A]": (0, "2%")}
    result = reconcile(fs, readings, solver=solver)
    assert result.variables.loc["feed.F", "value"] == pytest.approx(60)


class Weir(Unit):
    """Passes 50 and spills the rest; below that, nothing spills."""

    def build(self):
        self.balance_material()
        self.full = Constraint(expr=self.outlets[0].F == 50)


class MeteredWeir(Weir):
    def regimes(self):
        yield Regime("low", no_flow=[self.outlets[1]], drops=[self.full])


class ConditionalWeir(Weir):
    def regimes(self):
        spill, feed = self.outlets[1].F, self.inlets[0].F
        yield Regime("low", replaces={self.full: spill}, valid_if=feed <= 50)


def weir(kind, **options):
    fs = Flowsheet("weir")
    fs.intake = Mixer("river", "feed")
    fs.weir = kind("feed", ["main", "spill"])
    fs.canal = Mixer("main", "canal")
    sensors = {f"{stream}.F": 0.5 for stream in ("river", "feed", "main", "canal", "spill")}
    return Reconciler(fs, sensors, **options)


def test_a_batch_tries_the_regime_whose_condition_the_readings_meet():
    # Both regimes fit the first row well. With no spill, the four meters are averaged.
    rows = [[49.4, 49.2, 49.5, 49.3, 0.0], [70.0, 70.0, 50.0, 50.0, 20.0]] * 10
    reconciler = weir(ConditionalWeir)
    frame = pd.DataFrame(rows, columns=list(reconciler.sensors.tags))
    assert reconciler.run(frame.iloc[0]).estimate("main.F").value == pytest.approx(49.35)
    assert reconciler.run_many(frame).values["main.F"].tolist() == pytest.approx([49.35, 50] * 10)


@pytest.mark.parametrize("estimator", ["welsch", "hampel", "huber"])
def test_a_robust_estimator_finds_the_regime_that_a_biased_meter_hides(estimator):
    reconciler = weir(MeteredWeir, estimator=estimator)
    result = reconciler.run(dict(zip(reconciler.sensors.tags, [30, 30, 30, 30, 8], strict=True)))
    assert result.flagged == ["spill.F"]
    assert result.estimate("main.F").value == pytest.approx(30, abs=0.5)


class AdjustableWeir(Unit):
    def build(self):
        self.balance_material()
        self.limit = Var(initialize=50)
        self.full = Constraint(expr=self.limit == self.outlets[0].F)

    def regimes(self):
        yield Regime("low", replaces={self.full: self.outlets[1].F})


@pytest.mark.parametrize("start", [["weir.limit"], {"weir.limit": 20}, {"weir.limit": 31}])
def test_rows_in_a_regime_that_nothing_shows_do_not_mislead_a_parameter(start):
    reconciler = weir(AdjustableWeir)
    true = np.array([[30, 30, 30, 30, 0], [70, 70, 50, 50, 20]] * 10)
    noise = np.random.default_rng(0).normal(0, 0.5, true.shape)
    frame = pd.DataFrame(true + noise, columns=list(reconciler.sensors.tags))
    found = estimate_parameters(reconciler, frame, start)
    value, sigma = found.parameters.loc["weir.limit", ["value", "sigma"]]
    assert value == pytest.approx(50, abs=3 * sigma) and sigma < 0.2
