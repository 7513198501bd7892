"""A Berty reactor watched by PCA and PLS, then reconciled to give its rate constants.

After E. Lee, B. Cho and I. Kim, "Gross error detection using chemometric methods". Their data are
not published, so the chemistry and every number here are our own. Methanol is made on a basket of
catalyst in well-mixed gas, by a made-up rate law:

    CO + 2 H2 -> CH3OH        rate = k p(CO)^0.5 p(H2)        k = k500 exp(-E/R (1/T - 1/500 K))

Flows are in mol/h, pressures in MPa, and the rate in mol/h for each kg of catalyst.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from pyomo.environ import Constraint, PositiveReals, Var

from recon_model import Flowsheet, Reconciler
from recon_model.monitoring import PCA, PLS, Screening, screen
from unit_library import Reactor

CATALYST, K500, ENERGY, R = 0.1, 12.0, 65_000.0, 8.314462  # kg, see above, J/mol, J/(mol K)
INERT = 0.1  # The feed's fraction of nitrogen.

# Variables 1 to 6 are X, read at once; 7 to 10 are Y, the analysis of the product.
SIGMAS = {
    "feed.F": 0.3,
    "feed.x[CO]": 0.002,
    "feed.x[H2]": 0.002,
    "product.F": 0.3,
    "temperature": 0.8,
    "pressure": 0.03,
    "product.x[CO]": 0.002,
    "product.x[H2]": 0.002,
    "product.x[CH3OH]": 0.002,
    "product.x[N2]": 0.0005,
}
X, Y = list(SIGMAS)[:6], list(SIGMAS)[6:]
BAD_SAMPLE, BAD_VARIABLE, GROSS_ERROR = 33, "product.F", 12.0


def flowsheet() -> Flowsheet:
    """The rate constant is estimated from each sample, so no balance checks T or the pressure."""
    fs = Flowsheet("berty_reactor", ["CO", "H2", "CH3OH", "N2"], flow_unit="mol/h")
    fs.add_stream("feed", species=["CO", "H2", "N2"])
    fs.reactor = Reactor("feed", "product", "CO + 2 H2 -> CH3OH")
    fs.temperature = Var(initialize=500.0, within=PositiveReals)
    fs.pressure = Var(initialize=5.0, within=PositiveReals)
    fs.k = Var(initialize=K500, within=PositiveReals)
    x = fs.streams["product"].x
    rate = fs.k * (fs.pressure * x["CO"]) ** 0.5 * fs.pressure * x["H2"]
    fs.rate_law = Constraint(expr=fs.reactor.extent[1] == CATALYST * rate)
    return fs


def operation(samples: int, seed: int) -> pd.DataFrame:
    """True steady states as the flow, the feed's CO, the temperature and the pressure wander."""
    rng = np.random.default_rng(seed)
    flow, co, t, p = rng.normal([40, 0.28, 500, 5], [2.5, 0.02, 7, 0.25], (samples, 4)).T
    k = K500 * np.exp(-ENERGY / R * (1 / t - 1 / 500))
    feed = flow * np.array([co, 1 - INERT - co, 0 * co, INERT + 0 * co])
    low, high = np.zeros(samples), np.minimum(feed[0], feed[1] / 2)
    for _ in range(50):  # Bisection, for the extent that equals the rate at the outlet.
        extent = (low + high) / 2
        product = feed + np.outer([-1, -2, 1, 0], extent)
        x = product / product.sum(axis=0)
        short = extent < CATALYST * k * (p * x[0]) ** 0.5 * p * x[1]
        low, high = np.where(short, extent, low), np.where(short, high, extent)
    columns = [flow, co, 1 - INERT - co, product.sum(axis=0), t, p, *x, k, extent]
    index = pd.RangeIndex(1, samples + 1, name="sample")
    return pd.DataFrame(np.transpose(columns), index, [*SIGMAS, "k", "reactor.extent[1]"])


def readings(samples: int, seed: int) -> pd.DataFrame:
    noise = np.random.default_rng([seed, 1]).standard_normal((samples, len(SIGMAS)))
    return operation(samples, seed)[list(SIGMAS)] + noise * list(SIGMAS.values())


def normal_operation() -> pd.DataFrame:
    return readings(200, seed=1)


