import pickle

import numpy as np
import pyomo.core as pyo
import pytest

from case_studies import serth_heenan
from recon_model import (
    DataError,
    Flowsheet,
    Measurement,
    Reconciler,
    ReconError,
    diagnose,
    reconcile,
)
from tests.faulty import BIASED, SOUND, bypass_result, chain, heated_train
from tests.published import load
from unit_library import Node, Splitter

METHODS = "posterior", "serial_elimination", "serial_compensation"


@pytest.mark.parametrize("method", METHODS)
def test_the_bypass(method):
    diagnosis = diagnose(bypass_result(), method)
    assert diagnosis.suspects == ["S2.F"]
    assert diagnosis.summary.startswith("S2.F reads 3.9 ± 1.2 too high")
    assert diagnosis.result.objective == pytest.approx(6.4037, abs=1e-4)
    assert diagnosis.result.variables.loc["S2.F", "value"] == pytest.approx(64.525)
    assert diagnosis.faults.loc["S2.F", "size"] == pytest.approx(3.925)
    assert diagnosis.summary in str(pickle.loads(pickle.dumps(diagnosis)))
    assert diagnose(bypass_result(SOUND), method).suspects == []


def test_both_the_bias_and_the_leak_are_among_the_explanations():
    table = diagnose(bypass_result()).explanations
    assert table["probability"].is_monotonic_decreasing
    assert 0.95 < table["probability"].sum() <= 1
    leading = dict(zip(table["faults"][:3], table["objective"], strict=False))
    assert leading["S2.F",] == pytest.approx(16.6742 - 10.2704, abs=1e-3)
    assert leading["exchanger.leak",] == pytest.approx(16.6742 - 13.2496, abs=1e-3)
    assert "exchanger.leak" not in diagnose(bypass_result(), leaks=False).faults.index


def test_priors():
    assert diagnose(bypass_result(), priors={"exchanger": 0.2}).suspects == ["exchanger"]
    assert diagnose(bypass_result(), priors={"S2.F": 0}).probabilities["S2.F"] == 0
    usual, wary = (diagnose(bypass_result(), priors={"S2.F": p}) for p in (0.1, 0.5))
    odds = 9 * usual.probabilities["S2.F"] / (1 - usual.probabilities["S2.F"])
    assert wary.probabilities["S2.F"] == pytest.approx(odds / (1 + odds), abs=0.015)


def test_steps_are_on_record():
    steps = diagnose(bypass_result(), "serial_elimination").steps
    assert steps["action"].tolist() == ["eliminated", "passed"]
    assert steps.loc[1, ["statistic", "limit"]].tolist() == pytest.approx([3.2047, 2.631], abs=1e-3)
    assert steps.loc[2, "statistic"] == pytest.approx(
        bypass_result().without("S2.F").measurements["z"].max()
    )
    assert diagnose(bypass_result(), "serial_elimination", alpha=0.001).suspects == []
    leaking = diagnose(bypass_result(), "serial_compensation", leaks=True)
    assert leaking.suspects == ["exchanger"]
    assert leaking.steps.loc[1, "statistic"] == pytest.approx(13.2496)
    assert leaking.result.variables.loc["exchanger.leak", "value"] == pytest.approx(3.64)


def test_a_gain_is_not_called_a_leak():
    assert diagnose(bypass_result((100, 64, 36, 52, 36, 88))).suspects == ["exchanger"]
    gaining = bypass_result((100, 64, 36, 76, 36, 112))
    assert diagnose(gaining).faults.loc["exchanger.leak", "probability"] < 0.01
    assert "exchanger" not in diagnose(gaining, "serial_compensation", leaks=True).suspects


@pytest.mark.parametrize("method", METHODS)
def test_parallel_faults_are_one_group_and_its_sensor_separates_them(method):
    diagnosis = diagnose(bypass_result((100, 78, 36, None, None, 100)), method)
    (group,) = diagnosis.groups
    assert sorted(diagnosis.suspects) == list(group.faults) == ["S2.F", "S3.F"]
    assert diagnosis.result.variables.loc["S2.F", "status"] == "unobservable"
    assert str(group) in diagnosis.summary
    readings = [100, 78, 36, None, None, 100]
    (extra,) = group.separated_by
    readings[int(extra[1]) - 1] = {"S4.F": 64, "S5.F": 36}[extra]
    assert diagnose(bypass_result(readings), method).suspects == ["S2.F"]


@pytest.mark.parametrize("method", METHODS)
def test_any_two_of_a_loop_of_three_are_one_group(method):
    fs = Flowsheet.from_table([("a", "", "M"), ("b", "M", "N"), ("c", "N", "")])
    result = reconcile(fs, {"a.F": (100, 1), "b.F": (130, 1), "c.F": (70, 1)})
    diagnosis = diagnose(result, method, leaks=False)
    (group,) = diagnosis.groups
    assert (group.faults, group.count, len(group.separated_by)) == (("a.F", "b.F", "c.F"), 2, 1)
    assert len(diagnosis.explanations.loc[1, "alternatives"]) == 1
    assert "cannot tell which 2 of a.F, b.F and c.F" in diagnosis.summary


