"""Each unit against answers worked by hand."""

import math
import sys

import casadi
import numpy as np
import pytest
from pyomo.core import value

from recon_model import Flowsheet, ModelError
from recon_model.flowsheet import names
from tests.unit_library.equations import assign, rank, residuals, scatter, solve
from unit_library import (
    Heater,
    HeatExchanger,
    Mixer,
    Node,
    Reactor,
    Separator,
    Species,
    Splitter,
    Unit,
    heat_exchanger,
    log_mean,
)

WATER = Species("H2O", 75.0, molar_mass=18.0)


def solved(fs, given):
    scatter(fs)
    return solve(fs, given)


def test_balances_are_in_minus_out():
    fs = Flowsheet()
    fs.mix = Mixer(["a", "b"], "c", leak=0.5)
    assign(fs, {"a.F": 1, "b.F": 2, "c.F": 7})
    assert residuals(fs).tolist() == [-4.5]


def test_stream_variables_start_empty_and_bounded():
    fs = Flowsheet("f", [WATER, Species("oil", 300.0)], energy=True)
    fs.pipe = Node("a", "b")
    assert {(v.value, v.bounds) for v in names.variables(fs).values()} == {(None, (0, None))}


@pytest.mark.parametrize(
    ("species", "basis", "duty"),
    [
        (WATER, "mole", 2 * 75 * 10),
        (WATER, "mass", 2 * 75 / 18 * 10),
        (Species("oil", cp_per_kg=(1.0, 0.002)), "mass", 2 * (1 + 0.002 * 305) * 10),
        (Species("oil", cp_per_kg=2.0, molar_mass=100), "mole", 2 * 200 * 10),
    ],
)
def test_heater_duty(species, basis, duty):
    fs = Flowsheet("f", [species], energy=True, basis=basis)
    fs.heater = Heater("a", "b", heat_loss=40)
    assert solved(fs, {"a.F": 2, "a.T": 300, "b.T": 310})["heater.duty"] == pytest.approx(duty + 40)


@pytest.mark.parametrize("cocurrent", [False, True])
@pytest.mark.parametrize("cold_flow", [2.0, 4.0])
def test_exchanger_matches_effectiveness_ntu(cocurrent, cold_flow):
    fs = Flowsheet("f", [WATER], energy=True)
    fs.hx = HeatExchanger(hot=("h1", "h2"), cold=("c1", "c2"), UA=120.0, cocurrent=cocurrent)
    ntu, ratio = 120 / 150, 2 / cold_flow
    if cocurrent:
        effectiveness = (1 - math.exp(-ntu * (1 + ratio))) / (1 + ratio)
    elif ratio == 1:
        effectiveness = ntu / (1 + ntu)
    else:
        decay = math.exp(-ntu * (1 - ratio))
        effectiveness = (1 - decay) / (1 - ratio * decay)
    assign(fs, {"h2.F": 2, "c2.F": 3, "h2.T": 360, "c2.T": 330, "hx.duty": 5e3})
    v = solve(fs, {"h1.F": 2, "c1.F": cold_flow, "h1.T": 400, "c1.T": 300})
    assert v["hx.duty"] == pytest.approx(effectiveness * 150 * 100, rel=1e-9)
    assert rank(fs) == len(names.constraints(fs))


@pytest.mark.parametrize("b", [1e-3, 1.0, 19.0, 20 - 1e-3, 20 - 1e-7, 20.0, 20 + 1e-5, 900.0])
def test_log_mean_and_its_derivatives(b, monkeypatch):
    # The log mean is the integral of a^t b^(1-t) over 0..1, which has no 0/0.
    x = casadi.SX.sym("x", 2)
    nodes, weights = np.polynomial.legendre.leggauss(30)
    pairs = zip((nodes + 1) / 2, weights / 2, strict=True)
    exact = sum(w * x[0] ** t * x[1] ** (1 - t) for t, w in pairs)
    plain = log_mean(20.0, b)
    for function in ("log", "sinh", "sqrt"):
        monkeypatch.setattr(heat_exchanger, function, getattr(casadi, function))
    ours, theirs = (
        casadi.Function("f", [x], [f, *casadi.hessian(f, x)[::-1]])([20.0, b])
        for f in (log_mean(x[0], x[1]), exact)
    )
    assert plain == pytest.approx(float(theirs[0]), rel=2e-11)
    assert ours[1].full() == pytest.approx(theirs[1].full(), rel=1e-9)
    assert ours[2].full() == pytest.approx(theirs[2].full(), rel=1e-4)


