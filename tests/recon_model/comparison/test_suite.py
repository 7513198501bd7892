import io
import json
import shutil
import subprocess
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from matplotlib.figure import Figure

from case_studies import bypass, suite
from recon_model import DataError, report
from recon_model.cli import main
from recon_model.comparison import Case, SuiteComparison, compare_suite, format_table
from recon_model.reports import plot_convergence, plot_profile, plot_scaling

SAMPLE = Path(__file__).parents[1] / "files/writing/samples/suite-comparison-v1.json"
AWKWARD = ["a_b & 50% #1 {x} $y$ ~^\\", "[first] <b>|σ*", "=1+1"]


def two_roots():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.law = pyo.Constraint(expr=m.x**2 == 4)
    return m


CASES = [
    Case("bypass", bypass.flowsheet(), bypass.measurements(), traits={"kind": "linear"}),
    Case("roots", two_roots, {"x": (0.5, 1.0)}, traits={"kind": "curved", "seed": 3}),
]


@pytest.fixture(scope="module")
def compared():
    return compare_suite(CASES, ["linear", "linearization"], starts=8, seed=1)


@pytest.fixture(scope="module")
def by_hand(compared):
    """Four problems. "b" is quickest on the last two, where it is in a worse minimum and fails."""
    runs = pd.DataFrame(
        {
            "problem": list("ppqqrrss"),
            "solver": list("ab" * 4),
            "start": 0,
            "status": ["solved"] * 7 + ["failed"],
            "approximate": False,
            "objective": 5.0,
            "gap": [0, 0, 0, 0, 0, 1, 0, np.nan],
            "cpu_seconds": [1, 2, 8, 2, 3, 1, 3, 1],
            "evaluations": [4, np.nan] * 4,
        }
    )
    problems = pd.DataFrame({"variables": [1, 2, 4, 8]}, pd.Index(list("pqrs"), name="problem"))
    return replace(compared, runs=runs, problems=problems)


def test_a_profile_never_counts_a_failure_or_a_worse_minimum(by_hand):
    assert by_hand.profile().to_dict() == {
        "a": {1: 0.75, 2: 0.75, 4: 1.0},
        "b": {1: 0.25, 2: 0.5, 4: 0.5},
    }
    assert list(by_hand.profile("evaluations")) == ["a"]
    assert by_hand.summary["slowdown"].tolist() == pytest.approx([4**0.25, 2**0.5])
    assert by_hand.summary.loc["b", ["optimal", "worse", "failed"]].tolist() == [2, 1, 1]
    assert by_hand.winners()["winner"].tolist() == list("abaa")
    assert by_hand.winners().loc["q", "cost_ratio"] == pytest.approx(4)


def test_the_plots_show_those_figures(by_hand, compared):
    lines = plot_profile(by_hand, ax=Figure().subplots()).axes[0].lines
    assert [list(line.get_ydata()) for line in lines] == [[0.75, 0.75, 1, 1], [0.25, 0.5, 0.5, 0.5]]
    lines = plot_scaling(by_hand, ax=Figure().subplots()).axes[0].lines
    assert [list(line.get_ydata()) for line in lines] == [[1, 8, 3, 3], [2, 2]]
    (line, *_) = plot_convergence(compared, problem="roots", ax=Figure().subplots()).axes[0].lines
    assert len(line.get_ydata()) == len(compared.histories["roots", "linearization", 0])


def test_random_starts_reach_both_roots_and_every_run_is_counted(compared):
    roots = compared.select(kind="curved").runs.query("solver == 'linearization'")
    assert set(roots["objective"].round(6)) == {1.5**2, 2.5**2}
    assert compared.summary.loc["linearization", "worse"] == (roots["gap"] > 1).sum()
    assert compared.summary.loc[:, "optimal":"not_applicable"].sum(axis=1).tolist() == [16, 16]
    assert compared.problems["variables"].tolist() == [6, 1]


def test_an_executor_and_the_recorded_seed_give_the_same_runs(compared, capsys):
    with ThreadPoolExecutor(2) as pool:
        drawn = compare_suite(
            CASES, "linearization", starts=4, seed=None, executor=pool, progress=True
        )
    assert "2/2" in capsys.readouterr().err
    again = compare_suite(CASES, "linearization", starts=4, seed=drawn.settings["seed"])
    columns = ["problem", "start", "status", "objective", "iterations"]
    assert again.runs[columns].equals(drawn.runs[columns])


def test_a_case_that_cannot_be_pickled_runs_on_threads_and_is_refused_for_processes():
    (model := two_roots()).lock = threading.Lock()
    cases = [Case("locked", model, {"x": (0.5, 1.0)})]
    with ThreadPoolExecutor(2) as pool:
        runs = compare_suite(cases, "linearization", executor=pool).runs
    assert runs["objective"].tolist() == pytest.approx([(2 - 0.5) ** 2])
    with ProcessPoolExecutor(1) as pool, pytest.raises(DataError, match='"locked" or a strategy'):
        compare_suite(cases, "linearization", executor=pool)


