import re

import numpy as np
import pytest

from case_studies import bypass, serth_heenan, vdi2048
from recon_model import DataError, Measurement, reconcile
from recon_model.gross_errors import likelihood_ratio_test
from recon_model.teaching import exercise


def test_every_seed_hides_a_fault_that_least_squares_by_hand_finds():
    A = bypass.flowsheet().incidence().to_numpy(dtype=float)
    W = A.T @ np.linalg.inv(A @ A.T) @ A
    tags, signs = set(), set()
    for seed in range(20):
        made = exercise(bypass.flowsheet(), bypass.measurements(), seed=seed)
        y = made.readings["value"].to_numpy()
        assert y @ W @ y > 9.488
        assert bypass.FLOWS[np.argmax(abs(W @ y) / np.sqrt(np.diag(W)))] == made.tag
        assert A @ made.truth.to_numpy() == pytest.approx(0, abs=1e-9)
        errors = y - made.truth - made.bias * (made.truth.index == made.tag)
        assert errors.abs().max() < 4.5
        assert list(made.readings.index) == bypass.FLOWS
        assert (made.readings["sigma"] == 1).all() and (y.round(2) == y).all()
        assert made.tag not in made.task
        tags.add(made.tag)
        signs.add(made.bias > 0)
    assert len(tags) >= 5 and len(signs) == 2


def test_a_seed_gives_one_set():
    one, same, other = (
        exercise(serth_heenan.flowsheet(), serth_heenan.measurements(), seed=n) for n in (4, 4, 5)
    )
    assert one.readings.equals(same.readings) and one.answer.text() == same.answer.text()
    assert not one.readings.equals(other.readings)


def test_a_percentage_sigma_follows_the_reading_and_not_the_truth():
    readings = {tag: (value, "1%") for tag, (value, _) in bypass.measurements().items()}
    table = exercise(bypass.flowsheet(), readings, seed=1).readings
    assert table["sigma"].tolist() == [float(f"{0.01 * value:.2g}") for value in table["value"]]


def test_the_answer_estimates_the_bias_as_the_likelihood_ratio_does():
    pairs = {("S1.F", "S2.F"): 0.5, ("S3.F", "S4.F"): -0.4}
    readings = {
        tag: (value, 1.0, "t/h") if tag in ("S1.F", "S4.F") else (value / 3.6, 0.3, "kg/s")
        for tag, (value, _) in bypass.measurements().items()
    }
    for seed in range(6):
        made = exercise(bypass.flowsheet(), readings, seed=seed, correlations=pairs)
        text = " ".join(made.answer.text().split())
        size, sigma = map(float, re.search(r"(?:best|variances): (\S+) ± ([\d.]+)", text).groups())
        row = likelihood_ratio_test(made.result).loc[made.tag]
        assert sigma == pytest.approx(row["sigma"], rel=6e-3)
        assert size == pytest.approx(row["size"], rel=1e-3)
        assert f"{made.tag} was made to read {abs(made.bias):g}" in text


def test_exact_and_missing_readings_stay_so():
    readings = vdi2048.measurements() | {"V.F": (0.525, 0), "D.F": (None, 0.1)}
    made = exercise(vdi2048.flowsheet(), readings, seed=0)
    assert made.readings.loc["V.F", ["value", "sigma"]].tolist() == [0.525, 0]
    assert np.isnan(made.readings.loc["D.F", "value"])
    assert reconcile(vdi2048.flowsheet(), made.readings).flagged[0] == made.tag


@pytest.mark.parametrize(
    ("kept", "why"), [((1, 2), "no reading is redundant"), ((1, 6), "just like a bias in another")]
)
def test_it_says_why_no_fault_can_be_hidden(kept, why):
    readings = {f"S{k}.F": bypass.measurements()[f"S{k}.F"] for k in kept}
    with pytest.raises(DataError, match=why):
        exercise(bypass.flowsheet(), readings, seed=1)


def test_bad_arguments_are_refused():
    fs = bypass.flowsheet()
    with pytest.raises(DataError, match="whole number"):
        exercise(fs, bypass.measurements(), seed=-1)
    both = Measurement(fs.streams["S4"].F + fs.streams["S5"].F, 100, 1)
    with pytest.raises(DataError, match='"FI" is on an expression with no name'):
        exercise(fs, bypass.measurements() | {"FI": both}, seed=1)
