"""What every unit must do, with total flows alone, with components, and with energy."""

import copy
import pickle

import numpy as np
import pytest
from pyomo.core.expr import differentiate
from pyomo.environ import Constraint, Objective, sqrt, value

from recon_model import Flowsheet
from recon_model.flowsheet import names
from tests.unit_library.equations import assign, free, jacobian, rank, residuals, scatter, solve
from unit_library import (
    Heater,
    HeatExchanger,
    Mixer,
    Node,
    Reactor,
    Separator,
    Species,
    Splitter,
    Tank,
    Unit,
)

SPECIES = [
    Species("N2", (29.0, 2e-3), molar_mass=28.0, formation_enthalpy=0.0),
    Species("H2", (27.0, 4e-3, 1e-6), molar_mass=2.0, formation_enthalpy=0.0),
    Species("NH3", (26.0, 3e-2, -2e-6, 1e-9), molar_mass=17.0, formation_enthalpy=-460.0),
]


class HandWritten(Unit):
    """A user's unit that calls none of the ready-made balances."""

    def build(self):
        (feed,), (top, bottom) = self.inlets, self.outlets
        if not self.basis.species:
            self.flows = Constraint(expr=top.F + bottom.F == feed.F)
            return
        self.add_equations(
            "flows",
            {j: feed.F * feed.x[j] - top.flow[j] - bottom.flow[j] for j in self.basis.species},
        )
        if self.basis.energy:
            self.heat = Constraint(expr=(feed.enthalpy - top.enthalpy) / 10 == bottom.enthalpy / 10)


# Each unit, and how many values must be given to fix the rest: totals, 3 components, energy.
UNITS = {
    "pipe": (lambda **o: Node("a", "b", **o), (1, 3, 4)),
    "junction": (lambda **o: Node(["a", "b"], ["c", "d"], **o), (3, 9, 12)),
    "mixer": (lambda **o: Mixer(["a", "b"], "c", **o), (2, 6, 8)),
    "splitter": (lambda **o: Splitter("a", ["b", "c", "d"], **o), (3, 5, 6)),
    "header": (lambda **o: Splitter(["a", "b"], ["c", "d"], **o), (3, 7, 9)),
    "set splitter": (lambda **o: Splitter("a", ["b", "c"], fractions=[0.3, 0.7], **o), (1, 3, 4)),
    "separator": (lambda **o: Separator("a", ["b", "c"], **o), (2, 6, 8)),
    "drum": (lambda **o: Separator("a", ["b", "c"], equal_temperatures=True, **o), (2, 6, 7)),
    "heater": (lambda **o: Heater("a", "b", **o), (1, 3, 5)),
    "exchanger": (
        lambda leak=None, **o: HeatExchanger(("a", "b"), ("c", "d"), cold_leak=leak, **o),
        (2, 6, 9),
    ),
    "reactor": (lambda **o: Reactor("a", "b", "N2 + 3 H2 -> 2 NH3", **o), (2, 4, 5)),
    "element reactor": (lambda **o: Reactor("a", "b", **o), (1, 4, 5)),
    "tank": (lambda **o: Tank("a", "b", **o), (3, 5, 6)),
    "day tank": (lambda **o: Tank(["a", "b"], ["c", "d"], period=2, **o), (5, 9, 11)),
    "hand-written": (lambda **o: HandWritten("a", ["b", "c"], **o), (2, 6, 8)),
}
LEVELS = ["totals", "components", "energy"]
every_unit = pytest.mark.parametrize("kind", UNITS)
every_level = pytest.mark.parametrize("level", LEVELS)


def sheet(kind, level, basis="mole", **options):
    fs = Flowsheet(kind, () if level == "totals" else SPECIES, level == "energy", 310, basis=basis)
    fs.unit = UNITS[kind][0](**options)
    scatter(fs)
    return fs


def settle(fs):
    """A solution with the inlets' flows held, or shutting every stream would be one."""
    return solve(fs, {f"{stream.label}.F": stream.F.value for stream in fs.unit.inlets})


@every_unit
@every_level
def test_degrees_of_freedom_with_no_dependent_row(kind, level):
    fs = sheet(kind, level)
    settle(fs)
    assert rank(fs) == len(names.constraints(fs))
    assert len(free(fs)) - rank(fs) == UNITS[kind][1][LEVELS.index(level)]


@every_unit
@pytest.mark.parametrize("basis", ["mole", "mass"])
@pytest.mark.parametrize("faults", [{}, {"leak": 0.5, "heat_loss": 300.0}])
def test_atoms_and_energy_are_conserved(kind, basis, faults):
    fs = sheet(kind, "energy", basis, **faults)
    v = settle(fs)
    side = list(fs.unit.sides.values())[-1]
    leaking = side.outlets[0] if len(side.outlets) == 1 else side.inlets[0]
    crossing = [(s, v[f"{s.label}.F"]) for s in fs.unit.inlets]
    crossing += [(s, -v[f"{s.label}.F"]) for s in fs.unit.outlets]
    crossing += [(leaking, -faults.get("leak", 0))]
    crossing += [(side.outlets[0], -v.get("unit.accumulation", 0))]
    atoms = np.zeros(2)
    heat = (v["unit.duty"] if kind == "heater" else 0) - faults.get("heat_loss", 0)
    for stream, flow in crossing:
        for one, formula in zip(SPECIES, [(2, 0), (0, 2), (1, 3)], strict=True):
            moles = flow * stream.x[one.name].value / (one.molar_mass if basis == "mass" else 1)
            sensible = np.polynomial.Polynomial(one.cp).integ(lbnd=298.15)(stream.T.value)
            atoms += moles * np.array(formula)
            heat += moles * (one.formation_enthalpy + sensible)
    assert atoms == pytest.approx(0, abs=1e-8)
    assert heat == pytest.approx(0, abs=1e-5)


