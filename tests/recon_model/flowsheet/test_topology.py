"""Tables, graphs, incidence, reduction and wiring warnings."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from case_studies import bypass, serth_heenan
from recon_model import Flowsheet, ModelError
from recon_model.flowsheet import SURROUNDINGS
from unit_library import HeatExchanger, Mixer, Node, Reactor, Splitter

ROWS = [("in", None, "name"), ("p1", "name", "B"), ("p2", "name", "B"), ("back", "B", "name")]
ROWS += [("out", "B", "")]


def test_incidence_of_the_bypass():
    table = bypass.flowsheet().incidence()
    assert list(table.index) == ["split", "exchanger", "valve", "mix"]
    assert table.to_numpy() @ bypass.READINGS == pytest.approx([2.81, 0.25, -1.79, 1.76])


def test_an_exchanger_is_one_node_with_two_balances():
    fs = Flowsheet()
    fs.hx = HeatExchanger(hot=("a", "b"), cold=("b", "c"))
    assert fs.incidence().T.to_dict("list") == {"hx.hot": [1, -1, 0], "hx.cold": [0, 1, -1]}
    assert list(fs.graph) == ["hx", SURROUNDINGS]


def test_tables_keep_recycles_and_parallel_streams(tmp_path):
    frame = pd.DataFrame(ROWS, columns=["Stream", "From", " to"])
    path = tmp_path / "streams.csv"
    frame.to_csv(path, index=False)
    for table in (ROWS, frame, frame.to_dict("records"), path):
        fs = Flowsheet.from_table(table)
        assert fs.incidence().T.to_dict("list") == {
            "name": [1, -1, -1, 1, 0],
            "B": [0, 1, 1, -1, -1],
        }
        assert list(fs.graph["name"]["B"]) == ["p1", "p2"]


def test_numbered_units_are_not_floats():
    frame = pd.DataFrame({"stream": [1, 2, 3], "from": [None, 1, 2], "to": [1, 2, None]})
    fs = Flowsheet.from_table(frame)
    assert (list(fs.units), list(fs.streams)) == (["1", "2"], ["1", "2", "3"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([*ROWS, ("p1", "B", "name")], '"p1" has two sources, "name" and "B"'),
        ([*ROWS, ROWS[0]], '"in" is listed twice'),
        ([*ROWS, ("x", "B", "C")], 'Unit "C": it has no outlet'),
        ([*ROWS, (None, "B", "")], "Row 6 .* no stream name"),
        ([("a", "b")], "Row 1"),
        ([{"stream": "a", "to": "b"}], 'no column "from"'),
        ([], "no streams"),
        (7, "A stream table is"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(ModelError, match=message):
        Flowsheet.from_table(table)


def test_a_graph_goes_there_and_back():
    fs = serth_heenan.flowsheet()
    back = Flowsheet.from_graph(fs.graph)
    assert back.title == "serth_heenan"
    pd.testing.assert_frame_equal(back.incidence(), fs.incidence(), check_like=True)


def test_the_ends_of_a_plain_graph_are_the_surroundings():
    graph = nx.MultiDiGraph([("well", 1), (1, 2), (1, 2), (2, "sea", {"name": "outfall"})])
    fs = Flowsheet.from_graph(graph)
    assert (list(fs.units), list(fs.streams)) == (
        ["1", "2"],
        ["well->1", "1->2", "1->2 1", "outfall"],
    )
    assert list(Flowsheet.from_graph(nx.DiGraph([(0, 1), (1, 0)]), surroundings=0).units) == ["1"]
    with pytest.raises(ModelError, match="direction"):
        Flowsheet.from_graph(nx.path_graph(3))
    with pytest.raises(ModelError, match='no node "air"'):
        Flowsheet.from_graph(graph, surroundings=["sea", "air"])


def test_the_reduced_bypass():
    reduced = bypass.flowsheet().reduced(["S3", "S4"])
    assert list(reduced.streams) == ["S1", "S2", "S5", "S6"]
    assert reduced.incidence().T.to_dict("list") == {
        "split + valve": [1, -1, -1, 0],
        "exchanger + mix": [0, 1, 1, -1],
    }


def test_reduction_keeps_only_balances_that_hold():
    fs = Flowsheet("f", ["A", "R"])
    fs.reactor = Reactor("a", "b", "A -> 2 R")
    fs.leaky = Node("b", "c", leak="estimate")
    fs.first = Node("c", "d", leak=1)
    fs.second = Node("d", "e", leak=2)
    reduced = fs.reduced("d")
    assert list(reduced.units) == ["first + second"]
    assert reduced.units["first + second"].leak.value == 3


@given(st.sets(st.integers(0, 27)))
def test_reduction_equals_projection(hidden):
    fs = serth_heenan.flowsheet()
    full = fs.incidence()
    unmeasured = [full.columns[k] for k in sorted(hidden)]
    reduced = fs.reduced(unmeasured).incidence()
    projection = null_space(full[unmeasured].T.to_numpy(float)).T if hidden else np.eye(len(full))
    projected = projection @ full[reduced.columns].to_numpy()
    assert len(reduced) == len(projected)
    if len(reduced):
        assert np.linalg.matrix_rank(np.vstack([reduced, projected]), tol=1e-9) == len(reduced)


def warnings(product, feed):
    fs = Flowsheet()
    fs.first = Node("in", product)
    fs.second = Node(feed, "out")
    return fs.check()


@pytest.mark.parametrize(
    "pair",
    [
        ("recycle", "recyle"),
        ("recycle", "recylce"),
        ("recycle", "recicle"),
        ("tops3", "top3"),
        ("S4", "s4"),
        ("S4", "S04"),
        ("S4", "S4 "),
        ("hot oil", "hot_oil"),
        ("leanAmine", "leanAmnie"),
    ],
)
def test_a_likely_misspelling_is_a_warning(pair):
    (warning,) = warnings(*pair)
    assert all(f'"{name}"' in warning for name in (*pair, "first", "second"))


@pytest.mark.parametrize(
    "pair",
    [
        ("feed1", "feed2"),
        ("product1", "feed1"),
        ("S1", "S11"),
        ("A1", "B1"),
        ("S1", "S1'"),
        ("S1a", "S1b"),
        ("HP steam", "LP steam"),
        ("waterA", "waterB"),
        ("cw_in", "cw_out"),
        ("ethane", "methane"),
        ("ethane", "ethene"),
        ("coke", "cake"),
    ],
)
def test_ordinary_names_raise_no_warning(pair):
    assert warnings(*pair) == []


def test_a_loop_with_no_way_out_is_a_warning_but_a_closed_circuit_is_not():
    fs = Flowsheet()
    fs.pump = Node("return", "supply")
    fs.users = Splitter("supply", "return")
    assert fs.check() == []
    fs.pump = Mixer(["return", "makeup"], "supply")
    (warning,) = fs.check()
    assert "can never leave" in warning
    fs.users = Node("supply", "return", leak="estimate")
    assert fs.check() == []
