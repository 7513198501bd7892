"""How much of each stated sigma is noise, and how much may be a systematic error.

Both come from the scatter of the balances, which the process's own movement does not enter. They
are shares of the stated variance.
"""

from typing import NamedTuple

import numpy as np

from recon_model.history.information import correlations, diagonals, root_inverse
from recon_model.history.periods import Sums
from recon_model.history.scatter import MEDIAN_SIZE, trimmed_scale
from solvers.core.arrays import Floats

_LEAST_NOISE = 0.01
_FEWEST_PERIODS, _BLOCKS = 10, 24
_FEWEST_CHANGES = 8  # between periods, from which a sensor's own scatter is judged
_THIRD_SIZE = 0.43  # a third of all standard normal errors are smaller


class ErrorModel(NamedTuple):
    """By sensor. `noise` is for means of many rows, so autocorrelation can raise it above 1."""

    noise: Floats
    systematic: Floats


def estimate(sums: Sums) -> ErrorModel:
    """From periods of one length. A sigma is all noise unless the scatter clearly denies it."""
    n = sums.counts.shape[1]
    d, W = sums.weighted[:, :n], sums.information[:, :n, :n]
    if np.count_nonzero(sums.dof) < _FEWEST_PERIODS:
        return ErrorModel(np.ones(n), np.full(n, 0.5))
    of_rows = _share_in_rows(sums, n)
    noise = _shares_in_means(sums, of_rows)
    redundancy = (diagonals(W) * sums.variances_of_means).sum(axis=0)
    relative = noise / np.average(noise, weights=redundancy + 1e-300)
    # A sensor's means may scatter more than the others' only because its noise is autocorrelated,
    # so none gets a smaller systematic part than is common.
    systematic = np.maximum(1 - of_rows * np.minimum(relative, 1), 0)
    d, W = reweighted(d, W, noise, sums.variances_of_means)
    w, independent = diagonals(W), _independent(W)
    carry_over = _autocorrelation(d, w, independent)
    wander = _dispersion(d / carry_over, w / carry_over, independent)
    return ErrorModel(noise * carry_over * wander, systematic)


