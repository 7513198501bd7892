import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.path import Path
from numpy.testing import assert_allclose

from recon_model import DataError, monitoring
from recon_model.monitoring import PCA
from tests.latent import latent_table

ODD = r"$\frac{cost$"
TABLE = latent_table(1050)[1].rename(columns={"x3": ODD})
MODEL, NEW = PCA(3).fit(TABLE[:1000]), TABLE[1000:].copy()
NEW.loc[1033, ODD] += 3


def drawn(chart, model=MODEL, rows=NEW, **options):
    figure = Figure()
    assert chart(model, rows, ax=figure.subplots(), **options) is figure
    return figure.axes[0]


def test_the_regions_hold_their_shares_of_normal_rows():
    scores = MODEL.transform(TABLE[:1000])[[1, 3]]
    regions = drawn(monitoring.plot_scores, components=(1, 3)).lines[:2]
    shares = [Path(line.get_xydata()).contains_points(scores).mean() for line in regions]
    assert_allclose(shares, [0.95, 0.99], atol=0.012)


@pytest.mark.parametrize("name", ["spe", "t2"])
def test_a_chart_by_sample_has_both_limits_and_marks_the_alarm(name):
    inner, outer, _, alarms = drawn(getattr(monitoring, f"plot_{name}")).lines
    limit = getattr(MODEL, f"{name}_limit")
    assert (inner.get_ydata()[0], outer.get_ydata()[0]) == (limit(0.95), limit(0.99))
    assert [1033, MODEL.monitor(NEW).loc[1033, name]] in alarms.get_xydata().tolist()


def test_the_bar_charts_take_the_worst_sample_and_hatch_its_suspect():
    errors = drawn(monitoring.plot_errors)
    assert_allclose([bar.get_height() for bar in errors.patches], MODEL.errors(NEW).loc[1033])
    assert np.flatnonzero([bar.get_hatch() for bar in errors.patches]).tolist() == [3]
    parts = drawn(monitoring.plot_identification, sample=1001, component=2).patches
    assert sum(bar.get_height() for bar in parts) == pytest.approx(MODEL.transform(NEW)[2][1001])
    assert not any(bar.get_hatch() for bar in parts)


def test_times_one_component_and_dollar_signs_are_drawn():
    rows = NEW.set_axis(pd.date_range("2024-03-01", periods=50, freq="h", tz="UTC"))
    figure = monitoring.plot_overview(PCA(1).fit(TABLE), rows, sample="2024-03-02 09:00")
    figure.savefig(io.BytesIO(), format="svg")
    pyplot.close(figure)
    assert ODD in [label.get_text() for label in figure.axes[2].get_xticklabels()]


def test_an_unknown_sample_or_component_is_refused():
    with pytest.raises(DataError, match="no rows labelled 33"):
        drawn(monitoring.plot_errors, sample=33)
    with pytest.raises(DataError, match="from 1 to 3"):
        drawn(monitoring.plot_scores, components=(1, 4))
