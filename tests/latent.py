"""Simulated tables whose structure is known."""

import numpy as np
import pandas as pd


def latent_table(rows, *, rank=3, width=10, noise=0.1, seed=0):
    """The hidden factors, and readings that are mixtures of them plus noise."""
    rng = np.random.default_rng(seed)
    mixing = rng.standard_normal((rank, width))
    mixing /= np.linalg.norm(mixing, axis=0)
    factors = rng.standard_normal((rows, rank))
    values = 20 + factors @ mixing + noise * rng.standard_normal((rows, width))
    return factors, pd.DataFrame(values, columns=[f"x{j}" for j in range(width)])


def with_gaps(table, share, seed=0):
    return table.mask(np.random.default_rng(seed).random(table.shape) < share)
