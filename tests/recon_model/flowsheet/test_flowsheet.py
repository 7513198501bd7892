"""Assembling a flowsheet, and the names of its parts."""

import pickle

import pint
import pytest
from pyomo.core import Block, ConcreteModel, Constraint, Expression, Reference, Var

from benchmarks import plant
from benchmarks.make_plant import make_plant
from case_studies import bypass
from recon_model import Flowsheet, ModelError
from recon_model.flowsheet import names
from tests.unit_library.equations import assign, residuals
from unit_library import Heater, HeatExchanger, Mixer, Node, Reactor, Species, Splitter

AWKWARD = ["a b", "a.b", 'it\'s "x"', "<script>", "원료", "name", "007", "_parent", "F", "x[1]"]


def state(fs):
    return list(fs.units), list(fs.streams), list(names.variables(fs)), list(names.constraints(fs))


def test_names_in_a_total_flow_sheet():
    fs = bypass.flowsheet()
    fs.k = Var([1, 2])
    fs.ratio = Expression(expr=fs.streams["S2"].F / fs.streams["S1"].F)
    fs.law = Constraint(expr=fs.k[1] == fs.ratio)
    assert set(names.variables(fs)) == {*bypass.FLOWS, "k[1]", "k[2]"}
    assert list(names.expressions(fs)) == ["ratio"]
    assert list(names.constraints(fs)) == ["split", "exchanger", "valve", "mix", "law"]
    fs.valve.deactivate()
    fs.mix.total.deactivate()
    assert names.owners(fs) == {"split": "split", "exchanger": "exchanger"}


def test_names_with_components_and_energy():
    fs = Flowsheet("f", [Species("CH4", 35), Species("N2", 29)], energy=True)
    fs.mix = Mixer(["S1", "S2"], "S3")
    fs.mix.inner = Block([1])
    fs.mix.inner[1].y = Var()
    assert list(names.constraints(fs)) == [
        *(f"S{k}.fractions" for k in (1, 2, 3)),
        *("mix.component[CH4]", "mix.component[N2]", "mix.energy"),
    ]
    assert names.variables(fs)["S1.x[CH4]"] is fs.streams["S1"].x["CH4"]
    assert names.variables(fs)["mix.inner[1].y"] is fs.mix.inner[1].y
    assert list(names.expressions(fs))[:3] == ["S1.flow[CH4]", "S1.flow[N2]", "S1.enthalpy"]


def test_any_pyomo_model_keeps_its_own_names():
    model = ConcreteModel()
    model.b = Block(["p", "q"])
    for block in model.b.values():
        block.v = Var([(1, "a")])
    model.again = Reference(model.b[:].v[1, "a"])
    assert list(names.variables(model)) == ["b[p].v[1,a]", "b[q].v[1,a]"]


@pytest.mark.parametrize("name", [*AWKWARD, "graph", "component", "units", "basis"])
def test_any_text_names_a_stream_or_a_unit(name):
    fs = Flowsheet(name, ["C5+.x"], partial_assays=True, flow_unit="kg/s")
    fs.add_unit(name, Node(name, name + "_"))
    fs = pickle.loads(pickle.dumps(fs.clone()))
    assert fs.title == name
    assert list(names.variables(fs))[:3] == [f"{name}.F", f"{name}.x[C5+.x]", f"{name}_.F"]
    assert set(names.owners(fs).values()) == {name}
    assert (fs.unit_of(f"{name}.F"), fs.kind_of(f"{name}.x[C5+.x]")) == ("kg/s", "fraction")
    assert fs.check() == []
    fs.remove_unit(name)
    assert state(fs) == ([], [], [], [])


@pytest.mark.parametrize(
    ("name", "part", "message"),
    [
        ("extra", lambda: Node("new", "S6"), '"S6" would have two sources, "mix" and "extra"'),
        ("extra", lambda: Node("S1", "new"), '"S1" would have two destinations'),
        ("extra", lambda: Node("S6", []), 'Unit "extra": it has no outlet'),
        ("extra", lambda: Node([], "new"), "no inlet"),
        ("extra", lambda: Node("new", "new"), "both its inlet and its outlet"),
        ("extra", lambda: Mixer(["p", "p"], "q"), "listed twice"),
        ("valve", lambda: Node("S3", "other", leak=-1), "below 0"),
        ("graph", lambda: Node("S6", "S7"), "add_unit"),
        ("name", lambda: Node("S6", "S7"), "add_unit"),
        ("basis", Var, "already means"),
        ("valve", Var, "is a unit"),
    ],
)
def test_a_refusal_leaves_the_flowsheet_as_it_was(name, part, message):
    fs = bypass.flowsheet()
    before = state(fs)
    with pytest.raises(ModelError, match=message):
        setattr(fs, name, part())
    assert state(fs) == before


