"""The filter and smoother against one dense least-squares solve over the whole horizon."""

import numpy as np
import pandas as pd
import pytest
from pyomo.environ import ConcreteModel, Constraint, Var
from scipy.linalg import null_space

from case_studies import tank_farm
from recon_model import DataError, Flowsheet, ModelError, Reconciler, SolveError, reconcile
from recon_model.dynamics import reconcile_dynamic
from unit_library import Holdup, Node, Splitter, Tank, Unit

NAMES = ["a.F", "b.F", "c.F", "d.F", "e.F", "A.inventory", "B.inventory"]
# In less out, by hand: the splitter, and then the two tanks.
SPLIT, GAINS = [1, -1, -1, 0, 0, 0, 0], np.array([[0, 1, 0, -1, 0, 0, 0], [0, 0, 1, 1, -1, 0, 0]])


def farm(**options):
    fs = Flowsheet("farm", **options)
    fs.split = Splitter("a", ["b", "c"])
    fs.A = Tank("b", "d")
    fs.B = Tank(["c", "d"], "e")
    return fs


def whole_horizon(frame, sigmas, weight, drift, correlation):
    """Values, sigmas, objective and dof."""
    count, steps = len(frame), np.diff(frame.index)
    x = np.eye(7 * count).reshape(count, 7, -1)
    exact, rows, targets, pseudo = [SPLIT @ one for one in x], [], [], 0
    walking = [NAMES.index(name) for name in drift]
    for k, step in enumerate(steps, 1):
        mean = weight * x[k] + (1 - weight) * x[k - 1]
        exact += list(x[k, 5:] - x[k - 1, 5:] - step * GAINS @ mean)
        for j, size in zip(walking, drift.values(), strict=True):
            if size:
                rows.append((x[k, j] - x[k - 1, j]) / (size * np.sqrt(step)))
                targets.append(0.0)
            else:
                exact.append(x[k, j] - x[k - 1, j])
        pseudo += {0, 1, 2} <= set(walking)
    for k, (_, row) in enumerate(frame.iterrows()):
        tags = list(row.dropna().index)
        if tags:
            spread = np.array([sigmas[tag] for tag in tags])
            Q = correlation.loc[tags, tags].to_numpy() * np.outer(spread, spread)
            whitener = np.linalg.inv(np.linalg.cholesky(Q))
            rows += list(whitener @ x[k, [NAMES.index(tag) for tag in tags]])
            targets += list(whitener @ row[tags].to_numpy())
    basis = null_space(np.array(exact))
    design = np.array(rows).reshape(len(rows), 7 * count) @ basis
    left, values, right = np.linalg.svd(design)
    rank = (values > 1e-9).sum()
    root = basis @ right[:rank].T / values[:rank]
    hidden = np.abs(basis @ right[rank:].T).sum(axis=1) > 1e-7
    estimate, sigma = root @ (left[:, :rank].T @ targets), np.linalg.norm(root, axis=1)
    tables = [np.where(hidden, np.nan, part).reshape(count, 7) for part in (estimate, sigma)]
    return *tables, ((left[:, rank:].T @ targets) ** 2).sum(), len(rows) - rank - pseudo


@pytest.mark.parametrize("seed", range(30))
def test_filter_and_smoother_equal_least_squares(seed):
    rng = np.random.default_rng(seed)
    flows, weight = [("mean", 1.0), ("sampled", 0.5), ("held", 0.0)][seed % 3]
    tags = [str(tag) for tag in rng.choice(NAMES, rng.integers(3, 8), replace=False)]
    sigmas = {tag: float(rng.uniform(0.3, 3)) for tag in tags}
    drift = {name: float(rng.uniform(0.2, 2)) for name in NAMES[:5] if rng.random() < seed % 4 / 3}
    drift |= {"e.F": 0.0} if seed % 5 == 0 else {}
    frame = pd.DataFrame(rng.normal(50, 5, (9, len(tags))), rng.uniform(0.2, 3, 9).cumsum(), tags)
    frame = frame.mask(rng.random(frame.shape) < 0.25)
    correlation = pd.DataFrame(np.eye(len(tags)), tags, tags)
    correlation.iloc[0, 1] = correlation.iloc[1, 0] = r = 0.6 * (seed % 2)
    reconciler = Reconciler(farm(), sigmas, correlations={(tags[0], tags[1]): r})
    found = reconcile_dynamic(reconciler, frame, flows=flows, drift=drift)

    def same(table, expected):
        return table.to_numpy() == pytest.approx(expected, rel=1e-6, abs=1e-6, nan_ok=True)

    values, spread, objective, dof = whole_horizon(frame, sigmas, weight, drift, correlation)
    assert same(found.values[NAMES], values)
    assert same(found.sigmas[NAMES], spread)
    assert (found.objective, found.dof) == (pytest.approx(objective, abs=1e-8), dof)
    values, spread, *_ = whole_horizon(frame.iloc[:5], sigmas, weight, drift, correlation)
    assert same(found.filtered[NAMES].iloc[4], values[-1])
    assert same(found.filtered_sigmas[NAMES].iloc[4], spread[-1])


