import html
import re
import shutil
import subprocess

import numpy as np
import pyomo.environ as pyo
import pytest

from case_studies import ammonia_loop, bypass, mixer8, swartz, vdi2048
from recon_model import DataError, Flowsheet, Measurement, Reconciler, reconcile
from tests.random_flowsheets import random_case
from unit_library import Mixer, Node, Species, Tank

BIASED = bypass.measurements() | {"S2.F": (68.45, 1.0)}
AWKWARD = ["a_1 & 50% #2 {x}", r"\input{x} $y$ ~^", "<script>'\"|--", "유량 é\x1b[2J", "[1]*"]


def words(result):
    return " ".join(result.explain().text().split())


def only(*streams):
    return {f"S{k}.F": bypass.measurements()[f"S{k}.F"] for k in streams}


def with_overall_balance():
    fs = bypass.flowsheet()
    fs.overall = pyo.Constraint(expr=fs.streams["S1"].F == fs.streams["S6"].F)
    return fs


def pyomo_model():
    m = pyo.ConcreteModel("reaction")
    m.a, m.b, m.c, m.k = (pyo.Var(initialize=1.0) for _ in range(4))
    m.k.fix(2.0)
    m.p = pyo.Param(initialize=3.0, mutable=True)
    m.rate = pyo.Constraint(expr=m.c == m.k * pyo.exp(-m.a / (m.b + 1)) - (m.a - m.b) ** 2)
    m.total = pyo.Constraint(expr=m.a - (m.b - m.c) * m.p == 2.5)
    m.most = pyo.Constraint(expr=m.a + m.b <= 50)
    m.within = pyo.Constraint(expr=(-9, m.a - m.c, 9))
    readings = {"a": (1.1, 0.1), "b": (0.7, 0.1), "c": (1.0, 0.1), "k": (2.1, 0.1)}
    return m, readings | {"AB": Measurement(m.a * m.b, 0.7, 0.1)}


def awkward():
    fs = Flowsheet(AWKWARD[1])
    fs.add_unit(AWKWARD[0] + "!", Mixer(AWKWARD[:-1], AWKWARD[-1]))
    readings = {
        f"{name}.F": (value, 1.0) for name, value in zip(AWKWARD, [9, 9, 9, 9, 50], strict=True)
    }
    return reconcile(fs, readings)


def in_units():
    readings = {"S1.F": (101.91, 1.0, "t/h"), "S6.F": (27.5, 0.3, "kg/s")}
    return reconcile(bypass.flowsheet(), readings)


def below_zero():
    return reconcile(bypass.flowsheet(), BIASED | {"S3.F": (-30.0, 1.0), "S5.F": (-30.0, 1.0)})


RESULTS = {
    "all measured": lambda: reconcile(bypass.flowsheet(), BIASED),
    "unmeasured": lambda: reconcile(bypass.flowsheet(), only(1, 2, 5, 6)),
    "nonredundant": lambda: reconcile(bypass.flowsheet(), only(1, 2)),
    "unobservable": lambda: reconcile(bypass.flowsheet(), only(1, 6)),
    "dependent": lambda: reconcile(with_overall_balance(), BIASED),
    "exact": lambda: reconcile(bypass.flowsheet(), BIASED | {"S1.F": (100.0, 0)}),
    "all exact": lambda: reconcile(bypass.flowsheet(), {"S1.F": (100, 0), "S2.F": (64, 0)}),
    "no reading": lambda: reconcile(bypass.flowsheet(), BIASED | {"S1.F": (None, 1.0)}),
    "several": lambda: reconcile(
        bypass.flowsheet(), only(2, 5) | {"S1.F": [(101, 1), (99, 2)], "S6.F": [(99, 0), (98, 1)]}
    ),
    "units": in_units,
    "bound": below_zero,
    "correlated": lambda: reconcile(
        vdi2048.flowsheet(), vdi2048.measurements(), correlations=vdi2048.correlations()
    ),
    "pyomo": lambda: reconcile(*pyomo_model()),
    "swartz": lambda: reconcile(swartz.flowsheet(), swartz.measurements(), solver="decomposition"),
    "mixer8": lambda: reconcile(mixer8.flowsheet(), mixer8.measurements(), solver="decomposition"),
    "ammonia": lambda: reconcile(ammonia_loop.flowsheet(), ammonia_loop.measurements()),
    "linear decomposed": lambda: reconcile(bypass.flowsheet(), BIASED, solver="decomposition"),
    "awkward": awkward,
}


