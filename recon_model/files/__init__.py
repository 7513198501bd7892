"""Tables as people save them, in; results, out."""

from recon_model.files.correlation_tables import read_correlations
from recon_model.files.history import iter_history, read_history
from recon_model.files.results import SavedResult, read_result
from recon_model.files.sensor_tables import read_measurements, read_sensors
from recon_model.files.stream_tables import read_stream_table
from recon_model.files.writing import write_tables

__all__ = [
    "SavedResult",
    "iter_history",
    "read_correlations",
    "read_history",
    "read_measurements",
    "read_result",
    "read_sensors",
    "read_stream_table",
    "write_tables",
]
