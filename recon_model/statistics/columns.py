"""Tables in which NaN is a missing reading."""

import numpy as np

from solvers.core.arrays import Floats


def column_means(table: Floats) -> Floats:
    """The mean of each column's readings, or 0 for a column that has none."""
    return np.nansum(table, axis=0) / np.maximum((~np.isnan(table)).sum(axis=0), 1)
