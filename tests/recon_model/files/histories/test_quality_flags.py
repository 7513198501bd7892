import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from case_studies import bypass
from recon_model import DataError, Reconciler, read_history, read_measurements
from recon_model.files import iter_history, write_tables
from recon_model.files.formats import delimited
from recon_model.files.histories import layout as history_layout
from recon_model.history import average
from recon_model.measurements.timeline import as_timeline

BAD = ["Bad", "Comm Fail", "Not Good", "NG", "False", "Stale", "Questionable", "Uncertain", "불량"]
PAIRS = [("Good", flag) for flag in BAD] + [
    ("192", "0"),
    ("216", "64"),
    ("100", "0"),
    ("0", "0x80000000"),
    ("TRUE", "FALSE"),
    ("", "Bad_NoCommunication"),
    ("Good", "Good_NoData"),
]
EXPECTED = [[100, 60], [101, np.nan]]


def table(good, bad, heading="quality"):
    return f"tag,value,sigma,{heading}\nA,100,1,{good}\nB,0,1,{bad}\n"


def history(good, bad, header="Time,A,A Quality,B,B Quality"):
    return f"{header}\n2025-03-01,100,{good},60,{good}\n2025-03-02,101,{good},0,{bad}\n"


@pytest.mark.parametrize(("good", "bad"), PAIRS)
def test_a_bad_flag_makes_the_reading_missing(file, good, bad):
    note = f'h.csv: 1 reading is not flagged good, and so missing: "{bad}" (1).'
    frame = read_measurements(file(table(good, bad)))
    assert_array_equal(frame["value"], [100, np.nan])
    assert frame.attrs["notes"] == (note,)
    frame = read_history(file(history(good, bad)))
    assert_array_equal(frame, EXPECTED)
    assert frame.attrs["notes"] == (note,)


@pytest.mark.parametrize(
    "header",
    [
        "Time,A,Quality,B,Quality",
        "Time,A,Quality,B,Quality.1",
        "Time,A,A.Q,B,B.Q",
        "Time,A (t/h),A_status,B (t/h),B_status",
        "Time,A,Quality (A),B,Quality (B)",
        "Time,A.PV,A.Quality,B.PV,B.Quality",
        "Time,A,,B,\n,Value,Quality,Value,Quality",
        "Time,A,A,B,B\n,Value,Quality,Value,Quality",
        "Time,A,,B,",
    ],
)
def test_headings_of_flags(file, header):
    assert_array_equal(read_history(file(history("Good", "Bad", header))), EXPECTED)


def test_one_column_of_flags_is_about_the_row(file):
    frame = read_history(file("Time,A,B,Quality\n0,1,2,Good\n1,3,4,Bad\n"))
    assert frame.count().tolist() == [1, 1]
    assert "every tag in their row" in frame.attrs["notes"][0]


def test_true_is_bad_under_questionable(file):
    frame = read_measurements(file(table("False", "True", "Questionable")))
    assert_array_equal(frame["value"], [100, np.nan])


def test_an_unknown_flag_is_never_silently_good(file):
    with pytest.raises(DataError, match=r'row 3, column "quality": "Held" is not a flag'):
        read_measurements(file(table("Good", "Held")))
    assert (
        '"Held" are used'
        in read_measurements(file(table("OK", "Held", "status"))).attrs["notes"][0]
    )
    assert_array_equal(read_history(file(history("Good", "Held"))), EXPECTED)


@pytest.mark.parametrize("flags", [("0", "0"), ("1", "0")])
def test_codes_that_could_mean_either_are_refused(file, flags):
    with pytest.raises(DataError, match=r"row 2.*good in some systems and bad in others"):
        read_measurements(file(table(*flags)))
    with pytest.raises(DataError, match=r"row 2.*good in some systems and bad in others"):
        read_history(file(history(*flags)))


def test_a_measured_quality_or_status_stays_a_tag(file):
    frame = read_history(file("Time,S,S quality,P,P status\n0,5,0.95,3,1\n1,6,0.9,0,0\n"))
    assert frame.count().tolist() == [2] * 4
    assert 'left out for them: "S quality", "P status"' in frame.attrs["notes"][0]


def test_flags_under_an_unknown_heading_are_pointed_out(file):
    note = 'no reading is left out for them: "Health"'
    assert note in read_measurements(file(table("Good", "Bad", "Health"))).attrs["notes"][0]
    path = file(history("Good", "Bad", "Time,A,A Quality,B,Health"))
    assert note in read_history(path).attrs["notes"][-1]


