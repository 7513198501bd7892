"""Pictures and pages, as functions of the records that the other packages return."""

from recon_model.reports.drawing import Drawing, draw
from recon_model.reports.method_plots import plot_convergence, plot_power, plot_scaling
from recon_model.reports.reporting import report
from recon_model.reports.sensor_plots import plot_adjustments, plot_health, plot_uncertainty

__all__ = [
    "Drawing",
    "draw",
    "plot_adjustments",
    "plot_convergence",
    "plot_health",
    "plot_power",
    "plot_scaling",
    "plot_uncertainty",
    "report",
]
