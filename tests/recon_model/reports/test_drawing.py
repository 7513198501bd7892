import math
import runpy
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from case_studies import ammonia_loop, bypass, serth_heenan
from recon_model import DataError, Flowsheet, Measurement, ModelError, diagnose, draw, reconcile
from recon_model.wording import escaped, figure
from tests.pictured import AWKWARD, SVG, awkward, biased, chain, groups, read, words
from unit_library import Node


def line(group):
    return group.find(f"{SVG}polyline").attrib


def box(group):
    return [float(group.findall(f"{SVG}rect")[-1].get(k)) for k in ("x", "y", "width", "height")]


def test_streams_carry_the_published_reconciliation():
    drawn = groups(draw(read(*bypass.READINGS)))
    assert words(drawn["stream S1"]) == "S1 101.91 → 100.22 ± 0.58"
    assert words(drawn["stream S2"]) == "S2 64.45 → 64.50 ± 0.58"
    across = [box(drawn[name])[0] for name in ("stream S1", "unit split", "stream S2", "stream S6")]
    assert across == sorted(across)


def test_a_suspect_keeps_its_reading_and_is_marked_without_colour():
    drawn = groups(draw(diagnose(biased())))
    assert "68.45 → 64.53 ± 0.71 ▲ S2.F is suspect 3.9 ± 1.2 too high" in words(drawn["stream S2"])
    weights = {k: float(line(g)["stroke-width"]) for k, g in drawn.items() if k and "stream" in k}
    assert weights.pop("stream S2") > 2 * max(weights.values())
    assert "▲ suspect" in words(drawn[None])


def test_each_class_has_its_own_line_and_its_entry_in_the_legend():
    fs = Flowsheet("classes")
    fs.a, fs.b = Node("checked", "twin"), Node("alone", "estimated")
    fs.c = Node("set", ["lost", "also lost"])
    fs.streams["set"].F.fix(5)
    drawn = groups(draw(reconcile(fs, dict.fromkeys(["checked.F", "twin.F", "alone.F"], (9, 1)))))
    names = ["checked", "alone", "estimated", "lost", "set"]
    dashes = [line(drawn[f"stream {name}"]).get("stroke-dasharray") for name in names]
    assert len(set(dashes)) == 5
    assert [p.get("stroke-dasharray") for p in drawn[None].iter(f"{SVG}polyline")][1:] == dashes
    assert words(drawn["stream lost"]) == "lost ? unknown"
    assert words(drawn["stream set"]) == "set 5 fixed"
    assert "○" in words(drawn["stream alone"])


def test_a_leak_marks_its_unit():
    drawn = groups(draw(diagnose(read(100, 64, 36, 54, 36, 90))))
    assert "▲ suspected leak 10.0 ± 1.0" in words(drawn["unit exchanger"])
    assert [name for name, g in drawn.items() if name and "▲" in words(g)] == ["unit exchanger"]


@pytest.mark.parametrize("method", [None, "posterior", "serial_elimination"])
def test_faults_that_cannot_be_told_apart_are_marked_alike(method):
    result = read(100, None, None, None, None, 110)
    drawn = groups(draw(result if method is None else diagnose(result, method, leaks=False)))
    assert "△" in words(drawn["stream S1"]) and "△" in words(drawn["stream S6"])
    assert not any("▲" in words(group) for group in drawn.values())


def test_a_leak_that_would_flow_inwards_is_no_rival():
    high, low = (groups(draw(diagnose(read(100, 64, 36, 64, 36, last)))) for last in (112, 88))
    assert "▲" in words(high["stream S6"]) and "leak" not in words(high["unit mix"])
    assert "1 of 2 alike" in words(low["stream S6"]) and "possible leak" in words(low["unit mix"])


def test_sensors_are_shown_in_one_unit_and_under_their_tags():
    fs = Flowsheet("pipe", basis="mass", flow_unit="kg/h")
    fs.pipe = Node("in", "out")
    sensors = [
        Measurement("in.F", 1.0, 0.01, tag="FT1", unit="t/h"),
        Measurement("in.F", 1020, 10, tag="FT2", unit="kg/h"),
    ]
    drawn = groups(draw(reconcile(fs, sensors)))
    assert "FT1 1.0000 → 1.0100 ± 0.0071 t/h FT2 1.0200 → 1.0100 ± 0.0071 t/h" in words(
        drawn["stream in"]
    )
    assert words(drawn["stream out"]) == "out 1.0100 ± 0.0071 t/h"