def test_split_fractions_known_and_estimated():
    fs = Flowsheet()
    fs.split = Splitter("a", ["b", "c", "d"], fractions={"b": 0.25, "c": "estimate"}, leak=2)
    v = solved(fs, {"a.F": 10, "d.F": 2})
    assert (v["b.F"], v["c.F"], v["split.fraction[c]"]) == pytest.approx((2, 4, 0.5))
    assert fs.split.fraction["c"].bounds == (0, 1)


def test_streams_carry_only_what_reaches_them():
    fs = Flowsheet("f", ["A", "B", "H2O"])
    fs.add_stream("cw", species="H2O")
    fs.add_stream("feed", species=["B", "A"])
    fs.hx = HeatExchanger(hot=("feed", "cooled"), cold=("cw", "warm"))
    fs.mix = Mixer(["cooled", "warm"], "wet")
    assert [fs.streams[s].species for s in ("warm", "cooled", "wet")] == [
        ("H2O",),
        ("A", "B"),
        ("A", "B", "H2O"),
    ]
    v = solved(fs, {"cw.F": 6, "feed.F": 4, "feed.x[A]": 0.25})
    assert [v[f"wet.x[{j}]"] for j in ("A", "B", "H2O")] == pytest.approx([0.1, 0.3, 0.6])
    assert rank(fs) == len(names.constraints(fs))


@pytest.mark.parametrize("unit", [Splitter, Separator])
def test_a_species_with_no_source_is_absent_even_when_shut(unit):
    fs = Flowsheet("f", ["A", "B", "C"])
    fs.add_stream("feed", ["A", "B"])
    fs.add_stream("top")
    fs.unit = unit("feed", ["top", "bottom"])
    v = solved(fs, {"feed.F": 4, "feed.x[A]": 0.25, "top.F": 0})
    assert (v["top.x[C]"], v["bottom.x[B]"]) == pytest.approx((0, 0.75))
    assert rank(fs) == len(names.constraints(fs))


def test_two_reactions_and_their_heat_at_any_reference_temperature():
    formation = {"CH4": -74.5e3, "O2": 0, "CO": -110.5e3, "CO2": -393.5e3, "H2O": -241.8e3}
    species = [
        Species(j, 30.0 + k, formation_enthalpy=h) for k, (j, h) in enumerate(formation.items())
    ]
    reactions = {"partial": "CH4 + 3/2 O2 -> CO + 2H2O", "full": "CO+0.5 O2 = CO2"}
    given = {"a.F": 10, "a.x[CH4]": 0.2, "a.T": 298.15, "b.T": 298.15}
    for t_ref, heats, second in [
        (298.15, None, -283e3),
        (0, None, -283e3),
        (500, {"full": -2e5}, -2e5),
    ]:
        fs = Flowsheet("f", species, True, t_ref)
        fs.add_stream("a", ["CH4", "O2"])
        fs.burn = Reactor(
            "a", "b", reactions, extents=[2, 1], duty="estimate", heats_of_reaction=heats
        )
        scatter(fs)
        assign(fs, given | {"a.x[O2]": 0.8, "b.F": 10.5, "burn.duty": 0})
        assign(
            fs, {f"b.x[{j}]": n / 10.5 for j, n in zip(formation, [0, 4.5, 1, 1, 4], strict=True)}
        )
        assert residuals(fs)[:-1] == pytest.approx(0, abs=1e-12)
        assert value(fs.burn.energy.body) == pytest.approx(2 * 519.6e3 - second)


def test_element_balances_drop_dependent_elements_and_pass_inerts():
    isomers = [Species(name, formula="C4H10") for name in ("normal", "iso")]
    fs = Flowsheet("f", [*isomers, "carrier"])
    fs.reactor = Reactor("a", "b", inerts="carrier")
    assert list(names.owners(fs)) == ["reactor.element[C]", "reactor.component[carrier]"]


def test_rounded_molar_masses_make_no_mass():
    masses = {"N2": 28.0, "H2": 2.016, "NH3": 17.03}
    fs = Flowsheet("f", [Species(j, molar_mass=m) for j, m in masses.items()], basis="mass")
    fs.reactor = Reactor("a", "b", "N2 + 3 H2 -> 2 NH3", extents=0.1)
    v = solved(fs, {"a.F": 10, "a.x[N2]": 0.5, "a.x[H2]": 0.3})
    assert (v["b.F"], v["b.x[N2]"]) == pytest.approx((10, 0.22), rel=1e-10)


@pytest.mark.parametrize(
    ("species", "reaction", "made"),
    [
        (["B", "C"], "B -> 2C", [-1, 2]),
        (["C5+", "1-butene", "light ends"], "C5+ -> 1-butene + .5 light ends", [-1, 1, 0.5]),
        (["Ca(OH)2", "CaO", "H2O"], "Ca(OH)2 <=> CaO + H2O", [-1, 1, 1]),
        (["A", "R"], "A + R -> 2 R", [-1, 1]),
    ],
)
def test_reactions_as_people_write_them(species, reaction, made):
    fs = Flowsheet("f", species)
    fs.reactor = Reactor("a", "b", reaction, extents=1)
    assign(fs, {name: 0 for name in names.variables(fs) if name != "reactor.extent[1]"})
    assert residuals(fs)[2:].tolist() == made


