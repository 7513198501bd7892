"""The units that hold material: their flows' unit of time, and what they assume."""

from recon_model.errors import ModelError
from recon_model.flowsheet.protocol import FlowsheetLike
from recon_model.units_of_measure.rates import time_base
from recon_model.wording import listing
from unit_library import Unit


def set_clock(unit: Unit, flow_unit: str | None) -> None:
    """Tell a unit how many seconds its flows are counted over."""
    unit.time_base = None if flow_unit is None else time_base(flow_unit)


def check_clocks(flowsheet: FlowsheetLike) -> None:
    """A duration is turned into the flows' unit of time once, as its tank is added."""
    flow_unit = flowsheet.flow_unit
    for name, unit in flowsheet.units.items():
        has_duration = any(holdup.seconds for holdup in unit.holdups())
        if (
            has_duration
            and not unit.basis.is_fluid
            and unit.time_base != (flow_unit and time_base(flow_unit))
        ):
            raise ModelError(
                f'Unit "{name}": the flow_unit has changed since this tank was added, and its '
                "period has not followed. Give the flow_unit when making the Flowsheet."
            )


def assumptions(flowsheet: FlowsheetLike) -> list[str]:
    """What the balances assume of the material that units hold, as notes."""
    units: dict[str, list[str]] = {}
    for name, unit in flowsheet.units.items():
        for note in {holdup.note for holdup in unit.holdups()} - {""}:
            units.setdefault(note, []).append(name)
    return [f"{note}: {listing(names)}." for note, names in units.items()]
