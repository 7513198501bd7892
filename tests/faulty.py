"""Small plants with faults, for the tests of gross-error detection."""

import json

from case_studies import bypass
from recon_model import Flowsheet, reconcile
from unit_library import Heater, Mixer, Node, Separator, Species

SOUND = 101.91, 64.45, 34.65, 64.20, 36.44, 98.88
BIASED = 101.91, 68.45, 34.65, 64.20, 36.44, 98.88


def bypass_result(readings=BIASED, **options):
    measurements = {f"S{k}.F": (v, 1.0) for k, v in enumerate(readings, 1) if v is not None}
    return reconcile(bypass.flowsheet(), measurements, **options)


def network(shared, name):
    """A published flow network with its record."""
    case = json.loads((shared / "cases" / f"{name}.json").read_text())
    links = [(link["stream"], link["from"] or "", link["to"] or "") for link in case["network"]]
    return Flowsheet.from_table(links), case


def chain(sections):
    """Each node has a feed, and a product that passes a second meter. Flows, with sigmas of 1."""
    links, flows = [], {}
    for k in range(sections):
        onward = f"N{k + 1}" if k + 1 < sections else ""
        ends = {"feed": ("", f"F{k}"), "in": (f"F{k}", f"N{k}"), "on": (f"N{k}", onward)}
        ends |= {"out": (f"N{k}", f"P{k}"), "product": (f"P{k}", "")}
        for name, pair in ends.items():
            links.append((f"{name}{k}", *pair))
            flows[f"{name}{k}.F"] = 100.0 + 100 * (k == 0 and name in ("feed", "in"))
    return Flowsheet.from_table(links), flows


def heated_train(leak=0.0, heat_loss=0.0):
    """Two feeds are mixed, piped, heated and separated. The pipe leaks; the heater loses heat.

    Both species have a heat capacity of 50, so the true values follow by hand.
    """
    fs = Flowsheet("train", [Species("A", [50.0]), Species("B", [50.0])], energy=True)
    fs.mix = Mixer(["a", "b"], "c")
    fs.pipe = Node("c", "d")
    fs.heater = Heater("d", "e", duty=200_000.0)
    fs.line = Node("e", "f")
    fs.drum = Separator("f", ["top", "bottom"])
    left = 100.0 - leak
    hot = 330.0 + (200_000.0 - heat_loss) / (50 * left)
    states = {"a": (40.0, 0.8, 300.0), "b": (60.0, 0.3, 350.0), "c": (100.0, 0.5, 330.0)}
    states |= {"d": (left, 0.5, 330.0), "e": (left, 0.5, hot), "f": (left, 0.5, hot)}
    states |= {"top": (left / 2, 0.9, hot), "bottom": (left / 2, 0.1, hot)}
    measurements = {}
    for name, (flow, share, temperature) in states.items():
        measurements[f"{name}.F"] = flow, 1.0
        measurements[f"{name}.T"] = temperature, 0.5
        measurements[f"{name}.x[A]"] = share, 0.005
        measurements[f"{name}.x[B]"] = 1 - share, 0.005
    return fs, measurements