def test_the_bypass_has_the_figures_of_the_lecture_notes():
    result = RESULTS["all measured"]()
    m = result.explain().matrices
    assert list(m["A"].index) == ["split", "exchanger", "valve", "mix"]
    assert m["A"].to_numpy().tolist() == [
        [1, -1, -1, 0, 0, 0],
        [0, 1, 0, -1, 0, 0],
        [0, 0, 1, 0, -1, 0],
        [0, 0, 0, 1, 1, -1],
    ]
    assert m["r"].tolist() == pytest.approx([-1.19, 4.25, -1.79, 1.76])
    assert m["V"].loc["split"].tolist() == [3, -1, -1, 0]
    expected = [100.8867, 65.8333, 35.0533, 65.8333, 35.0533, 100.8867]
    assert (m["y"] - m["a"]).tolist() == pytest.approx(expected, abs=5e-5)
    text = words(result)
    assert "split: S1.F − S2.F − S3.F = 0" in text
    assert "rᵀ V⁻¹ r = 16.6742" in text and "the limit is 9.48773" in text
    assert "exchanger 4.25 1.41421 3.0052 2.49092 failed" in text
    assert "S2.F 2.61667 0.816497 3.20475 2.63104 failed" in text
    assert "split [ 1.02333 ] exchanger [ 3.64 ]" in text


def test_the_projection_merges_units_and_coaptation_gives_the_rest():
    result = RESULTS["unmeasured"]()
    m = result.explain().matrices
    assert abs(m["P"]).to_numpy().tolist() == [[1, 0, 1, 0], [0, 1, 0, 1]]
    assert list(m["P"].index) == ["split + valve", "exchanger + mix"]
    assert re.search(r"S3.F 36.242 \S+ observable S4.F 64.252", words(result))
    assert re.search(r"S3.F = (S1.F − S2.F|S5.F) S4.F = ", words(result))


@pytest.mark.parametrize("case", RESULTS)
def test_the_matrices_shown_lead_to_the_result_by_hand(case):
    check_by_hand(RESULTS[case]())


@pytest.mark.parametrize("seed", range(6))
def test_so_do_those_of_random_flowsheets(seed):
    case = random_case(seed, units=3, traces=seed > 3)
    check_by_hand(reconcile(case.flowsheet, case.measurements(seed, missing=0.25)))


def check_by_hand(result):
    explanation = result.explain()
    m = {name: table.to_numpy() for name, table in explanation.matrices.items()}
    P, A, Q, y = m["P"], m["A"], m["Q"], m["y"]
    assert len(A) == result.dof
    assert (abs(P @ m["A_u"]) <= 1e-9 * abs(P) @ abs(m["A_u"])).all()
    assert (abs(P @ m["A_x"] - A) <= 1e-9 * abs(P) @ abs(m["A_x"])).all()
    V, r = A @ Q @ A.T, A @ y - P @ m["c"]
    noise = np.sqrt(np.diag(V))
    assert m["V"] / np.outer(noise, noise) == pytest.approx(V / np.outer(noise, noise), abs=1e-9)
    assert m["r"] / noise == pytest.approx(r / noise, abs=1e-5)
    assert (A @ y - m["b"]) / noise == pytest.approx(r / noise, abs=1e-5)

    A, r = A / noise[:, None], r / noise
    gain = Q @ A.T @ np.linalg.inv(A @ Q @ A.T)
    sigma, sensors = np.sqrt(np.diag(Q)), result.measurements.loc[explanation.matrices["y"].index]
    assert m["a"] / sigma == pytest.approx(gain @ r / sigma, abs=1e-5)
    if not result.active_bounds:
        adjusted = (sensors["adjustment"] / sensors["sigma"]).to_numpy()
        assert m["a"] / sigma == pytest.approx(adjusted, abs=1e-4)
        assert r @ np.linalg.solve(A @ Q @ A.T, r) == pytest.approx(result.objective, abs=1e-5)
    tested = sensors["z"].notna().to_numpy()
    z = abs(gain @ r)[tested] / np.sqrt(np.diag(gain @ A @ Q))[tested]
    assert z == pytest.approx(sensors["z"][tested].to_numpy(), abs=1e-4)
    for written in (explanation.text(), explanation.html(), explanation.latex()):
        assert not re.search(r"\b(nan|inf|None)\b", written)


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("nonredundant", "the readings are not testable"),
        ("unobservable", "S2.F - - unobservable"),
        ("unobservable", "= 4.59045"),
        ("dependent", "We leave overall out of A"),
        ("exact", "treated as constant: S1.F = 100"),
        ("exact", "c = split [ -100 ]"),
        ("no reading", "left out: S1.F"),
        ("several", "S1.F − S1.F#2 = 0"),
        ("units", "S6.F 27.5 0.3 99 1.08 kg/s"),
        ("bound", "which has S3.F and S5.F on a bound"),
        ("correlated", "entries off its diagonal"),
        ("correlated", "That is so of D.F."),
        ("pyomo", "rate: c = k·exp(−a / (b + 1)) − (a − b)^2"),
        ("pyomo", "total: a − (b − c)·p = 2.5"),
        ("pyomo", "most: a + b − 50 − most = 0, with most ≤ 0"),
        ("pyomo", "AB: a·b − AB = 0"),
        ("pyomo", "k = 2 p = 3"),
        ("pyomo", "replaced by its tangent"),
        ("awkward", "No test of these balances can tell them apart"),
    ],
)
def test_it_says_what_is_special_about_a_problem(case, said):
    assert said in words(RESULTS[case]())


