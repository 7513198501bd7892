"""The time from one row to the next, in the unit of time that the flows are rates in."""

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.flowsheet import Flowsheet, measures
from recon_model.reconciliation import Reconciler
from solvers.arrays import Floats


def flow_unit_of(reconciler: Reconciler, of_columns: dict[str, str]) -> str | None:
    """The flowsheet's own, or else that of its first meter with one, which the rest follow."""
    model, sensors = reconciler.model, reconciler.sensors
    if not isinstance(model, Flowsheet):
        return None
    units = (
        unit or of_columns.get(tag)
        for tag, name, unit in zip(sensors.tags, sensors.variables, sensors.units, strict=True)
        if isinstance(name, str) and model.kind_of(name) == "flow"
    )
    return model.flow_unit or next(filter(None, units), None)


def time_steps(
    index: pd.Index, flow_unit: str | None, time_unit: str | None
) -> tuple[Floats, list[str]]:
    """The steps, and a note of what was assumed."""
    if time_unit is not None and time_unit not in measures.SECONDS:
        raise DataError(f'time_unit is "s", "min", "h" or "d", not {time_unit!r}.')
    of_flows = measures.amount_and_time(flow_unit)[1] if flow_unit else time_unit
    notes = []
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        if of_flows is None:
            raise DataError(
                'Are the flows per second, hour or day? Give time_unit, such as "h", or make the '
                'Flowsheet with a flow_unit, such as "t/h".'
            )
        steps = np.asarray((index[1:] - index[:-1]).total_seconds()) / measures.SECONDS[of_flows]
    elif index.dtype.kind in "fiu":
        times = index.to_numpy(float, na_value=np.nan)
        if not np.isfinite(times).all():
            raise DataError(
                f"Row {(~np.isfinite(times)).argmax() + 1} of the readings has no time."
            )
        steps = np.diff(times)
        if of_flows is not None and time_unit is not None:
            steps *= measures.SECONDS[time_unit] / measures.SECONDS[of_flows]
        else:
            unit = f'"{of_flows}"' if of_flows else "the flows' own unit of time"
            notes.append(f"The index is taken as the time in {unit}. If not, give time_unit.")
    else:
        raise DataError(
            f"The index must hold the time of each row, as dates or numbers, not {index[0]!r}."
        )
    for k in np.flatnonzero(steps <= 0):
        raise DataError(
            f"Times must increase, but {index[k + 1]} follows {index[k]}. Sort the rows, and "
            "keep one for each time."
        )
    return steps, notes
