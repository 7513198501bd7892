"""Where one snapshot's fluid streams and their thermometers stand against the saturation line."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from recon_model.least_squares.analysis import TIE
from recon_model.least_squares.snapshot import Snapshot, mean_readings
from recon_model.least_squares.start.fluid_states import Located
from solvers.core.arrays import Floats
from unit_library.base.fluid_stream import NEAR_SATURATION
from unit_library.base.guess import Trust

#: Distances from the line, in quality: near enough to doubt the side, and on it.
_CLOSE, ON_LINE = 0.05, 1e-7


class Position(NamedTuple):
    """A stream against one saturation line, which has the quality `line` and is at `boiling` K.

    The distances are negative towards the wet side. `beyond` is in quality; `reading` and `own`,
    of the thermometer's reading and the stream's temperature, are in sigmas of that thermometer.
    """

    stream: Located
    line: int
    boiling: float
    beyond: float
    reading: float
    own: float
    latent: float  # the heat of vaporisation

    def can_reach(self, sigma: float, z: float) -> bool:
        """Whether taking a wet enthalpy with this sigma to the line may cost what it gains.

        The gain is at most the square of the thermometer's z.
        """
        return not (self.beyond * self.latent) ** 2 > (z**2 + TIE) * sigma**2

    @property
    def is_close(self) -> bool:
        """Whether it is off the line, but by so little that its side is in doubt."""
        return ON_LINE < abs(self.beyond) < _CLOSE

    @property
    def is_just_dry(self) -> bool:
        """The same, on the side of the single phase."""
        return self.is_close and self.beyond > 0

    @property
    def is_near(self) -> bool:
        """Whether the reading or the stream's own temperature may be the boiling point."""
        return min(abs(self.reading), abs(self.own)) < NEAR_SATURATION

    @property
    def may_be_dry(self) -> bool:
        """Whether it is wet, but a single phase might fit better."""
        within_reach = self.beyond > -_CLOSE or self.reading > NEAR_SATURATION
        return self.beyond < -ON_LINE and self.reading > 0 and within_reach

    @property
    def may_be_wet(self) -> bool:
        """Whether it is a single phase, by less than its thermometer can tell."""
        return self.beyond > ON_LINE and (self.is_near or self.reading < 0)


class Thermometers:
    """For the snapshot's own readings and sigmas, or for another row of them."""

    def __init__(self, snapshot: Snapshot, *row: Floats) -> None:
        assert snapshot.start.fluids is not None
        self.states, self.given = snapshot.start.fluids, snapshot.assuming(()).given
        readings, sigmas = row or (snapshot.readings, snapshot.sigmas)
        sensors = snapshot.compiled.sensors
        in_model = sensors.to_model(readings), sensors.to_model(sigmas, difference=True)
        self.known, self.sigmas = mean_readings(snapshot.compiled, *in_model)
        self._hints = snapshot.start.hints

    @cached_property
    def guessed(self) -> tuple[Floats, dict[int, Trust]]:
        """The pressures and enthalpies that the readings suggest, and how good each guess is."""
        known = np.where(np.isnan(self.known), self._hints, self.known)
        return self.states.guessed(known, self.given, self.sigmas)

    def with_reading(self) -> list[Located]:
        """The streams whose temperature is read."""
        return [s for s in self.states.streams if s.T >= 0 and not np.isnan(self.known[s.T])]

    def state(self, stream: Located, x: Floats) -> tuple[float, float]:
        """P and h."""
        P, h = (x[k] if k < len(x) else self.given[k - len(x)] for k in (stream.P, stream.h))
        return float(P), float(h)

    def is_wet(self, stream: Located, x: Floats) -> bool:
        """Whether it is inside the dome at x, or on its edge."""
        return bool(-ON_LINE < stream.fluid.quality(*self.state(stream, x)) < 1 + ON_LINE)

    def positions(self, x: Floats) -> Iterator[Position]:
        """Of the streams that have a thermometer with a reading, and that could boil."""
        for stream in self.states.kinked:
            (P, h), reading = self.state(stream, x), self.known[stream.T]
            if np.isnan(reading) or np.isnan(quality := stream.fluid.quality(P, h)):
                continue
            bubble, dew = (stream.fluid.saturation_temperature(P, line) for line in (0, 1))
            sigma = max(self.sigmas[stream.T], 1e-6)
            # A reading far from boiling points to its own line, wherever in the dome the stream is.
            is_far = max(bubble - reading, reading - dew) > NEAR_SATURATION * sigma
            line = int(reading > dew if is_far and 0 < quality < 1 else quality > 0.5)
            side, boiling = (1, dew) if line else (-1, bubble)
            read, own = (side * (T - boiling) / sigma for T in (reading, x[stream.T]))
            latent = 1 / stream.fluid.quality.gradient(P, h)[1]
            yield Position(stream, line, boiling, side * (quality - line), read, own, latent)
