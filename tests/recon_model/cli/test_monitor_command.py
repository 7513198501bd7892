import json
from pathlib import Path

import pandas as pd
import pytest

from recon_model.cli import main
from tests.watched_plant import NORMAL, readings


@pytest.fixture
def recon(tmp_path, monkeypatch, capsys):
    """Run the command beside normal.csv and new.csv, in whose second row S2.F is 15 too high."""
    monkeypatch.chdir(tmp_path)
    new = readings(3, S2=[0, 15, 0])
    for name, table in (("normal", NORMAL), ("new", new)):
        times = pd.date_range("2024-03-01", periods=len(table), freq="h", name="time")
        table.set_axis(times).to_csv(f"{name}.csv")
    return lambda line: (main(["monitor", *line.split()]), *capsys.readouterr())


def test_the_verdict_comes_first_and_the_tables_are_written(recon):
    code, out, _ = recon("normal.csv new.csv bypass -o out.xlsx")
    assert code == 0
    assert out.splitlines()[2].startswith("Sensor fault: S2.F reads 1")
    sheets = pd.read_excel("out.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets["rows"]["verdict"]) == ["normal", "sensor fault", "normal"]
    assert list(sheets["values"]["S2.F"]) == pytest.approx(list(readings(3)["S2.F"]), abs=2)


def test_json_with_a_stream_table_and_sensors(recon):
    Path("streams.csv").write_text("stream,from,to\nS2,,pipe\nS4,pipe,\n")
    Path("sensors.csv").write_text("variable,sigma\nS2.F,1\nS4.F,1\n")
    code, out, _ = recon("normal.csv new.csv streams.csv sensors.csv --json")
    document = json.loads(out)
    assert (code, [row["dropped"] for row in document["rows"]]) == (0, [[], ["S2.F"], []])
    assert document["values"][1]["S2.F"] == pytest.approx(readings(3)["S4.F"][1])


def test_a_saved_model_stands_in_for_history_and_needs_no_flowsheet(recon):
    code, out, _ = recon("normal.csv new.csv --components 2 --save-model pca.json")
    assert code == 0 and "2 components" in out and "no flowsheet" in out
    assert recon("pca.json new.csv")[:2] == (0, out)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("normal.csv absent.csv", "absent.csv"),
        ("normal.csv new.csv --components 30", "too few for 30"),
        ("normal.csv new.csv --confidence 99", "such as 0.99"),
        ("normal.csv new.csv -o new.csv", "would be overwritten"),
        ("normal.csv new.csv --save-model pca.pkl", ".json"),
        ("normal.csv new.csv --correlations r.csv", "MODEL"),
    ],
)
def test_bad_input_exits_with_2(recon, line, message):
    code, _, error = recon(line)
    assert code == 2 and message in error


def test_units_are_converted_and_a_wild_reading_is_named(recon):
    normal, new = pd.read_csv("normal.csv"), pd.read_csv("new.csv")
    normal.loc[9, "S2.F"] = -9999
    normal.to_csv("normal.csv", index=False)
    new["S2.F (t/h)"] = new.pop("S2.F") / 1000
    new.to_csv("new.csv", index=False)
    Path("sensors.csv").write_text("variable,sigma,unit\nS2.F,1,kg/h\nS4.F,1,kg/h\n")
    document = json.loads(recon("normal.csv new.csv bypass sensors.csv --json")[1])
    assert [row["verdict"] for row in document["rows"]] == ["normal", "sensor fault", "normal"]
    assert any('left out as missing: "S2.F" (-9999' in note for note in document["notes"])
