import pytest
from matplotlib import pyplot

from case_studies import berty_reactor as berty
from recon_model import reconcile
from recon_model.monitoring import PCA, screen

MONITOR = PCA(4).fit(berty.normal_operation())


def test_the_simulation_satisfies_the_flowsheet():
    true = berty.truth()
    exact = {tag: (true[tag], sigma) for tag, sigma in berty.SIGMAS.items()}
    result = reconcile(berty.flowsheet(), exact)
    assert result.objective < 1e-10
    assert result.variables["value"].to_dict() == pytest.approx(true)


def test_variable_4_of_sample_33_is_dropped_and_the_rate_constants_are_recovered():
    screening = screen(MONITOR, berty.new_samples(), berty.flowsheet(), berty.SIGMAS)
    dropped = screening.rows["dropped"]
    assert dropped[dropped.map(bool)].to_dict() == {33: (list(berty.SIGMAS)[3],)}
    constants = berty.rate_constants(screening)
    assert (abs(constants["estimate"] - constants["true"]) < 2 * constants["sigma"]).all()
    assert (constants["sigma"] < 0.03 * constants["true"]).all()


def test_history_sees_the_thermometer_that_the_balances_cannot():
    found = berty.detection(MONITOR, samples=12)
    assert found.loc["temperature", ("PCA", "names")] >= 75
    assert found.loc["temperature", ("measurement test", "names")] == 0
    assert found.loc["product.x[H2]", ("measurement test", "names")] >= 75


def test_the_study_prints_its_table_and_saves_its_charts(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(berty.detection, "__defaults__", (8.0, 2))
    berty.main(tmp_path / "charts.svg")
    pyplot.close()
    printed = capsys.readouterr().out
    assert "spline PLS" in printed and "Sensor fault: product.F" in printed
    assert "Prediction error of sample 33" in (tmp_path / "charts.svg").read_text()
