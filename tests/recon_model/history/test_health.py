import pickle

import numpy as np
import pandas as pd
import pytest

from case_studies import bypass, serth_heenan
from recon_model import DataError, Flowsheet, Reconciler, reconcile
from recon_model.history import HealthLog, sensor_health
from recon_model.history.attribution import Attribution
from recon_model.history.error_model import ErrorModel
from recon_model.history.periods import Sums
from recon_model.history.pooling import Pooler
from recon_model.history.regression import Regression
from tests.trends import CSTR_SIGMAS, bypass_history, cstr, cstr_history, minutes
from unit_library import Node


def reconciler(tags=bypass.FLOWS, sigma=1.0, **options):
    return Reconciler(bypass.flowsheet(), dict.fromkeys(tags, sigma), **options)


def steam(rows, seed=0):
    """The steam network, with sigmas of 2.5 % of each reading."""
    fs, rng = serth_heenan.flowsheet(), np.random.default_rng(seed)
    true = reconcile(fs, serth_heenan.measurements()).variables["value"]
    readings = true.to_numpy() * rng.normal(1, 0.025, (rows, len(true)))
    frame = pd.DataFrame(readings, minutes(rows), true.index)
    return Reconciler(fs, dict.fromkeys(true.index, "2.5%")), frame


def kinds(health):
    return sorted(zip(health.faults["tag"], health.faults["kind"], strict=True))


@pytest.mark.parametrize("linear", [True, False])
def test_pooled_sums_are_those_of_single_reconciliations(linear):
    if linear:
        one = reconciler(correlations={("S1.F", "S2.F"): 0.5})
        frame = bypass_history(12, missing=0.3)
    else:
        one, frame = Reconciler(cstr(), CSTR_SIGMAS), cstr_history(12)
        frame.iloc[::3, 1] = np.nan
    weighted, information = np.zeros(frame.shape[1]), np.zeros((frame.shape[1],) * 2)
    for _, row in frame.iterrows():
        analysis = one.run(row).analysis
        used, A = analysis.snapshot.used, analysis.projection.A.toarray()
        weighted[used] += analysis.weighted_adjustments
        information[np.ix_(used, used)] += A.T @ np.linalg.solve(A @ analysis.projection.Q @ A.T, A)
    found = Pooler(one).pooled(frame.to_numpy(), np.zeros(12, int))
    assert found[0][0] == pytest.approx(weighted, rel=1e-4, abs=1e-6)
    assert found[1][0] == pytest.approx(information, rel=1e-4, abs=1e-6)


def test_each_fault_has_its_kind_size_and_start_and_no_neighbour_is_blamed():
    one, frame = steam(20_000)
    frame.iloc[6000:, 5] += 5
    frame.iloc[10_000:, 13] += np.linspace(0, 8, 10_000)
    frame.iloc[4030:7050, 14] -= 4
    frame.iloc[5000:9000, 20] = 88.0
    frame = frame.mask(np.random.default_rng(1).random(frame.shape) < 0.01)
    health = sensor_health(one, frame, period=200)
    assert kinds(health) == [
        ("S14.F", "drift"),
        ("S15.F", "bias"),
        ("S21.F", "frozen"),
        ("S6.F", "bias"),
    ]
    faults = health.faults.set_index("tag")
    for tag, row, size in [("S6.F", 6000, 5), ("S14.F", 10_000, 8), ("S15.F", 4030, -4)]:
        assert abs(faults.loc[tag, "began"] - frame.index[row]) < pd.Timedelta(minutes=260)
        assert faults.loc[tag, "size"] == pytest.approx(size, abs=3 * faults.loc[tag, "sigma"])
    assert faults.loc["S14.F", "rate"] == pytest.approx(8 / (10_000 / 1440), rel=0.03)
    assert faults.loc["S21.F", ["began", "ended"]].tolist() == frame.index[[5000, 8999]].tolist()
    assert faults["ended"].isna().to_dict() == {t: t in ("S6.F", "S14.F") for t in faults.index}
    assert health.sensors["status"][lambda s: s != "ok"].to_dict() == {
        "S6.F": "bias",
        "S14.F": "drift",
    }
    assert health.z.drop(columns=faults.index).abs().max().max() < 5
    assert health.bias["S6.F"].iloc[-40:].mean() == pytest.approx(5, abs=0.15)
    assert "4 faults" in str(health)


