"""Nothing in a model is passed over. Readings of 10, 7 and 6 miss a = b + c by 3: objective 3."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pyomo.dae import ContinuousSet, Integral
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from pyomo.util.subsystems import create_subsystem_block

from recon_model import DataError, ModelError, Reconciler, reconcile

READINGS = {"a": (10.0, 1.0), "b": (7.0, 1.0), "c": (6.0, 1.0)}


def model(balanced=True):
    m = pyo.ConcreteModel()
    m.a, m.b, m.c = pyo.Var(), pyo.Var(), pyo.Var()
    if balanced:
        m.balance = pyo.Constraint(expr=m.a == m.b + m.c)
    return m


def test_references_count_once_wherever_they_lead():
    m = model()
    m.section = create_subsystem_block([m.balance], [m.a, m.b, m.c])
    m.inner, m.holder = pyo.Block(), pyo.Block()
    m.inner.twice = pyo.Constraint(expr=2 * m.a == 2 * (m.b + m.c))
    m.holder.link = pyo.Reference(m.inner)
    for block in (m, m.section, m.holder):
        result = reconcile(block, READINGS)
        assert (result.objective, result.dof) == (pytest.approx(3), 1)
    assert list(reconcile(m, READINGS).balances.index) == ["balance", "inner.twice"]
    m.balance.deactivate()
    assert reconcile(m.section, READINGS).dof == 0


def test_a_variable_goes_by_any_of_its_names():
    m = model()
    m.alias, m.port = pyo.Reference([m.b]), Port(initialize={"flow": m.c})
    readings = {"a": (10.0, 1.0), "alias[0]": (7.0, 1.0), "port.flow": (6.0, 1.0)}
    result = reconcile(m, readings)
    assert list(result.measurements["variable"]) == ["a", "b", "c"]
    assert result.estimate("port.flow").value == pytest.approx(5)
    assert result.without(m.b).dof == result.without("c").dof == 0
    for bounds in ({"alias[0]": (0, 5)}, ComponentMap([(m.b, (0, 5))])):
        assert reconcile(m, readings, bounds=bounds).objective == pytest.approx(4.5)


def test_an_infinite_limit_is_none():
    m = model()
    m.limit = pyo.Param(initialize=math.inf, mutable=True)
    m.open = pyo.Constraint(expr=m.b <= math.inf)
    m.wide = pyo.Constraint(expr=(-math.inf, m.c, math.inf))
    m.capacity = pyo.Constraint(expr=m.b <= m.limit)
    reconciler, readings = Reconciler(m, READINGS), {"a": 10, "b": 7, "c": 6}
    for limit, objective in ((math.inf, 3), (5, 4.5), (math.inf, 3)):
        m.limit = limit
        assert reconciler.run(readings).objective == pytest.approx(objective)


def test_a_bound_follows_its_parameter():
    m = model()
    m.limit = pyo.Param(initialize=50, mutable=True)
    m.b.setub(m.limit)
    reconciler = Reconciler(m, READINGS)
    m.limit = 5
    assert reconciler.run({"a": 10, "b": 7, "c": 6}).objective == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("sides", "dof"),
    [
        (lambda m: [m.b + m.c <= m.a, m.b + m.c >= m.a, m.a <= 99], 1),
        (lambda m: [1e3 * (m.b + m.c) <= 1e3 * m.a, m.a - m.c <= m.b], 1),
        (lambda m: [(m.b + m.c) / m.a <= 1, 1 - (m.b + m.c) / m.a <= 0], 1),
        (lambda m: [m.a <= m.d, m.d <= m.b + m.c, m.b + m.c <= m.a], 1),
        (lambda m: [m.b + m.c <= m.a + 0.01, m.b + m.c >= m.a], 0),
    ],
)
def test_inequalities_that_leave_no_room_are_an_equation(sides, dof):
    m = model(balanced=False)
    m.d, m.sides = pyo.Var(), pyo.ConstraintList()
    for side in sides(m):
        m.sides.add(side)
    result = reconcile(m, READINGS)
    assert (result.objective, result.dof) == (pytest.approx(3, rel=1e-6 if dof else 1e-2), dof)
    assert result.variables.loc["a", "sigma"] == pytest.approx((2 / 3) ** 0.5 if dof else 1)


def arc(block, m):
    block.out, block.into = Port(initialize={"F": m.a}), Port(initialize={"F": m.b})
    return Arc(source=block.out, destination=block.into)


def integral(block, m):
    block.t = ContinuousSet(bounds=(0, 1))
    return Integral(block.t, wrt=block.t, rule=lambda _, t: m.a)


@pytest.mark.parametrize(
    "make",
    [
        arc,
        integral,
        lambda block, m: Disjunction(expr=[[m.a == 0], [m.b == 0]]),
        lambda block, m: Complementarity(expr=complements(m.a >= 0, m.b >= 0)),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(make):
    m = model()
    m.train = pyo.Block(["A"])
    m.train["A"].odd = make(m.train["A"], m)
    for block in (m, m.train, m.train["A"]):
        with pytest.raises(ModelError, match=r"train\[A\]\.odd.*cannot be reconciled"):
            reconcile(block, READINGS)


def test_a_part_behind_a_reference_is_refused_too():
    m = model()
    m.pipes, m.holder = pyo.Block(), pyo.Block()
    m.pipes.odd = arc(m.pipes, m)
    m.holder.link = pyo.Reference(m.pipes)
    with pytest.raises(ModelError, match="expand_arcs"):
        reconcile(m.holder, READINGS)


def test_a_deactivated_model_is_refused():
    (m := model()).deactivate()
    with pytest.raises(ModelError, match="deactivated"):
        reconcile(m, READINGS)


def test_a_fixed_value_outside_its_bounds_is_noted():
    m = model()
    m.b.setub(5)
    m.b.fix(7, skip_validation=True)
    assert any('outside their bounds: "b"' in note for note in reconcile(m, READINGS).notes)


def test_limits_that_meet_only_at_their_present_values():
    m = model(balanced=False)
    m.least, m.most = (pyo.Param(initialize=0, mutable=True) for _ in range(2))
    m.loss = pyo.Constraint(expr=(m.least, m.a - m.b - m.c, m.most))
    reconciler, readings = Reconciler(m, READINGS), {"a": 10, "b": 7, "c": 6}
    assert reconciler.run(readings).dof == 1
    m.least = -5
    assert reconciler.run(readings).objective == pytest.approx(0)


@pytest.mark.parametrize(
    ("bounds", "error", "message"),
    [
        ([(0, 1)], DataError, "Give bounds as"),
        ({"a": 3}, DataError, 'give "a" as'),
        ({"a": (math.nan, 3)}, DataError, 'give "a" as'),
        ({"c": (0, 1)}, DataError, '"c" is fixed'),
        ({"b": (5, 2)}, ModelError, '"b" has a lower bound of 5, above its upper bound of 2'),
        ({"b": (math.inf, None)}, ModelError, '"b" has a lower bound of inf, which no value'),
        ({"b": (-math.inf, -math.inf)}, ModelError, '"b" has an upper bound of -inf, which no'),
    ],
)
def test_bounds_that_cannot_hold_are_refused(bounds, error, message):
    (m := model()).c.fix(6)
    with pytest.raises(error, match=message):
        reconcile(m, {"a": (10, 1), "b": (7, 1)}, bounds=bounds)


def test_an_exact_reading_takes_the_singularity_out_of_its_correlations():
    result = reconcile(model(), READINGS | {"a": (10, 0)}, correlations={("a", "b"): 1.0})
    assert (result.objective, result.dof) == (pytest.approx(3**2 / 2), 1)
