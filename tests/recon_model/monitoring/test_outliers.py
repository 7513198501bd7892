"""Outliers among the training rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from recon_model.monitoring import PCA, PLS, load, outliers, screen
from tests.watched_plant import NORMAL, readings

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def spoilt(rows, value, columns=("S2.F",)):
    table = NORMAL.copy()
    table.loc[rows, list(columns)] = value
    return table


@pytest.mark.parametrize(
    ("rows", "value", "columns"),
    [
        ([150], -9999, ["S2.F"]),
        ([0], 1e30, ["S2.F"]),
        ([7, 200], 0, ["S2.F"]),
        (range(100, 160), -9999, ["S2.F"]),
        (range(100, 250), -9999, ["S2.F"]),
        (range(100, 260), 9999, ["S2.F"]),
        ([20], -9999, NORMAL.columns),
    ],
)
def test_screening_leaves_them_out_and_says_so(rows, value, columns):
    new = readings(S2=12)
    screening = screen(spoilt(rows, value, columns), new)
    expected = screen(spoilt(rows, np.nan, columns), new)
    assert_allclose(screening.rows["spe"], expected.rows["spe"])
    assert set(screening.rows["suspects"].str[0]) == {"S2.F"}
    assert f'"S2.F" ({value:g} in row {rows[0]}' in screening.notes[0]


def test_fitting_warns_and_a_saved_model_remembers(tmp_path):
    table = spoilt([150], -9999)
    with pytest.warns(UserWarning, match=r'"S2.F" \(-9999 in row 150\)'):
        PCA(1).fit(table).save(tmp_path / "pca.json")
    assert (
        screen(tmp_path / "pca.json", readings()).notes == load(tmp_path / "pca.json").notes != ()
    )
    with pytest.warns(UserWarning, match="wild readings in Y"):
        PLS(1).fit(table.drop(columns="S2.F"), table["S2.F"])


@pytest.mark.parametrize("row", [0, 1234, 4999])
def test_a_large_table_is_judged_by_its_sums(row, monkeypatch):
    monkeypatch.setattr(outliers, "_LARGE", 0)
    table = np.random.default_rng(0).normal(1e4, 1, (5000, 100))
    assert PCA(1).fit(table).notes == ()
    table[row, 42] += 30
    with pytest.warns(UserWarning, match=f'"42" .* in row {row}'):
        PCA(1).fit(table)


def test_steps_switches_and_a_second_way_of_running_are_kept():
    rare, often = np.arange(300) % 100 == 0, np.arange(300) % 10 == 0
    table = NORMAL.assign(coarse=20 + 0.1 * rare, switch=1.0 * rare, stop=NORMAL["S1.F"] * ~often)
    assert PCA(2).fit(table).notes == ()
    notes = screen(table.assign(stop=(1000 + table["TI"]) * ~often), table[:3]).notes
    assert len(notes) == 1 and 'kept as another way of running: "stop"' in notes[0]


@pytest.mark.parametrize(
    ("values", "count", "is_outlier"),
    [
        ([-1], 30, True),
        ([-1], 240, True),
        ([-9999], 260, True),
        ([-9999], 480, True),
        ([0], 260, False),
        ([-0.1, 0, 0.1], 60, False),
    ],
)
def test_a_code_is_told_from_a_stop(values, count, is_outlier):
    flow = np.random.default_rng(0).normal(100, 5, 500)
    flow[:count] = np.resize(values, count)
    (far,) = outliers.far_readings(flow[:, None])
    assert (far.rows.tolist(), far.is_outlier) == (list(range(count)), is_outlier)
