"""Starting the command, and reading a year of minute data."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.timing import Row, medians
from recon_model import read_history

_IMPORTS = "import pyomo.environ, pandas, networkx, scipy.sparse.linalg"


def run() -> Iterator[Row]:
    def python(*arguments: str) -> object:
        return subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    ours, peer = medians(
        lambda: python("-m", "recon_model", "run", "bypass"), lambda: python("-c", _IMPORTS)
    )
    yield Row(
        "`recon run bypass`, whole process",
        f"{ours:.2f} s, {ours / peer:.2f} times importing Pyomo, pandas, networkx and SciPy",
        "within 1.5 times",
        ours <= 1.5 * peer,
    )

    readings = np.random.default_rng(0).normal(100, 10, (28, 525_600)).round(3)
    times = pd.date_range("2024-01-01", periods=readings.shape[1], freq="min", unit="s")
    columns = {"time": times, **{f"FI-{n}": column for n, column in enumerate(readings)}}
    with tempfile.TemporaryDirectory() as folder:
        csv.write_csv(pa.table(columns), path := Path(folder, "year.csv"))
        ours, peer = medians(
            lambda: read_history(path),
            lambda: pd.read_csv(path, index_col=0, parse_dates=True),
            repeats=3,
        )
    yield Row(
        "Reading a year of minute data from CSV (525,600 × 28)",
        f"{ours:.1f} s, {ours / peer:.2f} times `pandas.read_csv`",
    )
