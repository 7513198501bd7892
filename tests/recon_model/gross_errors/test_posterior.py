"""The pruned search against enumeration, and its probabilities against simulation."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import integrate, special, stats

from case_studies import serth_heenan
from recon_model import reconcile
from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.methods import Posterior
from recon_model.statistics import posterior
from recon_model.statistics.evidence import log_evidence
from recon_model.statistics.prior import SHARES
from recon_model.statistics.search import search
from tests.faulty import bypass_result, chain


def arrays(result, leaks=False):
    linear = Linearised(result.analysis, tuple(result.model.units) * leaks)
    return linear, linear.space.among(np.arange(len(linear.space))), Posterior().prior(linear)


def exhaustive(C, z, prior, most):
    """Marginals from every independent set with every choice of widths."""
    scores, masks = [0.0], [np.zeros(len(z))]
    for k in range(1, most + 1):
        widths = np.array(list(product(range(len(SHARES)), repeat=k)))
        for faults in map(list, combinations(range(len(z)), k)):
            if np.linalg.eigvalsh(own := C[np.ix_(faults, faults)])[0] > 1e-9:
                weighted, signed = np.tile(z[faults], (len(widths), 1)), prior.one_sided[faults]
                each = log_evidence(weighted, own, prior.tau[faults, widths], signed)
                scores.append(special.logsumexp(each + prior.log_odds[faults, widths].sum(axis=1)))
                masks.append(np.isin(np.arange(len(z)), faults))
    return special.softmax(scores) @ np.array(masks)


def test_evidence_is_a_ratio_of_normal_densities():
    rng = np.random.default_rng(0)
    F, r, tau = rng.normal(size=(5, 2)), rng.normal(size=5) * 3, np.array([2.0, 7.0])
    faulty = stats.multivariate_normal(cov=np.eye(5) + (F * tau**2) @ F.T).logpdf(r)
    expected = faulty - stats.norm.logpdf(r).sum()
    assert log_evidence(F.T @ r, F.T @ F, tau, np.zeros(2, bool)) == pytest.approx(expected)


@pytest.mark.parametrize("weighted", [-2.0, 3.0])
def test_evidence_for_a_leak_integrates_over_positive_sizes(weighted):
    def integrand(size):
        return np.exp(weighted * size - size**2 / 2) * stats.halfnorm.pdf(size, scale=8)

    found = log_evidence(np.array([weighted]), np.eye(1), np.array([8.0]), np.ones(1, bool))
    assert found == pytest.approx(np.log(integrate.quad(integrand, 0, 40)[0]))


@pytest.mark.parametrize("seed", range(6))
def test_the_search_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=6) + (rng.permutation(6) < seed % 3 + 1) * rng.uniform(-15, 15, 6)
    linear, C, prior = arrays(
        bypass_result(errors + np.array([100, 64, 36, 64, 36, 100])), seed > 2
    )
    found = search(C, linear.z, prior).marginals(len(C))[0]
    assert found == pytest.approx(exhaustive(C, linear.z[0], prior, 4), abs=0.015)


def test_the_cost_of_a_bound_is_what_it_adds_to_the_objective():
    result = bypass_result((100, 110, 5, 112, None, 101))
    linear = arrays(result)[0]
    faults = np.array([linear.positions["S3.F"]])
    cost = linear.cost_of_bounds(linear.readings, faults[None])[0]
    assert cost > 50
    assert linear.objective(faults) + cost == pytest.approx(result.without("S3.F").objective)


def test_neighbourhoods_agree_with_one_search_of_the_whole():
    fs, flows = chain(24)
    rng = np.random.default_rng(3)
    readings = {tag: flow + rng.normal() for tag, flow in flows.items()}
    for tag, size in {"on3.F": 6, "in11.F": -7, "out11.F": 9, "feed20.F": 5}.items():
        readings[tag] += size
    linear, C, prior = arrays(reconcile(fs, {tag: (v, 1.0) for tag, v in readings.items()}))
    parts = posterior.neighbourhoods(linear.space, linear.z[0], prior)
    assert len(parts) > 1
    whole = search(C, linear.z, prior).marginals(len(C))[0]
    assert posterior.marginals(parts, len(C)) == pytest.approx(whole, abs=0.06)


def test_probabilities_are_calibrated_on_draws_from_the_prior():
    measurements = {tag: (flow, 0.025 * flow) for tag, flow in serth_heenan.truth().items()}
    _, C, prior = arrays(reconcile(serth_heenan.flowsheet(), measurements), leaks=True)
    rng, shape = np.random.default_rng(0), (2000, len(C))
    present = rng.random(shape) < special.expit(special.logsumexp(prior.log_odds, axis=1))
    widths = rng.choice(len(SHARES), shape, p=SHARES)
    sizes = rng.normal(size=shape) * prior.tau[np.arange(len(C)), widths]
    sizes = np.where(prior.one_sided, np.abs(sizes), sizes) * present
    noise = rng.multivariate_normal(np.zeros(len(C)), C, len(sizes), method="eigh")
    independent = [np.all(np.linalg.eigvalsh(C[row][:, row]) > 1e-9) for row in present]
    z, present = (sizes @ C + noise)[independent], present[independent]
    chances = np.vstack([search(C, part, prior).marginals(len(C)) for part in np.array_split(z, 5)])
    edges = [0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 0.99, 1.01]
    for band in range(1, len(edges)):
        said = chances[within := np.digitize(chances, edges) == band]
        error = np.sqrt((said * (1 - said)).sum()) / len(said)
        assert len(said) > 50
        assert abs(present[within].mean() - said.mean()) < 3 * error + 0.003
