"""Exports whose headings, flags and units are not spelt as the reader's lists have them."""

import pytest

from recon_model import read_history
from recon_model.errors import DataError


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        path = tmp_path / "export.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_history(path)

    return read


def samples(history):
    return {tag: sorted(set(history[tag].dropna())) for tag in history}


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("when,thing,amount", ["FI-1", "FI-2"] * 2),
        ("Horodatage,Repère,Valeur", ["feed", "steam"] * 2),
        ("time,tag,amount", ["feed", "feed", "steam", "steam"]),
        ("时间,位号,数值", ["FI-1", "FI-1", "FI-2", "FI-2"]),
    ],
)
def test_tags_that_share_no_times_are_told_apart(read, header, names):
    rows = [f"2026-03-17 06:0{n},{name},{n}" for n, name in enumerate(names)]
    expected = {tag: [n for n, name in enumerate(names) if name == tag] for tag in names}
    assert samples(read(header, *rows)) == expected


def test_one_tag_after_another_with_several_columns(read):
    rows = [f"{name},2026-03-17 06:0{n},{n},{n + 5}" for n, name in enumerate("AABB")]
    expected = {"A min": [0, 1], "A max": [5, 6], "B min": [2, 3], "B max": [7, 8]}
    assert samples(read("tag,time,min,max", *rows)) == expected


def test_the_tables_of_two_tags_are_not_run_together(read):
    feed = ["Feed", "Time,Value", "2026-03-17 06:00,100"]
    with pytest.raises(DataError, match=r"row 4.*Steam.*another table"):
        read(*feed, "Steam", "Time,Value", "2026-03-17 06:00,60")


def test_the_product_of_one_tag_is_no_tag(read):
    rows = [f"2026-03-17 06:0{n},{name},{n}" for n, name in enumerate(["red", "blue"] * 2)]
    history = read("time,product,FI-1", *rows)
    assert samples(history) == {"FI-1": [0, 1, 2, 3]}
    assert 'head it "tag"' in history.attrs["notes"][0]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Calidad", "Buena", "Mala"),
        ("Qualité", "Bonne", "Mauvaise"),
        ("质量", "好", "坏"),
        ("Güte", 192, 24),
    ],
)
def test_flags_in_other_languages(read, heading, good, bad):
    rows = [f"A,2026-03-17 06:00,5,{good}", f"A,2026-03-17 06:10,0,{bad}"]
    assert samples(read(f"tag,time,value,{heading}", *rows)) == {"A": [5]}


@pytest.mark.parametrize("heading", ["Unité", "EU"])
def test_units_of_a_long_export_under_any_heading(read, heading):
    rows = ["A,2026-03-17 06:00,5,t/h", "B,2026-03-17 06:00,7,kg/h"]
    assert read(f"tag,time,value,{heading}", *rows).attrs["units"] == {"A": "t/h", "B": "kg/h"}


@pytest.mark.parametrize("subheadings", [[], ["Timestamp,Value,Timestamp,Value"]])
def test_a_unit_over_the_times_is_the_tags(read, subheadings):
    rows = ["2026-03-17 06:00,1,2026-03-17 06:03,3", "2026-03-17 06:10,2,2026-03-17 06:13,4"]
    history = read("FI-1,,FI-2,", "t/h,,kg/h,", *subheadings, *rows)
    assert history.attrs["units"] == {"FI-1": "t/h", "FI-2": "kg/h"}


def test_numbered_columns_of_epoch_times(read):
    history = read("t1,A,t2,B", "1773727200,1,1773727380,3", "1773727800,2,1773727980,4")
    assert samples(history) == {"A": [1, 2], "B": [3, 4]}
    assert str(history["B"].first_valid_index()) == "2026-03-17 06:03:00+00:00"


def test_a_column_for_each_time_is_refused(read):
    with pytest.raises(DataError, match="Transpose"):
        read("Tag,2026-03-17 06:00,2026-03-17 07:00", "FI-1,100,101", "FI-2,60,61")


def test_a_short_year_after_2026_needs_an_option_on_any_day(read):
    with pytest.raises(DataError, match="--day-first"):
        read("time,A", "17/03/27 06:00,1", "17/03/27 07:00,2")


def test_a_loggers_filler_is_pointed_out_unless_it_is_flagged(read):
    rows = ["06:00,-9999,Bad", "07:00,-1200,Good", "08:00,-9999,Good"]
    notes = read("time,A,A quality", *rows).attrs["notes"]
    assert any("row 4: -9999 is used as a reading" in note for note in notes)


@pytest.mark.parametrize("ids", [[101, 102, 101, 102], [101, 101, 102, 102]])
def test_numbers_that_may_name_the_tags_get_a_note(read, ids):
    rows = [f"2026-03-17 06:0{n},{tag},{tag + n}.5" for n, tag in enumerate(ids)]
    (note,) = read("time,Kennung,value", *rows).attrs["notes"]
    assert '"Kennung" is read as a tag' in note and 'head it "tag"' in note
    assert list(read("time,tag,value", *rows)) == ["101", "102"]
    assert read("time,pump,flow", *rows).attrs["notes"] == ()
