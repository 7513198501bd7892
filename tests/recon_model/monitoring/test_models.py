import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from sklearn import cross_decomposition, decomposition, linear_model, pipeline, preprocessing

from recon_model import DataError, ModelError, SolveError
from recon_model.monitoring import MLR, PCA, PCR, PLS
from tests.latent import latent_table, with_gaps

CURVED = ["polynomial", "spline", "network"]
FACTORS, TABLE = latent_table(400)
RESPONSES = pd.DataFrame(FACTORS @ [[1, 5], [2, 0], [0, -3]], columns=["a", "b"])
RESPONSES += 0.1 * np.random.default_rng(1).standard_normal((400, 2))


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


@settings(max_examples=12)
@given(st.integers(6, 80), st.integers(3, 25), st.booleans(), st.sampled_from(["svd", "nipals"]))
def test_pca_equals_scikit_learn_on_tall_and_wide_tables(rows, width, scale, method):
    x = latent_table(rows, width=width, seed=rows)[1].to_numpy() * np.arange(1, width + 1)
    model = PCA(2, method=method, scale=scale).fit(x)
    peer = decomposition.PCA(2, svd_solver="full")
    scores = peer.fit_transform(x / x.std(axis=0, ddof=1) if scale else x)
    assert_allclose(model.loadings, peer.components_.T, atol=1e-6)
    assert_allclose(model.transform(x), scores, atol=1e-5)
    assert_allclose(model.explained["X"], 100 * np.cumsum(peer.explained_variance_ratio_))


@settings(max_examples=12)
@given(st.integers(8, 120), st.integers(1, 3))
def test_pls_equals_scikit_learn(rows, count):
    x, y = TABLE[:rows], RESPONSES[:rows]
    model = PLS(count).fit(x, y)
    peer = cross_decomposition.PLSRegression(count, tol=1e-22, max_iter=10_000).fit(x, y)
    assert_allclose(model.predict(TABLE), peer.predict(TABLE), atol=1e-6)
    assert_allclose(model.weights, peer.x_weights_, atol=1e-6)
    assert model.explained["Y"].iloc[-1] == pytest.approx(100 * peer.score(x, y))


def test_the_regressions_equal_scikit_learn():
    peer = linear_model.LinearRegression().fit(TABLE, RESPONSES)
    for model in (MLR(), PLS(10), PCR(10)):
        assert_allclose(model.fit(TABLE, RESPONSES).coefficients, peer.coef_.T, atol=1e-9)
    steps = preprocessing.StandardScaler(), decomposition.PCA(2), linear_model.LinearRegression()
    expected = pipeline.make_pipeline(*steps).fit(TABLE, RESPONSES).predict(TABLE)
    assert_allclose(PCR(2).fit(TABLE, RESPONSES).predict(TABLE), expected, atol=1e-9)


def test_mlr_takes_a_column_that_is_the_sum_of_others():
    doubled = TABLE.assign(total=TABLE["x0"] + TABLE["x1"])
    expected = MLR().fit(TABLE, RESPONSES).predict(TABLE)
    assert_allclose(MLR().fit(doubled, RESPONSES).predict(doubled), expected, atol=1e-7)


def test_pls_goes_on_when_y_is_fully_explained():
    design = np.array([[a, b, c] for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)], dtype=float)
    model = PLS(3).fit(design, design @ [1, 2, 3])
    assert_allclose(model.coefficients[0], [1, 2, 3])
    assert_allclose(model.explained, [[100 / 3, 100], [200 / 3, 100], [100, 100]])


def test_units_offsets_and_column_order_change_nothing():
    other = (TABLE * np.logspace(-8, 8, 10) + np.logspace(-2, 14, 10)).iloc[:, ::-1]
    expected = PCA(3).fit(TABLE).monitor(TABLE)[["t2", "spe"]]
    seen = PCA(3).fit(other).monitor(other.iloc[:, ::-1].assign(unrelated="text"))
    assert_allclose(seen[["t2", "spe"]], expected, rtol=1e-6)


def test_a_long_table_gets_the_limit_of_all_its_rows():
    table = latent_table(30_000)[1]
    model = PCA(3).fit(table)
    assert model.spe_limit() == pytest.approx(model.monitor(table)["spe"].quantile(0.99), rel=0.03)


def test_shapes_follow_what_was_given_and_the_data_stay_unchanged():
    x, y = with_gaps(TABLE, 0.05).to_numpy(), RESPONSES["a"].to_numpy()
    before = x.copy()
    model = PLS(3).fit(x, y)
    assert model.predict(x).shape == (400,)
    assert model.predict(x[0]).iloc[0] == pytest.approx(model.predict(x)[0])
    assert_allclose(x, before, rtol=0)
    named = PLS(3).fit(TABLE, RESPONSES)
    for row in (TABLE.loc[7], TABLE.loc[7].to_dict(), TABLE.to_numpy()[7]):
        assert_allclose(named.predict(row), named.predict(TABLE.loc[[7]]))
    assert_allclose(PCA(2).fit_transform(TABLE), PCA(2).fit(TABLE).transform(TABLE))


@pytest.mark.parametrize("rank", [1, 2, 4])
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_cross_validation_finds_the_rank(rank, gaps):
    model = PCA().fit(with_gaps(latent_table(200, rank=rank, width=12)[1], gaps))
    assert model.n_components == rank
    assert model.cross_validation.loc[rank, "q2"] == pytest.approx(0.985, abs=0.01)


