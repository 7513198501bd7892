import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from recon_model import DataError, Flowsheet, Reconciler
from recon_model.monitoring import PCA, PLS, load, screen
from tests.watched_plant import NORMAL, SIGMAS, flowsheet, readings
from unit_library import Mixer

MONITOR = PCA().fit(NORMAL)


def screened(new, sigmas=SIGMAS, normal=MONITOR):
    return screen(normal, new, flowsheet(), sigmas)


def usual(column):
    """What nine rows in ten say. The tests allow the odd row that chance decides."""
    shares = column.value_counts(normalize=True)
    assert shares.iloc[0] >= 0.9, shares
    return shares.index[0]


def finding(screening, tag):
    return usual(screening.suspects.query("tag == @tag")["finding"])


def test_sound_rows_are_left_alone():
    rows = screened(readings(500)).rows
    assert (rows["verdict"] == "normal").mean() > 0.97
    assert rows["dropped"].map(bool).mean() <= 0.01


def test_a_faulty_sensor_is_confirmed_and_left_out():
    new = readings(S2=12).set_axis(pd.date_range("2024-01-01", periods=10))
    before = new.copy()
    screening = screened(new)
    pd.testing.assert_frame_equal(new, before)
    assert usual(screening.rows["verdict"]) == "sensor fault"
    assert usual(screening.rows["dropped"]) == ("S2.F",)
    assert_allclose(screening.suspects[["bias", "balance_bias"]].median(), 12, atol=0.8)
    expected = Reconciler(flowsheet(), SIGMAS).run(new.iloc[0].drop("S2.F")).variables["value"]
    assert_allclose(screening.batch.values.iloc[0], expected)
    assert_allclose(screening.result("2024-01-01").variables["value"], expected)
    assert "Sensor fault: S2.F reads 12" in screening.summary


@pytest.mark.parametrize(
    ("new", "dropped"),
    [
        (readings(S2=12, S5=-10), ("S2.F", "S5.F")),
        (readings(3, S1=-12, S3=14, S4=-12), ("S1.F", "S3.F", "S4.F")),
        (readings(S2=12, TI=10), ("S2.F",)),
        (readings(S2=12, flow=150), ("S2.F",)),
        (readings(S1=12, split=0.52), ("S1.F",)),
        (readings(3, S2=1e7), ("S2.F",)),
        (readings(S2=12, S5=np.nan), ("S2.F",)),
    ],
)
def test_only_the_faulty_sensors_are_dropped(new, dropped):
    assert usual(screened(new).rows["dropped"]) == dropped


@pytest.mark.parametrize("change", [{"flow": 150}, {"split": 0.52}])
def test_a_change_in_the_process_loses_no_reading(change):
    rows = screened(readings(**change)).rows
    assert usual(rows["verdict"]) == "process change"
    assert not rows["dropped"].any()


@pytest.mark.parametrize(
    ("tag", "sigma", "why"),
    [
        ("S7.F", 1, "nonredundant"),
        ("TI", 1, "not in the flowsheet"),
        ("S2.F", 10, "too small to check"),
    ],
)
def test_balances_that_could_not_have_broken_prove_nothing(tag, sigma, why):
    screening = screened(readings(**{tag[:2]: 12}), dict.fromkeys(SIGMAS, float(sigma)))
    assert (usual(screening.rows["verdict"]), finding(screening, tag)) == ("unchecked", why)
    assert not screening.rows["dropped"].any()


def test_history_tells_apart_two_meters_that_one_balance_cannot():
    screening = screened(readings(S1=12), {"S1.F": 1.0, "S6.F": 1.0})
    assert usual(screening.rows["dropped"]) == ("S1.F",)


def test_no_sensor_is_picked_where_neither_can_tell():
    fs = Flowsheet("mixer")
    fs.mix = Mixer(["A", "B"], "C")
    rng = np.random.default_rng(0)
    flows = rng.normal(100, 20, (220, 2)) @ [[1, 0, 1], [0, 1, 1]] + rng.normal(size=(220, 3))
    table = pd.DataFrame(flows, columns=["A.F", "B.F", "C.F"])
    screening = screen(table[:200], table[200:] + np.array([12, 0, 0]), fs, dict.fromkeys(table, 1))
    assert usual(screening.rows["verdict"]) == "ambiguous"
    assert not screening.rows["dropped"].any()
    assert "around A.F, B.F and C.F" in screening.summary


def test_a_leak_is_not_taken_for_two_equal_biases():
    rows = screened(readings(S4=-12, S6=-12)).rows
    assert usual(rows["verdict"]) == "ambiguous"
    assert "Leaking at exchanger" in rows["reason"].iloc[0]


def test_no_pair_of_meters_is_dropped_where_one_leak_fits():
    new = readings(40, S4=-5, S6=-5)
    rows = screened(new).rows
    leaking = Reconciler(flowsheet().with_faults([("exchanger", "leak")]), SIGMAS)
    fits = leaking.run_many(new.drop(columns="TI")).summary["p_value"] > 0.01
    assert (rows["verdict"][fits] == "ambiguous").sum() > 10
    assert rows["dropped"][fits].map(len).max() < 2


