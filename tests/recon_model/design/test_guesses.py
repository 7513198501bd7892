import numpy as np
import pytest

from recon_model import DataError, Flowsheet, SensorNetwork
from unit_library import Mixer


def mixer(*species):
    fs = Flowsheet("mix", species)
    fs.mix = Mixer(["a", "b"], "c")
    return fs


@pytest.mark.parametrize("question", ["estimate", "assess", "rank", "best"])
@pytest.mark.parametrize(
    ("species", "sensors", "kpi"),
    [
        ((), {"a.F": "1%", "b.F": "2%"}, "c.F"),
        (("A", "B"), {"a.F": 1.0, "b.F": 1.0, "a.x[A]": 0.01, "b.x[A]": 0.01}, "c.x[A]"),
    ],
)
def test_an_answer_that_needs_nominal_values_is_refused(question, species, sensors, kpi):
    with pytest.raises(DataError, match=r'Give them for "a\.F", "b\.F".*--nominal'):
        getattr(SensorNetwork(mixer(*species), sensors), question)(kpi)
    nominal = dict(zip(sensors, [300, 200, 0.1, 0.6], strict=False))
    network = SensorNetwork(mixer(*species), sensors, nominal=nominal)
    assert getattr(network, question)(kpi) is not None


def test_a_linear_model_with_absolute_sigmas_needs_none_and_shows_no_guess():
    fs = mixer()
    network = SensorNetwork(fs, {"a.F": 3.0, "b.F": 4.0}, candidates={"c.F": 5.0})
    assert str(network.estimate("c.F")) == "c.F has a sigma of 5, and no nominal value"
    assert network.variables["nominal"].isna().all()
    assert network.best("c.F").sigma_after == pytest.approx(5 / np.sqrt(2))
    with pytest.raises(DataError, match="nominal values"):
        network.estimate(fs.streams["a"].F / fs.streams["c"].F)


def test_an_open_part_that_does_not_matter_stops_nothing():
    network = SensorNetwork(mixer(), {"a.F": "1%"}, nominal={"a.F": 300})
    assert network.estimate("a.F").sigma == pytest.approx(3)
    assert len(network.cheapest().chosen) == 1
