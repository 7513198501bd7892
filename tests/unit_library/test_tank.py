from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from recon_model import DataError, Flowsheet, ModelError, Reconciler, reconcile
from unit_library import Species, Tank

FLOWS = {"a.F": (10.0, 1.0), "b.F": (7.0, 1.0)}


@pytest.mark.parametrize(
    ("given", "sensor", "expected"),
    [
        ("estimate", {}, (3, np.sqrt(2))),
        (1.0, {}, (1, 0)),
        ("estimate", {"tank.accumulation": (0.0, 1.0)}, (1, np.sqrt(2 / 3))),
    ],
)
def test_accumulation_is_estimated_fixed_or_measured(given, sensor, expected):
    fs = Flowsheet()
    fs.tank = Tank("a", "b", accumulation=given)
    table = reconcile(fs, FLOWS | sensor).variables
    assert table.loc["tank.accumulation", ["value", "sigma"]].tolist() == pytest.approx(expected)


def test_a_period_ties_accumulation_to_the_stocks():
    fs = Flowsheet(flow_unit="t/h")
    fs.tank = Tank("a", "b", period=8)
    table = reconcile(fs, FLOWS | {"tank.opening": (100.0, 2.0)}).variables
    assert table.loc["tank.inventory", ["value", "sigma"]].tolist() == pytest.approx(
        [124, 132**0.5]
    )
    assert fs.unit_of("tank.inventory") == "t"


def test_a_tank_may_be_only_drawn_from_or_only_filled():
    fs = Flowsheet("ends", [Species("x", cp=30), Species("y", cp=40)], energy=True)
    fs.source = Tank([], ["a", "b"])
    fs.sink = Tank("a", [])
    assert fs.check() == []
    values = reconcile(fs, FLOWS | {"a.x[x]": (0.3, 0.01), "a.T": (300.0, 1.0)}).variables["value"]
    wanted = ["source.accumulation", "sink.accumulation", "b.x[y]", "b.T"]
    assert values[wanted].tolist() == pytest.approx([-17, 10, 0.7, 300])
    with pytest.raises(ModelError, match="neither an inlet nor an outlet"):
        fs.empty = Tank([], [])


def test_what_is_drawn_from_a_tank_of_fluid_has_one_enthalpy():
    fs = Flowsheet("ends", fluid="water")
    fs.source = Tank([], ["a", "b"])
    gauges = {"a.P": (2e5, 1e3), "b.P": (2e5, 1e3), "a.T": (300.0, 1.0), "b.T": (302.0, 1.0)}
    result = reconcile(fs, FLOWS | gauges)
    assert result.measurements.loc[["a.T", "b.T"], "reconciled"].tolist() == pytest.approx(
        [301, 301], abs=1e-2
    )
    del gauges["b.T"]
    assert reconcile(fs, FLOWS | gauges).estimate("b.T").value == pytest.approx(300)


def test_a_liquid_by_mass_needs_no_molar_mass_for_a_latent_heat_that_it_does_not_use():
    oil = Species("oil", cp_per_kg=2, heat_of_vaporization=4e4)
    fs = Flowsheet("oil", [oil], basis="mass", energy=True)
    fs.tank = Tank("a", "b", leak=1)
    values = reconcile(fs, FLOWS | {"a.T": (300.0, 1.0)}).variables["value"]
    assert values[["tank.accumulation", "b.T"]].tolist() == pytest.approx([2, 300])


# 50 t/h in and 45 t/h out, so that the stock rises by 120 t in a day.
HOURLY, DAILY = {"a.F": (50, 0.2, "t/h")}, {"b.F": (1080, 4.8, "t/d")}
STOCKS = {"tank.opening": (500, 2, "t"), "tank.inventory": (620, 2, "t")}


def with_tank(flow_unit=None, **options):
    fs = Flowsheet(flow_unit=flow_unit)
    fs.tank = Tank("a", "b", **options)
    return fs


@pytest.mark.parametrize(
    ("flow_unit", "number"),
    [
        *((unit, 1) for unit in ("t/d", "TPD", "T/DAY", "tonnes per day", "t d-1", "t·d⁻¹")),
        *((unit, 24) for unit in ("t/h", "TPH", "KG/HR", "pph")),
        ("lb/min", 1440),
        ("kt/yr", 1 / 365.25),
    ],
)
def test_a_period_means_the_same_in_any_order_and_spelling(flow_unit, number):
    for period, flows in (
        (number, HOURLY | DAILY),
        ("24h", DAILY | HOURLY),
        ("1 Day", HOURLY | DAILY),
    ):
        result = reconcile(with_tank(flow_unit, period=period), flows | STOCKS)
        assert (result.objective, result.dof) == (pytest.approx(0, abs=1e-9), 1)


@pytest.mark.parametrize(
    ("options", "other", "stocks", "message"),
    [
        ({"period": 24}, DAILY, STOCKS, "period=24 in the flows' unit of time"),
        ({"accumulation": 5}, DAILY, {}, '"tank.accumulation" is fixed'),
        ({}, {"b.F": (45e3, 200, "kg/h")}, {"tank.inventory": (620, 2)}, "has no unit"),
    ],
)
def test_what_the_order_of_sensors_would_decide_is_refused(options, other, stocks, message):
    for flows in (HOURLY | other, other | HOURLY):
        with pytest.raises(DataError, match=message):
            reconcile(with_tank(**options), flows | stocks)