def reweighted(d: Floats, W: Floats, noise: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """d and W by period as they would be, had the rows been weighted by their noise alone.

    The least share scales everything. What a sensor has beyond it is one more random error in
    each period, with that part of the `variances` of its means, and is integrated out.
    """
    least, n = noise.min(), len(noise)
    if (noise > least).any():
        root = np.sqrt((noise - least) * variances)
        rows = root[:, :, None] * W[:, :n]
        inner = rows[:, :, :n] * root[:, None, :] + least * np.eye(n)
        solved = np.linalg.solve(inner, rows)
        d = d - np.einsum("pij,pi->pj", solved, root * d[:, :n])
        W = W - rows.transpose(0, 2, 1) @ solved
    return d / least, W / least


def _share_in_rows(sums: Sums, n: int) -> float:
    """The objective per degree of freedom that constant biases leave, in blocks free of steps."""
    length = max(-(-len(sums.rows) // _BLOCKS), int(np.ceil(10 / sums.rows[0])))
    blocks = sums.merged(np.arange(0, len(sums.rows), length))
    root = root_inverse(blocks.information[:, :n, :n], 1e-9)
    explained = (np.einsum("pi,pij->pj", blocks.weighted[:, :n], root) ** 2).sum(axis=1)
    left, dof = blocks.objective - explained, blocks.dof - root.any(axis=1).sum(axis=1)
    left, dof = left[dof > 0.5], dof[dof > 0.5]
    if not len(dof):
        return 1.0
    kept = left / dof <= np.median(np.abs(left) / dof) * (1 + 4 * np.sqrt(2 / dof))
    share, doubt = left[kept].sum() / dof[kept].sum(), np.sqrt(2 / dof[kept].sum())
    return 1.0 if abs(share - 1) < 2.33 * doubt else max(float(share), _LEAST_NOISE)


def _shares_in_means(sums: Sums, start: float) -> Floats:
    """Each sensor's share, from the changes between one period and the next.

    With W₁ and W₂, the change d₁ − W₁(W₁ + W₂)⁺(d₁ + d₂) is free of every constant bias, whatever
    is missing, and has the covariance W₁(W₁ + W₂)⁺W₂. The shares are scaled, together and then
    one by one, for as long as the changes clearly scatter otherwise.
    """
    n, used = sums.counts.shape[1], sums.dof > 0
    d, W = sums.weighted[used, :n], sums.information[used, :n, :n]
    variances, own = sums.variances_of_means[used], diagonals(W)
    cut_off = (sums.zeros[used] > 0) & (d * d < 100 * own)  # a shut line shows no noise
    root = root_inverse(W[:-1] + W[1:], 1e-9)
    gain = W[:-1] @ root @ root.transpose(0, 2, 1)
    changes, covariance = d[:-1] - np.einsum("pij,pj->pi", gain, d[:-1] + d[1:]), gain @ W[1:]
    seen = (np.minimum(own[:-1], own[1:]) > 0) & ~cut_off[:-1] & ~cut_off[1:]
    seen &= diagonals(covariance) > 1e-6 * (own[:-1] + own[1:])
    noise, counts = np.full(n, start), seen.sum(axis=0)
    if not (usable := counts >= _FEWEST_CHANGES).any():
        return noise
    doubt = np.sqrt(3 / counts[usable])  # of a log variance, from differences that overlap
    together = float(np.median(doubt)) / np.sqrt(_independent(W))
    for step in range(10):
        d, W = reweighted(changes, covariance, noise, variances[:-1] + variances[1:])
        z = (np.abs(d) / np.sqrt(np.where(seen, diagonals(W), np.nan)))[:, usable]
        scale = trimmed_scale(z, np.nanmedian(z, axis=0) / MEDIAN_SIZE)
        misfit = np.log(np.maximum(scale**2, _LEAST_NOISE / noise[usable]))
        level = float(np.mean(misfit + doubt**2 / 2))
        spread = np.mean(((misfit - level) / doubt) ** 2)
        if spread > 1 + 2 * np.sqrt(2 / len(doubt)) or (np.abs(misfit - level) > 3.5 * doubt).any():
            noise[usable] *= np.exp(misfit + doubt)
        elif step == 0 and level > 1.5 * together:
            noise *= np.exp(level + together)
        else:
            break
    return np.maximum(noise, _LEAST_NOISE)


def _independent(W: Floats) -> float:
    """How many unrelated tests those of all the sensors are worth."""
    likeness = correlations(W.sum(axis=0))
    return max(np.trace(likeness) ** 2 / max((likeness**2).sum(), 1.0), 1.0)


def _autocorrelation(d: Floats, w: Floats, independent: float) -> Floats:
    """How many times the variance of a long mean grows as noise carries over between periods.

    It comes from the variogram V(k), half the mean square change over k periods, which a step
    hardly enters: from that of all sensors together, and from a sensor's own if that says more.
    """
    factors, lags = np.ones(d.shape[1]), range(1, min(len(d) // 8, 32) + 1)
    variance = 1 / np.where(w > 0, w, np.nan)
    counts = (~np.isnan(variance[1:] + variance[:-1])).sum(axis=0)
    if len(lags) < 2 or not (usable := counts >= 16).any():
        return factors
    errors, variance = (d * variance)[:, usable], variance[:, usable]
    variogram, scale = np.ones((len(lags), usable.sum())), np.ones(usable.sum())
    for k in lags:
        changes = np.abs(errors[k:] - errors[:-k]) / np.sqrt(variance[k:] + variance[:-k])
        scale = trimmed_scale(changes, scale)
        variogram[k - 1] = scale**2
    doubts = counts[usable] ** -0.5
    common = _long_run(np.median(variogram, axis=1), np.median(doubts) / np.sqrt(independent), 2.5)
    own = [_long_run(one, doubt, 3.5) for one, doubt in zip(variogram.T, doubts, strict=True)]
    factors[usable] = np.maximum(own, common)
    return factors


def _long_run(variogram: Floats, doubt: float, sigmas: float) -> float:
    """γ(0) + 2 Σ γ(k), where γ(k) = V(∞) − V(k); or 1 unless V rises by this many `doubt`s."""
    if variogram[1] < variogram[0] * (1 + sigmas * doubt):
        return 1.0
    lag, rise = 2, 1 + 2 * doubt
    while 4 * lag <= len(variogram) and variogram[2 * lag - 1] > variogram[lag - 1] * rise:
        lag *= 2
    plateau = variogram[lag - 1 : 2 * lag].mean()
    total = plateau + 2 * (plateau - variogram[: lag - 1]).sum()
    return max(float(total) * (1 + 3 * doubt), 1.0)


def _dispersion(d: Floats, w: Floats, independent: float) -> Floats:
    """How many times more each sensor's estimates vary between periods than they should.

    A slow wander, which the variogram hardly shows, does that and would pass for faults.
    It is 1 unless the excess is beyond doubt. The sensors are worth `independent` unrelated ones.
    """
    factors, scale = np.ones(d.shape[1]), None
    for merged in 2 ** np.arange(10):
        if (count := len(d) // merged) < (10 if merged == 1 else 16):
            break
        sums = d[: count * merged].reshape(count, merged, -1).sum(axis=1)
        weights = w[: count * merged].reshape(count, merged, -1).sum(axis=1)
        variance = 1 / np.where(weights > 0, weights, np.nan)
        curvatures = np.abs(np.diff(sums * variance, 2, axis=0))
        curvatures /= np.sqrt(variance[2:] + 4 * variance[1:-1] + variance[:-2])
        counts = (~np.isnan(curvatures)).sum(axis=0)
        if not (usable := counts >= _FEWEST_CHANGES).any():
            break
        # Faults may bend most long periods, so the scale grows only from the quiet ones.
        if scale is None:
            scale = np.sort(curvatures, axis=0)[counts // 3, np.arange(len(counts))] / _THIRD_SIZE
        scale = trimmed_scale(curvatures, np.fmax(scale, 1.0))
        ratio, doubt = scale[usable] ** 2, 2 / np.sqrt(counts[usable])
        own = np.where(ratio > np.exp(3 * doubt), ratio * (1 + doubt), 1.0)
        common, doubt = np.median(ratio), np.median(doubt) / np.sqrt(min(independent, usable.sum()))
        factors[usable] = np.maximum(factors[usable], own)
        if common > np.exp(3 * doubt):
            factors = np.maximum(factors, common * (1 + 2 * doubt))
    return factors
