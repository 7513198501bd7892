"""Decomposition against SQP on all variables, on five sets of readings of the mixer.

M. Lee, C. Han and K. Chang, "Data reconciliation for multicomposition processes", compare the two
on their eight-component mixer. Their readings, sigmas, code and computer are not ours, so only
the ratios can be set side by side. Their SQP and their decomposition stop at different
objectives; here both must pass the same test for an optimum. Our SQP has its variables scaled by
their sigmas, and our decomposition has analytic gradients, so both need fewer evaluations.
"""

import pandas as pd

from case_studies import mixer8
from case_studies.mixer8 import flowsheet, measurements
from recon_model import compare_solvers, simulate
from recon_model.comparison import Comparison, Simulation

__all__ = ["flowsheet", "measurements"]

SOLVERS = ["decomposition", "sqp-fd", "sqp", "linearization", "ipopt"]
PAPER = pd.DataFrame(
    {"evaluations": [127, 4169], "solve_seconds": [43.9, 1635], "objective": [12.418, 12.119]},
    index=["decomposition", "sqp-fd"],
)


def simulation(seed: int = 0) -> Simulation:
    """The paper's true inlets specify the mixer; their last fraction follows from the others."""
    inlets = {
        name: value
        for name, value in mixer8.truth().items()
        if name.startswith("inlet") and not name.endswith("x[c8]")
    }
    return simulate(flowsheet(), measurements(), specification=inlets, seed=seed, snapshots=5)


def truth() -> dict[str, float]:
    return simulation().truth.to_dict()


def comparison(seed: int = 0) -> Comparison:
    simulated = simulation(seed)
    return compare_solvers(simulated.model, simulated, SOLVERS)


def ratios(compared: Comparison) -> pd.DataFrame:
    """Each figure for both methods, and that of SQP over that of decomposition."""
    tables = {}
    for source, figures in {"paper": PAPER, "here": compared.summary}.items():
        table = figures.loc[PAPER.index, PAPER.columns].T
        tables[source] = table.assign(ratio=table["sqp-fd"] / table["decomposition"])
    return pd.concat(tables, axis="columns")


def main() -> None:
    compared = comparison()
    print(compared)
    print("\nSQP with finite differences against decomposition\n")
    print(ratios(compared).to_string(float_format="{:.5g}".format))


if __name__ == "__main__":
    main()
