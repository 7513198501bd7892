"""A tank joins flows to amounts through time, so its numbers must be in units that are known."""

from collections.abc import Sequence
from typing import Any

from recon_model.errors import DataError
from recon_model.flowsheet import Flowsheet
from recon_model.units_of_measure.rates import amount_and_time, parts_of_rate, time_base
from recon_model.units_of_measure.units import same_unit

_GIVE_UNIT = 'Make the Flowsheet with a flow_unit, such as "t/h"'
_GIVE_DURATION = 'give the period as a duration, such as "24h".'


def check_sensors(
    flowsheet: Flowsheet, tags: Sequence[str], kinds: Sequence[str | None], units: Sequence[str]
) -> list[str]:
    """Refuse what the order of the sensors or a unit's spelling would decide. Returns notes."""
    if not (tanks := {name: unit for name, unit in flowsheet.units.items() if any(unit.holdups())}):
        return []
    sensors = list(zip(tags, kinds, units, strict=True))
    meters = {unit: tag for tag, kind, unit in reversed(sensors) if kind == "flow" and unit}
    gauges = {unit: tag for tag, kind, unit in reversed(sensors) if kind == "amount"}
    if not (flows := [flowsheet.flow_unit] if flowsheet.flow_unit else sorted(meters)):
        return []
    first, (amount, time) = flows[0], amount_and_time(flows[0])
    periods = {name: h.period for name, tank in tanks.items() for h in tank.holdups() if h.period}
    timed = [f'Tank "{name}" has period={period:g}' for name, period in periods.items()]
    if timed and any(gauges) and (timeless := [unit for unit in flows if not parts_of_rate(unit)]):
        raise DataError(
            f"{timed[0]}, but flows in {timeless[0]} have no unit of time. State the Flowsheet's "
            f"flow_unit, and {_GIVE_DURATION}"
        )
    for other in flows[1:]:
        clash = f'"{meters[first]}" is in {first} and "{meters[other]}" in {other}. {_GIVE_UNIT}'
        if timed and time_base(other) != time_base(first):
            raise DataError(
                f"{timed[0]} in the flows' unit of time, but {clash}, and {_GIVE_DURATION}"
            )
        amounts_differ = not same_unit([amount, amount_and_time(other)[0]])
        if amounts_differ and "" in gauges:
            raise DataError(f'"{gauges[""]}" reads a stock and has no unit, while {clash}.')
        differing = {"amount": amounts_differ, "flow": not same_unit([first, other])}
        for name, tank in tanks.items():
            for part, kind in tank.kinds.items():
                if differing.get(kind or "") and _is_given(tank.component(part)):
                    raise DataError(f'"{name}.{part}" is fixed in no stated unit, while {clash}.')
    if flowsheet.flow_unit or not parts_of_rate(first):
        return []
    return [
        f'The period of tank "{name}" is taken as {period:g} {time}, as flows are read in {first}.'
        for name, period in periods.items()
    ]


def _is_given(variable: Any) -> bool:
    """Zero is the same in every unit."""
    return any(one.fixed and one.value for one in variable.values())
