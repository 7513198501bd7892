"""The time from one row to the next, in the unit of time that the flows are rates in."""

import numpy as np
import pandas as pd

from recon_model.errors import DataError
from recon_model.flowsheet import Flowsheet
from recon_model.reconciliation import Reconciler
from recon_model.units_of_measure.rates import SECONDS, amount_and_time
from recon_model.units_of_measure.units import same_unit
from recon_model.wording import joined
from solvers.core.arrays import Floats


def flow_units_of(reconciler: Reconciler, of_columns: dict[str, str]) -> list[str]:
    """The flowsheet's own; or else those of its meters, the first of which the rest follow."""
    model, sensors = reconciler.model, reconciler.sensors
    if not isinstance(model, Flowsheet):
        return []
    if model.flow_unit:
        return [model.flow_unit]
    meters = [
        (unit, of_columns.get(tag, ""))
        for tag, name, unit in zip(sensors.tags, sensors.variables, sensors.units, strict=True)
        if isinstance(name, str) and model.kind_of(name) == "flow"
    ]
    units = [own for own, _ in meters] + [column for own, column in meters if not own]
    return list(dict.fromkeys(filter(None, units)))


def check_drift(flow_units: list[str]) -> None:
    """A drift is a bare number, so the order of the meters must not decide its unit."""
    for other in flow_units[1:]:
        if not same_unit([flow_units[0], other]):
            raise DataError(
                f"A drift is in the flows' unit, but meters read in {flow_units[0]} and {other}. "
                'Make the Flowsheet with a flow_unit, such as "t/h".'
            )


def time_steps(
    index: pd.Index, flow_units: list[str], time_unit: str | None
) -> tuple[Floats, list[str]]:
    """The steps, and a note of what was assumed."""
    if time_unit is not None and time_unit not in SECONDS:
        raise DataError(f'time_unit is "s", "min", "h" or "d", not {time_unit!r}.')
    times_of_flows = [amount_and_time(unit)[1] for unit in flow_units]
    of_flows = times_of_flows[0] if flow_units else time_unit
    notes = []
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        if of_flows is None:
            raise DataError(
                'Are the flows per second, hour or day? Give time_unit, such as "h", or make the '
                'Flowsheet with a flow_unit, such as "t/h".'
            )
        steps = np.asarray((index[1:] - index[:-1]).total_seconds()) / SECONDS[of_flows]
    elif index.dtype.kind in "fiu":
        times = index.to_numpy(float, na_value=np.nan)
        if not np.isfinite(times).all():
            raise DataError(
                f"Row {(~np.isfinite(times)).argmax() + 1} of the readings has no time."
            )
        steps = np.diff(times)
        if of_flows is not None and time_unit is not None:
            steps *= SECONDS[time_unit] / SECONDS[of_flows]
        elif len({SECONDS[time] for time in times_of_flows}) > 1:
            raise DataError(
                f"The index is numbers, and meters read in {joined(flow_units)}. Is it in seconds, "
                'hours or days? Give time_unit, such as "h".'
            )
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
