"""Chosen sets against brute force, on statistics from a dense SVD of Pyomo's own derivatives."""

from itertools import combinations

import numpy as np
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate
from scipy.linalg import null_space

from recon_model import DataError, Flowsheet, reconcile
from recon_model.design import SensorNetwork
from recon_model.flowsheet import names
from tests.random_flowsheets import random_case


class Textbook:
    """Every move that keeps the balances, and what any set of sensors says about them."""

    def __init__(self, model, truth, sigmas, correlations):
        model = model.clone()
        free = {name: v for name, v in names.variables(model).items() if not v.fixed}
        for name, variable in free.items():
            variable.set_value(truth[name], skip_validation=True)
        rows = names.constraints(model).values()
        J = np.array([differentiate(row.body, wrt_list=list(free.values())) for row in rows], float)
        scale = np.array([0.02 * abs(truth[name]) + 1e-3 for name in free])
        J = J * scale / np.linalg.norm(J * scale, axis=1, keepdims=True)
        self.moves = dict(zip(free, null_space(J, rcond=1e-9) * scale[:, None], strict=True))
        self.installed, self.correlations = sigmas, correlations

    def sigmas(self, added, wanted):
        sensors = [*self.installed.items(), *added]
        tags, R = list(self.installed), np.eye(len(sensors))
        for (a, b), r in self.correlations.items():
            R[tags.index(a), tags.index(b)] = R[tags.index(b), tags.index(a)] = r
        targets = np.array([self.moves[name] for name in wanted])
        if not sensors:
            return np.full(len(wanted), np.inf)
        H = np.array([self.moves[name] / sigma for name, sigma in sensors])
        _, s, Vt = np.linalg.svd(np.linalg.solve(np.linalg.cholesky(R), H))
        rank = int((s > 1e-8).sum())
        blind = np.linalg.norm(targets @ Vt[rank:].T, axis=1) > 1e-7 * np.linalg.norm(
            targets, axis=1
        )
        return np.where(blind, np.inf, np.linalg.norm(targets @ Vt[:rank].T / s[:rank], axis=1))


def random_design(seed, size=7):
    """A linear or nonlinear plant with unobservable parts and correlated errors."""
    rng = np.random.default_rng([seed, 7])
    case = random_case(
        seed, species=(0, 0, 2)[seed % 3], units=int(rng.integers(4, 8)), energy=False
    )
    truth = dict(case.truth)
    simulated = reconcile(case.flowsheet, {k: (truth[k], s) for k, s in case.sigmas.items()})
    truth = simulated.variables["value"].to_dict()
    order = [str(name) for name in rng.permutation(list(case.sigmas))]
    installed = {
        name: case.sigmas[name] for name in order[: int(len(order) * rng.uniform(0.1, 0.5))]
    }
    pairs = {tuple(list(installed)[:2]): 0.6} if len(installed) > 1 else {}
    offered = {name: case.sigmas[name] * rng.uniform(0.3, 3) for name in order[::-1][:size]}
    costs = {name: float(rng.integers(1, 10)) for name in offered}
    network = SensorNetwork(
        case.flowsheet,
        installed,
        nominal=truth,
        candidates=offered,
        costs=costs,
        correlations=pairs,
    )
    textbook, wanted = Textbook(case.flowsheet, truth, installed, pairs), order[len(installed) :]
    outcomes = {
        some: textbook.sigmas([(name, offered[name]) for name in some], wanted)
        for count in range(len(offered) + 1)
        for some in combinations(offered, count)
    }
    return rng, network, wanted, outcomes, lambda some: sum(costs[name] for name in some)


@pytest.mark.parametrize("seed", range(6))
def test_choices_equal_brute_force(seed):
    rng, network, wanted, outcomes, price = random_design(seed)
    for count, budget in [(1, None), (2, None), (4, None), (None, 14), (3, 11), (None, 100)]:
        allowed = [s for s in outcomes if len(s) <= (count or 99) and price(s) <= (budget or 999)]
        k = int(rng.integers(len(wanted)))
        least = min(outcomes[some][k] for some in allowed)
        proposal = network.best(wanted[k], count=count, budget=budget)
        assert proposal.optimal
        assert np.nan_to_num(proposal.sigma_after, nan=np.inf, posinf=np.inf) == pytest.approx(
            least
        )
        as_good = [some for some in allowed if outcomes[some][k] <= least * (1 + 1e-10)]
        assert proposal.cost == min(map(price, as_good))

        proposal = network.best(observable=wanted, count=count, budget=budget)
        best = min((np.isinf(outcomes[some]).sum(), price(some)) for some in allowed)
        assert (len(proposal.unobservable), proposal.cost, proposal.optimal) == (*best, True)

    for size in (1, 2, 3, len(wanted)):
        picked = rng.permutation(len(wanted))[:size]
        enough = [some for some, sigmas in outcomes.items() if np.isfinite(sigmas[picked]).all()]
        if not enough:
            with pytest.raises(DataError, match="All the candidates together"):
                network.cheapest([wanted[k] for k in picked])
            continue
        proposal = network.cheapest([wanted[k] for k in picked])
        assert (proposal.cost, proposal.optimal) == (min(map(price, enough)), True)
        assert not proposal.unobservable

    by_kpi, by_count = network.rank(wanted[0]), network.rank(observable=wanted)
    for name in by_kpi.index:
        alone = outcomes[(name,)]
        assert by_kpi["kpi_sigma"].fillna(np.inf)[name] == pytest.approx(alone[0])
        assert by_count["observes"][name] == np.isinf(outcomes[()]).sum() - np.isinf(alone).sum()