def test_a_code_is_settled_by_a_later_chunk(file, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 100)
    rows = "".join(f"{n},5,{192 * (n >= 90)}\n" for n in range(100))
    chunks = list(iter_history(file(f"sample,A,A quality\n{rows}"), chunk_rows=30))
    assert [chunk["A"].count() for chunk in chunks] == [0, 0, 0, 10]
    assert "90 readings" in chunks[-1].attrs["notes"][0]


@pytest.mark.parametrize("flags", [["Good", "Bad"], [192, 0], [True, False], [None, "Bad"]])
def test_flags_in_typed_tables(tmp_path, flags):
    frame = pd.DataFrame({"S1.F": 100.0, "S6.F": [100.0, 0.0], "S6.F Quality": flags})
    for name in ("h.parquet", "h.xlsx"):
        write_tables({"history": frame}, tmp_path / name)
        assert_array_equal(read_history(tmp_path / name), [[100, 100], [100, np.nan]])
    batch = Reconciler(bypass.flowsheet(), {"S1.F": 1, "S6.F": 1}).run_many(frame)
    assert batch.values["S6.F"].tolist() == pytest.approx([100, 100])
    assert "not flagged good" in batch.notes[0]
    assert average(frame, 2).means.iloc[0].tolist() == [100, 100]
    assert frame["S6.F"].tolist() == [100, 0]


def flagged(heading, cells):
    return f"sample,A,{heading}\n" + "".join(f"{n},5,{cell}\n" for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("heading", "first", "last", "kept"),
    [
        ("Status", "", "Bad", 50),
        ("Status", "Running", "Bad", 50),
        ("Status", "0", "192", 1),
        ("A Status", "Held", "Good", 1),
    ],
)
def test_flags_count_however_late_they_begin(file, monkeypatch, heading, first, last, kept):
    monkeypatch.setattr(history_layout, "_SAMPLE_CELLS", 60)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 100)
    frame = read_history(file(flagged(heading, [first] * 50 + [last])))
    assert frame.count().to_dict() == {"A": kept}


def test_late_flags_in_a_dataframe():
    frame = pd.DataFrame({"A": [5.0] * 20_000 + [0.0], "Status": [""] * 20_000 + ["Bad"]})
    assert average(frame, len(frame)).means.iloc[0].tolist() == [5]


@pytest.mark.parametrize(
    ("heading", "cells", "kept"),
    [
        ("Status", ["Running", "Bad", "Running"], 2),
        ("A Status", ["AUTO", "MAN"], 2),
        ("A Flag", ["False", "False"], 2),
        ("Quality", ["Premium", "Regular"], 2),
        ("Quality", ["Off spec", "On spec"], 2),
    ],
)
def test_a_word_blanks_nothing_where_no_flag_is_good(file, heading, cells, kept):
    frame = read_history(file(flagged(heading, cells)))
    assert frame["A"].count() == kept
    assert f'"{cells[0]}"' in frame.attrs["notes"][-1] and "are used" in frame.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("A Quality", [100, 98, 99]), ("A Quality", [97, 98, 99]), ("A.Q", [192, 180, 210])],
)
def test_whole_numbers_may_be_measured(file, heading, cells):
    assert read_history(file(flagged(heading, cells))).to_dict("list") == {
        "A": [5] * 3,
        heading: cells,
    }


def test_a_confidence_or_a_percentage_is_refused(file):
    with pytest.raises(DataError, match=r"row 3.*confidence or a measured quality"):
        read_history(file(flagged("A Quality", [100, 98, 0])))


def test_a_column_of_yes_and_no_shows_nothing_of_the_codes_beside_it(file):
    # Taken with the 1 under "questionable", the status 0 could mean false.
    text = "time,A,A qstatus,A questionable\n2026-03-17 06:00,5,0,0\n2026-03-17 06:01,7,0,1\n"
    assert_array_equal(read_history(file(text))["A"], [5, np.nan])
    frame = pd.read_csv(file(text), index_col=0, parse_dates=True)
    assert_array_equal(as_timeline(frame).readings, [[5], [np.nan]])
    table = file("tag,value,sigma,qstatus,questionable\nA,5,1,0,0\nB,7,1,0,1\n")
    assert_array_equal(read_measurements(table)["value"], [5, np.nan])
