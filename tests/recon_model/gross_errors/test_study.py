import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from case_studies import bypass, serth_heenan
from recon_model import DataError, diagnose, power_study
from recon_model.gross_errors import protocol
from recon_model.gross_errors.detections import MethodUnderTest
from recon_model.gross_errors.simulator import Batch, Scenario
from tests.faulty import chain, heated_train, network
from unit_library import Splitter

TRUE = {f"S{k}.F": (flow, 1.0) for k, flow in enumerate([100, 64, 36, 64, 36, 100], 1)}


def steam():
    return serth_heenan.flowsheet(), {t: (f, 0.025 * f) for t, f in serth_heenan.truth().items()}


def long_chain():
    fs, flows = chain(22)
    return fs, {tag: (flow, 1.0) for tag, flow in flows.items()}


@pytest.mark.parametrize("name", ["valle_p06_rosenberg", "valle_p15_serth_heenan_steam"])
def test_recorded_power_is_reproduced(shared, name):
    fs, case = network(shared, name)
    tags = [f"{variable['name']}.F" for variable in case["variables"]]
    for record in case["ged_power"]:
        plan, published = record["protocol"], record["published"]
        sensors = dict(zip(tags, plan["sigma"], strict=True))
        options = {
            "truth": dict(zip(tags, plan["true"], strict=True)),
            "sizes": tuple(plan["bias_in_sigmas_uniform"]),
            "trials": 300 * len(tags),
            "sidak": False,
        }
        alpha = plan["alpha_per_measurement_test_two_sided"]
        single = power_study(fs, sensors, methods="measurement_test", alpha=alpha, **options)
        whole = power_study(
            fs, sensors, methods="global_test", alpha=plan["alpha_global_test"], **options
        )

        def agree(ours, trials, theirs, runs):
            theirs = np.array(theirs)
            variance = np.maximum(theirs * (1 - theirs), 0.005) * (1 / trials + 1 / runs)
            assert np.all(np.abs(ours - theirs) < 4 * np.sqrt(variance))

        each, total = single.by_fault.set_index("fault").loc[tags], options["trials"]
        agree(each["exact"], each["trials"], published["op_mt"], 2500)
        agree(single.table["exact"][1], total, published["mean_op_mt"], 2500 * len(tags))
        agree(single.table["alarms"][0], total, published["avti_mt"], 2500)
        agree(whole.table["alarms"][1], total, published["op_global_test"], 2500 * len(tags))


def test_the_posterior_finds_as_many_as_serial_elimination_and_blames_a_third():
    table = power_study(*steam(), biases=3, sizes=(5, 10), alpha=0.1, trials=1500).table
    clean, faulty = (table[table["biases"] == k].set_index("method") for k in (0, 3))
    assert clean.loc["posterior", "alarms"] < 0.05
    assert faulty.loc["posterior", "power"] >= faulty.loc["serial_elimination", "power"]
    assert faulty.loc["posterior", "blamed"] <= faulty.loc["serial_elimination", "blamed"] / 3


def with_fixed_flow():
    fs = bypass.flowsheet()
    fs.streams["S2"].F.fix(64)
    return fs, {tag: pair for tag, pair in TRUE.items() if tag != "S2.F"}


def with_small_purge():
    fs = bypass.flowsheet()
    fs.tee = Splitter("S6", ["product", "purge"])
    return fs, TRUE | {"product.F": (98, 1.0)}


@pytest.mark.parametrize(
    ("plant", "trials"), [(steam, 12), (long_chain, 2), (with_fixed_flow, 6), (with_small_purge, 6)]
)
@pytest.mark.parametrize("method", ["posterior", "serial_elimination", "serial_compensation"])
def test_arrays_agree_with_diagnose_trial_by_trial(plant, trials, method):
    simulator, _ = protocol.simulator(*plant(), None, {})
    readings = simulator.draw(Batch(Scenario(3, 0, 3.0, 30.0), 0, 0, trials))[2]
    tested = MethodUnderTest(
        method, 0.5 if method == "posterior" else 0.05, True, method == "posterior"
    )
    for row, named in zip(readings, simulator.detections.of(tested, readings)[0], strict=True):
        suspects = diagnose(simulator.detections.reconciled(row), method).suspects
        assert set(suspects) == {simulator.linear.every[k].place for k in np.flatnonzero(named)}