def test_leaks_on_either_side_of_an_unmeasured_stream_are_separated_by_it():
    links = [("a", "", "K"), ("b", "K", "L"), ("c", "L", "M"), ("d", "M", "N"), ("e", "N", "")]
    readings = {"a.F": (100, 1), "b.F": (100, 1), "d.F": (80, 1), "e.F": (80, 1)}
    diagnosis = diagnose(
        reconcile(Flowsheet.from_table(links), readings), priors={"L": 0.1, "M": 0.1}
    )
    assert diagnosis.suspects == ["L", "M"]
    assert diagnosis.groups[0].separated_by == ("c.F",)


def test_a_header_of_many_parallel_meters_is_named_whole():
    fs = Flowsheet.from_table([("in", "", "H"), *((f"o{k}", "H", "") for k in range(150))])
    readings = {"in.F": (1560, 1)} | {f"o{k}.F": (10, 1) for k in range(150)}
    diagnosis = diagnose(reconcile(fs, readings))
    assert set(readings) <= set(diagnosis.suspects)
    assert not diagnosis.groups[0].separable


def test_alternative_pairs_are_not_passed_over_in_silence():
    result = bypass_result((100, 80, 36, 80, 36, 100))
    assert diagnose(result).summary.startswith("No one fault is probable enough")
    assert len(diagnose(result, "serial_elimination").explanations) == 3


@pytest.mark.parametrize("method", METHODS[1:])
def test_an_elimination_that_makes_a_flow_negative_is_refused(method):
    fs = Flowsheet("vent")
    fs.split = Splitter("feed", ["vent", "main"])
    result = reconcile(fs, {"vent.F": (5, 1), "feed.F": (100, 1), "main.F": (115, 1)})
    diagnosis = diagnose(result, method)
    assert sorted(diagnosis.suspects) == ["feed.F", "main.F"]
    assert diagnosis.steps["fault"].iloc[0] == "vent.F"
    assert diagnosis.steps["action"].iloc[0].startswith("refused")
    assert diagnose(result).probabilities["vent.F"] < 0.01


@pytest.mark.parametrize("method", METHODS)
def test_nonredundant_sensors_are_never_suspects(method):
    # Above the feed, the reading would break a bound, which the posterior does check.
    diagnosis = diagnose(bypass_result((101.91, 6.4 if method == "posterior" else 640.0)), method)
    assert diagnosis.suspects == []
    assert diagnosis.summary.startswith("Nothing can be tested")
    diagnosis = diagnose(bypass_result((120, 640.0, None, None, None, 1000)), method)
    assert "S2.F" not in diagnosis.suspects
    assert "No balance checks S2.F" in diagnosis.notes[0]


@pytest.mark.parametrize("reading", [0, 644.5, -99999, 1e12])
@pytest.mark.parametrize("method", METHODS)
def test_a_wild_reading_is_one_fault(method, reading):
    diagnosis = diagnose(bypass_result((SOUND[0], reading, *SOUND[2:])), method)
    assert diagnosis.suspects == ["S2.F"]
    assert diagnosis.faults.loc["S2.F", "size"] == pytest.approx(reading - 64.525, rel=1e-9)


@pytest.mark.parametrize("method", METHODS[:2])
def test_several_failed_meters_side_by_side(method):
    failed = {"S6.F": (-9999, 2.8), "S13.F": (-9999, 2.8), "S26.F": (0, 2.0)}
    result = reconcile(serth_heenan.flowsheet(), serth_heenan.measurements() | failed)
    diagnosis = diagnose(result, method)
    assert set(failed) in [set(faults) for faults in diagnosis.explanations["faults"]]
    assert diagnosis.result.global_test.passed


def test_a_dead_meter_with_its_sigma_in_per_cent():
    readings = {f"S{k}.F": (v, "2%") for k, v in enumerate(SOUND, 1)} | {"S2.F": (0.01, "2%")}
    assert diagnose(reconcile(bypass_result().model, readings)).suspects == ["S2.F"]


@pytest.mark.parametrize(
    ("tag", "reading"),
    [("d.F", 108), ("d.F", 0), ("d.F", 1e5), ("c.T", 33), ("e.T", 3700), ("d.x[A]", 50)],
)
def test_biases_of_any_size_on_a_nonlinear_flowsheet(tag, reading):
    fs, measurements = heated_train()
    true, sigma = measurements[tag]
    result = reconcile(fs, measurements | {tag: (reading, sigma)})
    for method in METHODS[:2]:
        diagnosis = diagnose(result, method)
        assert diagnosis.suspects == [tag]
        assert diagnosis.faults.loc[tag, "size"] == pytest.approx(reading - true)
        assert diagnosis.explanations.loc[1, "confirmed"]


