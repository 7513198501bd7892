from datetime import timedelta

import pytest

from recon_model.units_of_measure.durations import as_duration


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("given", "hours"),
    [("1d", 24), ("1D", 24), ("2 days", 48), ("1H", 1), ("1w", 168), ("1W", 168), ("30MIN", 0.5)],
)
def test_a_length_of_time_in_any_letter_case(given, hours):
    assert as_duration(given) == timedelta(hours=hours)


@pytest.mark.parametrize("given", ["1M", "1MS", "60", 60, "", "-1h", "NaT", "soon", None])
def test_what_is_no_length_of_time(given):
    assert as_duration(given) is None
