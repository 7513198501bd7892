"""Tennessee Eastman after Russell, Chiang and Braatz; the LDPE reactor as SIMCA models it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from recon_model.monitoring import PCA, PLS


@pytest.fixture(scope="module")
def eastman(shared):
    folder = shared / "data/tep"
    training = np.loadtxt(folder / "d00.dat").T[20:]
    return folder, training, np.loadtxt(folder / "d00_te.dat"), PCA(11).fit(training)


def test_all_42_missed_detection_rates(eastman):
    folder, _, normal, model = eastman
    limits = np.sort(model.monitor(normal)[["t2", "spe"]], axis=0)[-10]
    assert_allclose(limits, [28.907, 50.829], atol=1e-3)
    published = pd.read_csv(folder / "russell2000_pca_missed_detection.csv", index_col="fault")
    assert len(published) == 21
    for fault, rates in published.iterrows():
        seen = model.monitor(np.loadtxt(folder / f"d{fault:02}_te.dat")[160:])
        missed = (seen[["t2", "spe"]] <= limits).mean()
        assert_allclose(missed, rates[["published_t2", "published_q"]], atol=0.002)


def test_the_default_limit_is_quiet_where_the_textbook_ones_are_not(eastman):
    *_, normal, model = eastman
    seen = model.monitor(normal)
    assert (seen["spe"] > model.spe_limit(0.99)).mean() == pytest.approx(0.018, abs=1e-3)
    assert seen["alarm"].mean() <= 0.025
    for method in ("box", "jackson-mudholkar"):
        assert 0.065 < (seen["spe"] > model.spe_limit(0.99, method=method)).mean() < 0.09


def test_a_bias_of_five_sigma_is_named_in_every_column(eastman):
    _, training, normal, model = eastman
    for column, sigma in enumerate(training.std(axis=0, ddof=1)):
        biased = normal.copy()
        biased[:, column] += 5 * sigma
        alarms = model.monitor(biased).query("alarm")
        assert (alarms["suspect"] == column).mean() >= 0.95


def test_nipals_with_gaps_is_as_quiet(eastman):
    _, training, normal, model = eastman
    gappy = np.where(np.random.default_rng(0).random(training.shape) < 0.05, np.nan, training)
    other = PCA(11, method="nipals").fit(gappy)
    assert other.spe_limit() == pytest.approx(model.spe_limit(), rel=0.03)
    assert np.corrcoef(other.monitor(normal)["spe"], model.monitor(normal)["spe"])[0, 1] > 0.97


def test_ldpe_equals_simca(shared):
    def simca(name):
        return np.loadtxt(shared / f"data/ldpe/{name}.csv", delimiter=",")

    table = pd.read_csv(shared / "data/ldpe/LDPE.csv", index_col=0)
    model = PLS(6).fit(table.iloc[:, :14], table.iloc[:, 14:])
    signs = np.sign(np.sum(model.weights.to_numpy() * simca("W"), axis=0))
    ours = model.transform(table), model.weights, model.loadings, model.y_loadings
    for name, values in zip("TWPC", ours, strict=True):
        assert_allclose(values * signs, simca(name), atol=1e-4)
    assert_allclose(model.predict(table), simca("Yhat_A6"), rtol=1e-6, atol=1e-5)
    assert_allclose(model.monitor(table)["t2"], simca("Hotellings_T2_A6"), atol=1e-3)
    scalars = pd.read_csv(shared / "data/ldpe/simca_scalars.csv", index_col=0)["value"]
    limits = [model.t2_limit(level, training=True) for level in (0.95, 0.99)]
    assert_allclose([*model.score_sigmas, *limits], scalars, atol=1e-4)