def test_a_refused_unit_can_be_used_elsewhere_but_a_built_one_cannot():
    unit = Node("a", "b", heat_loss=1)
    with pytest.raises(ModelError):
        Flowsheet().unit = unit
    fs = Flowsheet("f", [Species("A", 1)], energy=True)
    fs.unit = unit
    assert list(names.owners(fs)) == ["unit.total", "unit.energy"]
    with pytest.raises(ModelError, match="already built"):
        Flowsheet().unit = unit


def test_replacing_and_deleting_units():
    fs = bypass.flowsheet()
    kept = fs.streams["S4"]
    fs.mix = Mixer(["S4", "S5"], "product", leak="estimate")
    assert fs.streams["S4"] is kept
    assert "S6" not in fs.streams
    assert "mix.leak" in names.variables(fs)
    fs.demand = Constraint(expr=fs.streams["product"].F == 100)
    del fs.mix
    assert list(fs.units) == ["split", "exchanger", "valve"]
    with pytest.raises(ModelError, match='"demand" uses a variable that is not part'):
        fs.check()
    del fs.demand
    fs.again = Mixer(["S4", "S5"], "S6")
    assert fs.check() == []


def test_wrong_names_are_answered():
    fs = Flowsheet("f", ["CH4", "N2"])
    fs.mix = Mixer(["feed", "recycle"], "mixed")
    with pytest.raises(KeyError, match='Did you mean "recycle"'):
        fs.streams["recyle"]
    with pytest.raises(ModelError, match='Did you mean "CH4"'):
        fs.add_stream("fuel", "ch4")
    with pytest.raises(ModelError, match="before adding the units"):
        fs.add_stream("feed", "CH4")
    with pytest.raises(ModelError, match='Did you mean "mix"'):
        fs.with_faults([("mixer", "leak")])
    with pytest.raises(ModelError, match='Choose from "leak"'):
        fs.with_faults([("mix", "hole")])
    fs.add_stream("gas", "CH4")
    fs.add_stream("air", "N2")
    with pytest.raises(ModelError, match='"gas" carries only "CH4"'):
        fs.pipe = Node("gas", "air")


def test_a_unit_inside_another_block_is_reported():
    fs = Flowsheet()
    fs.area = Block()
    fs.area.pipe = Node("a", "b")
    with pytest.raises(ModelError, match="inside another block"):
        fs.check()


@pytest.mark.parametrize(
    ("flow_unit", "basis"),
    [(u, "mole") for u in ("mol/s", "kmol/s", "kmol/h", "mol / min")]
    + [(u, "mass") for u in ("kg/s", "kg/h", "t/h", "lb/h")],
)
def test_units_of_measure_follow_from_the_flow_unit(flow_unit, basis, registry):
    species = [Species(j, 30, molar_mass=10, formation_enthalpy=0) for j in ("A", "R")]
    fs = Flowsheet("f", species, energy=True, basis=basis, flow_unit=flow_unit)
    fs.hx = HeatExchanger(("a", "b"), ("c", "d"), UA="estimate")
    fs.reactor = Reactor("b", "e", "A -> R")
    fs.split = Splitter("e", ["f", "g"], fractions={"f": "estimate"})
    flow = registry(flow_unit)
    moles = flow / registry("g/mol") if basis == "mass" else flow
    for name, kind, expected in [
        ("a.flow[A]", "flow", flow),
        ("reactor.extent[1]", "flow", moles),
        ("hx.duty", "duty", moles * registry("J/mol")),
        ("hx.UA", "ua", moles * registry("J/mol/K")),
        ("hx.approach[hot_inlet]", "temperature", registry("K")),
        ("split.fraction[f]", "fraction", registry.Quantity(1)),
    ]:
        assert fs.kind_of(name) == kind
        assert expected.to(fs.unit_of(name)).magnitude == pytest.approx(1)


@pytest.fixture(scope="module")
def registry():
    return pint.UnitRegistry()


def test_without_a_flow_unit_only_temperatures_and_fractions_have_units():
    fs = Flowsheet("f", [Species("A", 1), Species("B", 1)], energy=True)
    fs.heater = Heater("a", "b")
    asked = ["a.F", "a.T", "a.x[A]", "heater.duty", "a.x[Z]", "nothing"]
    assert [fs.unit_of(name) for name in asked] == [None, "K", "mol/mol", None, None, None]


def test_the_synthetic_plant_closes_at_its_true_values():
    data = make_plant(6, unmeasured=0.1)
    fs = plant.flowsheet(data)
    assign(fs, plant.truth(data))
    assert (len(names.variables(fs)), len(names.constraints(fs))) == (6 * 50, 6 * 23)
    assert residuals(fs) == pytest.approx(0, abs=1e-6)
    assert list(plant.sensors(data)) == list(plant.readings(data))
    assert fs.check() == []
