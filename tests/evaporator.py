"""A double-effect sugar evaporator with a recycle, whose flow meters have percentage sigmas."""

import pandas as pd
from pyomo.core import Constraint

from recon_model import Flowsheet, Reconciler, simulate
from unit_library import HeatExchanger, Mixer, Species, Splitter, Unit

LATENT = 2250.0
SENSORS = [
    ("FI-101", "feed.F", "t/h", "1.5%"),
    ("AI-101", "feed.x[sugar]", "wt%", "0.15"),
    ("TI-101", "feed.T", "°C", "0.5"),
    ("FI-102", "recycle.F", "t/h", "2%"),
    ("TI-102", "mixed.T", "°C", "0.5"),
    ("FI-103", "hot.F", "t/h", "1.5%"),
    ("TI-103", "hot.T", "°C", "0.5"),
    ("FI-201", "hw_in.F", "t/h", "2%"),
    ("TI-201", "hw_in.T", "°C", "0.5"),
    ("TI-202", "hw_out.T", "°C", "0.5"),
    ("QI-301", "E1.duty", "MW", "2%"),
    ("FI-301", "V1.F", "t/h", "2%"),
    ("TI-301", "L1.T", "°C", "0.5"),
    ("AI-301", "L1.x[sugar]", "wt%", "0.3"),
    ("FI-302", "L1.F", "t/h", "2%"),
    ("FI-401", "V2.F", "t/h", "2%"),
    ("TI-401", "L2.T", "°C", "0.5"),
    ("FI-402", "product.F", "t/h", "1%"),
    ("AI-402", "product.x[sugar]", "wt%", "0.4"),
]
SPECIFICATION = {
    "feed.F": 100 / 3.6,
    "feed.x[sugar]": 0.15,
    "feed.T": 333.15,
    "recycle.F": 10 / 3.6,
    "hw_in.F": 20,
    "hw_in.T": 393.15,
    "hot.T": 358.15,
    "L1.T": 383.15,
    "L2.T": 353.15,
    "product.x[sugar]": 0.6,
}


class Effect(Unit):
    def __init__(self, inlet, liquor, vapour):
        super().__init__(inlet, [liquor, vapour], duty="estimate")

    def build(self):
        self.balance_material()
        self.balance_energy(heat=-LATENT * self.outlets[1].F, mixed=True)


def evaporator(snapshots, seed=3):
    """Its reconciler, and a simulation of sound readings."""
    species = [Species("water", cp_per_kg=4.18), Species("sugar", cp_per_kg=1.5)]
    fs = Flowsheet("evaporator", species, energy=True, basis="mass", flow_unit="kg/s")
    for stream in "V1", "V2", "hw_in":
        fs.add_stream(stream, species="water")
    fs.mix = Mixer(["feed", "recycle"], "mixed")
    fs.pre = HeatExchanger(hot=("hw_in", "hw_out"), cold=("mixed", "hot"))
    fs.E1, fs.E2 = Effect("hot", "L1", "V1"), Effect("L1", "L2", "V2")
    fs.split = Splitter("L2", ["product", "recycle"])
    fs.chest = Constraint(expr=fs.E2.duty == LATENT * fs.streams["V1"].F)
    sensors = pd.DataFrame(SENSORS, columns=["tag", "variable", "unit", "sigma"])
    simulation = simulate(fs, sensors, specification=SPECIFICATION, seed=seed, snapshots=snapshots)
    return Reconciler(fs, sensors), simulation