def test_clean_histories_raise_about_alpha_false_alarms():
    rng, pooler, alarms = np.random.default_rng(0), Pooler(reconciler()), []
    rows = pooler.by_row(rng.normal(bypass.TRUE, 1, (600 * 12, 6)), np.ones(6))
    ones, all_noise = np.ones((12, 6)), ErrorModel(np.ones(6), np.zeros(6))
    for pooled in zip(*(np.split(part, 600) for part in rows), strict=True):
        sums = Sums(*pooled, np.ones(12), ones, ones * bypass.TRUE, ones, *[0 * ones] * 3)
        regression = Regression(sums, np.arange(13.0), all_noise, np.ones(6, bool), 0 * ones)
        search = Attribution(regression, np.ones(6), np.zeros(6, bool), is_linear=True, alpha=0.1)
        alarms.append(bool(search.search()))
    # Alpha is shared out among tests that overlap, so the rate is somewhat below it.
    assert 0.05 <= np.mean(alarms) <= 0.1


def test_a_clean_year_with_percentage_sigmas_is_clean_and_takes_bounded_memory():
    rng, times = np.random.default_rng(0), minutes(525_600)
    year = pd.DataFrame(rng.normal(1, 0.05, (len(times), 6)) * bypass.TRUE, times, bypass.FLOWS)
    log = HealthLog(reconciler(sigma="5%"))
    for first in (0, 300_000):
        log.add(year.iloc[first : first + 300_000])
        assert len(pickle.dumps(log)) < 300_000
    health = log.result()
    assert health.faults.empty
    assert health.z.stack().std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("period", [None, "1h"])
def test_chunks_change_nothing(period):
    frame = bypass_history(1500, missing=0.02)
    frame.iloc[700:, 1] += 2
    frame.iloc[295:400, 4] = 36.5
    whole, log = (
        sensor_health(reconciler(), frame, period=period),
        HealthLog(reconciler(), period=period),
    )
    for first, last in [(0, 3), (3, 300), (300, 302), (302, 302), (302, 1111), (1111, 1500)]:
        log.add(frame.iloc[first:last])
        if last == 300:
            assert "S2.F" not in set(log.result().faults["tag"])
    assert kinds(whole) == [("S2.F", "bias"), ("S5.F", "frozen")]
    pd.testing.assert_frame_equal(log.result().faults, whole.faults)
    pd.testing.assert_frame_equal(log.result().z, whole.z)


def test_sensors_that_cannot_be_told_apart_are_one_fault():
    frame = bypass_history(1000)
    frame["S6.F"] += 3
    health = sensor_health(reconciler(["S1.F", "S6.F", "S2.F"]), frame, period=100)
    (fault,) = health.faults.itertuples()
    assert {fault.tag, *fault.alternatives} == {"S1.F", "S6.F"}
    assert sorted(health.sensors["status"]) == ["bias", "not testable", "suspect"]


def test_neighbours_that_fail_at_different_times_and_a_sensor_that_fails_twice():
    frame = bypass_history(4000)
    frame.iloc[400:1200, 1] += 3
    frame.iloc[1200:2000, 3] -= 3
    frame.iloc[2800:, 1] += 3
    faults = sensor_health(reconciler(), frame, period=100).faults.sort_values("began")
    assert faults["tag"].tolist() == ["S2.F", "S4.F", "S2.F"]
    assert faults["began"].tolist() == frame.index[[400, 1200, 2800]].tolist()


def test_two_faults_that_together_resemble_others():
    one, frame = steam(4000, 24)
    frame.loc[frame.index[660] :, "S17.F"] -= 1.8
    frame.loc[frame.index[1040] :, "S19.F"] += 1.5
    assert kinds(sensor_health(one, frame, period=100)) == [("S17.F", "bias"), ("S19.F", "bias")]


def test_a_meter_that_falls_to_zero_or_spikes_blames_no_other():
    frame = bypass_history(5000, missing=0.05)
    frame.iloc[2510:, 2] = 0.0
    frame.iloc[1000, 0] = 900.0
    health = sensor_health(reconciler(sigma="0.5 + 1%"), frame)
    assert health.faults["tag"].sort_values().tolist() == ["S1.F", "S3.F"]
    assert ("S1.F", "transient") in kinds(health)


@pytest.mark.parametrize("sigma", [1.0, "0.5 + 1%"])
@pytest.mark.parametrize("outlier", [1e7, 1e10, -1e30, 1e70, 1.7e308])
def test_an_outlier_blames_no_other_sensor_and_hides_no_fault(outlier, sigma):
    frame = bypass_history(2000, missing=0.05)
    frame.iloc[1200:, 4] += 3
    frame.iloc[500, 1] = outlier
    health = sensor_health(reconciler(sigma=sigma), frame, period=100)
    assert kinds(health) == [("S2.F", "transient"), ("S5.F", "bias")]
    faults = health.faults.set_index("tag")
    assert list(faults["began"][["S2.F", "S5.F"]]) == list(frame.index[[500, 1200]])
    assert faults.at["S2.F", "size"] == pytest.approx(outlier)
    assert faults.at["S5.F", "size"] == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("row", [0, 150, 299])
