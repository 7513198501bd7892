"""Sensors, their readings and their uncertainty, from whatever form the user has them in."""

from recon_model.measurements.conversion import in_sensor_units
from recon_model.measurements.correlations import as_correlations
from recon_model.measurements.readings import as_readings
from recon_model.measurements.sensors import Measurement, Sensors
from recon_model.measurements.sources import as_measurements, as_sensors

__all__ = [
    "Measurement",
    "Sensors",
    "as_correlations",
    "as_measurements",
    "as_readings",
    "as_sensors",
    "in_sensor_units",
]
