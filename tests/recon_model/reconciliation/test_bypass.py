"""The worked example of J. Kim and C. Han's lecture notes, recomputed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from case_studies import bypass
from recon_model import DataError, reconcile

NAN = np.nan
SOLVERS = ["auto", "linear", "ipopt", "linearization", "decomposition"]


def reconciled(streams="123456", s2=64.45, **options):
    every = bypass.measurements() | {"S2.F": (s2, 1.0)}
    chosen = {name: pair for name, pair in every.items() if name[1] in streams}
    return reconcile(bypass.flowsheet(), chosen, **options)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("streams", "s2", "values", "objective", "dof", "classes"),
    [
        ("123456", 64.45, [100.22, 64.5, 35.72], 6.4075, 4, "rrrrrr"),
        ("1256", 64.45, [100.494, 64.252, 36.242], 4.6885, 2, "rroorr"),
        ("12", 64.45, [101.91, 64.45, 37.46], 0, 0, "nnoooo"),
        ("16", 64.45, [100.395, NAN, NAN], 4.5905, 1, "ruuuur"),
        ("123456", 68.45, [100.8867, 65.8333, 35.0533], 16.6742, 4, "rrrrrr"),
        ("13456", 68.45, [100.2325, 64.525, 35.7075], 6.4037, 3, "rorrrr"),
    ],
)
def test_values_and_classes(solver, streams, s2, values, objective, dof, classes):
    result = reconciled(streams, s2, solver=solver)
    total, through, around = values
    expected = [total, through, around, through, around, total]
    assert_allclose(result.variables["value"], expected, atol=6e-5)
    assert result.objective == pytest.approx(objective, abs=6e-5)
    assert result.dof == dof
    assert "".join(result.variables["status"].str[0]) == classes
    assert result.solver == ("linear" if solver == "auto" else solver)


def test_sigmas():
    assert_allclose(reconciled().variables["sigma"], 3**-0.5)
    assert_allclose(reconciled("12").variables["sigma"], [1, 1, 2**0.5, 1, 2**0.5, 1])
    assert_allclose(reconciled("16").variables["sigma"], [2**-0.5, NAN, NAN, NAN, NAN, 2**-0.5])


def test_the_three_tests():
    result = reconciled(s2=68.45)
    assert result.global_test.limit == pytest.approx(9.488, abs=5e-4)
    assert result.global_test.p_value == pytest.approx(
        np.exp(-16.6742 / 2) * (1 + 16.6742 / 2), rel=1e-4
    )
    assert result.global_test.passed is False
    assert list(result.balances.index) == ["split", "exchanger", "valve", "mix"]
    assert_allclose(result.balances["residual"], [-1.19, 4.25, -1.79, 1.76])
    assert_allclose(result.balances["z"], [0.6870, 3.0052, 1.2657, 1.0161], atol=6e-5)
    table = result.measurements
    assert_allclose(table["z"], [1.2533, 3.2047, 0.4940, 2.0004, 1.6983, 2.4577], atol=6e-5)
    assert_allclose(table["limit"], 2.631, atol=5e-4)
    assert result.flagged == ["S2.F"]
    assert reconciled(s2=68.45, sidak=False).flagged == ["S2.F", "S6.F", "S4.F"]
    assert result.without("S2.F").objective == pytest.approx(6.4037, abs=6e-5)


def test_units_joined_by_an_unmeasured_stream_are_tested_together():
    table = reconciled("1256").balances
    assert list(table.index) == ["split + valve", "exchanger + mix"]
    assert_allclose(table["residual"], [101.91 - 64.45 - 36.44, 64.45 + 36.44 - 98.88])
    assert_allclose(table["sigma"], 3**0.5)


def test_without_redundancy_nothing_is_testable():
    result = reconciled("12")
    assert result.global_test.passed is None
    assert set(result.measurements["verdict"]) == {"not testable"}
    assert result.balances.empty
    assert "not testable" in str(result)


def test_covariance_and_an_expression():
    result = reconciled()
    A = result.model.incidence().to_numpy()
    expected = np.eye(6) - A.T @ np.linalg.solve(A @ A.T, A)
    assert_allclose(result.covariance(), expected, atol=1e-12)

    streams = result.model.streams
    share = result.estimate(streams["S3"].F / streams["S1"].F)
    slopes = expected @ [-35.72 / 100.22**2, 0, 1 / 100.22, 0, 0, 0]
    assert share.name == "S3.F/S1.F"
    assert share.value == pytest.approx(35.72 / 100.22)
    assert share.sigma == pytest.approx(np.linalg.norm(slopes))
    assert_allclose(share.shares.sort_index(), slopes**2 / (slopes @ slopes))


def test_a_sum_of_unobservable_flows_can_be_observable():
    result = reconciled("16")
    streams = result.model.streams
    both = result.estimate(streams["S2"].F + streams["S5"].F)
    assert (both.value, both.sigma) == pytest.approx((100.395, 2**-0.5))
    assert np.isnan(result.estimate(streams["S2"].F - streams["S5"].F).value)
    assert result.covariance(["S1.F", "S2.F"]).isna().to_numpy().tolist() == [[0, 1], [1, 1]]


def test_only_a_quantity_is_estimated():
    fs = bypass.flowsheet()
    result = reconcile(fs, bypass.measurements())
    for other in (fs.streams["S1"], fs.streams["S1"].F >= 3, None):
        with pytest.raises(DataError, match="is no quantity"):
            result.estimate(other)


@pytest.mark.filterwarnings("error")
def test_an_estimate_with_an_infinite_slope_is_quietly_unknown():
    fs = bypass.flowsheet()
    result = reconcile(fs, {"S1.F": (64, 1), "S2.F": (70, 1), "S3.F": (-3, 1)})
    flows = [fs.streams[name].F ** 0.5 for name in ("S3", "S5")]
    assert np.isnan(result.estimate(flows[0]).value)
    assert result.covariance(flows).isna().all(axis=None)
