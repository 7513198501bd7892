import numpy as np
import pytest

from recon_model import Flowsheet, ModelError, reconcile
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
