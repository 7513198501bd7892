import re

import pytest

from recon_model import DataError, Flowsheet, Measurement, diagnose, draw, reconcile, report
from unit_library import Node, Species, Splitter


def texts(drawing):
    return [text.strip() for text in re.findall(r">([^<>]+)<", drawing.svg)]


def split():
    species = [Species("water", cp_per_kg=4.2), Species("sugar", cp_per_kg=1.5)]
    fs = Flowsheet("split", species, energy=True, basis="mass", flow_unit="kg/s")
    fs.tee = Splitter("feed", ["left", "right"])
    return reconcile(
        fs,
        {
            "feed.F": (36.0, 0.36, "t/h"),
            "left.F": (4000.0, 100.0, "g/s"),
            "right.F": (None, 0.5, "t/h"),
            "feed.T": (60.0, 0.5, "°C"),
            "feed.x[sugar]": (15.0, 0.2, "wt%"),
        },
    )


def test_each_kind_is_drawn_in_the_unit_of_most_of_its_sensors():
    shown = " ".join(texts(draw(split()))).split()
    assert not {"kg/s", "g/s", "K"} & set(shown)
    assert (shown.count("t/h"), shown.count("°C"), shown.count("wt%")) == (3, 3, 6)
    assert {"14.40", "21.60", "0.51", "60.00", "85.00"} <= set(shown)


def test_units_can_be_chosen(tmp_path):
    result = split()
    shown = " ".join(texts(draw(result, units=["kg/s", "°F"]))).split()
    assert {"10.00", "6.00", "140.00", "0.90", "wt%"} <= set(shown) and "t/h" not in shown
    assert ">140.00<" in report(result, tmp_path / "r.html", units="°F").read_text("utf-8")
    for wrong in ("kmol/h", "nonsense", ["t/h", "kg/s"], {"flow": "t/h"}, 3):
        with pytest.raises(DataError, match="units"):
            draw(result, units=wrong)


@pytest.mark.parametrize("flow_unit", [None, "kg/s"])
def test_a_suspects_size_is_in_the_drawings_unit(flow_unit):
    fs = Flowsheet("line", flow_unit=flow_unit)
    fs.a, fs.b, fs.c = Node("S1", "S2"), Node("S2", "S3"), Node("S3", "S4")
    readings = [Measurement(f"S{k}.F", 36.0, 0.36, unit="t/h") for k in (1, 3, 4)]
    found = diagnose(reconcile(fs, [Measurement("S2.F", 12.0, 0.1, unit="kg/s"), *readings]))
    assert "7.20 ± 0.42 t/h too high" in texts(draw(found))
    assert "2000 ± 115 g/s too high" in texts(draw(found, units="g/s"))
