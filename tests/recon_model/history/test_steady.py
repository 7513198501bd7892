import numpy as np
import pandas as pd
import pytest

from recon_model import DataError
from recon_model.history import steady_states
from tests.trends import minutes, noise


@pytest.mark.parametrize(
    ("window", "missing", "rho", "given"),
    [(6, 0, 0, 0), (12, 0, 0, 0), (30, 0.2, 0, 0), (20, 0, 0.7, 0.7), (20, 0, 0.6, "estimate")],
)
def test_the_false_alarm_rate_is_alpha(window, missing, rho, given):
    rng = np.random.default_rng(window)
    values = 50 + noise(rng, (3000 * window, 4), rho) * [1, 10, 0.01, 3]
    frame = pd.DataFrame(values).mask(rng.random(values.shape) < missing)
    found = steady_states(frame, window, autocorrelation=given)
    # Three standard errors of a share of 3,000 windows.
    assert 1 - found.windows["steady"].mean() == pytest.approx(0.05, abs=0.012)


def test_ramps_steps_and_swings_are_found_and_named():
    t, rng = np.arange(60), np.random.default_rng(0)
    moves = np.concatenate([0 * t, t / 15, 0 * t, 3.0 * (t > 40), 2 * np.sin(t / 2), 0 * t])
    columns = {"quiet": rng.normal(5, 1, 360), "moving": rng.normal(moves), "shut": 0.0}
    frame = pd.DataFrame(columns, minutes(360))
    found = steady_states(frame, "1h", alpha=0.01)
    assert found.windows["tag"].tolist() == ["", "moving", "", "moving", "moving", ""]
    assert len(frame[found.steady]) == 180
    assert "3 of 6 windows" in str(found)


def test_a_tolerance_forgives_small_movement_only():
    t = np.arange(100)
    frame = pd.DataFrame({"a": np.concatenate([t / 100, t / 10])})
    assert steady_states(frame, 100).windows["steady"].tolist() == [False, False]
    assert steady_states(frame, 100, tolerance={"a": 2}).windows["steady"].tolist() == [True, False]


def test_a_window_that_cannot_be_tested_is_not_steady():
    found = steady_states(pd.DataFrame({"a": [1.1] * 13}), 10)
    assert found.windows["steady"].tolist() == [True, False]
    assert "cannot be tested" in found.notes[0]
    with pytest.raises(DataError, match="at least 5 rows"):
        steady_states(pd.DataFrame({"a": [1.0] * 13}), 3)