def test_sigmas_and_innovations_are_calibrated_and_a_theft_is_caught():
    reconciler = Reconciler(tank_farm.flowsheet(), tank_farm.sensors())
    true = tank_farm.true_history()
    days = [reconcile_dynamic(reconciler, tank_farm.history(seed)) for seed in range(16)]
    errors = pd.concat([(day.values - true) / day.sigmas for day in days]).stack().dropna()
    assert (errors.abs() < 1.96).mean() == pytest.approx(0.95, abs=0.015)
    p = pd.concat([day.innovations["p_value"] for day in days]).dropna()
    assert (p < 0.05).mean() == pytest.approx(0.05, abs=0.019)
    assert pd.concat([day.z for day in days]).pow(2).mean().mean() == pytest.approx(1, abs=0.08)
    assert set(days[0].values) == set(true)
    readings = tank_farm.history()
    readings.iloc[40:, -1] -= 60
    verdicts = reconcile_dynamic(reconciler, readings).innovations["verdict"]
    assert verdicts[verdicts == "failed"].index[0] == readings.index[40]


def test_units_of_time_and_of_sensors_change_nothing():
    frame, sigmas = tank_farm.history().iloc[:20], tank_farm.sensors()
    reconciler = Reconciler(tank_farm.flowsheet(), sigmas)
    expected = reconcile_dynamic(reconciler, frame)
    numeric = frame.set_axis((frame.index - frame.index[0]).total_seconds() / 60)
    found = reconcile_dynamic(reconciler, numeric, time_unit="min")
    assert found.values.to_numpy() == pytest.approx(
        expected.values.to_numpy(), nan_ok=True, abs=1e-6
    )
    other = sigmas | {"T3.inventory": (None, 5000.0, "kg"), "charge.F": (None, 72.0, "t/d")}
    frame = frame * [1, 1, 1, 1, 24, 1, 1, 1000]
    found = reconcile_dynamic(Reconciler(tank_farm.flowsheet(), other), frame)
    assert found.values.to_numpy() == pytest.approx(
        expected.values.to_numpy(), nan_ok=True, abs=1e-6
    )
    assert found.reconciled["T3.inventory"].tolist() == pytest.approx(
        (1000 * expected.values["T3.inventory"]).tolist()
    )


def test_meters_set_the_units_where_the_flowsheet_has_none():
    fs = Flowsheet()
    fs.tank = Tank("a", [])
    sensors = {"tank.inventory": (None, 0.01, "t"), "a.F": (None, 1.0, "kg/min")}
    frame = pd.DataFrame({"a.F": 50.0, "tank.inventory": [1.0, np.nan]}, [0, 2])
    found = reconcile_dynamic(Reconciler(fs, sensors), frame, time_unit="h")
    assert found.reconciled["tank.inventory"].tolist() == pytest.approx([1, 7])


def test_a_shut_tank_averages_its_gauge_and_exact_values_may_not_conflict():
    fs = Flowsheet()
    fs.tank = Tank("a", "b")
    frame = pd.DataFrame({"a.F": 0.0, "b.F": 0.0, "tank.inventory": [9.0, 11, 12, 8]})
    sensors = {"a.F": "1%", "b.F": "1%", "tank.inventory": 2.0}
    found = reconcile_dynamic(Reconciler(fs, sensors), frame)
    assert found.values["tank.inventory"].tolist() == pytest.approx([10] * 4)
    assert found.sigmas["tank.inventory"].tolist() == pytest.approx([1] * 4)
    with pytest.raises(SolveError, match="At 1, exact"):
        reconcile_dynamic(Reconciler(fs, sensors | {"tank.inventory": 0}), frame)


