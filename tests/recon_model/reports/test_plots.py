import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from case_studies import bypass, mixer8
from recon_model import DataError, compare_solvers, power_study, reports
from recon_model.history import sensor_health
from recon_model.monitoring import PCA, plot_errors
from recon_model.reports.axes import name_periods
from tests.pictured import awkward, biased, chain, hours, read, reconciler


@pytest.fixture
def ax():
    return Figure().add_subplot()


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_adjustments_are_signed_and_failures_hatched(ax):
    assert reports.plot_adjustments(biased(), ax=ax) is ax.figure
    bars = {rows(ax)[round(b.get_center()[1])]: b for bars in ax.containers for b in bars}
    # The closed form: a = Aᵀ(AAᵀ)⁻¹Ay, and every adjustment has the variance 2/3.
    A = bypass.flowsheet().incidence().to_numpy()
    z = A.T @ np.linalg.solve(A @ A.T, A @ biased().measurements["measured"]) / np.sqrt(2 / 3)
    assert [bars[tag].get_width() for tag in bypass.FLOWS] == pytest.approx(z)
    assert [tag for tag, bar in bars.items() if bar.get_hatch()] == ["S2.F"]
    assert legend(ax) == ["passes", "fails", "limit ±2.63"]


def test_an_unchecked_reading_is_not_shown_as_passing(ax):
    reports.plot_adjustments(read(100, None, None, None, None, None), ax=ax)
    assert not ax.containers and [t.get_text().strip() for t in ax.texts] == ["not testable"]


def test_many_sensors_are_cut_to_the_largest(ax):
    reports.plot_adjustments(chain(), most=5, ax=ax)
    assert rows(ax)[0] == "S250.F" and ax.get_ylabel() == "largest 5 of 400 sensors"


def test_uncertainty_is_a_share_of_the_sensors_own(ax):
    reports.plot_uncertainty(biased().measurements, ax=ax)
    assert [bar.get_width() for bar in ax.containers[1]] == pytest.approx([100 / 3**0.5] * 6)


def test_convergence_has_a_line_for_each_strategy(ax):
    solvers = ["linearization", "decomposition"]
    comparison = compare_solvers(mixer8.flowsheet(), mixer8.measurements(), solvers)
    reports.plot_convergence(comparison, ax=ax)
    assert legend(ax)[:2] == solvers
    for line in ax.lines[:2]:  # They start at the readings, where the objective is 0.
        assert line.get_ydata()[0] == pytest.approx(comparison.runs["objective"][0], rel=1e-5)
        assert line.get_ydata()[-1] < 1e-5
    with pytest.raises(DataError, match="from 0 to 0"):
        reports.plot_convergence(comparison, set_number=3)
    other = Figure().add_subplot()
    reports.plot_scaling({10: comparison, 100: comparison}, ax=other)
    assert legend(other) == [f"{solver} (slope 0.0)" for solver in solvers]


def test_scaling_finds_the_power_in_either_form_of_table():
    sizes = np.array([10, 100, 1000])
    wide = pd.DataFrame({"_sparse": 1e-4 * sizes, "dense": 1e-8 * sizes**3}, sizes)
    long = (
        wide.rename_axis("size").reset_index().melt("size", var_name="solver", value_name="seconds")
    )
    for table in (wide, long):
        reports.plot_scaling(table, ax=(ax := Figure().add_subplot()))
        assert legend(ax) == ["_sparse (slope 1.0)", "dense (slope 3.0)"]


@pytest.mark.parametrize("span", [1.2, 6, 1e7])
@pytest.mark.parametrize("count", [3, 12])
def test_scaling_has_plain_decimals_on_both_axes(span, count, ax):
    growth = np.geomspace(1, span, count)
    reports.plot_scaling(pd.DataFrame({"sqp": 6e-5 * growth}, (1000 * growth).round()), ax=ax)
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True)
        shown = {label.get_text(): place for place, label in ticks if low <= place <= high}
        assert len(shown) > 1 and set("".join(shown)) <= set("0123456789,.")
        assert [float(t.replace(",", "")) for t in shown] == pytest.approx(list(shown.values()))
        assert not any(label.get_text() for label in axis.get_minorticklabels())


def test_power_is_drawn_in_order_of_size_beside_the_false_alarms(ax):
    sizes, methods = [10, 2, (4, 6)], "measurement_test"
    study = power_study(
        bypass.flowsheet(), bypass.measurements(), methods=methods, sizes=sizes, trials=60
    )
    reports.plot_power(study, ax=ax)
    x, y = ax.containers[0][0].get_data()
    assert list(x) == [2, 5, 10] and y[0] < 0.4 < y[1] < y[2] == 1
    assert legend(ax)[0].endswith("% false alarms")


def test_the_health_map_shows_a_bias_where_and_when_it_is(ax):
    health = sensor_health(reconciler(), hours(bias=6), period=24)
    reports.plot_health(health, ax=ax)
    (hatched,) = (bars for bars in ax.collections if bars.get_hatch())
    (left, top), (right, bottom) = hatched.get_paths()[0].get_extents().get_points()
    assert (left, right) == (4.5, 9.5) and rows(ax)[round((top + bottom) / 2)] == "S2.F"
    assert legend(ax) == ["ok", "bias"]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_not_read_as_mathematics():
    figure = reports.plot_adjustments(awkward())
    figure.savefig(io.BytesIO())
    pyplot.close(figure)
    assert rows(figure.axes[0])[-1] == "$x^$\\x07.F"


@pytest.mark.parametrize("name", [name for name in reports.__all__ if name.startswith("plot")])
@pytest.mark.parametrize("wrong", ["text", pd.DataFrame({"a": ["b"]})])
def test_a_wrong_record_is_refused_before_a_figure_opens(name, wrong):
    before = pyplot.get_fignums()
    with pytest.raises(DataError):
        getattr(reports, name)(wrong)
    assert pyplot.get_fignums() == before


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
def test_periods_are_named_where_clocks_change_at_midnight(ax, day):
    times = pd.date_range(f"{day} 12:00", periods=2, freq="24h", tz="America/Havana")
    name_periods(ax, times)
    assert ax.get_xticklabels()[0].get_text() == day


def test_monitoring_charts_show_names_as_the_other_plots_do(ax):
    readings = hours().rename(columns={"S1.F": "$x^$\x07"})
    plot_errors(PCA(1).fit(readings), readings.rename(index=lambda time: f"{time}\x1b"), ax=ax)
    assert ax.get_xticklabels()[0].get_text() == "$x^$\\x07" and ax.get_title().endswith("\\x1b")
