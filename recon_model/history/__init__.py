"""A plant's history: many snapshots reconciled together, and what they show over time."""

from recon_model.history.batch import Batch as Batch
