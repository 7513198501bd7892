import numpy as np
import pandas as pd
import pytest

from case_studies import bypass
from recon_model import DataError, Flowsheet, Reconciler
from recon_model.history import estimate_sigmas
from tests.trends import CSTR_SIGMAS, bypass_history, cstr, cstr_history
from unit_library import Node

TRUE = np.array([2.0, 1.0, 0.7, 1.5, 1.0, 1.2])


def reconciler(sigma=1.0):
    return Reconciler(bypass.flowsheet(), dict.fromkeys(bypass.FLOWS, sigma))


def test_direct_sigmas_survive_trends_steps_outliers_and_frozen_spells():
    frame = bypass_history(6000, sigma=TRUE, missing=0.03)
    frame.iloc[2000:] += 40
    frame.iloc[::97] += 500
    frame.iloc[500:4000, 1] = 64.0
    found = estimate_sigmas(frame)
    assert found.table["sigma"].to_numpy() == pytest.approx(TRUE, rel=0.06)
    assert found.notes == []
    result = Reconciler(bypass.flowsheet(), found.sensors).run(bypass_history(1).iloc[0])
    assert result.measurements["sigma"].tolist() == found.table["sigma"].tolist()


def test_the_stated_error_is_the_scatter_of_the_estimate():
    table = estimate_sigmas(pd.DataFrame(np.random.default_rng(0).normal(size=(300, 300)))).table
    assert table["sigma"].mean() == pytest.approx(1, abs=0.015)
    assert table["sigma"].std() == pytest.approx(table["error"].mean(), rel=0.15)


def test_a_coarsely_rounded_signal_has_a_sigma():
    signal = np.random.default_rng(0).normal(20, 0.3, 5000).round()
    found = estimate_sigmas(pd.DataFrame({"a": signal, "b": 7.0}))
    assert found.table.loc["a", "sigma"] == pytest.approx(signal.std(), rel=0.15)
    assert found.sensors.tags == ("a",)


def test_autocorrelated_noise_is_noted_and_can_be_allowed_for():
    frame = bypass_history(20_000, sigma=TRUE, rho=0.8)
    assert "carries over" in estimate_sigmas(frame).notes[0]
    table = estimate_sigmas(frame, autocorrelated=True).table
    assert table["sigma"].to_numpy() == pytest.approx(TRUE, rel=0.08)
    assert table["autocorrelation"].to_numpy() == pytest.approx(0.8, abs=0.05)


def test_the_balances_see_through_process_noise_biases_and_outliers():
    frame = bypass_history(4000, sigma=TRUE, missing=0.05)
    frame += np.outer(np.random.default_rng(1).normal(0, 0.1, 4000), bypass.TRUE)
    frame["S2.F"] += 10
    frame.iloc[::150, 3] += 300
    table = estimate_sigmas(frame, reconciler("3%"), method="balances").table
    assert (table["source"] == "balances").all()
    assert (np.abs(table["sigma"] - TRUE) < 3 * table["error"]).all()
    assert (table["error"] < 0.1 * TRUE).all()


def test_two_meters_in_series_cannot_be_told_apart():
    fs = Flowsheet()
    fs.pipe = Node("S1", "S6")
    pair = Reconciler(fs, {"S1.F": 1.0, "S6.F": 1.0})
    found = estimate_sigmas(bypass_history(2000, sigma=TRUE), pair, method="balances")
    assert found.table["source"].tolist() == ["direct", "direct"]
    assert found.sensors.absolute == pytest.approx([2.0, 1.2], rel=0.08)


def test_nonlinear_balances():
    model = cstr(0.017, 12.4)
    model.p1.fix(), model.p2.fix()
    wrong = {tag: 3 * sigma for tag, sigma in CSTR_SIGMAS.items()}
    table = estimate_sigmas(cstr_history(300), Reconciler(model, wrong), method="balances").table
    assert table.loc["B", "source"] == "balances"
    assert table.loc["B", "sigma"] == pytest.approx(0.01, rel=0.12)


def test_bad_input_is_named():
    with pytest.raises(DataError, match="as a Reconciler"):
        estimate_sigmas(bypass_history(50), method="balances")
    with pytest.raises(DataError, match="at least 10 rows"):
        estimate_sigmas(bypass_history(5))
