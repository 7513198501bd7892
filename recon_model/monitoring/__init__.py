"""PCA and PLS monitoring: what history says of readings, checked against the balances.

Start with `models` (PCA) and `regression` (PLS), whose common methods are in `fitted` and
`detection`; `training` fits a `latent_model`. `screening.screen` names suspects from history, and
`confirmation` puts them to the balances.
"""

from recon_model.monitoring.charts import (
    plot_errors,
    plot_identification,
    plot_overview,
    plot_scores,
    plot_spe,
    plot_t2,
)
from recon_model.monitoring.models import PCA, load
from recon_model.monitoring.outcome import Screening
from recon_model.monitoring.regression import MLR, PCR, PLS
from recon_model.monitoring.screening import screen

__all__ = [
    "MLR",
    "PCA",
    "PCR",
    "PLS",
    "Screening",
    "load",
    "plot_errors",
    "plot_identification",
    "plot_overview",
    "plot_scores",
    "plot_spe",
    "plot_t2",
    "screen",
]
