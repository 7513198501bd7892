"""Sparse linear algebra: selected inversion, numerical rank, and factors on a kept pattern.

They are in `cholesky.py`, `echelon.py` and `ldl.py`; `kernel.py` compiles loops when that pays.
"""
