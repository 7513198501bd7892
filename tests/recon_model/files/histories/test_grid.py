"""The grid against the signal written out second by second."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from recon_model import DataError, read_history
from recon_model.files import iter_history
from recon_model.files.formats import delimited
from recon_model.files.histories import grid, samples

START, SECONDS, TAGS = pd.Timestamp("2026-03-17"), 1200, ["A", "B", "C"]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 2000)
    monkeypatch.setattr(grid, "_CELLS", 30)
    for name, size in {"_PIECE": 8, "_BATCH": 40, "_BYTES_IN_MEMORY": 1000}.items():
        monkeypatch.setattr(samples, name, size)


@pytest.fixture(params=["time", "tag", "value"])
def export(request, file):
    """Unaligned samples in the order of one column, some bad, with a long gap."""
    rng = np.random.default_rng(5)
    seconds = np.setdiff1d(np.arange(SECONDS), np.arange(400, 800))
    rows = [
        (tag, second, rng.normal(50, 9), "Bad" if rng.random() < 0.15 else "Good")
        for tag in TAGS
        for second in rng.choice(seconds, 40, replace=False)
    ]
    table = pd.DataFrame(rows, columns=["tag", "time", "value", "quality"])
    written = table.assign(time=START + pd.to_timedelta(table["time"], "s"))
    return table, file(written.sort_values(request.param).to_csv(index=False))


def by_second(table, hold):
    signal = pd.DataFrame(np.nan, pd.date_range(START, periods=SECONDS, freq="s"), TAGS)
    for tag, second, value, quality in table.sort_values("time").itertuples(index=False):
        column = TAGS.index(tag)
        signal.iloc[second:, column] = np.nan
        signal.iloc[second : second + hold, column] = value if quality == "Good" else np.nan
    return signal


@pytest.mark.parametrize("hold", [0, 45])
def test_aggregates(export, hold):
    table, path = export
    signal = by_second(table, max(hold, 1)).resample("1min")
    for aggregate in grid.AGGREGATES:
        history = read_history(path, interval="1min", aggregate=aggregate, hold=f"{hold}s")
        assert list(history.index) == list(signal.mean().index)
        assert_allclose(history[TAGS], signal.agg(aggregate))


def test_a_value_is_held_until_a_bad_sample_or_the_limit(export):
    table, path = export
    history = read_history(path, hold="45s")
    assert len(history) == table["time"].nunique()
    assert_allclose(history[TAGS], by_second(table, 46).loc[history.index])
    chunks = list(iter_history(path, hold="45s", chunk_rows=25))
    pd.testing.assert_frame_equal(pd.concat(chunks), history)
    assert chunks[-1].attrs == history.attrs


def test_by_default_only_tags_without_a_common_clock_are_held(file):
    text = "tag,time,value\nA,2026-03-17 06:00,1\nB,2026-03-17 06:0{},2\nA,2026-03-17 06:10,3\n"
    assert read_history(file(text.format(0)))["B"].count() == 1
    history = read_history(file(text.format(5)))
    assert history["B"].count() == 2
    assert "held for at most 1h" in history.attrs["notes"][-1]


def test_rows_absent_from_an_export_on_a_clock_are_missing(file):
    rows = (f"{tag},2026-03-17 06:0{n},1\n" for n in range(4) for tag in "ABCD" if tag != "ABCD"[n])
    assert read_history(file("tag,time,value\n" + "".join(rows))).count().tolist() == [3] * 4


@pytest.mark.parametrize("interval", ["1D", "1h"])
def test_a_wide_history_on_a_grid_keeps_its_clock(file, interval):
    times = pd.date_range("2026-03-28 00:15", periods=140, freq="30min", tz="Europe/Berlin")
    frame = pd.DataFrame({"A": np.arange(140.0)}, times.rename("time"))
    history, expected = (
        read_history(file(frame.to_csv()), interval=interval),
        frame.resample(interval),
    )
    assert list(history.index) == list(expected.mean().index)
    assert_allclose(history, expected.mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": 10}, "length of time"),
        ({"interval": "10"}, "length of time"),
        ({"interval": "1M"}, "length of time"),
        ({"hold": "-1h"}, "length of time"),
        ({"interval": "0s"}, "longer than zero"),
        ({"aggregate": "max"}, "needs an interval"),
        ({"interval": "1h", "aggregate": "men"}, 'Did you mean "mean"'),
        ({"interval": "1s"}, "1970-01-01.*stray time"),
    ],
)
def test_refusals(file, options, message):
    with pytest.raises(DataError, match=message):
        read_history(file("time,A\n1970-01-01,0\n2026-03-17,1\n"), **options)


def test_m_is_a_minute_as_it_is_in_a_window(file):
    path = file("time,A\n2026-03-17 00:00,1\n2026-03-17 00:20,3\n")
    history = read_history(path, interval="15m", hold="5m")
    assert list(history.index) == [START, START + pd.Timedelta(minutes=15)]
    assert history["A"].tolist() == [1, 3]


def test_a_grid_needs_times(file):
    with pytest.raises(DataError, match="no column of dates or times"):
        read_history(file("sample,A\n1,0\n2,1\n"), interval="1h")


def test_the_samples_are_never_all_in_memory(monkeypatch):
    monkeypatch.setattr(samples, "_PIECE", 500)
    monkeypatch.setattr(samples, "_BATCH", 5000)
    store, one_tag = samples.SampleStore(), np.zeros(50_000, samples.SAMPLE)
    for tag in range(4):
        one_tag["time"], one_tag["tag"] = np.arange(len(one_tag)), tag
        store.add(one_tag)
    tracemalloc.start()
    count = sum(len(batch) for batch, _ in store.in_order())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    store.close()
    assert count == 200_000
    assert peak < count * samples.SAMPLE.itemsize / 4
