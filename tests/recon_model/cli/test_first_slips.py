"""What a newcomer types first either works, or is answered with what to type."""

import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from recon_model import DataError, Flowsheet, ModelError, reconcile, simulate
from recon_model.cli import terminal
from recon_model.cli.loading import load
from recon_model.monitoring import screen
from unit_library import Heater, HeatExchanger, Mixer, Splitter

LINE = [("S1", "", "a"), ("S2", "a", "b"), ("S3", "b", "c"), ("S4", "c", "")]
METERS = pd.DataFrame(
    {"tag": list("ABCD"), "variable": [f"S{k}.F" for k in range(1, 5)], "sigma": 0.1, "unit": "t/h"}
)


def line(flow_unit="kg/s"):
    return Flowsheet.from_table(LINE, flow_unit=flow_unit)


def test_a_blank_unit_among_converted_meters_is_refused(tmp_path):
    table = METERS.assign(value=36.0, unit=["t/h", None, "t/h", "t/h"])
    with pytest.raises(DataError, match=r'"B" has no unit, while "A" is in t/h.*kg/s'):
        reconcile(line(), table)
    table.to_csv(tmp_path / "meters.csv", index=False)
    with pytest.raises(DataError, match='row 3: sensor "B" has no unit'):
        reconcile(line(), tmp_path / "meters.csv")
    for unambiguous in ("t/h", None):
        assert reconcile(line(unambiguous), table).objective == pytest.approx(0)
    in_code = reconcile(line(), {"S1.F": (36, 1, "t/h"), "S2.F": (10, 1)})
    assert any('kg/s: "S2.F"' in note for note in in_code.notes)


def test_named_ends_of_a_stream_table():
    with pytest.raises(ModelError, match=r'"Tank farm": it has no inlet.*"Flare".*empty cell'):
        Flowsheet.from_table([("S1", "Tank farm", "drum"), ("S2", "drum", "Flare")])


@pytest.mark.parametrize("typed", ["evap", "evapp", "evapp.py"])
def test_the_script_beside_is_suggested(tmp_path, typed):
    for name in ("evap.py", "evap.csv"):
        (tmp_path / name).touch()
    with pytest.raises(DataError, match=r'Did you mean ".*evap\.py"'):
        load(str(tmp_path / typed))


def test_units_called_with_the_wrong_arguments():
    for unit in (Mixer, Splitter, Heater):
        with pytest.raises(ModelError, match=f"{unit.__name__}.*several streams in a list"):
            unit("a", "b", "c")
        with pytest.raises(ModelError, match=f"{unit.__name__}.*dutty"):
            unit("a", "b", dutty=1)
        assert list(inspect.signature(unit.__init__).parameters)[1:3] == ["inlets", "outlets"]
    with pytest.raises(ModelError, match="each side as a pair"):
        HeatExchanger("a", "b", "c", "d")


@pytest.mark.parametrize("flow_unit", ["kg/s", None])
def test_simulate_takes_units_and_variables(flow_unit):
    plain = simulate(line(flow_unit), METERS, specification={"S1.F": (5000, "g/s")})
    assert plain.true_readings.tolist() == pytest.approx([18] * 4)
    given = {"specification": {"S1.F": (18, "t/h")}, "biases": {"S2.F": 2}}
    biased = simulate(line(flow_unit), METERS, **given)
    assert (biased.readings - plain.readings).iloc[0].tolist() == pytest.approx([0, 2, 0, 0])
    with pytest.raises(DataError, match='"B", "C" all read'):
        simulate(line(flow_unit), METERS.replace("S3.F", "S2.F"), **given)
    with pytest.raises(DataError, match=r"specification.*temperature"):
        simulate(line(flow_unit), METERS, specification={"S1.F": (5, "°C")})


def history():
    rng = np.random.default_rng(1)
    rows = rng.normal(36, 3, (210, 1)) + rng.normal(0, 0.1, (210, 4))
    rows[200:, 1] += 2.5
    return pd.DataFrame(rows, columns=list("ABCD"))


def test_a_screened_bias_has_its_sensors_unit():
    found = screen(history()[:200], history()[200:], line(), METERS)
    assert " t/h high" in found.summary and " t/h high" in found.rows["reason"].iloc[0]
    assert set(found.suspects["unit"]) == {"t/h"}


@pytest.mark.parametrize(
    "typed",
    ["batch line.csv h.csv meters.csv", "monitor h.csv h.csv line.csv --sensors meters.csv"],
)
def test_sensors_by_place_or_by_name(tmp_path, typed):
    pd.DataFrame(LINE, columns=["stream", "from", "to"]).to_csv(tmp_path / "line.csv", index=False)
    METERS.to_csv(tmp_path / "meters.csv", index=False)
    history()[:50].to_csv(tmp_path / "h.csv", index=False)
    command = [sys.executable, "-m", "recon_model", *typed.split(), "-o", "out.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0 and (tmp_path / "out.csv").exists(), done.stderr


def test_a_long_name_leaves_the_numbers_on_the_screen(capsys):
    table = pd.DataFrame({"z": [3.25], "why": ["w" * 50]}, ["first" + " + unit" * 90 + " + last"])
    terminal.print_table(table)
    row = capsys.readouterr().out.splitlines()[1]
    assert row.startswith("first") and row.index("last  3.25") < 40 and row.endswith("w" * 50)
