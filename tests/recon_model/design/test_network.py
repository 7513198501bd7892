import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from case_studies import bypass, mixer8, vdi2048
from recon_model import DataError, Flowsheet, Measurement, SensorNetwork, reconcile
from recon_model.cli.app import app
from unit_library import Splitter

ENDS = {"S1.F": (100.0, 1.0), "S6.F": (100.0, 1.0)}


def test_the_bypass_by_its_closed_forms():
    network = SensorNetwork(bypass.flowsheet(), dict.fromkeys(bypass.FLOWS, 1.0))
    row = network.assess("S1.F").loc["S2.F"]
    assert row["adjustability"] == pytest.approx(1 - 3**-0.5)
    assert row["detectability"] == pytest.approx((2 / 3) ** 0.5)
    assert row["detectable_bias"] == pytest.approx((2.6310 + 1.2816) * 1.5**0.5, rel=1e-4)
    assert row["kpi_shift"] == pytest.approx(row["detectable_bias"] / 6)
    bias = network.assess(test="global", power=0.5).loc["S2.F", "detectable_bias"]
    assert stats.ncx2.sf(9.487729, 4, bias**2 * 2 / 3) == pytest.approx(0.5)


def test_the_detectable_bias_moves_a_real_reconciliation_as_promised():
    model, pairs = vdi2048.flowsheet(), vdi2048.correlations()
    first = reconcile(model, vdi2048.measurements(), correlations=pairs).measurements
    closed = {tag: (row.reconciled, row.sigma) for tag, row in first.iterrows()}
    kpi, tag = first["variable"].iloc[0], next(iter(pairs))[0]
    row = SensorNetwork(model, closed, correlations=pairs).assess(kpi, sidak=False).loc[tag]
    biased = closed | {tag: (closed[tag][0] + row["detectable_bias"], closed[tag][1])}
    result = reconcile(model, biased, correlations=pairs)
    assert result.objective**0.5 == pytest.approx(1.95996 + 1.28155, rel=1e-4)
    assert abs(result.estimate(kpi).value - first["reconciled"].iloc[0]) == pytest.approx(
        row["kpi_shift"]
    )


def test_a_nonredundant_sensor_can_do_any_harm_or_none():
    network = SensorNetwork(bypass.flowsheet(), ENDS | {"S2.F": (64.0, 1.0), "S5.F": (None, 1.0)})
    assert network.assess("S3.F").loc["S2.F", "kpi_shift"] == np.inf
    assert network.assess("S6.F").loc["S2.F", "kpi_shift"] == 0
    assert list(network.assess().index) == ["S1.F", "S6.F", "S2.F"]
    assert SensorNetwork(bypass.flowsheet(), ENDS).assess("S2.F")["kpi_shift"].isna().all()


def test_a_proposal_for_an_expression_is_what_reconciling_then_gives():
    model, readings = mixer8.flowsheet(), mixer8.measurements()
    values = reconcile(model, readings).variables["value"]
    kept = {tag: (values[tag], s) for tag, (_, s) in readings.items() if "outlet" not in tag}
    kpi = model.streams["inlet2"].flow["c3"] / model.streams["outlet"].flow["c3"]
    proposal = SensorNetwork(model, kept).best(kpi, count=2)
    added = {tag: (values[tag], sigma) for tag, sigma in proposal.sensors["sigma"].items()}
    assert proposal.sigma_after == pytest.approx(reconcile(model, kept | added).estimate(kpi).sigma)
    assert (
        proposal.sigma_after
        < proposal.sigma_before
        == pytest.approx(reconcile(model, kept).estimate(kpi).sigma)
    )


def test_nominal_values_that_do_not_balance_do_not_fake_observability():
    model = Flowsheet("split", ["A", "B"])
    model.split = Splitter("in", ["left", "right"])
    sensors = {"in.F": (10, 0.1), "in.x[A]": (0.5, 0.01), "left.x[A]": (0.4, 0.01)}
    network = SensorNetwork(model, sensors, nominal={"left.F": 3, "right.F": 8, "right.x[A]": 0.6})
    assert network.variables.loc["left.F", "status"] == "unobservable"
    assert network.variables.loc["left.F", "nominal"] == pytest.approx(2.9, abs=0.1)
    assert network.cheapest().chosen in (["left.F"], ["right.F"])
    assert not any("guess" in note for note in network.notes)
    assert any("guess" in note for note in SensorNetwork(model, sensors).notes)


