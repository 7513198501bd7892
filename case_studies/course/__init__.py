"""A course on data reconciliation in eight notebooks. `recon course DIR` copies them out."""
