"""An ammonia synthesis loop with component and enthalpy balances, and simulated readings.

Fresh gas joins the recycle, is preheated by the reactor's product, reacts, and is chilled. Ammonia
is drawn off, and a purge keeps argon from building up. The design is made up, and every stream is
an ideal gas, so the chiller's duty leaves out the heat of condensation. Cp is from Poling,
Prausnitz and O'Connell, The Properties of Gases and Liquids, as the chemicals package holds it.
"""

import numpy as np

from recon_model import Flowsheet, reconcile
from unit_library import Heater, HeatExchanger, Mixer, Reactor, Separator, Species, Splitter

SPECIES = [
    Species("N2", (29.425, -2.1701e-3, 5.8201e-7, 1.3054e-8, -8.2313e-12)),
    Species("H2", (23.971, 3.0606e-2, -6.4188e-5, 5.7536e-8, -1.7710e-11)),
    Species("NH3", (35.237, -3.5045e-2, 1.6970e-4, -1.7677e-7, 6.3273e-11)),
    Species("Ar", (20.786,)),
]
HEAT_OF_REACTION = -91_116.0  # J/mol at 298.15 K

# The true operation. Arrays follow SPECIES; flows are in kmol/h and temperatures in kelvin.
FEED = np.array([248.0, 742.0, 0.0, 10.0])
STOICHIOMETRY = np.array([-1.0, -3.0, 2.0, 0.0])
LEFT_IN_GAS = np.array([0.995, 0.997, 0.2, 0.99])
CONVERSION, PURGED = 0.2, 0.03
T_FEED, T_PREHEATED, T_CHILLED = 300.0, 650.0, 250.0

METERED = ["feed", "mixed", "ammonia", "purge", "recycle"]
ANALYSED = ["feed", "preheated", "reacted", "ammonia", "purge"]


def flowsheet() -> Flowsheet:
    fs = Flowsheet("ammonia_loop", SPECIES, energy=True, flow_unit="kmol/h")
    fs.add_stream("feed", species=["N2", "H2", "Ar"])
    fs.mix = Mixer(["feed", "recycle"], "mixed")
    fs.exchanger = HeatExchanger(("reacted", "cooled"), ("mixed", "preheated"), UA="estimate")
    fs.reactor = Reactor(
        "preheated", "reacted", "N2 + 3 H2 -> 2 NH3", heats_of_reaction=HEAT_OF_REACTION
    )
    fs.chiller = Heater("cooled", "chilled")
    fs.drum = Separator("chilled", ["gas", "ammonia"], equal_temperatures=True)
    fs.split = Splitter("gas", ["purge", "recycle"])
    return fs


def measurements(seed: int = 1) -> dict[str, tuple[float, float]]:
    """Noise on the true values: 2 % on flows, 1.5 K, and 2 % plus 0.0005 on fractions."""
    true, sigmas = truth(), {}
    for name, value in true.items():
        stream, _, part = name.partition(".")
        if part == "F" and stream in METERED:
            sigmas[name] = 0.02 * value
        elif part == "T" and stream not in ("gas", "purge"):
            sigmas[name] = 1.5
        elif part.startswith("x") and stream in ANALYSED:
            sigmas[name] = 0.02 * value + 5e-4
    rng = np.random.default_rng(seed)
    return {name: (rng.normal(true[name], sigma), sigma) for name, sigma in sigmas.items()}


def truth() -> dict[str, float]:
    """The steady state of the true operation, worked out unit by unit."""
    returned = LEFT_IN_GAS * (1 - PURGED)
    extent = CONVERSION * FEED[0] / (1 - returned[0] * (1 - CONVERSION))
    reacted = (FEED + STOICHIOMETRY * extent) / (1 - returned)
    gas = LEFT_IN_GAS * reacted
    recycle = (1 - PURGED) * gas
    mixed = FEED + recycle

    t_mixed = _temperature(mixed, _heat(FEED, T_FEED) + _heat(recycle, T_CHILLED))
    exchanged = _heat(mixed, T_PREHEATED) - _heat(mixed, t_mixed)
    t_reacted = _temperature(reacted, _heat(mixed, T_PREHEATED) - HEAT_OF_REACTION * extent)
    t_cooled = _temperature(reacted, _heat(reacted, t_reacted) - exchanged)
    hot_end, cold_end = t_reacted - T_PREHEATED, t_cooled - t_mixed

    true = {
        "reactor.extent[1]": extent,
        "exchanger.duty": exchanged,
        "exchanger.UA": exchanged * np.log(hot_end / cold_end) / (hot_end - cold_end),
        "exchanger.approach[hot_inlet]": hot_end,
        "exchanger.approach[hot_outlet]": cold_end,
        "chiller.duty": _heat(reacted, T_CHILLED) - _heat(reacted, t_cooled),
    }
    for stream, flows, temperature in [
        ("feed", FEED, T_FEED),
        ("mixed", mixed, t_mixed),
        ("preheated", mixed, T_PREHEATED),
        ("reacted", reacted, t_reacted),
        ("cooled", reacted, t_cooled),
        ("chilled", reacted, T_CHILLED),
        ("ammonia", reacted - gas, T_CHILLED),
        ("gas", gas, T_CHILLED),
        ("purge", gas - recycle, T_CHILLED),
        ("recycle", recycle, T_CHILLED),
    ]:
        true |= {f"{stream}.F": flows.sum(), f"{stream}.T": temperature}
        fractions = zip(SPECIES, flows / flows.sum(), strict=True)
        true |= {f"{stream}.x[{species.name}]": x for species, x in fractions if x > 0}
    return {name: float(value) for name, value in true.items()}


def _cp(flows: np.ndarray) -> np.polynomial.Polynomial:
    terms = [n * np.polynomial.Polynomial(one.cp) for n, one in zip(flows, SPECIES, strict=True)]
    return sum(terms[1:], terms[0])


def _heat(flows: np.ndarray, temperature: float) -> float:
    return float(_cp(flows).integ(lbnd=298.15)(temperature))


def _temperature(flows: np.ndarray, heat: float) -> float:
    temperature = 500.0
    for _ in range(8):  # Newton's method
        temperature -= (_heat(flows, temperature) - heat) / float(_cp(flows)(temperature))
    return temperature


def main() -> None:
    fs = flowsheet()
    result = reconcile(fs, measurements(), solver="ipopt")
    print(result)
    feed, ammonia = fs.streams["feed"], fs.streams["ammonia"]
    fixed = result.estimate(ammonia.flow["NH3"] / (2 * feed.flow["N2"]))
    print(f"\nShare of the nitrogen drawn off as ammonia: {fixed.value:.3f} ± {fixed.sigma:.3f}")


if __name__ == "__main__":
    main()
