"""What reconciliation does for each sensor, and what a fault in it could do unnoticed."""

import numpy as np
import pandas as pd
from scipy import special

from recon_model.least_squares.analysis import Analysis
from recon_model.least_squares.estimate import Estimate
from recon_model.statistics.limits import chi_square_limit, sidak_level


def noncentrality(alpha: float, dof: int, power: float) -> float:
    """The δ for which χ²(dof, δ²) exceeds its limit at level alpha with this probability."""
    return float(np.sqrt(special.chndtrinc(chi_square_limit(alpha, dof), dof, 1 - power)))


def assessment(
    analysis: Analysis,
    count: int,
    kpi: Estimate | None,
    alpha: float,
    sidak: bool,
    power: float,
    test: str,
) -> pd.DataFrame:
    """A row for each of the first `count` sensors, in its own unit.

    adjustability = 1 − σ̂/σ, detectability = √(1 − σ̂²/σ²), detectable bias = δ / √Wⱼⱼ.
    """
    snapshot, projection = analysis.snapshot, analysis.projection
    compiled, used = snapshot.compiled, snapshot.used
    sensors, by_sensor = compiled.sensors, snapshot.by_sensor
    redundant, sigma = projection.redundant, analysis.problem.sigma
    left = analysis.sigmas[analysis.problem.measured]
    gained = np.clip(projection.adjustment_variances / sigma**2, 0.0, 1.0)
    if test == "global":
        delta = noncentrality(alpha, max(projection.dof, 1), power)
    else:
        delta = noncentrality(sidak_level(alpha, int(redundant.sum()) if sidak else 1), 1, power)
    bias = np.full(len(used), np.inf)
    bias[redundant] = delta / np.sqrt(projection.information[redundant])
    labels = compiled.sensor_labels
    table = {
        "variable": labels["variable"].to_numpy(),
        "sigma": snapshot.sigmas,
        "reconciled_sigma": sensors.from_model(by_sensor(left, 0.0), difference=True),
        "adjustability": by_sensor(gained / (1 + left / sigma)),
        "detectability": by_sensor(np.sqrt(gained)),
        "detectable_bias": sensors.from_model(by_sensor(bias), difference=True),
    }
    if kpi is not None:
        gradient = kpi.sensitivities.to_numpy() / sensors.gain[used]
        # Rounding times a bias that is never detected would be an infinite shift.
        gradient = np.where(np.abs(gradient) * sigma <= 1e-9 * kpi.sigma, 0.0, gradient)
        shares = kpi.shares[kpi.sensitivities.index].to_numpy()
        table["kpi_sensitivity"] = by_sensor(gradient) * sensors.gain
        table["kpi_share"] = by_sensor(shares * (gradient != 0))
        table["kpi_shift"] = by_sensor(np.abs(gradient) * np.where(gradient == 0, 0.0, bias))
    statuses = np.where(redundant, "redundant", "nonredundant").astype(object)
    table["status"] = by_sensor(statuses, "fixed")
    table["unit"] = labels["unit"].to_numpy()
    return pd.DataFrame(table, labels.index).iloc[:count].copy()
