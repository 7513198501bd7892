"""Training readings so far from their column's others that they would blind the model to it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recon_model.monitoring.blocks import Blocks, evenly
from recon_model.monitoring.columns import Columns
from recon_model.wording import counted, listed

_FAR = 10.0  # robust sigmas from the median
_GAP = 2.0  # times as far as the last reading before them, which a long tail seldom is
_RARE = 0.02
_COMMON = 0.25
_SMALLEST_CODE = 999
_FEWEST_ROWS = 10
_SAMPLED_ROWS = 200
_LARGE = 2_000_000  # cells
_SIGMAS_IN_MAD = 1.4826


@dataclass(frozen=True)
class Far:
    """Some `rows` of a column. Too many to be outliers may be another way of running the plant."""

    column: int
    rows: np.ndarray
    is_outlier: bool


def far_readings(values: np.ndarray, blocks: Blocks | None = None) -> list[Far]:
    """A few rows say which columns need a close look. `blocks` saves rereading a large table."""
    if len(values) < _FEWEST_ROWS:
        return []
    sample = values[evenly(len(values), _SAMPLED_ROWS)]
    centre = _medians(sample)
    with np.errstate(invalid="ignore", over="ignore"):
        sigma = _SIGMAS_IN_MAD * _medians(np.abs(sample - centre))
        doubted = np.ones(values.shape[1], dtype=bool)
        if blocks is not None and blocks.condensed and values.size >= _LARGE:
            doubted = ~(blocks.roughest(centre) < 2 * sigma**2)
        part = values if doubted.all() else values[:, doubted]
        above = np.fmax.reduce(part) - centre[doubted]
        below = centre[doubted] - np.fmin.reduce(part)
        columns = np.flatnonzero(doubted)[~(np.maximum(above, below) <= _FAR / 2 * sigma[doubted])]
    # A common code inflates the sigma by which it would be found.
    columns = np.union1d(columns, np.flatnonzero(_piled_at_an_end(sample)))
    return [far for column in columns.tolist() for far in _in_column(values[:, column], column)]


def described(table: Columns, found: list[Far]) -> str:
    """As in: "FI1" (-9999 in row 500)."""
    parts = []
    for far in found:
        name, first = table.names[far.column], far.rows[0]
        more = f", and {counted(len(far.rows) - 1, 'other')}" if len(far.rows) > 1 else ""
        value = table.values[first, far.column]
        parts.append(f'"{name}" ({value:g} in row {table.index[first]}{more})')
    return listed(parts)


def outlier_notes(table: Columns, blocks: Blocks | None = None) -> list[str]:
    """A warning if the table has outliers."""
    if not (outliers := [far for far in far_readings(table.values, blocks) if far.is_outlier]):
        return []
    return [
        f"The model was fitted to wild readings in {table.role}, which can blind it to faults "
        f"of these sensors: {described(table, outliers)}. Write them as NaN and fit again."
    ]


def _medians(sample: np.ndarray) -> np.ndarray:
    """Of each column's readings. NaN sorts last, and this is far quicker than np.nanmedian."""
    ordered, read = np.sort(sample.T), np.count_nonzero(~np.isnan(sample), axis=0)
    return ordered[np.arange(len(ordered)), (read - 1) // 2]


def _piled_at_an_end(sample: np.ndarray) -> np.ndarray:
    ties = [(sample == end.reduce(sample)).sum(axis=0) for end in (np.fmin, np.fmax)]
    return np.maximum(*ties) > _COMMON * np.count_nonzero(~np.isnan(sample), axis=0)


def _in_column(values: np.ndarray, column: int) -> Iterator[Far]:
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < _FEWEST_ROWS:
        return
    if (common := _common_far(values[rows], rows, column)) is not None:
        yield common
        rows = np.setdiff1d(rows, common.rows)
    values = values[rows]
    centre = float(np.median(values))
    away = np.abs(values - centre)
    if not away.any():
        return
    # Where most readings are equal, the usual step from them serves, unless it dwarfs them.
    if not (sigma := _SIGMAS_IN_MAD * np.median(away)):
        sigma = min(np.median(away[away > 0]), abs(centre) or np.inf)
    few = max(_RARE * len(rows), min(3, len(rows) // 10))
    far, outliers = np.zeros((2, len(rows)), dtype=bool)
    for side in (values > centre, values < centre):
        steps = np.sort(away[side])
        before = np.concatenate([[0.0], steps[:-1]])
        for gap in np.flatnonzero((steps > _FAR * sigma) & (steps > _GAP * before)):
            beyond = side & (away >= steps[gap])
            far |= beyond
            outliers |= beyond & (beyond.sum() <= few)
    if far.any():
        outliers[far] |= _are_codes(values[far], values[~far], sigma)
    for chosen, is_outlier in ((outliers, True), (far & ~outliers, False)):
        if chosen.any():
            yield Far(column, rows[chosen], is_outlier)


def _common_far(values: np.ndarray, rows: np.ndarray, column: int) -> Far | None:
    """One value in so many rows that it moves the median, and is judged by the others alone."""
    levels, counts = np.unique(values, return_counts=True)
    same = values == (value := levels[counts.argmax()])
    if same.mean() < _COMMON or len(rest := values[~same]) < _FEWEST_ROWS:
        return None
    centre = np.median(rest)
    sigma = _SIGMAS_IN_MAD * np.median(np.abs(rest - centre))
    before = np.quantile((rest - centre) * np.sign(value - centre), 1 - _RARE)
    if not sigma or abs(value - centre) <= max(_FAR * sigma, _GAP * before):
        return None
    usual = rest[np.abs(rest - centre) <= _FAR * sigma]
    is_code = bool(_are_codes(values[same], usual, sigma).all())
    # A valve may be at 100 most of the time, and else nearly shut.
    if same.mean() >= 0.5 and 0 < value < _SMALLEST_CODE:
        is_code = False
    return Far(column, rows[same], is_code)


def _are_codes(far: np.ndarray, usual: np.ndarray, sigma: float) -> np.ndarray:
    """A failure's code, such as -9999, repeats exactly and is absurd in sign or in size."""
    levels, which, counts = np.unique(far, return_inverse=True, return_counts=True)
    absurd = np.abs(far) > 10 * np.abs(usual).max(initial=sigma)
    # A stopped meter that wavers about zero repeats small values of the wrong sign too.
    apart = np.diff(levels, prepend=-np.inf, append=np.inf) > sigma
    clear = (apart[:-1] & apart[1:])[which] | (np.abs(far) > _FAR * sigma)
    absurd |= clear & ((far < 0) & (usual >= 0).all() | (far > 0) & (usual < 0).all())
    return absurd & (counts[which] >= max(0.1 * len(far), 2))
