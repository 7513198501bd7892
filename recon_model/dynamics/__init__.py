"""Linear dynamic reconciliation: flows and inventories, by a Kalman filter and smoother."""

from recon_model.dynamics.trajectory import Trajectory, reconcile_dynamic

__all__ = ["Trajectory", "reconcile_dynamic"]
