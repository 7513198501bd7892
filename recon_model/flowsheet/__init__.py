"""The graph layer: units joined by stream name into one Pyomo model.

Start with `flowsheet.Flowsheet`, which takes units in `assembly.py` and makes their streams in
`joints.py`. `wiring.py` finds mistakes in the whole, `topology.py` gives the graph, and `names.py`
and `measures.py` say what each part is called and measured in.
"""

from recon_model.flowsheet.assembly import SURROUNDINGS
from recon_model.flowsheet.flowsheet import Flowsheet
from recon_model.flowsheet.key_figure import KeyFigure
from unit_library import Function

__all__ = ["SURROUNDINGS", "Flowsheet", "Function", "KeyFigure"]
