"""What a result or a failure must say of its fluid streams."""

from collections.abc import Iterator

import numpy as np

from recon_model.errors import SolveError
from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.fluids.thermometers import ON_LINE, Thermometers
from recon_model.least_squares.start.fluid_states import Located
from recon_model.wording import listing
from solvers import NoSolution
from unit_library.base.guess import Trust

_CHECK = "Check its readings and their units, which are Pa and K unless they say otherwise."
ONE_SIDED = (
    "The sigmas there hold on one side of the line only. If such a stream is saturated by design, "
    "declare it with saturate(0) or saturate(1)."
)


def on_fluids(analysis: Analysis, statistics: bool) -> Iterator[str]:
    """What thermometers at the boiling point cannot say, and pressures that nothing gives."""
    if analysis.snapshot.start.fluids is None:
        return
    thermometers = Thermometers(analysis.snapshot)
    unknown, wet, beside = [], [], []
    for at in thermometers.positions(analysis.x):
        stream = at.stream
        doubt = 3 * analysis.sigmas[stream.h] / at.latent if statistics else 0.0
        if at.beyond < ON_LINE and analysis.unobservable[stream.h]:
            unknown.append(stream.label)
        elif at.beyond < -max(doubt, ON_LINE):
            wet.append(stream.label)
        elif ON_LINE < abs(at.beyond) < doubt:
            beside.append(stream.label)
    if unknown:
        yield (
            "At the boiling point a thermometer reads only the pressure, so the quality cannot be "
            f"known from it, and nothing else sets that of {listing(unknown)}. Declare a drain or "
            "a condensate with saturate(0); for wet steam, give a turbine's efficiency or power, "
            "or a reading of the quality."
        )
    if wet:
        yield f"Wet, so the thermometer reads the pressure and not the quality: {listing(wet)}."
    if beside:
        yield f"Within 3 sigma of the saturation line: {listing(beside)}. {ONE_SIDED}"
    fitted = [s.label for s in _without_gauge(thermometers) if not analysis.unobservable[s.P]]
    if advice := _missing_pressures(thermometers):
        yield advice
    elif fitted:
        yield (
            f"No gauge reads the pressure of {listing(fitted)}. It follows only from temperatures, "
            "and another phase or pressure may fit them as well. A rough reading would settle it."
        )


def refuse_impossible_readings(thermometers: Thermometers) -> None:
    """Raise if a stream's own readings put it outside the tables, by more than their noise."""
    known = thermometers.known.copy()
    for stream in thermometers.with_reading():
        T, sigma = known[stream.T], thermometers.sigmas[stream.T]
        if any(stream.fluid.covers(np.nan, T + k * sigma) for k in (-4, 4)):
            known[stream.T] = np.nan
    for sentence in thermometers.states.beyond_tables(known, thermometers.given):
        raise SolveError(f"No solution: {sentence}. {_CHECK}")


def refuse_impossible_result(analysis: Analysis, thermometers: Thermometers) -> None:
    """Raise if a state is outside the tables, or a pressure that nothing gives has been fitted."""
    states, given = thermometers.states, thermometers.given
    if any(states.beyond_tables(analysis.x, given)):
        for sentence in states.beyond_tables(analysis.values, given):
            raise SolveError(f"No solution: {sentence}. Check the readings that set its state.")
    # Enthalpy depends so little on pressure that the fit would take it anywhere.
    if any(not analysis.unobservable[stream.P] for stream in _blind(thermometers)):
        raise SolveError(f"No solution. {_missing_pressures(thermometers)}")


def explained(failure: NoSolution, thermometers: Thermometers) -> Exception:
    """The failure, or a better error if the fluid's tables or a missing pressure explain it."""
    if advice := _missing_pressures(thermometers):
        return SolveError(f"No solution. {advice}")
    states, (guessed, trusts) = thermometers.states, thermometers.guessed
    sure = guessed.copy()
    sure[[place for place, trust in trusts.items() if trust > Trust.READ]] = np.nan
    for sentence in states.beyond_tables(sure, thermometers.given):
        return SolveError(f"No solution: {sentence}. {_CHECK}")
    for stream in states.streams if isinstance(failure.x, np.ndarray) else ():
        P, h = thermometers.state(stream, failure.x)  # type: ignore[arg-type]
        if np.isnan([stream.fluid.temperature(P, h + step) for step in (-1e3, 1e3)]).any():
            return SolveError(
                f'No solution: the balances drive stream "{stream.label}" outside the tables of '
                f"{stream.fluid.name} ({stream.fluid.limits}). Check the readings that set its "
                "state, and their units."
            )
    if unread := [stream.label for stream in _without_gauge(thermometers)]:
        advice = f"no gauge reads the pressure of {listing(unread)}; give it a rough reading"
        return type(failure)(f"{failure}. Perhaps that is because {advice}", failure.x)
    return failure


def _without_gauge(thermometers: Thermometers) -> list[Located]:
    """The streams with a thermometer whose pressure had to be guessed."""
    trusts = thermometers.guessed[1]
    return [s for s in thermometers.with_reading() if trusts.get(s.P, 0) >= Trust.INDIRECT]


def _blind(thermometers: Thermometers) -> list[Located]:
    """A stream of each circuit in which nothing gives a pressure."""
    trusts = thermometers.guessed[1]
    return [s for s in thermometers.states.streams if trusts.get(s.P) == Trust.BLIND]


def _missing_pressures(thermometers: Thermometers) -> str:
    if not (streams := [stream.label for stream in _blind(thermometers)]):
        return ""
    return (
        f"No pressure is read or fixed in the circuit of {listing(streams)}, and without one a "
        "temperature gives no enthalpy. For a liquid a rough one will do, as in "
        f'streams["{streams[0]}"].P.fix(3e5).'
    )


def of_unknown_phase(analysis: Analysis) -> list[int]:
    """The columns of enthalpies that are unobservable, and only happen to have been left wet.

    The temperature has no slope by such an enthalpy, and yet depends on it.
    """
    if (states := analysis.snapshot.start.fluids) is None:
        return []
    thermometers, x = Thermometers(analysis.snapshot), analysis.x
    free = [s for s in states.streams if s.h < len(x) and analysis.unobservable[s.h]]
    wet = [s for s in free if not s.saturated and thermometers.is_wet(s, x)]
    read = [x[s.h] for s in set(wet).intersection(thermometers.with_reading())]
    return [s.h for s in wet if not np.isclose(read, x[s.h], rtol=1e-9).any()]
