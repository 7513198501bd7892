"""A tank farm: a ship unloads into two tanks, which feed a day tank and a crude unit.

The numbers are made up and the readings simulated. `measurements` is one day's steady balance,
from mean flows and the opening and closing stocks. `history` is the same day row by row, at uneven
times and with gaps, for dynamic reconciliation.
"""

import numpy as np
import pandas as pd

from recon_model import Flowsheet, Reconciler, reconcile
from recon_model.dynamics import reconcile_dynamic
from unit_library import Mixer, Splitter, Tank

HOURS = 24
OPENING = {"T1": 2000.0, "T2": 7000.0, "T3": 1200.0}
# Sigmas of flows in t/h, and of inventories in t. "fill2" and "transfer" have no meter.
METERS = {"ship.F": 8.0, "fill1.F": 8.0, "draw1.F": 4.0, "draw2.F": 4.0, "charge.F": 3.0}
GAUGES = {"T1": 15.0, "T2": 15.0, "T3": 5.0}


def flowsheet() -> Flowsheet:
    fs = Flowsheet("tank_farm", basis="mass", flow_unit="t/h")
    fs.jetty = Splitter("ship", ["fill1", "fill2"])
    fs.T1 = Tank("fill1", "draw1", period=HOURS)
    fs.T2 = Tank("fill2", "draw2", period=HOURS)
    fs.manifold = Mixer(["draw1", "draw2"], "transfer")
    fs.T3 = Tank("transfer", "charge", period=HOURS)
    return fs


def sensors() -> dict[str, float]:
    return METERS | {f"{tank}.inventory": sigma for tank, sigma in GAUGES.items()}


def true_history() -> pd.DataFrame:
    """A row every 10 to 30 minutes. Each flow is its mean since the row before."""
    minutes = np.cumsum([0, *[10, 20, 30] * HOURS])
    hour = minutes / 60
    fill1 = np.where((hour > 2) & (hour <= 10), 600.0, 0.0)
    fill2 = np.where((hour > 10) & (hour <= 14), 500.0, 0.0)
    draw1 = np.where(hour > 12, 200.0, 0.0)
    draw2 = np.where(hour > 12, 100.0, 320.0)
    charge = 305 + 10 * np.sin(hour / 4)
    flows = {"ship": fill1 + fill2, "fill1": fill1, "fill2": fill2, "draw1": draw1}
    flows |= {"draw2": draw2, "transfer": draw1 + draw2, "charge": charge}
    columns = {f"{stream}.F": flow for stream, flow in flows.items()}
    for tank, gain in {
        "T1": fill1 - draw1,
        "T2": fill2 - draw2,
        "T3": draw1 + draw2 - charge,
    }.items():
        columns[f"{tank}.accumulation"] = gain
        columns[f"{tank}.inventory"] = OPENING[tank] + np.cumsum(gain * np.diff(hour, prepend=0))
    times = pd.Timestamp("2025-03-03") + pd.to_timedelta(minutes, "min")
    return pd.DataFrame(columns, times.rename("time"))


def history(seed: int = 1) -> pd.DataFrame:
    """Readings with noise. One in twenty is lost, and T1's gauge is out for three hours."""
    generator, true = np.random.default_rng(seed), true_history()[list(sensors())]
    readings = true + generator.normal(0, list(sensors().values()), true.shape)
    readings = readings.mask(generator.random(true.shape) < 0.05)
    readings.loc[readings.between_time("05:00", "08:00").index, "T1.inventory"] = np.nan
    return readings


def truth() -> dict[str, float]:
    """The day's mean flows, and its opening and closing stocks."""
    true = true_history()
    hours = np.diff(true.index) / np.timedelta64(1, "h")
    values = (hours @ true.iloc[1:] / HOURS).to_dict()
    for tank, opening in OPENING.items():
        values[f"{tank}.opening"] = opening
        values[f"{tank}.inventory"] = float(true[f"{tank}.inventory"].iloc[-1])
    return values


def measurements() -> dict[str, tuple[float, float]]:
    generator, true = np.random.default_rng(1), truth()
    sigmas = sensors() | {f"{tank}.opening": sigma for tank, sigma in GAUGES.items()}
    return {
        name: (round(generator.normal(true[name], sigma), 1), sigma)
        for name, sigma in sigmas.items()
    }


def main() -> None:
    print(reconcile(flowsheet(), measurements()))
    print("\nThe same day, row by row:\n")
    readings, true = history(), true_history()
    day = reconcile_dynamic(Reconciler(flowsheet(), sensors()), readings, drift={"charge.F": 2.0})
    estimates = {"read": readings, "filtered": day.filtered, "smoothed": day.values}
    errors = {}
    for name, table in estimates.items():
        error = (table - true).mask(readings.isna().reindex_like(true).eq(True))
        errors[name] = error.pow(2).mean() ** 0.5
    print(
        day.global_test,
        "\n\nRoot-mean-square error, leaving out the times when a sensor was lost:\n",
    )
    print(pd.DataFrame(errors).loc[true.columns].round(1).to_string(na_rep="-"))


if __name__ == "__main__":
    main()
