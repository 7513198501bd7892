"""A mixer of eight components, with component and enthalpy balances.

From M. Lee, C. Han and K. Chang, "Data reconciliation for multicomposition processes".

Their reconciled table cannot be reproduced. They give no sigmas; our copy lacks two readings and
seven c coefficients of Cp (zero here), and the sign of the last b is a guess; and their flows do
not close (2.7810 + 6.4244 against 8.9388), since their fractions do not sum to 1. We assume sigmas
of 20 % of the true flow, 3 K, and 25 % of the true fraction (at least 1e-4).
"""

from recon_model import Flowsheet, reconcile
from unit_library import Mixer, Species

CP = {
    "c1": (23.27, 2.28e-2),
    "c2": (24.72, 2.42e-2),
    "c3": (23.92, -0.51e-2),
    "c4": (26.45, -0.23e-2),
    "c5": (24.47, -0.22e-2),
    "c6": (22.03, 1.26e-2),
    "c7": (3.40, 0.70e-2),
    "c8": (37.30, -7.84e-2, 21.16e-5),
}
COLUMNS = ["F", "T", *(f"x[{name}]" for name in CP)]
TRUE = {
    "inlet1": [4.0, 318.15, 0.000, 0.150, 0.030, 0.200, 0.070, 0.150, 0.250, 0.150],
    "inlet2": [6.0, 361.11, 0.166, 0.017, 0.396, 0.117, 0.153, 0.050, 0.050, 0.050],
    "outlet": [10.0, 348.15, 0.100, 0.070, 0.250, 0.150, 0.120, 0.090, 0.130, 0.090],
}
# The inlets' last fraction is not measured.
READINGS = {
    "inlet1": [3.0941, 322.29, 0.0001, 0.1545, 0.0265, 0.2374, 0.0942, 0.1731, 0.3526],
    "inlet2": [6.5366, 359.84, 0.0891, 0.0196, 0.2249, 0.1271, 0.1574, 0.0458, 0.0631],
    "outlet": [8.5948, 350.02, 0.1019, 0.0387, 0.1269, 0.1376, 0.1717, 0.0533, 0.1562, 0.0686],
}


def flowsheet() -> Flowsheet:
    fs = Flowsheet("mixer8", [Species(name, cp) for name, cp in CP.items()], energy=True)
    fs.mix = Mixer(["inlet1", "inlet2"], "outlet")
    return fs


def measurements() -> dict[str, tuple[float, float]]:
    sigmas = {
        stream: [0.2 * flow, 3.0, *(max(0.25 * x, 1e-4) for x in fractions)]
        for stream, (flow, _, *fractions) in TRUE.items()
    }
    sigma = _by_variable(sigmas)
    return {name: (reading, sigma[name]) for name, reading in _by_variable(READINGS).items()}


def truth() -> dict[str, float]:
    """The paper's true values. They are rounded, and close these balances only roughly."""
    return _by_variable(TRUE)


def _by_variable(table: dict[str, list[float]]) -> dict[str, float]:
    return {
        f"{stream}.{column}": cell
        for stream, row in table.items()
        for column, cell in zip(COLUMNS, row, strict=False)
    }


def main() -> None:
    print(reconcile(flowsheet(), measurements()))


if __name__ == "__main__":
    main()
