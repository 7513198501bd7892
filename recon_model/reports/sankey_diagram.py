"""`sankey`: where the mass, a species or the energy goes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from recon_model.errors import DataError, ModelError, did_you_mean
from recon_model.flowsheet import Flowsheet
from recon_model.flowsheet.measures import Measure
from recon_model.gross_errors import Diagnosis
from recon_model.least_squares.estimate import values_and_sigmas
from recon_model.measurements.display import Scale
from recon_model.reconciliation import Result
from recon_model.reports.diagram.bands import Band, compose_bands
from recon_model.reports.diagram.cards import estimated_line
from recon_model.reports.diagram.layers import Pipe, Port
from recon_model.reports.diagram.neighbourhood import all_parts
from recon_model.reports.diagram.scene import pipes_of
from recon_model.reports.drawing import MOST_STREAMS, WIDTH, Drawing, Subject, checked_width
from recon_model.reports.parts import UNIT, Part
from recon_model.reports.scales import Scales
from recon_model.units_of_measure.spelling import UnitError
from recon_model.wording import short
from unit_library import Stream

_GAINED_AND_LOST = {"energy": ("added", "removed"), "mass": ("gained", "lost or stored")}


class Carried(NamedTuple):
    """An expression for what each stream carries, all in the one unit that `scale` shows."""

    amounts: dict[str, Any]
    scale: Scale
    caption: str


def sankey(
    record: Result | Diagnosis,
    of: str = "flow",
    *,
    units: str | None = None,
    width: float = WIDTH,
) -> Drawing:
    """Draw a Sankey diagram, in which each stream is as wide as what it carries.

    What a unit gains or loses by itself (a duty, a reaction, a leak) is a band of its own.

    Parameters
    ----------
    record : Result or Diagnosis
        Of a flowsheet with at most 500 streams.
    of : str, default "flow"
        "flow" for the total flow as the flowsheet counts it, "mass", "energy", or the name of a
        species.
    units : str, optional
        The unit of measure to show, such as "t/h" or "MW". By default it is as for `draw`.
    width : float, default 1300
        In pixels. A longer diagram goes on in a new row; ``math.inf`` keeps it in one.

    Returns
    -------
    Drawing

    Examples
    --------
    >>> from case_studies import ammonia_loop
    >>> from recon_model import reconcile
    >>> from recon_model.reports import sankey
    >>> result = reconcile(ammonia_loop.flowsheet(), ammonia_loop.measurements())
    >>> sankey(result, "NH3").save("ammonia.svg")
    """
    subject = Subject.of(record)
    if subject.values is None:
        raise DataError("A Sankey diagram needs values. Give it a result, not a flowsheet.")
    flowsheet, (result, _, scales) = subject.flowsheet, subject.values
    if len(flowsheet.streams) > MOST_STREAMS:
        raise DataError(f"A Sankey diagram takes up to {MOST_STREAMS} streams.")
    carried = _carried(result, scales, of)
    if units is not None:
        carried = carried._replace(scale=_in_unit(result, carried.scale, units))
    every = all_parts(flowsheet)
    parts = {part for part in every if part.kind == UNIT or part.name in carried.amounts}
    bands = list(_bands(result, carried, pipes_of(flowsheet, parts, passages=False), of))
    joined = {port.unit for band in bands for port in band.pipe[1:3] if isinstance(port, Port)}
    bars = [part for part in every if part in joined]
    scene = compose_bands(flowsheet.title, carried.caption, bars, bands, checked_width(width))
    return Drawing(tuple(carried.amounts), tuple(bar.name for bar in bars), scene)


def _carried(result: Result, scales: Scales, of: str) -> Carried:
    flowsheet: Flowsheet = result.model
    streams, known = flowsheet.streams, ["flow", "mass", "energy", *flowsheet.basis.species]
    if of not in known:
        raise DataError(f'There is no Sankey diagram of "{of}".{did_you_mean(str(of), known)}')
    if of in flowsheet.basis.species:
        amounts = {name: s.flow[of] for name, s in streams.items() if of in s.species}
        scale = scales.of_measure("", Measure("flow", flowsheet.basis))
        return Carried(amounts, scale, f"The reconciled flows of {short(of)}.")
    # Species and fluids count in different units, so all are turned into those of a fluid if any.
    leading = max(streams.values(), key=lambda stream: stream.is_fluid)
    mixed = leading.is_fluid and not all(stream.is_fluid for stream in streams.values())
    if of == "energy":
        return _energy(result, scales, leading, mixed)
    if not mixed and (of == "flow" or leading.basis.mass):
        amounts = {name: stream.F for name, stream in streams.items()}
        return Carried(amounts, scales.of(f"{leading.label}.F"), "The reconciled flows.")
    display, name = result.analysis.snapshot.compiled.display, f"{leading.label}.mass_flow"
    amounts, common = {}, display.in_model(name)
    for label, stream in streams.items():
        mass, own = stream.mass_flow, display.in_model(f"{label}.mass_flow")
        amounts[label] = mass * display.model_units.between(own, common)[0]
    return Carried(amounts, scales.of(name), "The reconciled flows of mass.")


def _energy(result: Result, scales: Scales, leading: Stream, mixed: bool) -> Carried:
    """Counted from a state no stream is below, since a band cannot have a negative width."""
    if not all(stream.basis.energy for stream in result.model.streams.values()):
        raise ModelError("A Sankey diagram of energy needs a Flowsheet with energy=True.")
    values, streams = result.variables["value"], result.model.streams.values()
    fluids = [s for s in streams if s.is_fluid]
    others = [s for s in streams if not s.is_fluid]
    amounts, zeros = dict[str, Any](), []
    for name in dict.fromkeys(s.fluid.name for s in fluids):
        own = [s for s in fluids if s.fluid.name == name]
        least = np.nanmin([0.0, *(values[f"{s.label}.h"] for s in own)])
        amounts |= {s.label: s.F * (s.h - least) for s in own}
        zeros.append(f"{least / 1000:z.4g} kJ/kg of {short(name)}")
    if others:
        basis = others[0].basis
        coldest = np.nanmin([basis.t_ref, *(values[f"{s.label}.T"] for s in others)])
        for s in others:
            at_coldest = sum(s.flow[j] * basis.enthalpy(j, coldest) for j in s.species)
            amounts[s.label] = (s.enthalpy - at_coldest) * (basis.watts if mixed else 1)
        zeros.append(f"{coldest:.5g} K")
    caption = f"The reconciled flows of enthalpy, counted from {' and '.join(zeros)}."
    return Carried(amounts, scales.of_measure("", Measure("duty", leading.basis)), caption)


def _in_unit(result: Result, scale: Scale, unit: Any) -> Scale:
    try:
        model_units = result.analysis.snapshot.compiled.display.model_units
        return Scale(str(unit), scale.gain * model_units.between(str(unit), scale.unit)[0])
    except UnitError as error:
        raise DataError(f"units: {error}") from None


def _bands(result: Result, carried: Carried, pipes: list[Pipe], of: str) -> Iterator[Band]:
    """One for each stream, and one for each unit that gives out more or less than it takes in."""
    amounts, scale, units = carried.amounts, carried.scale, result.model.units
    gains = [
        sum(amounts.get(s.label, 0) for s in unit.outlets)
        - sum(amounts.get(s.label, 0) for s in unit.inlets)
        for unit in units.values()
    ]
    wanted = [*(amounts[pipe.stream.name] for pipe in pipes), *gains]
    values, sigmas = map(scale.size, values_and_sigmas(result.analysis, wanted))
    for pipe, value, sigma in zip(pipes, values, sigmas, strict=False):
        yield Band(pipe, pipe.stream.name, abs(value), estimated_line("", value, sigma, scale.unit))
    negligible = 1e-5 * np.nanmax([0.0, *np.abs(values)])
    usual = _GAINED_AND_LOST["mass"] if of == "flow" else ("made", "used or lost")
    gained, lost = _GAINED_AND_LOST.get(of, usual)
    for name, gain, sigma in zip(units, values[len(pipes) :], sigmas[len(pipes) :], strict=True):
        if abs(gain) > negligible:
            port, part = Port(Part(UNIT, name)), Part("net of", name)
            pipe = Pipe(part, None, port) if gain > 0 else Pipe(part, port, None)
            line = estimated_line("", abs(gain), sigma, scale.unit)
            yield Band(pipe, gained if gain > 0 else lost, abs(gain), line, is_stream=False)