def test_a_row_of_outliers_is_found_wherever_the_history_is_cut(row):
    frame, log = bypass_history(300), HealthLog(reconciler(), alpha=0.01)
    frame.iloc[row] = 1e30
    for chunk in (frame[:1], frame[1:150], frame[150:151], frame[151:]):
        log.add(chunk)
    assert kinds(log.result()) == [(tag, "transient") for tag in bypass.FLOWS]


def test_an_outlier_of_a_nonlinear_model_is_named():
    frame = cstr_history(60, p1=0.02, p2=12.5)
    frame.iloc[20, 1] = 1e70
    assert kinds(sensor_health(Reconciler(cstr(), CSTR_SIGMAS), frame)) == [("A", "transient")]


def test_a_shut_plant_that_starts_is_no_outlier():
    frame = bypass_history(1000, sigma=0.0)
    frame.iloc[:700] = 0.0
    frame += np.random.default_rng(0).normal(0, 1e-4, frame.shape)
    assert sensor_health(reconciler(sigma=1e-4), frame).faults.empty
    frame.iloc[800, 1] = 1e10
    assert kinds(sensor_health(reconciler(sigma=1e-4), frame)) == [("S2.F", "transient")]


def test_frozen_without_redundancy_but_not_shut_rounded_or_held():
    fs, rng = Flowsheet(), np.random.default_rng(0)
    fs.node = Node(["stuck", "shut", "rounded", "held", "slow", "dead"], "out")
    columns = {
        "stuck.F": np.append(rng.normal(50, 1, 2970), [50.2] * 30),
        "shut.F": np.append(rng.normal(50, 1, 1000), [0.0] * 2000),
        "rounded.F": rng.normal(50, 0.3, 3000).round(),
        "held.F": np.repeat(rng.normal(50, 1, 25), 120),
        "slow.F": rng.normal(50 + 3 * np.sin(np.arange(3000) / 400), 0.1).round(),
        "dead.F": 12.0,
    }
    health = sensor_health(Reconciler(fs, dict.fromkeys(columns, 1.0)), pd.DataFrame(columns))
    assert kinds(health) == [("dead.F", "frozen"), ("stuck.F", "frozen")]
    assert sorted(health.faults["began"]) == [0, 2970]


@pytest.mark.parametrize("options", [{"rho": 0.8}, {"sigma": 3.0}])
def test_autocorrelated_or_understated_noise_is_not_a_fault(options):
    frame = bypass_history(10_000, **options)
    health = sensor_health(reconciler(), frame)
    assert health.faults.empty
    assert "widened" in health.notes[0]
    frame.iloc[5000:, 3] += 2
    assert kinds(sensor_health(reconciler(), frame)) == [("S4.F", "bias")]


def test_too_many_faults_to_separate_are_noted():
    frame = bypass_history(600) + np.array([1, -2, 3, 5, -4, 0])
    assert "independent balances" in sensor_health(reconciler(), frame, period=100).notes[-1]


def test_tolerance_hides_a_small_bias():
    frame = bypass_history(5000)
    frame["S2.F"] += 0.3
    assert kinds(sensor_health(reconciler(), frame, period=500)) == [("S2.F", "bias")]
    assert sensor_health(reconciler(), frame, period=500, tolerance=0.5).faults.empty


def test_a_nonlinear_model():
    model, frame = cstr(0.017, 12.4), cstr_history(600)
    model.p1.fix(), model.p2.fix()
    assert sensor_health(Reconciler(model, CSTR_SIGMAS), frame).faults.empty
    frame.loc[300:, "B"] += 0.03
    (fault,) = sensor_health(Reconciler(model, CSTR_SIGMAS), frame).faults.itertuples()
    assert (fault.tag, fault.kind, fault.began) == ("B", "bias", 300)
    assert fault.size == pytest.approx(0.03, abs=3 * fault.sigma)


def test_bad_input_is_named():
    log = HealthLog(reconciler())
    with pytest.raises(DataError, match="empty"):
        log.result()
    log.add(bypass_history(50))
    with pytest.raises(DataError, match="go back in time"):
        log.add(bypass_history(50))
    with pytest.raises(DataError, match="longer period"):
        sensor_health(reconciler(), bypass_history(11_000), period=1)


@pytest.mark.parametrize(("signals", "noted"), [(2, False), (6, True)])
def test_signals_that_freeze_together_point_to_the_historian(signals, noted):
    frame = bypass_history(300)
    frame.iloc[100:140, :signals] = frame.iloc[100, :signals].to_numpy()
    notes = sensor_health(reconciler(), frame).notes
    assert any("6 of the 6 signals are frozen together" in note for note in notes) == noted
