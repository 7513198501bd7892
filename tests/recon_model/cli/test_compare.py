import json

import pandas as pd
import pytest

from recon_model.cli import main


def test_every_strategy_that_applies_solves_the_mixer(capsys):
    assert main(["compare", "mixer8", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    linear, *others = document["runs"]
    assert (linear["status"], linear["objective"]) == ("not applicable", None)
    assert [run["objective"] for run in others] == pytest.approx([8.202979] * 5, abs=1e-6)
    assert all(run["history"] and run["from_truth"] for run in others)
    assert document["summary"]["decomposition"]["solved"] == 1


def test_simulated_sets_are_printed_and_written(capsys, tmp_path):
    chosen = ["--solver", "linear, sqp", "--solver", "pyomo:no_such_solver"]
    assert main(["compare", "bypass", *chosen, "--sets", "3", "-o", str(tmp_path / "r.csv")]) == 0
    out = capsys.readouterr().out
    assert "3 simulated sets" in out and '"pyomo:no_such_solver" does not apply' in out
    assert pd.read_csv(tmp_path / "r.csv")["status"].tolist().count("solved") == 6


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--solver", "sqp", "--time-limit", "1e-9"], 1, "No strategy found"),
        (["--solver", "linear"], 2, "None of these"),
        (["--solver", "simplex"], 2, "No solver"),
        (["--solver", "auto", "--sets", "0"], 2, "at least 1"),
    ],
)
def test_exit_status(capsys, options, status, message):
    assert main(["compare", "mixer8", *options]) == status
    assert message in capsys.readouterr().err
