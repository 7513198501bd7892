"""Sigmas estimated from a history: from each signal alone, or from the balances' residuals."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.history import scatter
from recon_model.history.information import diagonals, root_inverse, unit_scales
from recon_model.history.pooling import Pooler
from recon_model.measurements import Sensors, as_sensors
from recon_model.measurements.timeline import Timeline, as_timeline
from recon_model.reconciliation import Reconciler
from recon_model.statistics.columns import column_means
from recon_model.views import printed
from recon_model.wording import listing
from solvers.core.arrays import Floats

_CELLS = 10_000_000
_SOLVED_ROWS = 1000
_OUTLIER = 8  # times the median z
_BLOCK = 100  # rows over which a bias is taken to be constant
_IDENTIFIED = 0.2  # the largest relative error of a sigma that the balances are said to give


@dataclass(frozen=True, eq=False, repr=False)
class SigmaEstimates:
    """The random error of each sensor, as a history shows it.

    Attributes
    ----------
    table : DataFrame
        By tag, in the sensor's own unit: the `sigma`, its standard `error`, its `percent` of the
        mean reading, the `autocorrelation` seen, and its `source` ("direct", "balances", "stated").
    sensors : Sensors
        The sensors with these sigmas, to give to `Reconciler`.
    notes : list of str
        What was left out or assumed.
    """

    table: pd.DataFrame
    sensors: Sensors
    notes: list[str]

    def __repr__(self) -> str:
        return printed(f"Sigmas of {len(self.table):,} sensors", self.table, self.notes, "table")


def estimate_sigmas(
    frame: pd.DataFrame,
    reconciler: Reconciler | None = None,
    *,
    method: str = "direct",
    autocorrelated: bool = False,
) -> SigmaEstimates:
    """Estimate each sensor's random error. No scatter shows an error that stays the same.

    Parameters
    ----------
    frame : DataFrame
        A row for each time and a column for each tag; at least 10 rows.
    reconciler : Reconciler, optional
        Its sensors keep their variables and units. Without it, tags name variables.
    method : {"direct", "balances"}, default "direct"
        "direct" takes the noise in each signal: the variance of its second differences, over 6.
        "balances" takes the sigmas under which the residuals are most likely, wherever those tell
        one sensor from the others. The process's own movement does not enter them. It needs the
        reconciler.
    autocorrelated : bool, default False
        Whether the direct estimate allows for noise that carries over from row to row.

    Returns
    -------
    SigmaEstimates
        The sigmas with their errors, and sensors that have them.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from recon_model.history import estimate_sigmas
    >>> flow = np.linspace(50, 90, 5000) + np.random.default_rng(0).normal(0, 2, 5000)
    >>> estimate_sigmas(pd.DataFrame({"FI-1": flow})).table["sigma"].round(1).tolist()
    [2.0]
    """
    if method not in ("direct", "balances"):
        raise DataError(f'method is "direct" or "balances", not {method!r}.')
    if not isinstance(reconciler, Reconciler) and (reconciler is not None or method != "direct"):
        raise DataError("Give the model and its sensors as a Reconciler, after the readings.")
    sensors = None if reconciler is None else reconciler.sensors
    line = as_timeline(frame, sensors, reconciler and reconciler.model)
    if len(line.index) < scatter.FEWEST:
        raise DataError(f"Sigmas need at least {scatter.FEWEST} rows, not {len(line.index)}.")
    tags, notes = np.array(line.tags, dtype=object), list(line.notes)
    line = replace(line, readings=np.column_stack([scatter.live(y) for y in line.readings.T]))
    counts = np.maximum((~np.isnan(line.readings)).sum(axis=0), 1)
    level = column_means(np.abs(line.readings))

    sigma, error, rho = _from_signals(line.readings, autocorrelated)
    source = np.where(np.isnan(sigma), "", "direct").astype(object)

    if reconciler is not None and method == "balances":
        stated = np.nan_to_num(reconciler.sensors.sigmas(level))
        start = np.where(np.isnan(sigma) | (stated == 0), stated, sigma)
        balanced, doubt = _from_balances(reconciler, line, start)
        known = doubt < _IDENTIFIED * balanced
        sigma[known], error[known], source[known] = balanced[known], doubt[known], "balances"
        if (rest := source == "direct").any():
            notes.append(
                "The balances cannot tell these sensors' noise from that of others, so it is "
                f"estimated directly: {listing(tags[rest])}."
            )
    smooth = np.isnan(rho) if autocorrelated else ~(rho < 0.1 + 12 / np.sqrt(counts))
    smooth &= (source == "direct") & (counts >= 100)
    if smooth.any():
        advice = "" if autocorrelated else "autocorrelated=True, or "
        notes.append(
            f"The noise of {listing(tags[smooth])} carries over from row to row, or the process "
            f'wanders. If it is the noise, the sigma is too small: try {advice}method="balances".'
        )

    unknown = np.isnan(sigma)
    if sensors is None:
        usable = zip(tags[~unknown], sigma[~unknown].tolist(), strict=True)
        estimated = as_sensors(dict(usable))
    else:
        unknown |= sensors.absolute + sensors.relative == 0
        absolute = np.where(unknown, sensors.absolute, sigma)
        estimated = replace(sensors, absolute=absolute, relative=sensors.relative * unknown)
        sigma, source[unknown], error[unknown] = estimated.sigmas(level), "stated", np.nan
    if unknown.any():
        fate = "left out of .sensors" if sensors is None else "left as stated"
        names = listing(tags[unknown])
        notes.append(f"Exact, constant or too seldom read, and so {fate}: {names}.")
    percent = 100 * sigma / np.where(level > 0, level, np.nan)
    columns = {"sigma": sigma, "error": error, "percent": percent, "autocorrelation": rho}
    table = pd.DataFrame(columns | {"source": source}, pd.Index(line.tags, name="tag"))
    return SigmaEstimates(table, estimated, notes)


def _from_signals(readings: Floats, autocorrelated: bool) -> tuple[Floats, Floats, Floats]:
    """Each column's sigma, the standard error of that, and its autocorrelation."""
    variance, used = np.array([scatter.second_difference_variance(y) for y in readings.T]).T
    whole, rho = np.array([scatter.autoregression(y) for y in readings.T]).T
    sigma, used = np.sqrt(variance), np.maximum(used, 1)
    if autocorrelated:
        sigma[~np.isnan(whole)] = whole[~np.isnan(whole)]
        return sigma, 2 * sigma / np.sqrt(used * (1 - np.nan_to_num(rho))), rho
    # Overlapping differences share their errors: Var(σ̂) / σ² = (1 + 2 (4/6)² + 2 (1/6)²) / 2n.
    return sigma, sigma / np.sqrt(used), rho