def test_cross_validation_keeps_a_sensor_that_varies_on_its_own():
    alone = np.random.default_rng(5).standard_normal(len(TABLE))
    assert PCA().fit(TABLE.assign(alone=alone)).n_components == 4
    assert PLS().fit(TABLE, RESPONSES).n_components == 3


@pytest.mark.parametrize("share", [0.05, 0.2])
def test_gaps_hardly_move_the_subspace_or_the_predictions(share):
    table = latent_table(400, noise=0.01)[1]
    whole, gappy = (PCA(3, scale=False).fit(t) for t in (table, with_gaps(table, share)))
    assert subspace_angles(whole.loadings, gappy.loadings).max() < 0.002
    assert gappy.spe_limit() == pytest.approx(whole.spe_limit(), rel=0.3)
    model = PLS(3).fit(with_gaps(TABLE, share), with_gaps(RESPONSES, share, seed=1))
    assert rms(model.predict(TABLE) - PLS(3).fit(TABLE, RESPONSES).predict(TABLE)) < 0.05


def test_a_laboratory_value_in_one_row_of_ten_is_enough():
    sparse = RESPONSES["a"].where(RESPONSES.index % 10 == 0)
    peer = cross_decomposition.PLSRegression(3).fit(TABLE[::10], sparse[::10])
    ours, theirs = (m.predict(TABLE) - RESPONSES["a"] for m in (PLS(3).fit(TABLE, sparse), peer))
    assert rms(ours) < 1.05 * rms(theirs)


@pytest.mark.parametrize("inner", CURVED)
@pytest.mark.parametrize("curve", [np.square, np.exp, lambda t: np.tanh(2 * t)])
def test_a_curved_inner_relation_beats_the_line_on_new_rows(inner, curve):
    y = curve(FACTORS[:, 0]) + 0.03 * np.random.default_rng(2).standard_normal(400)
    line, bent = (model.fit(TABLE[:250], y[:250]) for model in (PLS(3), PLS(1, inner)))
    assert rms(bent.predict(TABLE[250:]) - y[250:]) < 0.7 * rms(line.predict(TABLE[250:]) - y[250:])


@pytest.mark.parametrize("inner", CURVED)
def test_a_curved_inner_relation_is_the_line_on_linear_data(inner):
    line, bent = (PLS(3, kind).fit(TABLE, RESPONSES) for kind in ("linear", inner))
    assert_allclose(bent.predict(TABLE), line.predict(TABLE), atol=1e-8)
    with pytest.raises(ModelError, match="no constant coefficients"):
        _ = bent.coefficients


def test_a_column_that_moves_in_one_block_only_can_be_fitted():
    step = (np.arange(40) < 4).astype(float)
    assert_allclose(PLS(1).fit(step, 3 * step + 1).predict([0.0, 1.0]), [1, 4])


def test_a_curve_is_found_across_gaps():
    y = pd.Series(FACTORS[:, 0] ** 2)
    model = PLS(2, "polynomial").fit(with_gaps(TABLE, 0.05), with_gaps(y, 0.3))
    assert rms(model.predict(TABLE) - y) < 0.15 * y.std()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(x2=0.1), '"x2" is constant'),
        (with_gaps(TABLE.assign(x2=0.1), 0.1), '"x2" is constant'),
        (TABLE.assign(x2=np.nan), '"x2" has fewer than two values'),
        (TABLE.assign(x2="Bad"), '"x2" is not numeric: row 0 holds "Bad"'),
        (TABLE.assign(time=pd.Timestamp(2024, 1, 1)), '"time" is not numeric'),
        (TABLE.assign(x2=TABLE["x2"].mask(TABLE.index == 9, np.inf)), '"x2", row 9: inf'),
        (TABLE.rename(columns={"x1": "x0"}), 'more than one column named "x0"'),
        (TABLE[:4], "3 components need at least 5 rows"),
        (TABLE[:0], "Too few rows"),
        (TABLE[["x0", "x1"]], "2 columns, too few for 3"),
        (TABLE[["x0", "x1"]].eval("x2 = x0 - x1"), "only 2 independent directions"),
        (np.zeros((5, 2001)), "2,001 columns"),
        ("history.csv", "must be a DataFrame"),
    ],
)
def test_a_table_that_cannot_be_fitted_says_why(table, message):
    with pytest.raises(DataError, match=message):
        PCA(3).fit(table)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: PCA(0), DataError, "whole number"),
        (lambda: PCA(0.95), DataError, "whole number"),
        (lambda: PLS(2, "splines"), DataError, 'Did you mean "spline"'),
        (lambda: PCA(2).monitor(TABLE), ModelError, "not fitted"),
        (lambda: PCA(2, method="nipals", max_iter=3).fit(TABLE), SolveError, "component 1 in 3"),
        (lambda: PLS(2).fit(TABLE, RESPONSES[1:]), DataError, "400 rows and Y has 399"),
        (lambda: PLS(2).fit(TABLE, RESPONSES[::-1]), DataError, "different row labels"),
        (lambda: PLS(2).fit(TABLE, RESPONSES.assign(b=1)), DataError, '"b" is constant'),
        (lambda: PCA(2).fit(TABLE).monitor(TABLE.iloc[:, 1:]), DataError, 'no column "x0"'),
        (lambda: PCA(2).fit(TABLE).monitor(np.ones((2, 3))), DataError, "fitted on 10"),
        (lambda: PCA(2).fit(TABLE).spe_limit(99), DataError, "such as 0.99"),
    ],
)
def test_a_wrong_call_says_why(call, error, message):
    with pytest.raises(error, match=message):
        call()
