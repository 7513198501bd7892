"""Sensor network design: what each sensor is worth, and where the next ones should go."""

from recon_model.design.network import SensorNetwork
from recon_model.design.proposal import Proposal

__all__ = ["Proposal", "SensorNetwork"]