def test_meters_that_share_a_unit_of_time_lend_it_to_the_period():
    other = {"b.F": (45e3, 200, "KG/HR")}
    for flows in (HOURLY | other, other | HOURLY):
        result = reconcile(with_tank(period=24), flows | STOCKS)
        assert result.objective == pytest.approx(0, abs=1e-9)
        assert any("taken as 24 h" in note for note in result.notes)


def test_flows_that_name_no_time_need_a_duration():
    readings = {"a.F": (5, 1), "b.F": (4, 1), "tank.opening": (0, 1, "MWh")}
    readings["tank.inventory"] = (24, 1, "MWh")
    assert reconcile(with_tank("MW", period="1d"), readings).objective == pytest.approx(0, abs=1e-9)
    with pytest.raises(DataError, match="no unit of time"):
        reconcile(with_tank("MW", period=24), readings)


def test_a_duration_needs_a_flow_unit_that_stays():
    with pytest.raises(ModelError, match="flow_unit"):
        with_tank(period="24h")
    fs = with_tank("t/h", period="24h")
    fs.flow_unit = "t/d"
    with pytest.raises(ModelError, match="has changed"):
        fs.check()


@pytest.mark.parametrize("period", ["24", "1m", "5ms", "1 month", "0h", "-2h", ""])
def test_an_unclear_duration_is_refused(period):
    with pytest.raises(ModelError, match="period"):
        Tank("a", "b", period=period)


@pytest.mark.parametrize("meter", [1.0, (None, 1.0, "t/h")])
def test_a_column_of_stocks_in_another_amount_is_never_taken_as_it_is(meter):
    reconciler = Reconciler(with_tank(), {"tank.inventory": 1.0, "a.F": meter})
    frame = pd.DataFrame({"tank.inventory": [5000.0], "a.F": [50.0]})
    frame.attrs["units"] = {"tank.inventory": "kg", "a.F": "t/h"}
    with pytest.raises(DataError, match="Give each sensor its unit"):
        reconciler.run_many(frame)


@pytest.mark.parametrize("period", [np.timedelta64(1, "D"), timedelta(hours=24)])
def test_a_period_may_be_a_timedelta(period):
    result, expected = (
        reconcile(with_tank("t/h", period=one), DAILY | STOCKS) for one in (period, "24h")
    )
    assert result.objective == pytest.approx(expected.objective)


@pytest.mark.parametrize("spelt", [(1, "M"), (24,), ("NaT", "h"), (0, "h")])
def test_an_unclear_timedelta_is_refused(spelt):
    with pytest.raises(ModelError, match="period"):
        Tank("a", "b", period=np.timedelta64(*spelt))


def stirred_day(start, feed):
    """500 t take and give 10 t/h for 24 h: the outlet's mean, and the closing state."""
    left = np.exp(-24 / 50)
    return feed + (start - feed) * (1 - left) * 50 / 24, feed + (start - feed) * left


@pytest.mark.parametrize("partial", [False, True])
def test_the_balance_counts_what_the_tank_held_at_the_start(partial):
    species = [Species(name, cp_per_kg=4.0) for name in ("salt", "water")[: 2 - partial]]
    options = {"basis": "mass", "flow_unit": "t/h", "energy": True, "partial_assays": partial}
    fs = Flowsheet("brine", species, **options | {"energy": not partial})
    fs.tank = Tank("feed", "draw", period="24h", track_contents=True)
    (mean, last), (warm, final) = stirred_day(0.01, 0.05), stirred_day(20, 60)
    readings = {"feed.F": (10, 0.1), "draw.F": (10, 0.1)}
    readings |= {"tank.opening": (500, 2), "tank.inventory": (500, 2)}
    salt = {"feed.x": 0.05, "draw.x": mean, "tank.opening_x": 0.01}
    readings |= {f"{name}[salt]": (100 * x, 0.1, "wt%") for name, x in salt.items()}
    if not partial:
        degrees = {"feed.T": 60, "draw.T": warm, "tank.opening_T": 20}
        readings |= {name: (value, 0.5, "degC") for name, value in degrees.items()}
    result = reconcile(fs, readings)
    assert result.objective < 1e-10 and result.notes == []
    assert result.estimate("tank.closing_x[salt]").value == pytest.approx(last)
    if not partial:
        assert result.estimate("tank.closing_T").value == pytest.approx(273.15 + final)
    sampled = reconcile(fs, readings | {"tank.closing_x[salt]": (last + 0.02, 0.001)})
    assert sampled.dof == result.dof + 1 and not sampled.global_test.passed


def test_a_tank_that_is_only_filled_blends_its_stock():
    fs = Flowsheet("blend", ["A", "B"])
    fs.tank = Tank("feed", [], period=10, track_contents=True)
    readings = {"feed.F": (3, 0.1), "feed.x[A]": (0.9, 0.01), "tank.opening": (70, 1)}
    result = reconcile(fs, readings | {"tank.opening_x[A]": (0.1, 0.01)})
    assert result.estimate("tank.closing_x[A]").value == pytest.approx(0.34)


def test_otherwise_a_result_says_what_is_assumed_of_the_stock():
    def notes(species):
        fs = Flowsheet("store", species)
        fs.tank = Tank("feed", "draw", period=24)
        return " ".join(reconcile(fs, {"feed.F": (1, 0.1)}).notes)

    assert "stock is taken to keep the composition of the outlet" in notes(["A", "B"])
    assert "stock" not in notes([])
    with pytest.raises(ModelError, match="needs a period"):
        Tank("feed", "draw", track_contents=True)
    with pytest.raises(ModelError, match="needs streams of species"):
        Flowsheet("totals").tank = Tank("feed", "draw", period=1, track_contents=True)
