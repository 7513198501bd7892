"""Dead meters, wrong exact values, and faults that only the full model tells apart."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

from case_studies import ammonia_loop, bypass
from recon_model import DataError, Flowsheet, Measurement, Reconciler, diagnose, reconcile
from recon_model.history import sensor_health
from tests.evaporator import evaporator
from unit_library import HeatExchanger, Species

METHODS = "posterior", "serial_elimination", "serial_compensation"
HARD = {"evaporator": [("FI-102", 0.5), ("FI-301", 0)], "ammonia": [("purge.F", 0)]}
FLOWS = [100.3, 64.3, 35.8, 63.9, 36.2, 99.6]


def in_per_cent(**changed):
    readings = {f"S{k}": flow for k, flow in enumerate(FLOWS, 1)} | changed
    return {f"{stream}.F": (flow, "1%") for stream, flow in readings.items()}


def exchanger(tag, reading):
    fs = Flowsheet("hx", [Species("water", cp_per_kg=4.18)], True, basis="mass", flow_unit="t/h")
    fs.hx = HeatExchanger(hot=("h1", "h2"), cold=("c1", "c2"))
    true = {"h1.F": (72, 1.4), "c1.F": (108, 2), "c2.F": (108, 2)}
    true |= {f"{s}.T": (t, 0.5) for s, t in {"h1": 393, "h2": 363, "c1": 333, "c2": 353}.items()}
    return reconcile(fs, true | {tag: (reading, true[tag][1])})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stream", ["S1", "S3"])
def test_a_dead_meter_is_exact_in_reconcile_and_a_suspect_in_diagnose(method, stream):
    result, tag = reconcile(bypass.flowsheet(), in_per_cent(**{stream: 0})), f"{stream}.F"
    assert result.variables.loc[tag, "value"] == 0
    diagnosis, without = diagnose(result, method), result.without(tag)
    assert diagnosis.suspects == [tag]
    assert diagnosis.original is result
    assert diagnosis.result.objective == pytest.approx(without.objective)
    assert diagnosis.faults.loc[tag, "size"] == pytest.approx(-without.variables["value"][tag])


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_dead_meter_beside_another_fault(method):
    for changed in {"S1": 0, "S4": 75}, {"S1": 0, "S3": 0}:
        diagnosis = diagnose(reconcile(bypass.flowsheet(), in_per_cent(**changed)), method)
        assert sorted(diagnosis.suspects) == [f"{stream}.F" for stream in changed]


@pytest.mark.parametrize("method", METHODS)
def test_a_shut_stream_is_not_blamed(method):
    shut = {"S2": 100.1, "S3": 0, "S4": 99.5, "S5": 0}
    for fault in {}, {"S6": 115}, {"S1": 0}:
        diagnosis = diagnose(reconcile(bypass.flowsheet(), in_per_cent(**shut | fault)), method)
        assert diagnosis.suspects == [f"{stream}.F" for stream in fault]
        assert diagnosis.result.variables.loc["S3.F", "status"] == "fixed"


@pytest.mark.parametrize("estimator", ["welsch", "hampel", "huber"])
def test_estimators_doubt_a_dead_meter_and_not_a_shut_stream(estimator):
    result = reconcile(bypass.flowsheet(), in_per_cent(S1=0), estimator=estimator)
    assert result.flagged == ["S1.F"]
    assert result.variables.loc["S1.F", "value"] == pytest.approx(100, abs=1)
    assert result.least_squares.variables.loc["S1.F", "value"] == 0
    shut = in_per_cent(S2=100.1, S3=0, S4=99.5, S5=0)
    assert reconcile(bypass.flowsheet(), shut, estimator=estimator).flagged == []


@pytest.mark.parametrize("exact", [("S2.F", 64.3, 0), ("S1.F", 100, 0)])
def test_the_command_diagnoses_a_zero_that_leaves_no_solution(tmp_path, capsys, exact):
    from recon_model.cli.diagnose import diagnose as command

    rows = [(tag, *pair) for tag, pair in in_per_cent(S1=0).items()]
    rows = [(f"FI-{k}", *row) for k, row in enumerate([*rows, exact], 1)]
    path = tmp_path / "readings.csv"
    pd.DataFrame(rows, columns=["tag", "variable", "value", "sigma"]).to_csv(path, index=False)
    command("bypass", path, as_json=True)
    assert json.loads(capsys.readouterr().out)["suspects"] == ["FI-1"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fixed", [False, True])
def test_a_wrong_exact_or_fixed_value_is_named_and_no_meter(method, fixed):
    fs, readings = bypass.flowsheet(), in_per_cent()
    true = reconcile(fs, readings).without("S2.F").variables.loc["S2.F", "value"]
    readings["S2.F"] = 50, 0
    if fixed:
        fs.streams["S2"].F.fix(readings.pop("S2.F")[0])
    diagnosis = diagnose(reconcile(fs, readings), method)
    assert diagnosis.suspects == []
    assert "S2.F" in diagnosis.summary.split(":")[0]
    assert f"should be about {true:.4g} in place of 50" in diagnosis.summary
    assert not (diagnosis.probabilities > 0).any()
    assert diagnosis.summary in str(diagnosis)
    assert "best explained" in diagnosis._repr_html_()


def test_a_right_exact_value_is_not_doubted():
    diagnosis = diagnose(reconcile(bypass.flowsheet(), in_per_cent(S4=75) | {"S1.F": (100, 0)}))
    assert (diagnosis.suspects, diagnosis.notes) == (["S4.F"], [])


@cache
def plant(name):
    if name == "evaporator":
        reconciler, simulation = evaporator(snapshots=2)
        return reconciler, simulation.readings.iloc[0].to_dict()
    pairs = ammonia_loop.measurements()
    reconciler = Reconciler(ammonia_loop.flowsheet(), {tag: pairs[tag][1] for tag in pairs})
    return reconciler, {tag: pairs[tag][0] for tag in pairs}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reading", [150, 898.5])
def test_a_thermometer_is_not_lost_to_a_meter_that_cannot_explain_it(method, reading):
    reconciler, readings = plant("evaporator")
    result = reconciler.run(readings | {"TI-202": reading})
    diagnosis = diagnose(result, method)
    assert {"TI-201", "TI-202"} <= set(diagnosis.suspects)
    assert "FI-201" not in diagnosis.summary
    assert diagnosis.result.objective == pytest.approx(result.without("TI-202").objective)


@pytest.mark.parametrize(("name", "cases"), [("evaporator", 10), ("ammonia", 4)])
def test_the_culprit_is_named_whenever_dropping_it_passes(name, cases):
    reconciler, readings = plant(name)
    table = reconciler.run(readings).measurements
    every = [(t, f) for t in table.index[table["status"] == "redundant"] for f in (0, 0.5, 2, 10)]
    chosen = [every[k] for k in np.random.default_rng(0).permutation(len(every))[:cases]]
    for tag, factor in chosen + HARD[name]:
        result = reconciler.run(readings | {tag: factor * readings[tag]})
        assert result.without(tag).global_test.passed
        diagnosis = diagnose(result)
        named = tag in diagnosis.suspects or any(tag in g.faults for g in diagnosis.groups)
        assert named or (result.global_test.passed and not diagnosis.suspects), tag


@pytest.mark.parametrize("method", METHODS)
def test_alternatives_are_sized_on_the_full_model_or_dropped(method):
    # The cold side takes 108 × 20, so a hot side that falls by 15 K must carry 144.
    sizes = diagnose(exchanger("h2.T", 378), method).faults["size"]
    assert sizes[["h1.F", "h2.T", "c2.T"]].tolist() == pytest.approx([-72, 15, 10])
    warming = diagnose(exchanger("h2.T", 398), method)
    assert sorted(warming.suspects) == ["c1.T", "c2.T", "h1.T", "h2.T"]
    assert "h1.F" not in warming.summary
    assert np.isnan(warming.faults.loc["h1.F", "size"])


def test_a_suspect_that_fails_the_test_does_not_beat_one_that_passes():
    reconciler, simulation = evaporator(snapshots=2, seed=5)
    readings = simulation.readings.iloc[0].to_dict()
    diagnosis = diagnose(reconciler.run(readings | {"TI-301": readings["TI-301"] / 2}))
    assert diagnosis.suspects == []
    assert "Most likely: TI-301" in diagnosis.summary


def test_wording_of_groups():
    summary = diagnose(exchanger("h2.T", 378)).summary
    assert "1 more" not in summary
    assert "second sensors on h1.T" in summary


def test_priors_by_variable():
    readings = {f"FI-{k}": Measurement(f"S{k}.F", v, 1.0) for k, v in enumerate(FLOWS, 1)}
    result = reconcile(bypass.flowsheet(), readings | {"spare": Measurement("S1.F", 100, 1.0)})
    by_tag, by_variable = (diagnose(result, priors={name: 0.9}) for name in ("FI-2", "S2.F"))
    assert by_variable.probabilities.equals(by_tag.probabilities)
    with pytest.raises(DataError, match="read by FI-1 and spare"):
        diagnose(result, priors={"S1.F": 0.5})


def test_save(tmp_path):
    diagnosis = diagnose(reconcile(bypass.flowsheet(), in_per_cent(S4=75)))
    for name in "found.json", "found.xlsx":
        diagnosis.save(tmp_path / name)
    assert json.loads((tmp_path / "found.json").read_text("utf-8"))["suspects"] == ["S4.F"]
    assert "faults" in pd.read_excel(tmp_path / "found.xlsx", sheet_name=None, engine="calamine")


@pytest.mark.parametrize("reading", [0, 0.3])
def test_one_dead_reading_is_one_fault_of_a_history(reading):
    reconciler, simulation = evaporator(snapshots=120)
    history = simulation.readings.copy()
    history.loc[history.index[60:], "FI-402"] += 2.5
    history.loc[history.index[7], "FI-101"] = reading
    faults = sensor_health(reconciler, history).faults.set_index("tag")
    assert faults["kind"].to_dict() == {"FI-101": "transient", "FI-402": "bias"}
    assert faults["size"].tolist() == pytest.approx([-100, 2.5], rel=0.05)


def test_a_line_that_shuts_for_a_while_is_healthy():
    flows = np.tile([100.0, 64, 36, 64, 36, 100], (200, 1))
    flows[50:55] = 100, 100, 0, 100, 0, 100
    flows *= 1 + 0.01 * np.random.default_rng(0).standard_normal(flows.shape)
    history = pd.DataFrame(flows, columns=list(in_per_cent()))
    reconciler = Reconciler(bypass.flowsheet(), dict.fromkeys(history, "1%"))
    assert sensor_health(reconciler, history).faults.empty
    history.iloc[7, 0] = 0.0
    assert sensor_health(reconciler, history).faults["tag"].tolist() == ["S1.F"]


def test_a_history_counts_the_balances_of_one_row():
    reconciler, simulation = evaporator(snapshots=60)
    history = simulation.readings.copy()
    for tag in "FI-101", "FI-103", "FI-301", "FI-401", "TI-102", "QI-301", "FI-302":
        history[tag] *= 1.1 + 0.03 * len(tag) * (tag < "FI-302")
    (note,) = (note for note in sensor_health(reconciler, history).notes if "at once" in note)
    assert f"for {reconciler.run(history.iloc[0]).dof} independent" in note
