"""The tests of Tamhane, Crowe and co-workers that are likeliest to find a single gross error."""

import numpy as np

from solvers.core.arrays import Floats


def maximum_power(weighted: Floats, information: Floats) -> Floats:
    """|fᵀV⁻¹r| / √(fᵀV⁻¹f) for each signature f; NaN where the latter is 0.

    For a measurement that is |Q⁻¹a|ⱼ / √Wⱼⱼ, and for a constraint |V⁻¹r|ᵢ / √(V⁻¹)ᵢᵢ.
    """
    return np.abs(weighted) / np.sqrt(np.where(information > 0, information, np.nan))
