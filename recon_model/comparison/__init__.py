"""Simulated readings with known true values, and strategies compared on the same problems."""

from recon_model.comparison.simulation import Simulation, simulate

__all__ = ["Simulation", "simulate"]