@every_unit
def test_derivatives(kind):
    fs = sheet(kind, "energy", leak="estimate", heat_loss="estimate")
    wrt = list(free(fs).values())
    exact = [differentiate(c.body, wrt_list=wrt) for c in names.constraints(fs).values()]
    assert np.array(exact) == pytest.approx(jacobian(fs), rel=1e-6, abs=1e-5)


@every_unit
@every_level
def test_copies_are_equal_and_independent(kind, level):
    fs = sheet(kind, level, leak="estimate")
    before = residuals(fs)
    for twin in (fs.clone(), copy.deepcopy(fs), pickle.loads(pickle.dumps(fs))):
        assert list(names.constraints(twin)) == list(names.constraints(fs))
        assert residuals(twin) == pytest.approx(before)
        assert twin.units["unit"] is twin.unit
        assert twin.unit.inlets[0] is twin.streams["a"]
        twin.streams["a"].F.value += 1
        assert residuals(twin) != pytest.approx(before)
        twin.more = Node("z", "a")
        assert residuals(fs) == pytest.approx(before)
        assert "z" not in fs.streams


@every_unit
@every_level
def test_fault_terms_predict_what_the_fault_does(kind, level):
    fs = sheet(kind, level)
    values, text = settle(fs), [str(c.expr) for c in names.constraints(fs).values()]
    terms = fs.unit.fault_terms()
    leaks = ["hot_leak", "cold_leak"] if kind == "exchanger" else ["leak"]
    assert list(terms) == leaks + ["heat_loss"] * (level == "energy")
    for fault, pairs in terms.items():
        added = {id(row): value(term) for row, term in pairs}
        signature = [added.get(id(row), 0) for row in names.constraints(fs).values()]
        faulty = fs.with_faults([("unit", fault)])
        assert list(names.constraints(faulty)) == list(names.constraints(fs))
        assert fault not in faulty.unit.fault_terms()
        assign(faulty, values | {f"unit.{fault}": 0.0})
        # A row may be rewritten in other units, so compare the moves that each form allows.
        both = np.vstack([np.c_[jacobian(fs), signature], jacobian(faulty)])
        both /= np.abs(both).max(axis=1, keepdims=True)
        assert np.linalg.matrix_rank(both, tol=1e-8) == len(signature)
    assert [str(c.expr) for c in names.constraints(fs).values()] == text
    assert list(names.variables(fs)) == list(values)


@every_unit
def test_faults_added_later_equal_those_given_at_first(kind):
    leak = "cold_leak" if kind == "exchanger" else "leak"
    given = sheet(kind, "energy", leak="estimate", heat_loss="estimate")
    for order in ([leak, "heat_loss"], ["heat_loss", leak]):
        later = sheet(kind, "energy").with_faults([("unit", fault) for fault in order])
        assign(later, {name: v.value for name, v in names.variables(given).items()})
        assert residuals(later) == pytest.approx(residuals(given))
        assert later.unit.component(leak).bounds == (0, None)


@pytest.mark.parametrize("kind", ["pipe", "splitter", "set splitter", "heater", "exchanger"])
def test_a_shut_unit_keeps_its_rank(kind):
    fs = sheet(kind, "components" if kind == "exchanger" else "energy")
    settle(fs)
    assign(fs, {f"{stream}.F": 0.0 for stream in fs.streams})
    assert rank(fs) == len(names.constraints(fs))
    assert all(np.isfinite(value(t)) for pairs in fs.unit.fault_terms().values() for _, t in pairs)


@pytest.mark.parametrize("kind", [kind for kind in UNITS if kind != "hand-written"])
def test_partial_assays_keep_the_total_and_drop_the_sum(kind):
    fs = Flowsheet(kind, SPECIES, basis="mass", partial_assays=True)
    fs.unit = UNITS[kind][0]()
    scatter(fs)
    v = settle(fs)
    assert rank(fs) == len(names.constraints(fs))
    assert fs.incidence_matrix()[0] @ [v[f"{s}.F"] for s in fs.streams] == pytest.approx(
        v.get("unit.accumulation", 0), abs=1e-8
    )
    assert not any(name.endswith(".fractions") for name in names.constraints(fs))
    assert fs.streams["a"].x["N2"].bounds == (0, 1)


def test_fault_terms_of_a_nonlinear_equation_and_of_a_known_leak():
    class Orifice(Node):
        def build(self):
            super().build()
            self.law = Constraint(expr=sqrt(self.outlets[0].F) == 3)

    fs = Flowsheet()
    fs.orifice = Orifice("a", "b", leak=7.0)
    assign(fs, {"a.F": 16.0, "b.F": 9.0})
    assert [value(term) for _, term in fs.orifice.fault_terms()["leak"]] == [-1, 1 / 8]
    assert not fs.with_faults([("orifice", "leak")]).orifice.leak.fixed
    assert fs.orifice.leak.fixed


def test_an_exchanger_with_ua_passes_the_nl_writer(tmp_path):
    fs = Flowsheet("nl", SPECIES, energy=True)
    fs.hx = HeatExchanger(("a", "b"), ("c", "d"), UA="estimate", hot_leak="estimate")
    fs.goal = Objective(expr=fs.hx.UA)
    fs.write(str(tmp_path / "model.nl"))
    rows = int((tmp_path / "model.nl").read_text().splitlines()[1].split()[1])
    assert rows == len(names.constraints(fs))