def new_samples() -> pd.DataFrame:
    """Fifty samples, with a gross error in variable 4 of sample 33."""
    new = readings(50, seed=2)
    new.loc[BAD_SAMPLE, BAD_VARIABLE] += GROSS_ERROR
    return new


def measurements() -> dict[str, tuple[float, float]]:
    """The first new sample."""
    return {tag: (float(value), SIGMAS[tag]) for tag, value in new_samples().loc[1].items()}


def truth() -> dict[str, float]:
    return operation(50, seed=2).loc[1].to_dict() | {"feed.x[N2]": INERT}


def percentages(normal: pd.DataFrame) -> pd.DataFrame:
    """The cumulative percentage explained by 1 to 5 components. Y has only four to give."""
    table = {
        ("PCA", name): PCA(min(5, len(tags))).fit(normal[tags]).explained["X"]
        for name, tags in {"X": X, "Y": Y, "X and Y": X + Y}.items()
    }
    for inner in ("linear", "spline"):
        explained = PLS(5, inner).fit(normal[X], normal[Y]).explained
        table |= {(f"{inner} PLS", block): explained[block] for block in explained}
    return pd.DataFrame(table)


def rate_constants(screening: Screening) -> pd.DataFrame:
    """k500 and E with their sigmas, by weighted least squares of ln k on 1/T."""
    assert screening.batch is not None
    values, sigmas = screening.batch.values, screening.batch.sigmas
    t, log_k = values["temperature"], np.log(values["k"])
    coldness, energy = (1 / 500 - 1 / t) / R, 0.0
    for _ in range(2):  # An error in T counts as one in ln k, by the slope of the first pass.
        sigma = np.hypot(sigmas["k"] / values["k"], energy / (R * t**2) * sigmas["temperature"])
        (energy, log_k500), covariance = np.polyfit(coldness, log_k, 1, w=1 / sigma, cov="unscaled")
    k500, spread = np.exp(log_k500), np.sqrt(np.diag(covariance))
    rows = {"k500": (k500, k500 * spread[1], K500), "E": (energy, spread[0], ENERGY)}
    return pd.DataFrame(rows, ["estimate", "sigma", "true"]).T


def detection(monitor: PCA, size: float = 8.0, samples: int = 50) -> pd.DataFrame:
    """How often each method detects a bias of `size` sigma, and names its sensor alone, in %.

    Each is set to alarm on 1 % of sound samples.
    """
    reconciler = Reconciler(flowsheet(), SIGMAS, alpha=0.01)
    sound, table = readings(samples, seed=3), {}
    limit = reconciler.run(sound.loc[1]).measurements["limit"].max()
    for tag, sigma in SIGMAS.items():
        biased = sound.assign(**{tag: sound[tag] + size * sigma})
        seen, z = monitor.monitor(biased), reconciler.run_many(biased).z.fillna(0)
        failed = z.max(axis=1) > limit
        alone = z[tag] > 1.001 * z.drop(columns=tag).max(axis=1)
        table[tag] = {
            ("PCA", "detects"): seen["alarm"].mean(),
            ("PCA", "names"): (seen["suspect"] == tag).mean(),
            ("measurement test", "detects"): failed.mean(),
            ("measurement test", "names"): (failed & alone).mean(),
        }
    return 100 * pd.DataFrame(table).T


def main(charts: str | Path | None = None) -> None:
    """Print the study, and save its four charts if given a file's name."""
    normal = normal_operation()
    print("Cumulative percentage explained\n")
    print(percentages(normal).to_string(float_format="{:.1f}".format, na_rep="-"))

    monitor = PCA(4).fit(normal)
    screening = screen(monitor, new_samples(), flowsheet(), SIGMAS)
    print(f"\nVariable 4, {BAD_VARIABLE}, is given {GROSS_ERROR:g} too much in sample 33.\n")
    print(screening)
    print(f"\nSample 33 without it:\n\n{screening.result(BAD_SAMPLE)}")
    print("\nRate constants from the reconciled samples\n")
    print(rate_constants(screening).to_string(float_format="{:.5g}".format))
    print("\nPercentage of samples in which a bias of 8 sigma is found\n")
    print(detection(monitor).to_string(float_format="{:.0f}".format))
    if charts is not None:
        screening.plot(BAD_SAMPLE).savefig(charts)
        print(f"\nThe four charts are in {charts}.")


if __name__ == "__main__":
    main("berty_reactor.png")
