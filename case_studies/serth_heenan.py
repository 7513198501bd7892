"""The steam metering network of Serth and Heenan: 28 meters and 11 nodes.

From Serth and Heenan, AIChE Journal 32 (1986) 733. The readings are one draw of noise on the true
flows, with sigmas of 2.5 %, from do Valle's benchmarks (github.com/EDSONCV/dr-ged-benchmarks).
"""

from recon_model import Flowsheet, reconcile

# stream, from, to, reading, sigma, true flow
STREAMS = [
    ("S1", "N3", "N1", 0.875, 0.022, 0.86),
    ("S2", "N6", "N1", 0.989, 0.025, 1.0),
    ("S3", "N1", "N5", 108.426, 2.796, 111.82),
    ("S4", "", "N1", 107.799, 2.749, 109.96),
    ("S5", "N2", "N3", 50.149, 1.332, 53.27),
    ("S6", "N2", "N6", 110.327, 2.807, 112.27),
    ("S7", "N7", "N2", 2.201, 0.058, 2.32),
    ("S8", "N11", "N2", 165.779, 4.101, 164.05),
    ("S9", "N2", "", 0.821, 0.021, 0.83),
    ("S10", "N3", "N4", 51.779, 1.31, 52.41),
    ("S11", "N5", "N4", 14.757, 0.372, 14.86),
    ("S12", "N4", "N9", 67.183, 1.682, 67.27),
    ("S13", "N6", "N5", 107.734, 2.782, 111.27),
    ("S14", "N5", "N7", 89.855, 2.297, 91.86),
    ("S15", "N5", "N8", 58.554, 1.5, 60.0),
    ("S16", "N5", "N9", 23.258, 0.591, 23.64),
    ("S17", "N5", "", 31.879, 0.818, 32.73),
    ("S18", "N8", "N7", 15.843, 0.406, 16.23),
    ("S19", "N7", "N10", 7.92, 0.196, 7.85),
    ("S20", "N7", "N11", 10.13, 0.263, 10.6),
    ("S21", "N7", "", 91.047, 2.183, 87.32),
    ("S22", "N9", "N8", 5.555, 0.136, 5.45),
    ("S23", "N8", "N10", 2.471, 0.065, 2.59),
    ("S24", "N8", "", 44.687, 1.166, 46.63),
    ("S25", "N9", "", 81.656, 2.137, 85.46),
    ("S26", "N10", "N11", 82.839, 2.033, 81.23),
    ("S27", "", "N10", 70.685, 1.77, 70.79),
    ("S28", "", "N11", 72.913, 1.806, 72.22),
]


def flowsheet() -> Flowsheet:
    return Flowsheet.from_table([row[:3] for row in STREAMS], "serth_heenan", basis="mass")


def measurements() -> dict[str, tuple[float, float]]:
    return {f"{stream}.F": (reading, sigma) for stream, _, _, reading, sigma, _ in STREAMS}


def truth() -> dict[str, float]:
    return {f"{stream}.F": true for stream, *_, true in STREAMS}


def main() -> None:
    print(reconcile(flowsheet(), measurements()))


if __name__ == "__main__":
    main()
