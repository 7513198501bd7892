"""A file that the user did not name is replaced only if it is our own, unchanged."""

from pathlib import Path

import pandas as pd
import pytest

from recon_model import DataError
from recon_model.cli import main
from recon_model.files import write_tables
from tests.histories import BYPASS, noisy

TABLES = dict.fromkeys(["first", "second"], pd.DataFrame({"a": [1]}))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noisy(BYPASS, 1.0, 60).to_csv("history.csv")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("batch bypass history.csv -o all.csv --health out.csv", "out.sensors.csv"),
        ("batch bypass history.csv", "history.reconciled.csv"),
        ("monitor history.csv history.csv bypass -o out.csv", "out.values.csv"),
        ("diagnose bypass -o out.parquet", "out.variables.parquet"),
        ("sensors bypass -o out.tsv", "out.candidates.tsv"),
        ("study bypass -o out.csv", "out.by_fault.csv"),
        ("compare bypass -o out.csv", "out.summary.csv"),
    ],
)
def test_a_users_file_stops_a_command_before_any_work(line, name, capsys):
    Path(name).write_text("mine")
    before = contents()
    assert main(line.split()) == 2
    printed = capsys.readouterr()
    assert (name in printed.err, printed.out, contents()) == (True, "", before)


def test_a_rerun_replaces_its_own_files_until_the_user_edits_one(capsys):
    command = ["batch", "bypass", "history.csv", "--health", "out.csv"]
    assert main(command) == 0
    noisy(BYPASS, 1.0, 70).to_csv("history.csv")
    assert main(command) == 0
    assert len(pd.read_csv("history.reconciled.csv")) == 70
    with Path("out.sensors.csv").open("a") as file:
        file.write("checked on Monday\n")
    before = contents()
    assert (main(command), contents()) == (2, before)
    assert "out.sensors.csv has changed" in capsys.readouterr().err


def test_an_earlier_output_that_is_now_an_input_is_kept(capsys):
    assert main(["monitor", "history.csv", "history.csv", "bypass", "-o", "out.csv"]) == 0
    assert "Wrote out.values.csv" in capsys.readouterr().err
    assert main(["monitor", "history.csv", "out.values.csv", "bypass", "-o", "out.csv"]) == 2
    assert "is an input" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["out.second.csv", ".out.csv.recon"])
def test_saving_keeps_a_users_file_though_it_has_our_heading(name):
    Path(name).write_text("a\n2\n")
    before = contents()
    with pytest.raises(DataError, match=name):
        write_tables(TABLES, "out.csv")
    assert contents() == before
    Path(name).unlink()
    assert write_tables(TABLES, "out.csv") == write_tables(TABLES, "out.csv")


def test_a_receipt_of_version_1_is_honoured():
    Path(".out.csv.recon").write_bytes(Path(__file__).with_name("receipt_v1.json").read_bytes())
    Path("out.second.csv").write_text("earlier")
    write_tables(TABLES, "out.csv")
    assert Path("out.second.csv").read_text().split() == ["a", "1"]
