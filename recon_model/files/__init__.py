"""Tables as people save them, in; results, out."""

from recon_model.files.atomic import atomic_write

__all__ = ["atomic_write"]
