import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from case_studies import bypass
from recon_model import DataError, Measurement, reconcile
from recon_model.measurements import as_correlations, as_measurements, as_readings, as_sensors
from recon_model.measurements.timeline import as_timeline

NAN = math.nan


def test_sigmas_are_absolute_relative_or_both():
    sensors, readings = as_measurements(
        {"a": (200, 1.5), "b": [-200.0, "1%"], "c": (200, "0.5 + 1 %"), "d": (5, "1% of 400")}
    )
    assert_array_equal(readings, [200, -200, 200, 5])
    assert_allclose(sensors.sigmas(readings), [1.5, 2, 2.5, 4])


@pytest.mark.parametrize("entry", [None, NAN, (None, None), (NAN, 1), (pd.NA, NAN), ("Bad", 1)])
def test_no_reading_means_unmeasured(entry):
    assert np.isnan(as_measurements({"a": entry})[1][0])


def test_several_sensors_on_a_variable_give_their_weighted_mean():
    result = reconcile(bypass.flowsheet(), {"S1.F": [(100, 1), (105, 2)]})
    assert list(result.measurements.index) == ["S1.F#1", "S1.F#2"]
    assert result.variables.loc["S1.F", "value"] == pytest.approx(101)


def test_sensors_on_pyomo_objects():
    fs = bypass.flowsheet()
    s2, s3 = fs.streams["S2"].F, fs.streams["S3"].F
    result = reconcile(fs, [Measurement(s2, 60, 1), Measurement(s2 + s3, 100, 1, tag="sum")])
    assert list(result.measurements.index) == ["S2.F", "sum"]
    assert result.variables.loc["S3.F", "value"] == pytest.approx(40)
    assert as_sensors(pyo.ComponentMap([(s3, 2.0)]), fs).tags == ("S3.F",)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"variable": ["a", "b"], "value": [10, 20], "sigma": [1, "10%"]}),
        pd.DataFrame({"Reading": [10, 20], "Std Dev": [1, 2]}, index=["a", "b"]),
        pd.DataFrame({"tag": ["a", "b"], "value": [10, 20], "sigma": [1, 2]}).set_index("tag"),
        pd.DataFrame({"tag": ["a", "b"], "value": [10, 20], "sigma %": 10}, index=[7, 3]),
        pd.DataFrame({"variable": ["a", "b"], "value": [10, 20], "sigma": [1, 2]}).convert_dtypes(),
    ],
)
def test_dataframes(frame):
    before = frame.copy()
    sensors, readings = as_measurements(frame)
    assert sensors.tags == sensors.variables == ("a", "b")
    assert_allclose([readings, sensors.sigmas(readings)], [[10, 20], [1, 2]])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("entry", "problem"),
    [
        ((1, -1), "negative sigma"),
        ((1, "-1%"), "negative sigma"),
        ((1, NAN), "no sigma"),
        ((1, math.inf), "infinite sigma"),
        ((math.inf, 1), "infinite reading"),
        (("ten", 1), "not a number"),
        ((True, 1), "not a number"),
        ((1, "small"), "has the sigma"),
        (100.0, "with its sigma"),
    ],
)
def test_bad_entries_name_their_sensor(entry, problem):
    with pytest.raises(DataError, match=f'"FI-7".*{problem}'):
        as_measurements({"fine": (1, 0), "FI-7": entry})


def test_a_repeated_tag_is_refused():
    with pytest.raises(DataError, match='"t" is given twice'):
        as_measurements([Measurement("a", 1, 1, tag="t"), Measurement("b", 1, 1, tag="t")])


def test_select_and_pickle():
    sensors = as_sensors({"a": 1, "b": "2%", "c": 3})
    assert sensors.select(np.array([True, False, True])).tags == ("a", "c")
    assert_array_equal(pickle.loads(pickle.dumps(sensors.select(["c", "a"]))).absolute, [3, 1])
    with pytest.raises(DataError, match='"z"'):
        sensors.select(["z"])


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_readings_follow_their_tags_from_one_snapshot_to_the_next(form):
    sensors = as_sensors({"FI-1": 1, "FI-2": 1, "FI-3": 1})
    assert_array_equal(as_readings(form({"FI-1": 1, "FI-2": 2}), sensors)[0], [1, 2, NAN])
    assert_array_equal(as_readings(form({"FI-2": 1, "FI-1": 2}), sensors)[0], [2, 1, NAN])
    readings, notes = as_readings(form({"FI-1": "I/O Timeout", "FI-2": 2, "FI3": 3}), sensors)
    assert_array_equal(readings, [NAN, 2, NAN])
    assert '"FI3". Did you mean "FI-3"?' in notes[0]
    assert '"I/O Timeout" (1)' in notes[1]
    for given, problem in (({"x": 1}, "None of"), ({"FI-2": math.inf}, '"FI-2" has an infinite')):
        with pytest.raises(DataError, match=problem):
            as_readings(form(given), sensors)


def test_a_sensor_that_had_no_sigma_cannot_be_given_a_reading_later():
    with pytest.raises(DataError, match="no sigma"):
        as_readings({"a": 1.0}, as_measurements({"a": None})[0])


def test_correlations():
    given = {("a", "b"): 0.5, ("b", "a"): 0.5, ("a", "a"): 1, ("a", "c"): 0}
    assert as_correlations(given, "abc") == {("a", "b"): 0.5}
    matrix = pd.DataFrame([[1, -0.2], [-0.2, 1]], ["a", "b"], ["a", "b"])
    assert as_correlations(matrix, "abc") == {("a", "b"): -0.2}


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({("a", "b"): 1.2}, "from -1 to 1"),
        ({("a", "b"): NAN}, "from -1 to 1"),
        ({("a", "z"): 0.2}, 'tagged "z"'),
        ({("a", "b"): 0.2, ("b", "a"): 0.3}, "twice"),
        ({"ab": 0.2}, "Give correlations as"),
    ],
)
def test_bad_correlations(given, problem):
    with pytest.raises(DataError, match=problem):
        as_correlations(given, "abc")


def test_plain_input_imports_no_heavy_library(tmp_path):
    (tmp_path / "m.csv").write_text("variable,value,sigma\na,1.5,2%\n")
    code = """
import sys
from recon_model.measurements import as_measurements
as_measurements({"a": (1, "1%")})
assert "recon_model.files.formats" not in sys.modules
as_measurements("m.csv")
print({"pint", "python_calamine", "charset_normalizer", "xlsxwriter"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr


def test_a_row_and_a_table_answer_a_misspelt_tag_alike():
    sensors = as_sensors({"FI-101": 1, "TI-200": 1})
    frame = pd.DataFrame({"FI-101": [1.0], "TI200": [2.0]})
    note = 'Left out, because no sensor has the tag: "TI200". Did you mean "TI-200"?'
    assert as_readings(frame.iloc[0], sensors)[1] == as_timeline(frame, sensors).notes == (note,)