def test_a_bias_that_history_shares_breaks_the_balances_alone():
    normal = readings(300, seed=0, S5=8)
    rows = screened(readings(S5=8), normal=normal).rows
    assert (usual(rows["alarm"]), usual(rows["verdict"])) == (False, "imbalance")
    assert "largest at S5.F" in rows["reason"].iloc[0]
    rows = screened(readings(S5=8, S1=25), normal=normal).rows
    assert usual(rows["dropped"]) == ("S1.F",)
    assert "something else is wrong too" in rows["reason"].iloc[0]


def test_without_a_flowsheet_suspects_are_named_only():
    for normal in (NORMAL, PLS(1).fit(NORMAL.drop(columns="TI"), NORMAL["TI"])):
        screening = screen(normal, readings(S2=12))
        assert usual(screening.rows["suspects"]) == ("S2.F",)
        assert (finding(screening, "S2.F"), screening.batch) == ("no flowsheet", None)


def test_untidy_tables_are_screened_with_notes():
    new = readings(4, S2=12).drop(columns="TI").assign(valve=1.0).set_axis([1, 1, 2, 3])
    new.iloc[2] = np.nan
    screening = screened(new, normal=NORMAL.assign(valve=1.0))
    assert list(screening.rows["verdict"]) == [*["sensor fault"] * 2, "no readings", "sensor fault"]
    assert 'Not monitored (constant or empty in normal operation): "valve".' in screening.notes
    assert 'No column in the new rows, so treated as missing: "TI".' in screened(new).notes


def test_a_row_that_cannot_be_solved_says_why():
    rows = screened(readings(2), SIGMAS | {"S1.F": 0.0, "S6.F": 0.0}).rows
    assert list(rows["verdict"]) == ["not solved"] * 2
    assert "S1.F" in rows["reason"].iloc[0]


def test_history_and_sensors_may_differ_in_unit():
    fs = Flowsheet.from_graph(flowsheet().graph, flow_unit="kg/h", basis="mass")
    normal = NORMAL.copy()
    new = readings(S2=12)
    normal.attrs["units"] = new.attrs["units"] = dict.fromkeys(SIGMAS, "t/h")
    screening = screen(normal, new, fs, dict.fromkeys(SIGMAS, 1000.0))
    assert usual(screening.rows["dropped"]) == ("S2.F",)
    assert_allclose(screening.suspects[["bias", "balance_bias"]].median(), 12, atol=0.8)
    assert screening.batch.values["S1.F"].mean() == pytest.approx(1e5, rel=0.05)
    assert "t/h high" in screening.summary


def in_tonnes(table):
    stated = table.assign(**{"S2.F": table["S2.F"] / 1000})
    stated.attrs["units"] = {"S2.F": "t/h"}
    return stated


@pytest.mark.parametrize("listed", [True, False])
def test_a_column_with_no_unit_is_in_its_sensors(listed, tmp_path):
    fs = Flowsheet.from_graph(flowsheet().graph, flow_unit=None if listed else "kg/h")
    sensors = dict.fromkeys(SIGMAS, (None, 1.0, "kg/h")) if listed else SIGMAS
    new = readings(5, S2=[0, 0, 12, 0, 0])
    expected = screened(new).rows
    MONITOR.save(saved := tmp_path / "pca.json")
    pairs = [(normal, in_tonnes(new)) for normal in (NORMAL, MONITOR, saved)]
    for normal, rows in [*pairs, (in_tonnes(NORMAL), new)]:
        screening = screen(normal, rows, fs, sensors)
        assert_allclose(screening.rows[["spe", "objective"]], expected[["spe", "objective"]])
        assert list(screening.rows["dropped"]) == list(expected["dropped"])
        assert_allclose(screening.suspects["balance_bias"], screening.suspects["bias"], rtol=0.2)
    assert not any(MONITOR._fit.units)


def test_a_saved_model_keeps_its_sensors_units(tmp_path):
    sensors = dict.fromkeys(SIGMAS, (None, 1.0, "kg/h"))
    screened(readings(1), sensors).monitor.save(tmp_path / "pca.json")
    found = load(tmp_path / "pca.json").monitor(in_tonnes(readings()))
    assert_allclose(found["spe"], MONITOR.monitor(readings())["spe"])


def test_a_unit_that_nothing_gives_is_noted():
    for normal, new in ((MONITOR, in_tonnes(readings())), (in_tonnes(NORMAL), readings())):
        screening = screen(normal, new)
        assert 'no unit for "S2.F", and no sensor list' in screening.notes[0]
        with pytest.warns(UserWarning, match='states a unit for "S2.F"'):
            screening.monitor.monitor(new)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: screen(NORMAL, readings(), flowsheet()), "both the flowsheet and its sensors"),
        (lambda: screen(NORMAL, readings().add_prefix("new ")), "the same tags"),
        (lambda: screen(NORMAL, readings(0)), "no new rows"),
        (lambda: screen(MONITOR, readings(), n_components=2), "fitted already"),
        (lambda: screen(NORMAL, readings(), flowsheet(), {"S8.F": 1}), "None of these"),
    ],
)
def test_a_wrong_call_says_why(call, message):
    with pytest.raises(DataError, match=message):
        call()
