import numpy as np
import pytest
from scipy import integrate

from case_studies import bypass
from recon_model import DataError, Reconciler
from recon_model.robust import ContaminatedNormal, Hampel, Huber
from recon_model.robust.estimators import ESTIMATORS

U = np.linspace(-12, 12, 48001)


@pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=ESTIMATORS)
def test_the_loss_is_the_integral_of_the_influence_and_95_percent_efficient(estimator):
    psi, loss = estimator.influence(U), estimator.loss(U)
    area = integrate.cumulative_trapezoid(psi, U, initial=0)
    assert loss == pytest.approx(area - area[len(U) // 2], abs=1e-6)
    assert estimator.weight(np.zeros(1)) == pytest.approx(1)
    assert estimator.convex == (np.diff(psi) >= -1e-12).all()
    normal = np.exp(-(U**2) / 2) / np.exp(-(U**2) / 2).sum()
    assert round((normal @ (U * psi)) ** 2 / (normal @ psi**2), 2) in (0.95, 0.96)
    assert np.isfinite(estimator.loss(np.array([1e30, -1e30]))).all()


def test_the_contaminated_normal_is_tjoa_and_bieglers_likelihood():
    density = 0.95 * np.exp(-(U**2) / 2) + 0.05 / 20 * np.exp(-(U**2) / 800)
    expected, loss = -np.log(density / density.max()), ContaminatedNormal(0.05, 20).loss(U)
    assert loss == pytest.approx(expected * loss[0] / expected[0], abs=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "hubert", 'Did you mean "huber"'),
        (lambda: Huber, "an instance"),
        (lambda: Huber(0), "above 0"),
        (lambda: Huber(np.nan), "above 0"),
        (lambda: Hampel(3, 2, 5), "a ≤ b < c"),
        (lambda: ContaminatedNormal(1.5), "probability below 1"),
    ],
)
def test_a_bad_estimator_is_refused(make, message):
    with pytest.raises(DataError, match=message):
        Reconciler(bypass.flowsheet(), {"S1.F": 1.0}, estimator=make())
