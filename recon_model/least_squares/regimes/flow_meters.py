"""What the flow meters alone say: which streams are shut, and which are plainly running."""

from functools import cached_property

import numpy as np

from recon_model.least_squares.relaxed import UnitRegime
from recon_model.least_squares.snapshot import Snapshot
from solvers.core.arrays import Floats, Ints, Mask, component_labels

NEAR_ZERO = 3.0  # sigmas
_RUNNING = 6.0  # sigmas
_TRICKLE = 0.5  # sigmas
_VANISHED = 0.02  # of a flow's reading


class FlowMeters:
    """Of rows of readings and sigmas in the sensors' own units, on the model of a snapshot.

    Each answer has a row for each of those, and a column for each sensor unless it says otherwise.
    """

    def __init__(self, like: Snapshot, readings: Floats, sigmas: Floats) -> None:
        self._like, self._models, self._compiled = like, like.models, like.models.ordinary
        self._sensors, self._columns = self._compiled.sensors, self._compiled.sensor_columns
        self._readings, self._own_sigmas = readings, sigmas

    @classmethod
    def of(cls, snapshot: Snapshot) -> "FlowMeters":
        """With the snapshot's own readings as the only row."""
        return cls(snapshot, snapshot.readings[None], snapshot.sigmas)

    @cached_property
    def idle(self) -> Mask:
        """The flow meters whose readings cannot be told from zero."""
        low = self._sensors.to_model(self._readings) <= NEAR_ZERO * self._sigmas
        # A sigma near the size of a reading only says that the meter is poor.
        low &= ~(self._sensors.relative * NEAR_ZERO >= 1) | (self._readings == 0)
        return low & self._is_meter

    @cached_property
    def shut(self) -> Mask:
        """By stream. If nothing enters a unit then nothing leaves it, and the reverse."""
        models, given = self._models, self._like.assuming(()).given
        fixed = models.flow_givens >= 0
        shut = np.zeros((len(fixed), len(self._readings)), bool)
        shut[fixed] = given[models.flow_givens[fixed], None] == 0
        for meter in np.flatnonzero(self.idle.any(axis=0)):
            shut[models.flow_columns == self._columns[meter]] |= self.idle[:, meter]
        if not shut.any():
            return shut.T
        incidence = self._compiled.incidence
        entering, leaving = (incidence > 0).astype(float), (incidence < 0).astype(float)
        while True:
            stopped = (entering @ ~shut == 0) | (leaving @ ~shut == 0)
            stopped[models.holds_material] = False  # It can fill or drain with one side shut.
            wider = shut | ((entering + leaving).T @ stopped > 0)
            if np.array_equal(wider, shut):
                return shut.T
            shut = wider

    def idle_but_flowing(self, x: Floats) -> Mask:
        """The idle meters at which the fit leaves enough flow that it may be real."""
        return self.idle & (x[..., self._columns] > _TRICKLE * self._sigmas)

    def contradicted(self, x: Floats) -> Mask:
        """Those that plainly read a flow which the fit has shut, though no other meter says so."""
        equations = self._compiled.equations
        if equations.is_linear or not equations.kinds:
            return np.zeros(self._readings.shape, bool)  # Only a product vanishes with its flow.
        flows = self._sensors.to_model(self._readings)
        vanished = x[..., self._columns] < _VANISHED * flows
        if vanished.any():
            vanished &= self._is_meter & (flows > _RUNNING * self._sigmas)
        for row in np.flatnonzero(vanished.any(axis=1)):
            vanished[row] &= ~np.isin(self._columns, self._models.flow_columns[self.shut[row]])
        return vanished

    @property
    def _sigmas(self) -> Floats:
        return self._sensors.to_model(self._own_sigmas, difference=True)

    @property
    def _is_meter(self) -> Mask:
        return np.isin(self._columns, self._compiled.equations.kinds.get("flows", ()))


def read_as_shut(snapshot: Snapshot) -> dict[UnitRegime, Ints]:
    """The regimes without flow that the meters show, with those meters; none for a fixed flow."""
    models, compiled, meters = snapshot.models, snapshot.compiled, FlowMeters.of(snapshot)
    if not (shut := meters.shut[0]).any():
        return {}
    ends = abs(compiled.incidence).astype(float)[:, shut]
    lines = np.full(len(shut), -1)
    lines[shut] = component_labels(ends.T @ ends)
    shown: dict[UnitRegime, Ints] = {}
    for regime in models.regimes:
        if shut[regime.streams].any():
            on_line = models.flow_columns[shut & np.isin(lines, lines[regime.streams])]
            shown[regime] = np.flatnonzero(
                meters.idle[0] & np.isin(compiled.sensor_columns, on_line)
            )
    return shown