def test_it_is_saved_and_loaded_whole(compared, tmp_path):
    compared.save(tmp_path / "suite.json")
    loaded = SuiteComparison.load(tmp_path / "suite.json")
    pd.testing.assert_frame_equal(loaded.runs, compared.runs)
    pd.testing.assert_frame_equal(loaded.problems, compared.problems)
    assert (loaded.settings, loaded.notes) == (compared.settings, compared.notes)
    assert loaded.versions["numpy"] == np.__version__ and loaded.settings["seed"] == 1
    assert loaded.histories.keys() == compared.histories.keys()
    assert all(loaded.histories[key].equals(one) for key, one in compared.histories.items())
    assert "linearization leads" in report(loaded, tmp_path / "r.html").read_text(encoding="utf-8")


def test_the_stored_sample_opens_and_a_damaged_one_says_so(tmp_path):
    loaded = SuiteComparison.load(SAMPLE)
    assert loaded.runs["objective"].min() == pytest.approx(8.202979, abs=1e-6)
    assert loaded.summary["failed"].to_dict() == {"linear": 0, "linearization": 0, "schraa": 2}
    saved, path = json.loads(SAMPLE.read_text()), tmp_path / "bad.json"
    for change in ({"runs": []}, {"runs": 3}, {"problems": [{"problem": "x"}]}, {"settings": 1}):
        path.write_text(json.dumps(saved | change))
        with pytest.raises(DataError, match="damaged"):
            SuiteComparison.load(path)
    with pytest.raises(DataError, match="Cannot read"):
        SuiteComparison.load(tmp_path / "absent.json")


def test_text_stays_text_in_a_table():
    table = pd.DataFrame({"gap": [1.234e-9, np.nan, 4169.0]}, pd.Index(AWKWARD, name="solver"))
    assert format_table(table).splitlines()[3] == r"| \[first\] \<b\>\|σ\* | – |"
    assert r"$1.23 \times 10^{-9}$" in format_table(table, "latex")
    read = pd.read_csv(io.StringIO(format_table(table, "csv")))
    assert read["solver"].tolist() == [*AWKWARD[:2], "'=1+1"] and read["gap"][0] == 1.234e-9


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(compared, tmp_path):
    table = format_table(compared.summary.iloc[[0, 1, 1]].set_axis(AWKWARD), "latex")
    page = r"\documentclass{article}\begin{document}" + table + r"\end{document}"
    (tmp_path / "t.tex").write_text(page, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_standard_suite_varies_what_it_says():
    cases = {case.name: case for case in suite.cases()}
    assert {"mixer8", "size 128", "components 16", "sensor density 0.4"} <= set(cases)
    clean, faulty = (suite.plant("p", gross_errors=n).measurements for n in (0, 2))
    shifts = [(faulty[tag][0] - value) / sigma for tag, (value, sigma) in clean.items()]
    assert np.count_nonzero(shifts) == sum(5 <= shift <= 15 for shift in shifts) == 2
    runs = compare_suite([cases["size 1"]], ["simpson", "crowe"]).runs
    assert runs["approximate"].tolist() == [False, True] and runs["gap"][1] > 1e-3
    assert compare_suite([cases["size 1"]], "crowe").summary["optimal"].tolist() == [0]


@pytest.mark.parametrize(
    ("cases", "options", "message"),
    [
        ([], {}, "list of Case"),
        (CASES * 2, {}, "name of its own"),
        (CASES, {"starts": 0}, "starts"),
        (CASES, {"executor": 4}, "ProcessPoolExecutor"),
        ([replace(CASES[0], traits={"variables": 1})], {}, "already have"),
        ([replace(CASES[0], measurements={"S9.F": (1, 1)})], {}, 'Case "bypass".*S9.F'),
    ],
)
def test_bad_input(cases, options, message):
    with pytest.raises(DataError, match=message):
        compare_suite(cases, "linear", **options)


def test_the_command_takes_a_suite_and_a_strategy_from_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("my_lab.py").write_text(
        "from case_studies import suite\n"
        "from solvers import Simpson\n"
        "def cases():\n"
        "    return [suite.plant('one', sections=1)]\n"
        "class Mine:\n"
        "    name = 'mine'\n"
        "    def solve(self, problem):\n"
        "        return Simpson().solve(problem)\n"
    )
    assert main(["compare", "bypass", "--solver", "my_lab.py:Mine,linear", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["summary"]["mine"]["solved"] == 1
    assert (
        main(
            [
                "compare",
                "my_lab.py",
                "--suite",
                "--solver",
                "my_lab.py:Mine",
                "-o",
                "s.json",
                "--workers",
                "2",
            ]
        )
        == 0
    )
    assert main(["compare", "s.json", "--suite", "--table", "latex"]) == 0
    assert "mine & $1$ & $0$" in capsys.readouterr().out
    for arguments, message in {
        "bypass --solver my_lab.py:Min": 'Did you mean "Mine"',
        "bypass --solver my_lab.py": "Name the strategy",
        "bypass --solver my_lab.py:suite": "needs a name",
        "bypass --starts 2 --sets 2": "does not go with",
        "s.json --suite --solver sqp": "does not go with",
        "nothing --suite": "no suite",
    }.items():
        assert main(["compare", *arguments.split()]) == 2
        assert message in capsys.readouterr().err
