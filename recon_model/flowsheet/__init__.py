"""The graph layer: units joined by stream name into one Pyomo model."""

from recon_model.flowsheet.flowsheet import Flowsheet
from recon_model.flowsheet.topology import SURROUNDINGS

__all__ = ["SURROUNDINGS", "Flowsheet"]