def test_units_and_exact_sensors():
    model = Flowsheet.from_table(
        [("a", "", "N"), ("b", "N", ""), ("c", "N", "")], basis="mass", flow_unit="kg/s"
    )
    sensors = [Measurement("a.F", 36, 3.6, unit="t/h"), Measurement("b.F", 4, 0)]
    network = SensorNetwork(model, sensors, candidates=[Measurement("c.F", sigma=3.6, unit="t/h")])
    assert list(network.assess()["status"]) == ["nonredundant", "fixed"]
    assert network.assess("c.F").loc["a.F", "kpi_sensitivity"] == pytest.approx(1 / 3.6)
    assert network.rank("c.F")["kpi_sigma"].item() == pytest.approx(0.5**0.5)
    assert network.best("c.F").sigma_after == pytest.approx(0.5**0.5)


def test_candidates_and_costs_from_a_table(tmp_path):
    (path := tmp_path / "offers.csv").write_text("variable;sigma;cost\nS2.F;1%;7,5\nS3.F;0,5;2,5\n")
    frame = pd.DataFrame({"variable": ["S2.F", "S3.F"], "sigma": ["1%", 0.5], "cost": [7.5, 2.5]})
    for table in (path, frame):
        network = SensorNetwork(bypass.flowsheet(), ENDS, nominal={"S2.F": 64}, candidates=table)
        assert list(network.candidates["sigma"]) == pytest.approx([0.64, 0.5], rel=1e-4)
        assert (network.cheapest().chosen, network.cheapest().cost) == (["S3.F"], 2.5)


def test_when_nothing_can_be_added():
    full = SensorNetwork(bypass.flowsheet(), bypass.measurements())
    dear = SensorNetwork(bypass.flowsheet(), ENDS, costs=5)
    for proposal in (
        full.cheapest(),
        full.best(count=3),
        full.best("S1.F", count=3),
        dear.best("S2.F", budget=4),
        dear.best("S1.F", count=2, budget=9),
        dear.best(count=0),
        dear.cheapest([]),
    ):
        assert (proposal.chosen, proposal.optimal) == ([], True)
        assert str(proposal).startswith("Add nothing.")


@pytest.mark.parametrize(
    ("options", "ask", "message"),
    [
        ({"candidates": ["S9.F"]}, None, 'candidates: no variable "S9.F"'),
        ({"nominal": {"S9.F": 1}}, None, 'nominal: no variable "S9.F"'),
        ({"candidates": {"S2.F": 0}}, None, "sigma above 0"),
        ({"costs": {"S2.f": 1}}, None, 'Did you mean "S2.F"'),
        ({"costs": {"S2.F": -1}}, None, "0 or more"),
        ({}, lambda n: n.best("S22.F"), 'Did you mean "S2.F"'),
        ({}, lambda n: n.best(["S1.F", "S2.F"]), "one Pyomo expression"),
        ({}, lambda n: n.best(count=1.5), "whole number"),
        ({}, lambda n: n.best(budget=np.nan), "budget"),
        ({}, lambda n: n.best("S1.F", observable="S2.F"), "not both"),
        ({}, lambda n: n.assess(power=90), "probability"),
        ({"candidates": []}, lambda n: n.cheapest(), "All the candidates"),
    ],
)
def test_bad_input_is_named(options, ask, message):
    with pytest.raises(DataError, match=message):
        ask(SensorNetwork(bypass.flowsheet(), ENDS, **options))


def test_the_command(tmp_path):
    (plant := tmp_path / "plant.csv").write_text("stream,from,to\nin,,N\na,N,\nb,N,\n")

    def run(*arguments):
        done = CliRunner().invoke(app, ["sensors", *map(str, arguments)], catch_exceptions=False)
        assert done.exit_code == 0
        return done.stdout

    found = json.loads(run(plant, "--observe", "in.F", "--cost", "in.F=5", "--json"))["proposal"]
    assert (list(found["sensors"]), found["cost"], found["optimal"]) == (["a.F", "b.F"], 2, True)
    assert "sigma of 0.5" in run(
        plant, "--kpi", "a.F", "--nominal", "a.F=50", "--candidate", "a.F=1%"
    )
    assert "from 0.5774 to 0.5." in run(
        "bypass", "--kpi", "S2.F", "--duplicates", "-o", tmp_path / "out.csv"
    )
    assert pd.read_csv(tmp_path / "out.csv")["detectability"][0] == pytest.approx((2 / 3) ** 0.5)
    with pytest.raises(DataError, match="NAME=NUMBER"):
        run(plant, "--cost", "in.F")