def gases(**options):
    return Flowsheet("f", [Species(j, 30.0) for j in ("N2", "H2", "NH3", "tar")], **options)


@pytest.mark.parametrize(
    ("unit", "options", "message"),
    [
        (lambda: Reactor("a", "b", "N2 + H2 -> 2 NH3"), {}, "element H: 2 on the left and 6"),
        (lambda: Reactor("a", "b", "N2 + 3 H2 -> 2 NH4"), {}, '"NH4", which is not a species'),
        (lambda: Reactor("a", "b", "N2 and H2"), {}, "cannot read"),
        (lambda: Reactor("a", "b", "N2 -> N2"), {}, "changes nothing"),
        (lambda: Reactor("a", "b", "N2 -> tar"), {"energy": True}, 'formation_enthalpy of "N2"'),
        (lambda: Reactor("a", "b", "N2 -> tar"), {"basis": "mass"}, "needs a molar_mass"),
        (lambda: Reactor("a", "b", "N2 -> tar", extents=[1, 2]), {}, "1 reactions got 2"),
        (lambda: Reactor("a", "b", "N2 -> tar", extents={0: 1}), {}, r"reactions are \[1\]"),
        (lambda: Reactor("a", "b"), {}, 'formula for "tar"'),
        (lambda: Splitter("a", ["b", "c"], fractions=[0.3, 0.6]), {}, "sum to 0.9"),
        (lambda: Splitter("a", ["b", "c"], fractions={"b": 30}), {}, "cannot be above 1"),
        (lambda: Splitter("a", ["b", "c"], fractions={"z": 0.3}), {}, 'names "z"'),
        (lambda: Splitter("a", ["b", "c"], fractions=0.3), {}, "one value for each"),
        (lambda: Mixer("a", ["b", "c"]), {}, "one outlet"),
        (lambda: Node("a", "b", leak=-1), {}, "leak cannot be below 0"),
        (lambda: Node("a", "b", leak=math.nan), {}, "finite number"),
        (lambda: Node("a", "b", leak=True), {}, '"estimate"'),
        (lambda: Node("a", "b", heat_loss=1), {}, "energy=True"),
        (lambda: Node("a", "b", duty=1), {}, "energy=True"),
        (lambda: Heater("a", "b", duty=1), {}, "energy=True"),
        (lambda: HeatExchanger(("a", "b"), ("c", "d"), UA=1), {}, "energy=True"),
        (lambda: HeatExchanger("ab", ("c", "d")), {}, "is a pair"),
        (lambda: Node("a", 7), {}, "must be text"),
        (lambda: Unit("a", "b"), {}, "must define build"),
    ],
)
def test_a_refused_unit_says_why_and_leaves_nothing(unit, options, message):
    fs = gases(**options)
    with pytest.raises(ModelError, match=message):
        fs.unit = unit()
    assert not fs.units
    assert not fs.streams
    assert not names.variables(fs)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Species("A", cp=(1, math.inf)), "finite"),
        (lambda: Species("A", cp="29"), "finite"),
        (lambda: Species("A", molar_mass=0), "above zero"),
        (lambda: Species("A", formula="Xx2"), "cannot read the formula"),
        (lambda: Species("A", formula="Ca(OH"), "cannot read the formula"),
        (lambda: Flowsheet("f", ["A", "A"]), "twice"),
        (lambda: Flowsheet("f", ["A"], energy=True), "no heat capacity"),
        (lambda: Flowsheet("f", energy=True), "at least one species"),
        (lambda: Flowsheet("f", basis="volume"), '"mole" or "mass"'),
        (lambda: gases(energy=True, partial_assays=True), "whole composition"),
        (lambda: gases(energy=True, basis="mass"), "molar_mass"),
    ],
)
def test_bad_species_and_bases(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_species_by_name():
    methane = Species.lookup("methane", name="CH4")
    assert (methane.name, methane.elements) == ("CH4", {"C": 1, "H": 4})
    assert methane.molar_mass == pytest.approx(16.04, abs=0.01)
    assert methane.formation_enthalpy == pytest.approx(-74.6e3, abs=300)
    assert np.polynomial.Polynomial(methane.cp)(298.15) == pytest.approx(35.7, abs=0.2)


def test_species_by_name_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "chemicals", None)
    with pytest.raises(ModelError, match=r"recon-model\[chemicals\]"):
        Species.lookup("methane")