@pytest.mark.parametrize("case", [ammonia_loop, serth_heenan])
@pytest.mark.parametrize("width", [700, math.inf])
def test_boxes_never_overlap_and_lines_follow_the_flow(case, width):
    fs = case.flowsheet()
    drawn = groups(draw(fs, width=width))
    boxes = {name: box(group) for name, group in drawn.items() if name}
    for (x, y, w, h), (a, b, c, d) in combinations(boxes.values(), 2):
        assert x + w <= a or a + c <= x or y + h <= b or b + d <= y

    def touches(point, name):
        x, y, w, h = boxes[name]
        return x - 3 <= point[0] <= x + w + 3 and y - 3 <= point[1] <= y + h + 3

    def firsts(group, tag):
        return [
            np.array(p.get("points").split()[0].split(","), float) for p in group.iter(SVG + tag)
        ]

    for name, unit in fs.units.items():
        for streams, tag in ((unit.inlets, "polygon"), (unit.outlets, "polyline")):
            for stream in streams:
                points = firsts(drawn[f"stream {stream.label}"], tag)
                assert any(touches(point, f"unit {name}") for point in points)


def test_a_long_flowsheet_is_cut_into_rows():
    result = reconcile(ammonia_loop.flowsheet(), ammonia_loop.measurements())
    rows, strip = draw(result), draw(result, width=math.inf)
    assert rows.size[0] < 0.65 * strip.size[0]
    assert len(groups(rows)["stream recycle"].findall(f"{SVG}polyline")) == 1
    assert "NH3" in words(groups(rows)["stream gas"])
    assert "NH3" not in draw(result, flows_only=True).svg


def test_a_large_plant_is_drawn_around_its_suspects():
    drawing = draw(diagnose(chain(), leaks=False))
    assert len(drawing.streams) == 20 and {"S242", "S250", "S258"} <= set(drawing.streams)
    assert "20 of 400 streams, around S250" in words(groups(drawing)[None])
    elsewhere = draw(chain(), around="S7.F", max_streams=3)
    assert elsewhere.streams == ("S6", "S7", "S8")
    assert "not drawn: S250.F" in words(groups(elsewhere)[None])
    assert "from U5, not drawn" in words(groups(elsewhere)["stream S6"])


def test_a_header_with_many_branches_says_how_many_are_left_out():
    fs = Flowsheet("header")
    fs.header = Node("supply", [f"user {k}" for k in range(99)])
    assert "80 streams not drawn" in words(groups(draw(fs))["unit header"])


def test_a_result_outlives_changes_to_its_flowsheet():
    result = read(101.91, 64.45, 34.65, 64.20, 36.44, 120)
    result.model.remove_unit("mix")
    result.model.cooler = Node("S4", "new")
    assert words(groups(draw(result))["stream new"]) == "new"


@settings(max_examples=12)
@given(
    st.lists(st.text(min_size=1, max_size=6).filter(str.strip), min_size=3, max_size=3, unique=True)
)
def test_any_name_stays_text(names):
    fs = Flowsheet("names")
    fs.add_unit(names[0], Node(names[1], names[2]))
    titles = [f"unit {next(iter(fs.units))}", *(f"stream {name}" for name in fs.streams)]
    assert set(groups(draw(fs))) == {None, *map(escaped, titles)}


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize(
    ("kind", "start"), [("svg", b"<svg"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF")]
)
def test_awkward_names_are_saved_in_every_format(tmp_path, kind, start):
    drawing = draw(awkward())
    drawing.save(tmp_path / f"a.{kind}")
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [start]
    for name in AWKWARD:
        assert words(groups(drawing)[f"stream {escaped(name)}"]).startswith(escaped(name))


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (64.5253, 0.707, "64.53"),
        (1_000_000.337, 0.012, "1000000.337"),
        (1.2345e-6, 2.1e-9, "1.2345e-6"),
        (1.2345e9, 2.1e6, "1.2345e9"),
        (0.0996, 0.0996, "0.10"),
        (-1e-14, 0.5, "0.00"),
        (12.5, 1e-17, "12.5"),
        (math.nan, 1, "–"),
    ],
)
def test_a_value_has_the_digits_that_its_sigma_earns(value, sigma, text):
    assert figure(value, sigma) == text


def test_mistakes_are_named(tmp_path):
    with pytest.raises(DataError, match='Did you mean "exchanger"'):
        draw(biased(), around="exchangr")
    with pytest.raises(DataError, match="from 1 to 500"):
        draw(biased(), max_streams=10_000)
    with pytest.raises(DataError, match="not this str"):
        draw("bypass")
    with pytest.raises(DataError, match=r"\.svg, \.png or \.pdf"):
        draw(biased()).save(tmp_path / "a.csv")
    with pytest.raises(ModelError, match="plain Pyomo model"):
        draw(pyo.ConcreteModel())


def test_the_pictures_in_the_manual_say_what_the_product_says(tmp_path):
    folder = Path(__file__).resolve().parents[3] / "docs" / "images"
    runpy.run_path(str(folder / "make.py"))["drawings"](tmp_path)
    for name in ("bypass.svg", "ammonia_loop.svg"):
        kept, fresh = (
            groups(SimpleNamespace(svg=(where / name).read_bytes())) for where in (folder, tmp_path)
        )
        assert {k: words(g) for k, g in kept.items()} == {k: words(g) for k, g in fresh.items()}