def _from_balances(reconciler: Reconciler, line: Timeline, start: Floats) -> tuple[Floats, Floats]:
    """The sigmas that make the residuals most likely, and their errors, by Fisher scoring.

    With the weighted adjustments d and their covariance W, a variance has the score
    ½ Σ (dⱼ² − Wⱼⱼ) and the information ½ Σ Wⱼₖ². What that leaves open stays near its start.
    """
    if reconciler.correlations:
        raise DataError('method="balances" takes errors to be independent: give no correlations.')
    pooler, n = Pooler(reconciler), len(start)
    most = max(_CELLS // n**2, 4 * _BLOCK) if pooler.is_linear else _SOLVED_ROWS
    rows = line.readings[:: -(-len(line.readings) // most)]
    blocks = np.array_split(rows, max(len(rows) // max(min(_BLOCK, _CELLS // n**2), 4), 1))
    prior = variance = start**2
    for _ in range(12):
        score, information = np.zeros(n), np.zeros((n, n))
        for block in blocks:
            d, W = _centred(*pooler.by_row(block, np.sqrt(variance))[:2])
            score += ((d**2).sum(axis=0) - np.einsum("tii->i", W)) / 2
            information += np.einsum("tij,tij->ij", W, W) / 2
        information *= np.outer(variance, variance)
        # The start counts as one estimate of each variance, good to 100 %.
        scale = np.divide(variance, np.maximum(variance, prior), out=np.ones(n), where=prior > 0)
        gap = np.divide(prior - variance, variance, out=np.zeros(n), where=prior > 0)
        step = np.linalg.solve(information + np.diag(scale**2), variance * score + scale**2 * gap)
        variance = variance * np.maximum(1 + step, 0.2)
        if (step**2 * np.maximum(np.diag(information), 1)).max() < 0.05:
            break
    doubt = np.sqrt(np.diag(np.linalg.inv(information + 1e-6 * np.eye(n)))) / 2
    return np.sqrt(variance), np.sqrt(variance) * doubt


def _centred(d: Floats, W: Floats) -> tuple[Floats, Floats]:
    """What the best constant biases leave of d, and its covariance; without outliers."""
    kept = np.ones(len(d), bool)
    # The median's place among the rows that test each sensor. The others have z = 0 and sort first.
    middle = len(d) - 1 - (diagonals(W) > 0).sum(axis=0) // 2
    for is_last in (False, False, True):
        root = root_inverse(W[kept].sum(axis=0), 1e-10)
        left = d - W @ (root @ (root.T @ d[kept].sum(axis=0)))
        if not is_last:
            z = np.abs(left) * unit_scales(W)
            median = np.sort(z, axis=0)[middle, range(len(middle))]
            kept = (z <= _OUTLIER * np.maximum(median, scatter.MEDIAN_SIZE)).all(axis=1)
            kept |= not kept.any()
    taken = W[kept] @ root
    return left[kept], W[kept] - taken @ taken.transpose(0, 2, 1)
