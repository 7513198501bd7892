"""Faults that show only because the readings would make a flow negative."""

import numpy as np
import pytest

from case_studies import bypass
from recon_model import Flowsheet, diagnose, reconcile
from recon_model.gross_errors.linearised import Linearised
from unit_library import Node, Splitter


def tee(species=()):
    fs = Flowsheet("tee", list(species))
    fs.pipe, fs.tee = Node("supply", "feed"), Splitter("feed", ["product", "purge"])
    return fs


def with_purge():
    fs = bypass.flowsheet()
    fs.tee = Splitter("S6", ["product", "purge"])
    return fs


def read(**flows):
    return {f"{stream}.F": (value, 1) for stream, value in flows.items()}


@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_product_above_the_whole_feed_is_blamed(nonlinear):
    fs, readings = tee("AB" * nonlinear), read(supply=100, feed=100, product=130)
    if nonlinear:
        readings["supply.flow[A]"] = 40, 1
    result = reconcile(fs, readings)
    diagnosis = diagnose(result)
    assert diagnosis.suspects == ["product.F"]
    fault = diagnosis.faults.loc["product.F"]
    assert (fault["size"], fault["sigma"]) == pytest.approx((30, 1.5**0.5))
    assert "purge.F is taken at its bound" in diagnosis.summary
    assert diagnosis.explanations["alternatives"].iloc[0] == ()  # a leak would be negative
    assert diagnosis.original is result
    assert diagnosis.result.variables.loc["purge.F", "status"] == "unobservable"


def test_with_no_redundancy_both_meters_are_one_group():
    diagnosis = diagnose(reconcile(tee(), read(feed=100, product=130)))
    assert sorted(diagnosis.suspects) == ["feed.F", "product.F"]
    assert diagnosis.groups[0].count == 1


def test_a_fault_that_the_balances_show_needs_no_bound():
    diagnosis = diagnose(reconcile(tee(), read(supply=100, feed=70, product=95)))
    assert diagnosis.suspects == ["feed.F"]
    assert diagnosis.faults.loc["feed.F", "size"] == pytest.approx(-30)
    assert "bound" not in diagnosis.summary


def test_a_second_fault_is_found_beside_it():
    readings = read(S1=100, S2=76, S3=36, S4=64, S5=36, S6=100, product=115)
    assert sorted(diagnose(reconcile(with_purge(), readings)).suspects) == ["S2.F", "product.F"]


def test_a_serial_method_says_what_it_cannot_test():
    diagnosis = diagnose(
        reconcile(tee(), read(supply=100, feed=100, product=130)), "serial_elimination"
    )
    assert not diagnosis.suspects
    assert "purge.F past a bound" in diagnosis.notes[0]


@pytest.mark.parametrize("unit", ["split", "exchanger", "valve", "mix"])
def test_a_leak_pays_for_the_bound_as_on_the_full_model(unit):
    fs, readings = with_purge(), read(S1=112, S2=68, S3=40, S4=64, S5=36, S6=96, product=104)
    linear = Linearised(reconcile(fs, readings).analysis, (unit,))
    leak = np.array([linear.positions[f"{unit}.leak"]])
    cost = linear.cost_of_bounds(linear.readings, leak[None])[0]
    solved = reconcile(fs.with_faults([(unit, "leak")]), readings)
    assert cost > 1
    assert linear.objective(leak) + cost == pytest.approx(solved.objective)


def test_a_leak_draws_on_an_unmeasured_flow_of_its_own_unit():
    fs = Flowsheet("two ways")
    fs.tee, fs.pipe = Node("feed", ["a", "spill"]), Node("a", "b")
    readings = read(feed=100, a=108, b=95)
    linear = Linearised(reconcile(fs, readings).analysis, ("pipe",))
    leak = np.array([linear.positions["pipe.leak"]])
    cost = linear.cost_of_bounds(linear.readings, leak[None])[0]
    assert linear.objective(leak) + cost == pytest.approx(8**2 / 2)


def test_a_confirmed_objective_is_that_of_the_full_model():
    flows = [99.28, 63.96, 35.59, 62.1, 41.76, 100.79, 89.07, -1.63]
    tags = [*bypass.measurements(), "product.F", "purge.F"]
    result = reconcile(
        with_purge(), {tag: (flow, 1) for tag, flow in zip(tags, flows, strict=True)}
    )
    table = diagnose(result, leaks=False).explanations
    assert table["confirmed"].any()
    for row in table[table["confirmed"]].itertuples():
        assert row.objective == pytest.approx(result.without(row.faults).objective)


def test_two_sound_meters_do_not_stand_in_for_two_faulty_ones():
    fs = tee()
    fs.inlet = Node("source", "supply")
    result = reconcile(fs, read(source=112, supply=100.5, feed=99.6, product=115))
    assert sorted(diagnose(result).suspects) == ["product.F", "source.F"]


def test_a_bound_on_a_sum_of_unobservable_flows_counts():
    fs = Flowsheet("two purges")
    fs.pipe, fs.tee = Node("supply", "feed"), Splitter("feed", ["product", "vent", "drain"])
    diagnosis = diagnose(reconcile(fs, read(supply=100, feed=100, product=115)))
    assert diagnosis.suspects == ["product.F"]
    assert diagnosis.faults.loc["product.F", "size"] == pytest.approx(15)
