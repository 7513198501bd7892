"""Text, pages and pictures, as functions of the records that the other rooms return.

Start with `page.py`: a `Page` is what there is to say of a record. `reporting.page_of` finds the
module that makes it, such as `result_pages`. Then `screen` sets it as text, `notebook` as a cell
and `document` as an HTML file, all with the rounding of `cells`. `drawing` leads to the diagrams.
"""

from typing import TYPE_CHECKING

from recon_model.views import on_first_use

# Printing a result must not wait for the libraries that draw.
_HOMES = {
    "Drawing": "drawing",
    "draw": "drawing",
    "plot_adjustments": "sensor_plots",
    "plot_convergence": "method_plots",
    "plot_cycle": "cycle_plot",
    "plot_health": "sensor_plots",
    "plot_power": "method_plots",
    "plot_profile": "method_plots",
    "plot_scaling": "method_plots",
    "plot_uncertainty": "sensor_plots",
    "report": "reporting",
    "sankey": "sankey_diagram",
    "show": "reporting",
}

if TYPE_CHECKING:
    from recon_model.reports.cycle_plot import plot_cycle as plot_cycle
    from recon_model.reports.drawing import Drawing as Drawing
    from recon_model.reports.drawing import draw as draw
    from recon_model.reports.method_plots import plot_convergence as plot_convergence
    from recon_model.reports.method_plots import plot_power as plot_power
    from recon_model.reports.method_plots import plot_profile as plot_profile
    from recon_model.reports.method_plots import plot_scaling as plot_scaling
    from recon_model.reports.reporting import report as report
    from recon_model.reports.reporting import show as show
    from recon_model.reports.sankey_diagram import sankey as sankey
    from recon_model.reports.sensor_plots import plot_adjustments as plot_adjustments
    from recon_model.reports.sensor_plots import plot_health as plot_health
    from recon_model.reports.sensor_plots import plot_uncertainty as plot_uncertainty

__all__ = list(_HOMES)

__getattr__, __dir__ = on_first_use(__name__, _HOMES)
