"""The health of each sensor over time: bias, drift and frozen signals, and leaks beside them."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recon_model.arguments import checked_count
from recon_model.errors import DataError
from recon_model.history.health_tables import HealthTables
from recon_model.history.periods import Accumulator
from recon_model.history.pooling import Pooler
from recon_model.history.scatter import unless_estimated
from recon_model.least_squares.faults import HEAT_LOSS, LEAK, Leaks, leaking_units
from recon_model.measurements.timeline import Window, as_timeline, by_tag, check_order
from recon_model.reconciliation import Reconciler
from recon_model.statistics.limits import checked_alpha
from recon_model.views import Shown

LOSSES = (LEAK, HEAT_LOSS)
_MOST_NOTES = 5  # on the readings, as each chunk may bring its own
NAMED = 0.6  # the probability above which a fault is named in spite of its alternatives


@dataclass(frozen=True, eq=False, repr=False)
class Health(Shown):
    """What a history says of its sensors, in their own units, and of leaks.

    Attributes
    ----------
    faults : DataFrame
        A row for each fault, the most significant first. `tag` names the sensor, or a loss such
        as "mixer.leak". `kind` is "bias", "drift", "frozen", "transient", "leak" or "heat loss".
        `began` and `ended` are its span; `ended` is missing if it goes on. `size` (reading less
        truth), `sigma` and `rate` (by the day) are in `unit`, and `percent` is the size as a share
        of the true value. `z` and `p_value` say how surely something is wrong, and `probability`
        that it is this rather than one of the `alternatives`. `form` is "gain" or "offset" where
        changes of load tell which a bias is.
    sensors : DataFrame
        Each sensor's `status` at the end, its numbers of `faults` and `readings`, and the share of
        its stated variance that was taken for `systematic` error.
    status : DataFrame
        The state of each sensor (a column) in each period (a row).
    z : DataFrame
        Likewise the test of its bias, with the faults found elsewhere and the systematic errors
        within specification taken out.
    bias : DataFrame
        Likewise the bias itself.
    notes : list of str
        What was left out or assumed.
    """

    faults: pd.DataFrame
    sensors: pd.DataFrame
    status: pd.DataFrame
    z: pd.DataFrame
    bias: pd.DataFrame
    notes: list[str]


class HealthLog:
    """`sensor_health` for a history that comes chunk by chunk, in order.

    It keeps only sums by period, and gives the same result wherever the history is cut.

    Parameters
    ----------
    reconciler : Reconciler
        The model and its sensors.
    period, alpha, tolerance, frozen_after, random, leaks
        As for `sensor_health`.
    """

    def __init__(
        self,
        reconciler: Reconciler,
        *,
        period: Window | None = None,
        alpha: float | None = None,
        tolerance: Any = 0.0,
        frozen_after: int = 10,
        random: Any = "estimate",
        leaks: Leaks = True,
    ) -> None:
        if not isinstance(reconciler, Reconciler):
            raise DataError(f"Give a Reconciler first, not this {type(reconciler).__name__}.")
        frozen_after = checked_count(frozen_after, "frozen_after", 2)
        self._reconciler, tags = reconciler, reconciler.sensors.tags
        self._alpha = reconciler.alpha if alpha is None else checked_alpha(alpha)
        self._tolerance = by_tag(tolerance, tags, "tolerance", 0.0, np.inf)
        self._random = unless_estimated(random, tags, "random", 1.0)
        pooler = Pooler(reconciler, leaking_units(reconciler.model, leaks))
        self._history = Accumulator(reconciler, period, frozen_after, pooler)
        self._notes: dict[str, None] = {}

    def add(self, frame: pd.DataFrame) -> None:
        """Take in the next rows.

        Parameters
        ----------
        frame : DataFrame
            A row for each time and a column for each tag. It may not go back in time.
        """
        if isinstance(frame, pd.DataFrame) and not len(frame):
            return
        history = self._history
        line = as_timeline(frame, history.sensors, self._reconciler.model)
        index = line.index if history.index is None else history.index.append(line.index)
        check_order(index)
        history.periods.check(index)
        history.add(line.readings, index)
        self._notes |= dict.fromkeys(line.notes if len(self._notes) < _MOST_NOTES else ())

    def result(self) -> Health:
        """The findings so far. More rows may be added afterwards.

        Returns
        -------
        Health
            The faults, and each sensor's state over time.
        """
        if self._history.index is None:
            raise DataError("The table of readings is empty.")
        # Only the sums and the rows that wait are copied, not the model.
        shared = self._reconciler, self._history.sensors, self._history.pooler
        whole = copy.deepcopy(self._history, {id(part): part for part in shared})
        whole.finish()
        tables = HealthTables(whole, self._alpha, self._tolerance, self._random)
        notes = [*self._notes, *tables.notes]
        return Health(tables.faults, tables.sensors, tables.status, tables.z, tables.bias, notes)


def sensor_health(
    reconciler: Reconciler,
    frame: pd.DataFrame,
    *,
    period: Window | None = None,
    alpha: float | None = None,
    tolerance: Any = 0.0,
    frozen_after: int = 10,
    random: Any = "estimate",
    leaks: Leaks = True,
) -> Health:
    """Find the biased, drifting and frozen sensors and the leaks in a history, and since when.

    The part of a stated sigma that the data's noise does not account for is taken as a systematic
    error within specification. A fault is then a change in time, or a constant error beyond that.

    Parameters
    ----------
    reconciler : Reconciler
        The model and its sensors, with the sigmas of their data sheets.
    frame : DataFrame
        A row for each time and a column for each tag, in the sensors' units.
    period : int or str, optional
        The resolution in time: a number of rows, a span such as "1D", or "month". By default the
        history is cut into at most 256 equal parts.
    alpha : float, optional
        The chance that a healthy history lists any fault. By default the reconciler's.
    tolerance : float or dict, default 0
        Errors smaller than this many of the sensor's sigmas are not listed. Also `{tag: number}`.
    frozen_after : int, default 10
        This many equal readings in a row may be a frozen signal.
    random : float, dict or "estimate", default "estimate"
        The share of each stated variance that is noise, as for `average`. With 1, any constant
        error is a fault.
    leaks : bool or list of str, default True
        Whether the units of a flowsheet may leak or lose heat, or the names of those that may.

    Returns
    -------
    Health
        The faults, each with its start, size and probability, and each sensor's state over time.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from case_studies import bypass
    >>> from recon_model import Reconciler
    >>> from recon_model.history import sensor_health
    >>> noise = np.random.default_rng(0).normal(0, 0.5, (200, 6))
    >>> frame = pd.DataFrame(bypass.TRUE + noise, columns=bypass.FLOWS)
    >>> frame["S1.F"] += 0.8  # within its sigma of 1
    >>> frame.loc[120:, "S2.F"] += 2
    >>> reconciler = Reconciler(bypass.flowsheet(), dict.fromkeys(bypass.FLOWS, 1.0))
    >>> sensor_health(reconciler, frame).faults[["tag", "kind", "began"]]
        tag  kind  began
    0  S2.F  bias    120
    """
    log = HealthLog(
        reconciler,
        period=period,
        alpha=alpha,
        tolerance=tolerance,
        frozen_after=frozen_after,
        random=random,
        leaks=leaks,
    )
    log.add(frame)
    return log.result()
