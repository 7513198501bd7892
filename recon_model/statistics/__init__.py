"""Statistical tests as small functions of arrays."""
