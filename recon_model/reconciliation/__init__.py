"""From a model and readings to reconciled values and their statistics."""

from recon_model.reconciliation.estimate import Estimate
from recon_model.reconciliation.reconciler import Reconciler, reconcile
from recon_model.reconciliation.result import Result

__all__ = ["Estimate", "Reconciler", "Result", "reconcile"]
