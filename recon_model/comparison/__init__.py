"""Simulated readings with known true values, and strategies compared on the same problems."""

from recon_model.comparison.compare import compare_solvers
from recon_model.comparison.simulation import Simulation, simulate
from recon_model.comparison.table import Comparison

__all__ = ["Comparison", "Simulation", "compare_solvers", "simulate"]