def test_the_global_tests_power_is_noncentral_chi_square_with_correlated_errors():
    pairs = {("S1.F", "S2.F"): 0.8}
    A, Q = bypass.flowsheet().incidence().to_numpy(), np.eye(6)
    Q[0, 1] = Q[1, 0] = 0.8
    shifts = 9 * np.diag(A.T @ np.linalg.solve(A @ Q @ A.T, A))
    expected = [0.05, stats.ncx2.sf(stats.chi2.ppf(0.95, 4), 4, shifts).mean()]
    table = power_study(
        bypass.flowsheet(), TRUE, methods="global_test", sizes=3, trials=8000, correlations=pairs
    ).table
    assert np.all(np.abs(table["alarms"] - expected) < 3.5 * table["alarms_se"])


def test_false_alarms_are_matched():
    methods = "posterior", "serial_elimination", "likelihood_ratio", "global_test"
    study = power_study(
        bypass.flowsheet(), TRUE, methods=methods, biases=0, false_alarms=0.1, trials=3000
    )
    assert study.table["alarms"].to_numpy() == pytest.approx(0.1, abs=0.025)
    assert study.settings["global_test"] == pytest.approx(0.1, abs=0.02)
    assert study.settings["posterior"] < 0.5


def test_leaks_are_found():
    study = power_study(
        bypass.flowsheet(), TRUE, methods="serial_compensation", leaks=1, sizes=10, trials=200
    )
    each = study.by_fault.set_index("fault")
    assert each.loc["exchanger.leak", "exact"] > 0.9
    assert each.loc["split.leak", ["power", "exact"]].tolist() == [1, 0]  # it looks like S1.F


def test_a_nonlinear_flowsheet():
    study = power_study(
        *heated_train(), methods="posterior", biases=1, leaks=[0, 1], sizes=15, trials=4
    )
    assert not study.table["failed"].any()
    assert (study.table["power"][1:] > 0.7).all()
    assert (study.table["error_reduction"] > 0.3).all()


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_any_executor_gives_the_same_result(pool):
    options, seen = {"biases": 1, "trials": 600, "seed": 7}, []
    alone = power_study(bypass.flowsheet(), TRUE, progress=lambda *p: seen.append(p), **options)
    with pool(2) as executor:
        together = power_study(bypass.flowsheet(), TRUE, executor=executor, **options)
    pd.testing.assert_frame_equal(alone.table, together.table)
    assert seen[-1] == (1200, 1200)
    assert not alone.table.equals(power_study(bypass.flowsheet(), TRUE, trials=600).table)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_model_that_plain_pickle_cannot_send():
    class LocalSplitter(Splitter):
        pass

    fs, options = bypass.flowsheet(), {"methods": "global_test", "trials": 20}
    fs.tee = LocalSplitter("S6", ["product", "purge"])
    alone = power_study(fs, TRUE, **options).table
    with ProcessPoolExecutor(1) as processes, ThreadPoolExecutor(1) as threads:
        assert power_study(fs, TRUE, executor=processes, **options).table.equals(alone)
        fs.lock = threading.Lock()
        assert power_study(fs, TRUE, executor=threads, **options).table.equals(alone)
        with pytest.raises(DataError, match="cannot be sent to a worker"):
            power_study(fs, TRUE, executor=processes, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "posterio"}, 'Did you mean "posterior"'),
        ({"biases": 7}, "only 6 sensors"),
        ({"leaks": 5}, "in 4 places"),
        ({"sizes": (10, 5)}, "A size is"),
        ({"trials": 0.5}, "whole number"),
        ({"trials": 10**9}, "too large"),
        ({"false_alarms": 5}, "probability"),
        ({"truth": {"S1.F": 100}}, 'no number for "S2.F"'),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(DataError, match=message):
        power_study(bypass.flowsheet(), TRUE, **options)
