"""Training rows cut into contiguous blocks, each of which can be left out cheaply."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dpstrf

from recon_model.monitoring.columns import LARGEST
from recon_model.statistics.columns import column_means

# The mean and variance of a statistic need no more rows than this.
_SAMPLED_ROWS = 4_000
# From this many rows on, five blocks serve as well as ten.
_LONG = 20_000
_CACHED_CELLS, _LONGEST_STRETCH = 500_000, 5_000


@dataclass(frozen=True)
class Centred:
    """`count` samples about their `mean`, as `rows` that have the samples' cross products."""

    rows: np.ndarray
    mean: np.ndarray
    count: int


class Blocks:
    """Neighbours in time are alike, so cross-validation leaves out blocks, not single rows.

    PCA and linear PLS see the samples only through XᵀX. With `condense`, a tall table is read
    once and a Cholesky factor of XᵀX, with as many rows as columns, stands in for it.
    """

    def __init__(self, values: np.ndarray, *, condense: bool) -> None:
        self._values = values
        count, width = values.shape
        blocks = min(10, count) if count < _LONG else 5
        self._spans = list(pairwise(np.linspace(0, count, blocks + 1).astype(int)))
        self._moments = None
        # The rows, sums and sums of squares of each stretch that is read at one time.
        self._stretches: list[tuple[int, np.ndarray, np.ndarray]] = []
        if condense and count > 4 * width:
            with np.errstate(over="ignore", invalid="ignore"):
                self._moments = self._read()
        self.condensed = self._moments is not None

    def __len__(self) -> int:
        return len(self._spans)

    def sample(self, block: int) -> np.ndarray:
        """Positions of the block's rows; of a long block, some of them."""
        start, stop = self._spans[block]
        return start + evenly(stop - start, _SAMPLED_ROWS // len(self))

    def roughest(self, centre: np.ndarray) -> np.ndarray:
        """For the first columns, the largest mean square about `centre` in any stretch."""
        sizes, sums, squares = (np.array(part) for part in zip(*self._stretches, strict=True))
        width = len(centre)
        shift = centre - self._values[0, :width]
        about = squares[:, :width] - 2 * shift * sums[:, :width] + sizes[:, None] * shift**2
        # A short last stretch is not to count for more than the others.
        return about.max(axis=0) / sizes.max()

    def centred(self, without: int | None = None) -> Centred:
        """The rows about their mean, less those of the block `without`."""
        start, stop = (0, 0) if without is None else self._spans[without]
        count = len(self._values) - int(stop - start)
        if self._moments is None:
            rows = np.delete(self._values, slice(start, stop), axis=0)
            mean, unread = column_means(rows), np.isnan(rows).all(axis=0)
            # A column read only in the block left out keeps its overall mean.
            mean[unread] = column_means(self._values[:, unread])
            return Centred(rows - mean, mean, count)
        kept = np.array([block != without for block in range(len(self))], dtype=float)
        sums, products = (np.tensordot(kept, moment, 1) for moment in self._moments)
        root = _root(products - np.outer(sums, sums / count))
        return Centred(root, self._values[0] + sums / count, count)

    def _read(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Each block's sums and cross products; None if a value is missing or infinite.

        They are taken about the first sample, so that large means cost no digits, and a few rows
        at a time, so that the differences stay in the processor's cache.
        """
        width = self._values.shape[1]
        stretch = max(min(_CACHED_CELLS // width, _LONGEST_STRETCH), width)
        shifted = np.empty_like(self._values[:stretch])
        origin, ones = self._values[0].copy(), np.ones(len(shifted))
        sums, products = np.zeros((len(self), width)), np.zeros((len(self), width, width))
        for block, (start, stop) in enumerate(self._spans):
            for first in range(start, stop, len(shifted)):
                size = min(len(shifted), stop - first)
                rows = np.subtract(self._values[first : first + size], origin, shifted[:size])
                total, product = ones[:size] @ rows, rows.T @ rows
                sums[block] += total
                products[block] += product
                self._stretches.append((size, total, product.diagonal().copy()))
            if not np.trace(products[block]) < LARGEST**2:
                return None
        return sums, products


def evenly(count: int, most: int) -> np.ndarray:
    """Positions among `count` rows: all of them, or `most`."""
    if count <= most:
        return np.arange(count)
    # Steps of the golden ratio cover the rows evenly, and keep time with no cycle in the data.
    turns = np.arange(most) * 0.6180339887
    return np.sort(((turns - np.floor(turns)) * count).astype(int))


def _root(products: np.ndarray) -> np.ndarray:
    """B with BᵀB = products, which may be singular."""
    size = np.sqrt(np.maximum(np.diag(products), 0))
    size[size == 0] = 1
    factor, order, rank, _ = dpstrf(products / np.outer(size, size), tol=1e-13)
    root = np.zeros_like(products)
    root[:rank, order - 1] = np.triu(factor[:rank])
    return root * size
