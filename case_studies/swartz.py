"""Swartz's exchanger network: 16 sensors for 30 flows and temperatures, and one is wrong.

From Swartz, 197th ACS meeting (1989), as Example 5.4 of Romagnoli and Sánchez (1999) and do Valle's
benchmarks (github.com/EDSONCV/dr-ged-benchmarks) give it. Stream A is heated by B, C and D.
Flows, temperatures and enthalpies keep the source's own scales.
"""

from recon_model import Flowsheet, reconcile
from unit_library import HeatExchanger, Mixer, Species, Splitter

# The source gives h = a + b T + c T². The constant cancels in every balance, and Cp = b + 2 c T.
ENTHALPY = {
    "A": (0.0991, 1.1081e-4),
    "B": (0.1333, 7.539e-5),
    "C": (0.1385, 9.043e-5),
    "D": (0.1229, 7.94e-5),
}
FLOWS = {"A1": 1000.0, "A3": 401.7, "A6": 552.7, "B1": 253.2, "C1": 308.1, "D2": 680.1}
TEMPERATURES = {
    "A1": 466.33,
    "A3": 481.78,
    "A4": 530.09,
    "A5": 616.31,
    "A7": 619.0,
    "A8": 614.92,
    "B1": 618.11,
    "C1": 694.99,
    "D1": 667.84,
    "D2": 558.34,
}


def flowsheet() -> Flowsheet:
    fluids = [Species(name, cp=(b, 2 * c)) for name, (b, c) in ENTHALPY.items()]
    fs = Flowsheet("swartz", fluids, energy=True)
    for feed, fluid in {"A1": "A", "B1": "B", "B2": "B", "C1": "C", "D1": "D"}.items():
        fs.add_stream(feed, species=fluid)
    fs.E1 = HeatExchanger(hot=("B2", "B3"), cold=("A1", "A2"))
    fs.split = Splitter("A2", ["A3", "A6"])
    fs.E2 = HeatExchanger(hot=("B1", "B2"), cold=("A3", "A4"))
    fs.E3 = HeatExchanger(hot=("C1", "C2"), cold=("A4", "A5"))
    fs.E4 = HeatExchanger(hot=("D1", "D2"), cold=("A6", "A7"))
    fs.mix = Mixer(["A5", "A7"], "A8")
    return fs


def measurements() -> dict[str, tuple[float, float]]:
    flows = {f"{stream}.F": (flow, 0.02 * flow) for stream, flow in FLOWS.items()}
    return flows | {f"{stream}.T": (reading, 0.75) for stream, reading in TEMPERATURES.items()}


def main() -> None:
    result = reconcile(flowsheet(), measurements())
    print(result)
    print("\nWithout the thermometer on A7, the global test passes:\n")
    print(result.without(["A7.T"]))


if __name__ == "__main__":
    main()