def test_the_written_equations_are_those_that_were_solved():
    result = RESULTS["mixer8"]()
    text = words(result).partition("12 equations:")[2].partition("3. The balances as")[0]
    text = text.replace("−", "-").replace("·", "*")
    for name, value in result.variables["value"].items():
        text = text.replace(name, f"({value!r})")
    enthalpy = re.split(r"\w+\.enthalpy =", text.partition("where")[2])[1:]
    one, two, out = (eval(formula) for formula in enthalpy)
    assert one + two == pytest.approx(out, rel=1e-4)


def test_decomposition_shows_both_levels_and_ends_at_the_optimum():
    result = RESULTS["mixer8"]()
    text = words(result)
    assert "Global (6): inlet1.F, inlet1.T, inlet2.F, inlet2.T, outlet.F and outlet.T." in text
    assert "Local (24): inlet1.x[c1]," in text
    assert f"step {result.iterations} 8.20298 " in text
    assert re.search(r"inlet1.F 3.0941 [\d. ]+ 2.7784\d inlet1.T 322.29", text)
    assert "Decomposition" not in words(RESULTS["all measured"]())


def test_a_robust_result_shows_least_squares_and_then_its_own_values():
    result = reconcile(bypass.flowsheet(), BIASED | {"S2.F": (80, 1)}, estimator="cauchy")
    before, _, after = words(result).partition("The robust estimate")
    assert f"= {result.least_squares.objective:.6g}" in before
    row = result.measurements.loc["S2.F"]
    assert f"S2.F 80 {row['weight']:.6g} {row['reconciled']:.6g}" in after


def test_it_shows_its_own_run_whatever_has_happened_since():
    reconciler = Reconciler(bypass.flowsheet(), dict.fromkeys(BIASED, 1.0))
    reconciler.run({tag: value for tag, (value, _) in bypass.measurements().items()})
    quick = reconciler.run({tag: value for tag, (value, _) in BIASED.items()}, statistics=False)
    assert words(quick) == words(RESULTS["all measured"]())

    model, readings = pyomo_model()
    result = reconcile(model, readings)
    model.p = 7.0
    assert "p = 3" in words(result)


def test_a_large_problem_is_refused_with_the_limit():
    fs = Flowsheet("line")
    for k in range(100):
        fs.add_unit(f"N{k}", Node(f"S{k}", f"S{k + 1}"))
    with pytest.raises(DataError, match=r"101 variables.*limit is 100"):
        reconcile(fs, {"S0.F": (1, 0.1)}).explain()


def test_names_stay_text():
    explanation = awkward().explain()
    page = explanation._repr_html_()
    assert "\x1b" not in explanation.text() + page + explanation.latex()
    assert "<script" not in page + explanation.html()
    assert page.count("$") == page.count("<span>$</span>") > 0
    assert all(name in html.unescape(re.sub("<[^>]+>", "", page)) for name in AWKWARD[:3])
    assert r"\input" not in explanation.latex()
    assert r"\documentclass" not in explanation.latex(standalone=False)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("case", ["awkward", "pyomo"])
def test_the_latex_compiles(case, tmp_path):
    RESULTS[case]().explain().save(tmp_path / "working.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "working.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert run.returncode == 0, run.stdout[-1500:]


@pytest.mark.parametrize("phase", ["liquid", "vapor"])
def test_only_a_vapors_stock_and_leak_are_written_with_a_latent_heat(phase):
    fs = Flowsheet("line", [Species("water", cp=75, heat_of_vaporization=40650)], energy=True)
    fs.tank = Tank("A", "B", leak=1)
    for stream in fs.streams.values():
        stream.set_phase(phase)
    readings = {"A.F": (10, 0.1), "B.F": (8, 0.1), "A.T": (350, 1), "B.T": (351, 1)}
    assert ("40650" in reconcile(fs, readings).explain().text()) == (phase == "vapor")
