"""The bypass, with a lone meter S7.F and a thermometer TI that both follow its flow."""

import numpy as np
import pandas as pd

from case_studies import bypass
from unit_library import Node

SIGMAS = dict.fromkeys([*bypass.FLOWS, "S7.F"], 1.0)


def flowsheet():
    fs = bypass.flowsheet()
    fs.side = Node("S7", "S8")
    return fs


def readings(rows=10, *, flow=100.0, split=0.64, seed=1, **biases):
    """A bias is given by stream, as in S2=10, or for TI."""
    rng = np.random.default_rng(seed)
    shares = [1, split, 1 - split, split, 1 - split, 1, 0.8, 0.6]
    values = np.outer(rng.normal(flow, 8, rows), shares) + rng.standard_normal((rows, 8))
    table = pd.DataFrame(values, columns=[*SIGMAS, "TI"])
    for name, bias in biases.items():
        table[name if name == "TI" else f"{name}.F"] += bias
    return table


NORMAL = readings(300, seed=0)
