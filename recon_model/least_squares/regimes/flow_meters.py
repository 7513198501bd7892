"""What the flow meters alone say: which streams are shut, and which are plainly running.

Readings and sigmas are in the sensors' own units, with a row for each snapshot.
"""

import numpy as np

from recon_model.least_squares.relaxed import RelaxedModels, UnitRegime
from recon_model.least_squares.snapshot import Snapshot
from solvers.core.arrays import Floats, Ints, Mask, component_labels

NEAR_ZERO = 3.0  # sigmas
_RUNNING = 6.0  # sigmas
_VANISHED = 0.02  # of a flow's reading


def idle_meters(models: RelaxedModels, readings: Floats, sigmas: Floats) -> Mask:
    """The flow meters whose readings cannot be told from zero."""
    sensors = models.ordinary.sensors
    low = sensors.to_model(readings) <= NEAR_ZERO * sensors.to_model(sigmas, difference=True)
    # A sigma near the size of a reading only says that the meter is poor.
    low &= ~(sensors.relative * NEAR_ZERO >= 1) | (readings == 0)
    return low & _is_meter(models)


def shut_streams(models: RelaxedModels, idle: Mask, given: Floats) -> Mask:
    """By row and stream. If nothing enters a unit then nothing leaves it, and the reverse."""
    compiled = models.ordinary
    incidence, fixed = compiled.incidence, models.flow_givens >= 0
    shut = np.zeros((len(fixed), len(idle)), bool)
    shut[fixed] = given[models.flow_givens[fixed], None] == 0
    for meter in np.flatnonzero(idle.any(axis=0)):
        shut[models.flow_columns == compiled.sensor_columns[meter]] |= idle[:, meter]
    if shut.any():
        # A unit that holds material can fill or drain with one side shut.
        entering, leaving = (incidence > 0).astype(float), (incidence < 0).astype(float)
        passing = ~models.holds_material[:, None]
        count = 0
        while count < (count := int(shut.sum())):
            stopped = ((entering @ ~shut == 0) | (leaving @ ~shut == 0)) & passing
            shut |= (entering + leaving).T @ stopped > 0
    return shut.T


def trickles(models: RelaxedModels, x: Floats, readings: Floats, sigmas: Floats) -> Mask:
    """The idle meters at which the fit leaves enough flow that it may be real."""
    compiled = models.ordinary
    coarseness = compiled.sensors.to_model(sigmas, difference=True)
    flowing = x[:, compiled.sensor_columns] > 0.5 * coarseness
    return idle_meters(models, readings, sigmas) & flowing


def read_as_shut(snapshot: Snapshot) -> dict[UnitRegime, Ints]:
    """The regimes without flow that the meters show, with those meters; none for a fixed flow."""
    models, compiled = snapshot.models, snapshot.compiled
    idle = idle_meters(models, snapshot.readings[None], snapshot.sigmas[None])
    if not (shut := shut_streams(models, idle, snapshot.given)[0]).any():
        return {}
    ends = abs(compiled.incidence).astype(float)[:, shut]
    lines = np.full(len(shut), -1)
    lines[shut] = component_labels(ends.T @ ends)
    found: dict[UnitRegime, Ints] = {}
    for one in models.regimes:
        if shut[one.streams].any():
            columns = models.flow_columns[shut & np.isin(lines, lines[one.streams])]
            found[one] = np.flatnonzero(idle[0] & np.isin(compiled.sensor_columns, columns))
    return found


def contradicted_meters(
    models: RelaxedModels, x: Floats, readings: Floats, sigmas: Floats, given: Floats
) -> Mask:
    """The meters that plainly read a flow which the fit has shut, though no other meter says so."""
    compiled, sensors = models.ordinary, models.ordinary.sensors
    if compiled.equations.is_linear or not compiled.equations.kinds:
        return np.zeros(readings.shape, bool)  # Only a product vanishes with its flow.
    flows, columns = sensors.to_model(readings), compiled.sensor_columns
    shut_by_fit = x[:, columns] < _VANISHED * flows
    if not shut_by_fit.any():
        return shut_by_fit
    shut_by_fit &= _is_meter(models) & (
        flows > _RUNNING * sensors.to_model(sigmas, difference=True)
    )
    if len(rows := np.flatnonzero(shut_by_fit.any(axis=1))):
        shut = shut_streams(models, idle_meters(models, readings[rows], sigmas[rows]), given)
        for row, streams in zip(rows, shut, strict=True):
            shut_by_fit[row] &= ~np.isin(columns, models.flow_columns[streams])
    return shut_by_fit


def _is_meter(models: RelaxedModels) -> Mask:
    compiled = models.ordinary
    return np.isin(compiled.sensor_columns, compiled.equations.kinds.get("flows", ()))
