"""Records for the tests of drawings and reports, and a way to read a drawing back."""

from functools import cache
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from case_studies import bypass
from recon_model import Flowsheet, Reconciler, diagnose, reconcile
from unit_library import Mixer, Node, Splitter

SVG = "{http://www.w3.org/2000/svg}"
AWKWARD = ["<script>hit()</script>", "a\"b'c \\N & {x|y}", "원료 흐름", "$x^$\x07"]


def read(*values):
    """The bypass with these six readings, of sigma 1. None is no sensor."""
    pairs = zip(bypass.FLOWS, values, strict=True)
    return reconcile(bypass.flowsheet(), {k: (v, 1.0) for k, v in pairs if v is not None})


@cache
def biased():
    return read(101.91, 68.45, 34.65, 64.20, 36.44, 98.88)


@cache
def awkward():
    fs = Flowsheet("</title><img src=x onerror=hit()>공정")
    fs.add_unit("<TABLE>분리</TABLE>", Splitter(AWKWARD[0], AWKWARD[1:3]))
    fs.add_unit("ends in \\", Mixer(AWKWARD[1:3], AWKWARD[3]))
    readings = zip(AWKWARD, (100, 60, 40, 112), strict=True)
    return diagnose(reconcile(fs, {f"{name}.F": (value, 1) for name, value in readings}))


@cache
def chain(length=400, fault=250):
    """Meters in series that all read 100, but for one."""
    fs = Flowsheet("chain")
    for k in range(length - 1):
        fs.add_unit(f"U{k}", Node(f"S{k}", f"S{k + 1}"))
    return reconcile(fs, {f"S{k}.F": (100 + 30 * (k == fault), 1) for k in range(length)})


def reconciler():
    return Reconciler(bypass.flowsheet(), dict.fromkeys(bypass.FLOWS, 1.0))


def hours(count=240, bias=0.0, seed=0):
    """S2 is biased in the second half."""
    readings = np.random.default_rng(seed).normal(bypass.TRUE, 1.0, (count, 6))
    readings[count // 2 :, 1] += bias
    index = pd.date_range("2025-03-01", periods=count, freq="h", name="time")
    return pd.DataFrame(readings, index, bypass.FLOWS)


def groups(drawing):
    """The SVG's groups by their titles, such as "stream S2"; caption and legend are under None."""
    return {
        g.findtext(f"{SVG}title"): g for g in ElementTree.fromstring(drawing.svg).iter(f"{SVG}g")
    }


def words(group):
    return " ".join(text.text for text in group.iter(f"{SVG}text"))