def manifold():
    return Flowsheet.from_table([("in", "", "N"), ("a", "N", ""), ("b", "N", "")])


def test_sensors_that_help_only_in_pairs_are_found():
    offered = {"in.F": 2.0, "a.F": 0.1, "b.F": 0.1}
    network = SensorNetwork(manifold(), {"in.F": (100, 2.0)}, candidates=offered, duplicates=True)
    assert network.best("in.F").sigma_after == pytest.approx(2 / 2**0.5)
    pair = network.best("in.F", count=2)
    assert pair.chosen == ["a.F", "b.F"]
    assert pair.sigma_after == pytest.approx((1 / 4 + 1 / 0.02) ** -0.5)


def test_one_flow_is_cheaper_to_observe_than_a_spanning_tree_suggests():
    rows = [("feed", "", "A"), ("p", "A", "B"), ("q", "A", "B"), ("r", "A", "B"), ("out", "B", "")]
    costs = {"feed.F": 9, "p.F": 2, "q.F": 2, "r.F": 2, "out.F": 5}
    network = SensorNetwork(Flowsheet.from_table(rows), costs=costs)
    assert network.cheapest("feed.F").chosen == ["out.F"]
    assert network.cheapest().chosen == ["p.F", "q.F", "r.F"]


def grid(side):
    rows = [("feed", "", "0,0"), ("out", f"{side - 1},{side - 1}", "")]
    for i in range(side):
        for j in range(side - 1):
            rows += [
                (f"h{i}_{j}", f"{i},{j}", f"{i},{j + 1}"),
                (f"v{j}_{i}", f"{j},{i}", f"{j + 1},{i}"),
            ]
    return rows


def test_cheapest_for_one_flow_is_a_minimum_cut():
    import networkx as nx

    rows, rng = grid(7), np.random.default_rng(0)
    costs = {f"{name}.F": float(rng.integers(1, 20)) for name, _, _ in rows} | {"h3_3.F": 500.0}
    graph = nx.Graph()
    graph.add_edges_from((a, b, {"capacity": costs[f"{s}.F"]}) for s, a, b in rows if s != "h3_3")
    proposal = SensorNetwork(Flowsheet.from_table(rows), costs=costs).cheapest("h3_3.F")
    assert proposal.optimal
    assert proposal.cost == nx.minimum_cut_value(graph, "3,3", "3,4")


def test_a_search_that_is_cut_short_says_so_and_still_keeps_its_promises():
    rows, rng = grid(5), np.random.default_rng(1)
    costs = {f"{name}.F": float(rng.integers(1, 20)) for name, _, _ in rows} | {"h2_2.F": 500.0}
    network = SensorNetwork(
        Flowsheet.from_table(rows), nominal=dict.fromkeys(costs, 10), costs=costs
    )
    quick = network.cheapest("h2_2.F", time_limit=0)
    assert not quick.optimal and "heuristic" in str(quick)
    assert quick.observable == ("h2_2.F",)
    quick = network.best("feed.F", budget=60, time_limit=0)
    assert not quick.optimal and quick.cost <= 60 and np.isfinite(quick.sigma_after)


def test_flows_of_every_size_in_one_plant():
    rows = [("flood", "", "A"), ("drip", "", "A"), ("sum", "A", "")]
    nominal = {"flood.F": 1e9, "drip.F": 1e-6, "sum.F": 1e9}
    costs = {"flood.F": 1, "drip.F": 3, "sum.F": 5}
    network = SensorNetwork(Flowsheet.from_table(rows), nominal=nominal, costs=costs)
    assert network.cheapest("sum.F").chosen == ["flood.F", "drip.F"]
    assert network.best("drip.F", count=3).sigma_after == pytest.approx(2e-8)
