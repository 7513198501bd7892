import json

import pandas as pd
import pytest

from recon_model.cli import main

STREAMS = """stream,from,to,value,sigma
S1,,split,101.91,1
S2,split,exchanger,68.45,1
S3,split,valve,34.65,1
S4,exchanger,mix,64.20,1
S5,valve,mix,36.44,1
S6,mix,,98.88,1
"""


@pytest.fixture
def recon(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.csv").write_text(STREAMS)
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize("method", ["posterior", "serial-elimination"])
def test_diagnose_says_it_in_a_sentence(recon, method):
    code, out, _ = recon(f"diagnose plant.csv --method {method} -o found.xlsx")
    assert code == 0
    assert "S2.F reads 3.9 ± 1.2 too high" in out
    assert pd.read_excel("found.xlsx", engine="calamine")["faults"][0] == "S2.F"


def test_diagnose_as_json(recon):
    document = json.loads(recon("diagnose plant.csv --json --prior exchanger=0.2")[1])
    assert document["suspects"] == ["exchanger"]
    assert document["explanations"][0]["sizes"] == pytest.approx([3.64])
    assert document["result"]["objective"] == pytest.approx(16.6742 - 13.2496, abs=1e-3)


def test_study(recon):
    line = "study bypass --methods global_test,posterior --biases 1,2 --sizes 4,5-10 --trials 30"
    code, out, _ = recon(f"{line} --json -o power.csv")
    table = pd.DataFrame(json.loads(out)["table"])
    assert code == 0
    assert table["size"].tolist() == ["-"] * 2 + (["4"] * 2 + ["5 to 10"] * 2) * 2
    assert pd.read_csv("power.csv")["alarms"].tolist() == pytest.approx(table["alarms"].tolist())
    assert "posterior: threshold 0.5" in recon("study plant.csv --trials 20")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("diagnose plant.csv --prior S2.F", "NAME=PROBABILITY"),
        ("diagnose plant.csv --method best", "no method"),
        ("diagnose plant.csv -o plant.csv", "would be overwritten"),
        ("study bypass --biases many", "whole numbers"),
        ("study bypass --sizes 5-", "takes sigmas"),
    ],
)
def test_bad_input(recon, line, message):
    code, _, err = recon(line)
    assert code == 2
    assert message in err


def test_a_study_sends_a_scripts_own_unit_to_workers_that_cannot_import_it(recon, tmp_path):
    (tmp_path / "my-plant.py").write_text(
        "from recon_model import Flowsheet\n"
        "from unit_library import Unit\n"
        "class Tee(Unit):\n"
        "    def build(self):\n"
        "        self.balance_material()\n"
        "fs = Flowsheet('tee')\n"
        "fs.tee = Tee('A', ['B', 'C'])\n"
        "readings = {'A.F': (100, 1), 'B.F': (60, 1), 'C.F': (40, 1)}\n"
    )
    alone, shared = (recon(f"study my-plant.py --trials 20 --json --workers {n}") for n in (1, 2))
    assert shared[0] == 0, shared[2]
    assert json.loads(shared[1])["table"] == json.loads(alone[1])["table"]
