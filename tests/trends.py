"""Simulated trends with known truth."""

import numpy as np
import pandas as pd
from pyomo.environ import ConcreteModel, Constraint, Var, exp

from case_studies import bypass

CSTR_SIGMAS = {"A0": 0.01, "A": 0.01, "B": 0.01, "T0": 1.0, "T": 1.0}


def minutes(count):
    return pd.date_range("2025-01-06", periods=count, freq="min")


def noise(rng, shape, rho=0.0):
    """Stationary errors of unit variance, with this correlation from one row to the next."""
    errors = rng.standard_normal(shape)
    for t in range(1, len(errors) if rho else 0):
        errors[t] = rho * errors[t - 1] + np.sqrt(1 - rho**2) * errors[t]
    return errors


def bypass_history(rows, seed=0, sigma=1.0, rho=0.0, missing=0.0, swing=0.2):
    """The bypass under a load that swings."""
    rng = np.random.default_rng(seed)
    true = np.outer(1 + swing * np.sin(np.arange(rows) / 200), bypass.TRUE)
    readings = true + sigma * noise(rng, true.shape, rho)
    readings[rng.random(true.shape) < missing] = np.nan
    return pd.DataFrame(readings, minutes(rows), bypass.FLOWS)


def cstr(p1=0.02, p2=12.5):
    """The adiabatic reactor of Kim, Liebman and Edgar (1990)."""
    m = ConcreteModel("cstr")
    m.A0, m.A, m.B, m.T0, m.T = Var(), Var(), Var(), Var(), Var()
    m.p1, m.p2 = Var(initialize=p1, bounds=(1e-4, 0.1)), Var(initialize=p2, bounds=(5, 15))
    rate = 100 * m.p1 * exp(-m.p2 * (800 / m.T - 1)) * m.A
    m.a = Constraint(expr=m.A0 - m.A - rate == 0)
    m.b = Constraint(expr=rate - m.B == 0)
    m.heat = Constraint(expr=m.T0 - m.T + 1000 * rate == 0)
    return m


def cstr_history(rows, seed=0, p1=0.017, p2=12.4):
    rng = np.random.default_rng(seed)
    T = rng.uniform(660, 750, rows)
    A = 1 / (1 + 100 * p1 * np.exp(-p2 * (800 / T - 1)))
    true = pd.DataFrame({"A0": 1.0, "A": A, "B": 1 - A, "T0": T - 1000 * (1 - A), "T": T})
    return true + rng.normal(0, list(CSTR_SIGMAS.values()), true.shape)
