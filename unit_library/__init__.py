"""The physics: species, streams and unit operations, as Pyomo blocks.

Each unit has a file that reads like its balances; start with `mixer.py`. `base/` has what units are
made of, and `properties/` the species and fluids.
"""

from unit_library.base.fluid_stream import FluidStream
from unit_library.base.regime import Holdup, Regime
from unit_library.base.stream import Stream
from unit_library.base.unit import Unit
from unit_library.base.valid_range import ValidRange
from unit_library.compressor import Compressor, Pump
from unit_library.drum import Drum
from unit_library.flash import Flash
from unit_library.heat_exchanger import HeatExchanger, log_mean
from unit_library.heater import Heater
from unit_library.mixer import Mixer
from unit_library.node import Node
from unit_library.properties.basis import Basis
from unit_library.properties.function import Function
from unit_library.properties.model import PropertyModel
from unit_library.properties.species import Species
from unit_library.reactor import Reactor
from unit_library.separator import Separator
from unit_library.splitter import Splitter
from unit_library.tank import Tank
from unit_library.turbine import Turbine
from unit_library.valve import Valve

__all__ = [
    "Basis",
    "Compressor",
    "Drum",
    "Flash",
    "FluidStream",
    "Function",
    "HeatExchanger",
    "Heater",
    "Holdup",
    "Mixer",
    "Node",
    "PropertyModel",
    "Pump",
    "Reactor",
    "Regime",
    "Separator",
    "Species",
    "Splitter",
    "Stream",
    "Tank",
    "Turbine",
    "Unit",
    "ValidRange",
    "Valve",
    "log_mean",
]
