"""The log mean temperature difference, and where it holds."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import log, sinh, sqrt

from unit_library.base.valid_range import ValidRange

_MOST_BOW = 0.03  # of the mean difference, which the log mean is then off by about 2 %


def log_mean(a: Any, b: Any) -> Any:
    """(a - b) / ln(a / b) of two positive numbers or Pyomo expressions, smooth where a = b.

    It is written as √(ab) sinh(u) / u with u = ½ ln(a / b). Adding 1e-10 to u² removes the 0/0
    and changes the value by less than 2e-11 of itself.

    Parameters
    ----------
    a, b : float or Pyomo expression
        The temperature differences at the two ends of an exchanger.

    Returns
    -------
    float or Pyomo expression

    Examples
    --------
    >>> from unit_library import log_mean
    >>> round(log_mean(40, 10), 2)
    21.64
    """
    u = sqrt(0.25 * log(a / b) ** 2 + 1e-10)
    return sqrt(a * b) * sinh(u) / u


def linearity_ranges(inlet: Any, outlet: Any, mean: Any) -> Iterator[ValidRange]:
    """That a fluid's temperature lies near the straight line, at two points along an exchanger."""
    note = (
        "The log mean of the end differences does not hold where a side changes phase over "
        "part of its way, or its Cp varies much. Do not trust the UA, nor what follows from "
        "it; use an exchanger for each zone in place of"
    )
    ends = [(inlet.P, outlet.P), (inlet.h, outlet.h), (inlet.T, outlet.T)]
    for share in (1 / 3, 2 / 3):
        P, h, T = ((1 - share) * first + share * last for first, last in ends)
        bow = inlet.call("temperature", P, h) - T
        yield ValidRange(bow / mean, -_MOST_BOW, _MOST_BOW, note)