@pytest.mark.parametrize(
    ("fault", "name", "size"), [("leak", "pipe.leak", 20), ("heat_loss", "heater.heat_loss", 6e4)]
)
def test_losses_are_confirmed_on_a_copy_of_the_model(fault, name, size):
    fs, measurements = heated_train(**{fault: size})
    flow = fs.streams["top"].flow["A"] + fs.streams["bottom"].flow["A"]
    measurements["A"] = Measurement(flow, measurements["f.F"][0] / 2, 1.0)
    result = reconcile(fs, measurements)
    fs.heater.duty.fix(0.0)  # too late to bear on the result
    diagnosis = diagnose(result)
    assert diagnosis.suspects == [name.split(".")[0]]
    assert diagnosis.faults.loc[name, "size"] == pytest.approx(size)
    estimate = diagnosis.result.variables.loc[name]
    assert estimate["value"] == pytest.approx(size)
    assert estimate["sigma"] == pytest.approx(diagnosis.faults.loc[name, "sigma"], rel=0.2)
    assert fs.pipe.component("leak") is None


def test_an_overall_balance_changes_no_bias_and_rules_out_a_leak():
    fs = bypass_result().model
    fs.overall = pyo.Constraint(expr=fs.streams["S1"].F == fs.streams["S6"].F)
    diagnosis = diagnose(reconcile(fs, {f"S{k}.F": (v, 1) for k, v in enumerate(BIASED, 1)}))
    assert diagnosis.suspects == ["S2.F"]
    leaking = {f"S{k}.F": (v, 1) for k, v in enumerate((100, 64, 36, 52, 36, 88), 1)}
    assert "exchanger" not in diagnose(reconcile(fs, leaking)).suspects


def test_twenty_faults_are_twenty():
    fs, flows = chain(80)
    rng, bad = (
        np.random.default_rng(1),
        [f"{('on', 'in')[k % 8 > 0]}{k}.F" for k in range(0, 80, 4)],
    )
    result = reconcile(
        fs, {tag: (flow + rng.normal() + 15 * (tag in bad), 1.0) for tag, flow in flows.items()}
    )
    for method in METHODS:
        assert sorted(diagnose(result, method).suspects) == sorted(bad)


def test_a_plain_pyomo_model_with_correlations(shared):
    _, model, measurements, correlations = load(shared, "vdi2048_steam_cycle")
    measurements["mHDNK"] = 20.0, measurements["mHDNK"][1]
    result = reconcile(model, measurements, correlations=correlations)
    diagnosis = diagnose(result)
    assert diagnosis.suspects == ["mHDNK"]
    assert set(diagnosis.faults["kind"]) == {"bias"}
    assert diagnosis.explanations.loc[1, "objective"] == pytest.approx(diagnosis.result.objective)
    with pytest.raises(DataError, match="plain Pyomo model"):
        diagnose(result, leaks=["a"])


def test_two_sensors_on_one_variable_and_a_result_without_statistics():
    fs = Flowsheet("pipe")
    fs.pipe = Node("a", "b")
    reconciler = Reconciler(fs, {"a.F": [1.0, 1.0], "b.F": 1.0})
    result = reconciler.run({"a.F#1": 100, "a.F#2": 112, "b.F": 100}, statistics=False)
    assert diagnose(result).suspects == ["a.F#2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "serial"}, "no method"),
        ({"alpha": 0.1}, "option of the serial methods"),
        ({"method": "serial_elimination", "alpha": 2}, "alpha is a probability"),
        ({"method": "serial_elimination", "leaks": True}, "serial_compensation"),
        ({"priors": {"S22.F": 0.1}}, 'Did you mean "S2.F"'),
        ({"priors": {"S2.F": 1}}, "is a probability"),
        ({"priors": 0.1}, "Give priors as"),
        ({"leaks": ["valv"]}, 'Did you mean "valve"'),
        ({"typical_size": 0}, "number of sigmas"),
        ({"threshold": float("nan")}, "is a probability"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ReconError, match=message):
        diagnose(bypass_result(), **options)


@pytest.mark.parametrize(("outlet", "may_leak"), [(85, True), (115, False)])
def test_a_leak_is_no_alternative_if_it_would_be_negative(outlet, may_leak):
    fs = Flowsheet("line")
    fs.first, fs.last = Node("A", "B"), Node("B", "C")
    diagnosis = diagnose(reconcile(fs, {"A.F": (100, 1), "B.F": (100, 1), "C.F": (outlet, 1)}))
    assert diagnosis.suspects == ["C.F"]
    assert ("last.leak" in diagnosis.summary) == bool(diagnosis.groups) == may_leak
