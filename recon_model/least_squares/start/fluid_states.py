"""A flowsheet's fluid streams in the numbers of the compiled model, and where they start."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.start.guesses import Guesses
from solvers import NoSolution, Problem
from solvers.core.arrays import Floats, component_labels
from solvers.core.bounds import with_fixed
from solvers.core.problem import Progress
from solvers.nlp.warm_up import warmed_up
from unit_library.base.guess import Trust
from unit_library.properties.fluid import Fluid


class Located(NamedTuple):
    """A fluid stream's places among the columns and then the given values; −1 for none."""

    label: str
    fluid: Fluid
    P: int
    h: int
    T: int
    saturated: bool  # declared so
    needs_saturation: bool  # or else its quality is read or fixed


def _located(stream: Any, places: dict[int, int]) -> Located:
    P, h, T = (places.get(id(part), -1) for part in (stream.P, stream.h, stream.T))
    saturated = stream.saturated is not None
    needs_saturation = saturated or id(stream.quality) in places or stream.quality.fixed
    return Located(stream.label, stream.fluid, P, h, T, saturated, needs_saturation)


class FluidStates:
    """It keeps nothing of the Pyomo model, so a worker can use it without one."""

    def __init__(self, compiled: CompiledModel) -> None:
        sheet, n = compiled.model, len(compiled.lower)
        places = compiled.sensed_columns | compiled.places()
        streams = [stream for stream in sheet.streams.values() if stream.is_fluid]
        guesses = (one for part in (*streams, *sheet.units.values()) for one in part.guesses())
        self._guesses = Guesses(guesses, places, n + len(compiled.given))
        self.streams = [_located(stream, places) for stream in streams]
        self._flows = np.array([places[id(stream.F)] for stream in streams])
        incidence = compiled.incidence[:, [s.is_fluid for s in sheet.streams.values()]]
        self._circuits = component_labels(abs(incidence).T @ abs(incidence))
        #: Those whose thermometer has a kink, where the stream starts to boil or to condense.
        self.kinked = [s for s in self.streams if s.T >= 0 and s.h < n and not s.saturated]

    def guessed(self, x: Floats, given: Floats, sigmas: Floats) -> tuple[Floats, dict[int, Trust]]:
        """`x` with a start for each pressure and enthalpy that is NaN, and how good each is."""
        values, trusts = self._guesses.spread(np.r_[x, given], np.r_[sigmas, np.zeros(len(given))])
        return np.array(values[: len(x)]), trusts

    def with_flows(self, problem: Problem, known: Floats) -> Floats:
        """The start, with the flows of circuits that have no meter found from duties and powers.

        With the states fixed the balances are linear in those, however far off they start.
        """
        x = problem.start
        is_metered = ~np.isnan(np.append(known, 0.0)[np.minimum(self._flows, len(x))])
        if np.bincount(self._circuits, is_metered).all():
            return x
        places = [place for s in self.streams for place in (s.P, s.h)]
        with suppress(NoSolution):
            x = warmed_up(with_fixed(problem, np.isin(range(len(x)), places), x), Progress(""))
        return x

    def beyond_tables(self, x: Floats, given: Floats) -> Iterator[str]:
        """A sentence for each stream whose state is known, but is none that the tables have."""
        values = [*x.tolist(), *given.tolist()]
        for label, fluid, *places, _, needs_saturation in self.streams:
            P, h, T = (values[place] if place >= 0 else np.nan for place in places)
            where = f'Stream "{label}" at {P / 1e5:.5g} bar'
            if needs_saturation and np.isnan(fluid.saturated_enthalpy(P, 0)) and not np.isnan(P):
                yield (
                    f"{where} cannot be saturated or have a quality: {fluid.name} boils only "
                    f"from {fluid.triple_pressure / 1e5:.3g} bar up to its critical pressure of "
                    f"{fluid.critical_pressure / 1e5:.5g} bar"
                )
            elif not fluid.covers(P, T):
                state = where if np.isnan(T) else f"{where} and {T:.5g} K"
                yield f"{state} is outside the tables of {fluid.name} ({fluid.limits})"
            elif not np.isnan(P + h) and np.isnan(fluid.temperature(P, h)):
                state = f"{where} and {h / 1e3:.5g} kJ/kg"
                yield f"{state} is outside the tables of {fluid.name} ({fluid.limits})"