def test_any_pyomo_model_with_a_known_rate():
    m = ConcreteModel()
    m.level, m.volume, m.rate = Var(), Var(), Var()
    m.shape = Constraint(expr=m.volume == 4 * m.level + 1)
    m.rate.fix(8)
    frame = pd.DataFrame({"level": [1.1, 2.9, 7.0]}, [0, 1, 3])
    found = reconcile_dynamic(Reconciler(m, {"level": 0.1}), frame, inventories={"volume": "rate"})
    assert found.values["volume"].tolist() == pytest.approx([5, 13, 29])


def test_the_steady_balance_of_the_tank_farm(capsys):
    assert tank_farm.flowsheet().check() == []
    table = reconcile(tank_farm.flowsheet(), tank_farm.measurements()).variables
    assert ((table["value"] - pd.Series(tank_farm.truth())) / table["sigma"]).abs().max(
        skipna=False
    ) < 3
    tank_farm.main()
    assert "smoothed" in capsys.readouterr().out


def test_bad_input_is_named():
    frame = pd.DataFrame({"a.F": [1.0, 2, 3]})
    plain, pipe = Reconciler(farm(), {"a.F": 1}), Flowsheet()
    pipe.pipe = Node("a", "b")
    with pytest.raises(ModelError, match="needs linear balances"):
        reconcile_dynamic(Reconciler(farm(species=["x", "y"]), {"a.F": 1}), frame)
    with pytest.raises(ModelError, match="opening stock"):
        opening = Reconciler(tank_farm.flowsheet(), {"T1.opening": 1})
        reconcile_dynamic(opening, frame.set_axis(["T1.opening"], axis=1))
    with pytest.raises(ModelError, match="Add a Tank"):
        reconcile_dynamic(Reconciler(pipe, {"a.F": 1}), frame)
    for index, options, message in [
        (pd.date_range("2025", periods=3), {}, "per second, hour or day"),
        ([0, 1, 1], {}, "must increase"),
        (["x", "y", "z"], {}, "time of each row"),
        ([0, 1, 2], {"time_unit": "m"}, "time_unit is"),
        ([0, 1, 2], {"flows": "last"}, "flows is"),
        ([0, 1, 2], {"drift": {"a.f": 1}}, "Did you mean"),
        ([0, 1, 2], {"drift": {"A.inventory": 1}}, "is an inventory"),
        ([0, 1, 2], {"drift": {"a.F": -1}}, "0 or more"),
    ]:
        with pytest.raises(DataError, match=message):
            reconcile_dynamic(plain, frame.set_axis(index), **options)


@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_meters_in_different_units_decides_nothing(order):
    fs = Flowsheet()
    fs.tank = Tank("a", "b")
    meters = [("a.F", (None, 1.0, "t/h")), ("b.F", (None, 1.0, "TPD"))][::order]
    reconciler = Reconciler(fs, dict(meters) | {"tank.inventory": (None, 1.0, "t")})
    frame = pd.DataFrame({"a.F": 50.0, "b.F": 1080.0, "tank.inventory": [500, np.nan]}, [0, 24])
    found = reconcile_dynamic(reconciler, frame, time_unit="h")
    assert found.values["tank.inventory"].tolist() == pytest.approx([500, 620])
    with pytest.raises(DataError, match="Give time_unit"):
        reconcile_dynamic(reconciler, frame)
    with pytest.raises(DataError, match="flow_unit"):
        reconcile_dynamic(reconciler, frame, time_unit="h", drift={"a.F": 1.0})


def test_a_unit_of_one_s_own_holds_material_as_a_tank_does():
    class Pond(Unit):
        def build(self):
            self.add_quantity("held", "estimate", kind="amount")
            self.balance_material(made={"": -self.add_quantity("rise", "estimate", kind="flow")})

        def holdups(self):
            yield Holdup(self.held, self.rise)

    fs = Flowsheet("pond", flow_unit="t/h")
    fs.pond = Pond("a", "b")
    hours = pd.DataFrame({"a.F": [0, 15], "b.F": [0, 5], "pond.held": [100, 114]})
    found = reconcile_dynamic(Reconciler(fs, dict.fromkeys(hours, 1)), hours)
    assert found.values["pond.held"].tolist() == pytest.approx([101, 113])


def test_a_fixed_flow_that_is_given_a_drift_is_called_by_its_users_name():
    fs = Flowsheet("store", flow_unit="t/h")
    fs.tank = Tank("feed", "out")
    fs.streams["out"].F.fix(1)
    frame = pd.DataFrame({"feed.F": [1.0, 2.0]})
    with pytest.raises(ModelError, match=r'^"out\.F" is fixed'):
        reconcile_dynamic(Reconciler(fs, {"feed.F": 1}), frame, drift={"out.F": 1})
