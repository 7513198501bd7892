"""Fitting PCA and PLS beside scikit-learn, and what gaps cost NIPALS.

Our fits also autoscale and cross-validate their limits; scikit-learn's PCA does neither.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row, medians
from recon_model.monitoring import PCA, PLS

TRAINING_SET = Path(__file__).resolve().parents[2] / "shared/data/tep/d00.dat"


def compare(work: str, ours: Callable, peer: Callable, most: float, repeats: int = 7) -> Row:
    own, other = medians(ours, peer, repeats=repeats)
    measured = f"{own / other:.2f} times ({1e3 * own:.0f} ms against {1e3 * other:.0f} ms)"
    return Row(work, measured, f"at most {most:g} times", own <= most * other)


def run() -> Iterator[Row]:
    from sklearn import cross_decomposition, decomposition

    rng = np.random.default_rng(0)
    latent = rng.standard_normal((100_000, 10))
    x = 50 + latent @ rng.standard_normal((10, 100)) + rng.standard_normal((100_000, 100))
    y = latent @ rng.standard_normal((10, 5)) + rng.standard_normal((100_000, 5))
    for form, table in (("array", x), ("DataFrame", pd.DataFrame(x))):
        yield compare(
            f"PCA of a 100,000 × 100 {form}, 10 components, against scikit-learn",
            partial(PCA(10).fit, table),
            partial(decomposition.PCA(10).fit, table),
            1.5,
        )
    yield compare(
        "PLS of 100,000 × 100 and 5 responses, 10 components, against scikit-learn",
        lambda: PLS(10).fit(x, y),
        lambda: cross_decomposition.PLSRegression(10).fit(x, y),
        1.5,
        repeats=3,
    )

    work = "on Tennessee Eastman, 11 components, 5 % missing against none"
    if not TRAINING_SET.is_file():
        yield Row(f"NIPALS {work}", "not run: needs ../shared/data/tep")
        return
    whole = np.loadtxt(TRAINING_SET).T[20:]
    gappy = np.where(rng.random(whole.shape) < 0.05, np.nan, whole)
    yield compare(
        f"NIPALS PCA {work}",
        lambda: PCA(11, method="nipals").fit(gappy),
        lambda: PCA(11, method="nipals").fit(whole),
        5,
    )
    product = np.isin(np.arange(52), range(36, 41))  # The five analyses of the product.
    yield compare(
        f"NIPALS PLS {work}",
        lambda: PLS(11).fit(gappy[:, ~product], gappy[:, product]),
        lambda: PLS(11).fit(whole[:, ~product], whole[:, product]),
        5,
    )
