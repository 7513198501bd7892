import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from recon_model import DataError
from recon_model.monitoring import PCA, PLS, limits
from tests.latent import latent_table, with_gaps

FACTORS, TABLE = latent_table(11_000)
NORMAL, NEW = TABLE[:1000], TABLE[1000:]
MODEL = PCA(3).fit(NORMAL)


@pytest.mark.parametrize("confidence", [0.95, 0.99])
def test_each_limit_and_the_alarm_keep_their_confidence(confidence):
    seen = MODEL.monitor(NEW, confidence=confidence)
    rates = [(seen["t2"] > MODEL.t2_limit(confidence)).mean(), seen["alarm"].mean()]
    for method in ("cross-validated", "box", "jackson-mudholkar"):
        rates.append((seen["spe"] > MODEL.spe_limit(confidence, method=method)).mean())
    assert_allclose(rates, 1 - confidence, rtol=0.35)


@pytest.mark.parametrize("eigenvalues", [[1.0] * 8, [3, 2, 1, 0.5], [5] + [0.2] * 200])
def test_jackson_mudholkar_is_near_the_simulated_quantile(eigenvalues):
    spe = np.random.default_rng(0).chisquare(1, (20_000, len(eigenvalues))) @ eigenvalues
    theta = [np.sum(np.power(eigenvalues, k)) for k in (1, 2, 3)]
    assert limits.jackson_mudholkar(theta, 0.95) == pytest.approx(np.quantile(spe, 0.95), rel=0.03)


def test_box_is_exact_for_a_chi_square():
    assert limits.box(3 * 7, 9 * 14, 0.99) == pytest.approx(3 * stats.chi2.ppf(0.99, 7))


def test_errors_and_score_contributions_add_up():
    rows = with_gaps(NEW[:20], 0.1)
    assert_allclose((MODEL.errors(rows) ** 2).sum(axis=1), MODEL.monitor(rows)["spe"])
    scores = MODEL.transform(rows)[2]
    assert_allclose(MODEL.score_contributions(rows, 2).sum(axis=1), scores)
    moves = MODEL.score_contributions(rows, 2, start=rows.iloc[0]).sum(axis=1)
    assert_allclose(moves, scores - scores.iloc[0], atol=1e-12)


@pytest.mark.parametrize("model", [MODEL, PLS(3).fit(NORMAL, FACTORS[:1000])])
def test_a_contribution_is_the_fall_in_spe_when_the_bias_is_taken_off(model):
    rows = NEW[:5]
    bias = model.biases(rows, statistic="spe")["x4"]
    before, *after = (
        model.monitor(rows.assign(x4=rows["x4"] - share * bias))["spe"]
        for share in (0, 1, 0.99, 1.01)
    )
    assert_allclose(model.contributions(rows, statistic="spe")["x4"], before - after[0])
    assert (after[0] < np.minimum(*after[1:])).all()


@settings(max_examples=12)
@given(st.integers(0, 9), st.sampled_from([-50.0, -2.0, 2.0]), st.integers(1, 9))
def test_a_bias_is_named_and_sized_even_beside_a_gap(column, size, step):
    rows = NEW[:100].copy()
    rows.iloc[:, column] += size
    rows.iloc[:, (column + step) % 10] = np.nan
    seen = MODEL.monitor(rows)
    assert (seen["suspect"] == f"x{column}").mean() > 0.95
    assert seen["bias"].median() == pytest.approx(size, abs=0.1)
    assert (seen["missing"] == 1).all()


def test_two_biases_in_one_row_are_both_found():
    rows = NEW[:100].assign(x1=NEW["x1"] + 3, x6=NEW["x6"] - 2)
    found = MODEL.suspects(rows).groupby("suspect")["bias"].agg(["count", "median"])
    assert_allclose(found.loc[["x1", "x6"]], [[100, 3], [100, -2]], rtol=0.03)


def test_a_move_within_the_subspace_alarms_but_blames_no_sensor():
    far = NORMAL.mean() + 8 * MODEL.score_sigmas[1] * MODEL.loadings[1] * NORMAL.std()
    seen = MODEL.monitor(far).iloc[0]
    assert (seen["t2"], seen["alarm"], seen["suspect"]) == (pytest.approx(64), True, None)


def test_gaps_raise_no_false_alarms_and_an_empty_row_has_no_statistics():
    assert MODEL.monitor(with_gaps(NEW[:3000], 0.3))["alarm"].mean() < 0.015
    empty = MODEL.monitor(NEW[:1] * np.nan).iloc[0]
    assert np.isnan([empty["t2"], empty["spe"]]).all() and not empty["alarm"]
    assert MODEL.monitor(NEW[:0]).empty


def test_rounding_error_is_no_alarm():
    exact = latent_table(300, noise=0)[1]
    model = PCA().fit(exact[:100])
    assert model.n_components == 3
    assert (model.monitor(exact[100:])["spe"] < model.spe_limit()).all()
    assert model.monitor(exact[100:101].assign(x3=20.0)).iloc[0]["suspect"] == "x3"


def test_pls_watches_y_too():
    y = pd.Series(FACTORS[:, 0] + 0.05 * np.random.default_rng(3).standard_normal(len(TABLE)))
    model = PLS(3).fit(NORMAL, y[:1000])
    assert model.monitor(NEW, y[1000:])["alarm"].mean() == pytest.approx(0.01, rel=0.35)
    assert model.monitor(NEW[:50], y[1000:1050] + 1)["alarm"].all()


def test_stated_units_are_converted_to_those_of_the_fit():
    normal, new = NORMAL.copy(), NEW[:9].assign(x0=1000 * NEW["x0"])
    normal.attrs["units"], new.attrs["units"] = {"x0": "t/h"}, {"x0": "kg/h"}
    model = PCA(3).fit(normal)
    assert_allclose(model.transform(new), MODEL.transform(NEW[:9]))
    new.attrs["units"] = {"x0": "K"}
    with pytest.raises(DataError, match='"x0" is not in the unit'):
        model.monitor(new)
