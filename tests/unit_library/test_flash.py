import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from recon_model import Flowsheet, ModelError, reconcile
from unit_library import Flash, Heater, Mixer, Species, Splitter, Tank

CASE = json.loads(Path(__file__).with_name("ideal_flash.json").read_text())
TRUE, NAMES = CASE["true"], list(CASE["species"])
MASSES, LATENT, CP = [78.11, 92.14, 106.17], [30720, 33180, 36240], [148, 170, 200]
FEED = {name: (TRUE[name], 1e-3 * TRUE[name]) for name in TRUE if name.startswith("S1.")}
STATE = {"flash.T": (TRUE["flash.T"], 0.5), "flash.P": (TRUE["flash.P"], 500)}


def aromatics(flash=None, **options):
    species = [
        Species(name, cp, molar_mass=mass, heat_of_vaporization=latent, **CASE["species"][name])
        for name, cp, mass, latent in zip(NAMES, CP, MASSES, LATENT, strict=True)
    ]
    fs = Flowsheet("aromatics", species, **options)
    fs.flash = Flash("S1", vapor="V", liquid="L", **flash or {})
    return fs


def fractions(stream):
    return np.array([TRUE[f"{stream}.x[{j}]"] for j in NAMES])


@pytest.mark.parametrize("solver", ["auto", "ipopt", "sqp"])
def test_the_reference_case(solver):
    readings = {name: tuple(pair) for name, pair in CASE["readings"].items()}
    result, reference = reconcile(aromatics(), readings, solver=solver), CASE["reference"]
    assert (result.objective, result.dof) == (pytest.approx(reference["objective"]), 7)
    for name, sigma in reference["sigmas"].items():
        found = result.variables.loc[name]
        assert found["value"] == pytest.approx(reference["values"][name], abs=1e-3 * sigma)
        assert found["sigma"] == pytest.approx(sigma, rel=1e-4)


@pytest.mark.parametrize("unread", ["flash.T", "flash.P"])
@pytest.mark.parametrize("kelvin", [300.0, 380.0, 480.0])
def test_an_unread_temperature_or_pressure_needs_no_start(unread, kelvin):
    A, B, C = np.array([CASE["species"][j]["antoine"] for j in NAMES]).T
    z, psat = fractions("S1"), 10 ** (A - B / (kelvin + C))
    pascal = brentq(lambda P: z @ ((psat / P - 1) / (1 + 0.4 * (psat / P - 1))), 1, 1e8)
    state = {"flash.T": (kelvin, 0.5), "flash.P": (pascal, "1%")}
    expected = state.pop(unread)[0]
    result = reconcile(aromatics(), FEED | state | {"V.F": (40, 0.5)})
    assert result.estimate(unread).value == pytest.approx(expected, rel=1e-6)


def test_a_mass_basis_gives_the_same_split():
    def mass(stream):
        return TRUE[f"{stream}.F"] * fractions(stream) * MASSES

    feed = {
        f"S1.x[{j}]": (w, 1e-3) for j, w in zip(NAMES, mass("S1") / mass("S1").sum(), strict=True)
    }
    result = reconcile(aromatics(basis="mass"), feed | STATE | {"S1.F": (mass("S1").sum(), 9)})
    assert result.estimate("V.F").value == pytest.approx(mass("V").sum(), rel=1e-6)


def test_duties_count_the_latent_heat_where_it_is_given_and_taken():
    fs = aromatics({"duty": "estimate"}, energy=True)
    fs.tee = Splitter("V", ["V1", "V2"], fractions=[0.3, 0.7])
    fs.join = Mixer(["V1", "V2"], "V3")
    fs.condenser = Heater("V3", "C")
    readings = FEED | STATE | {"S1.T": (350, 0.5), "C.T": (380, 0.5)}
    latent = TRUE["V.F"] * fractions("V") @ LATENT
    result = reconcile(fs, readings)
    sensible = TRUE["S1.F"] * (fractions("S1") @ CP) * 30
    assert result.estimate("flash.duty").value == pytest.approx(sensible + latent, rel=1e-6)
    assert result.estimate("condenser.duty").value == pytest.approx(0, abs=1e-6 * latent)
    assert any(note.startswith('Taken to be all vapor: "C".') for note in result.notes)
    fs.streams["C"].set_phase("liquid")
    result = reconcile(fs, readings)
    assert result.estimate("condenser.duty").value == pytest.approx(-latent, rel=1e-6)
    assert not any("Taken to be" in note for note in result.notes)


def steam_line(unit, phases):
    """The phases are stated only after the unit has written its equations."""
    fs = Flowsheet("line", [Species("water", cp=75, heat_of_vaporization=4e4)], energy=True)
    fs.unit = unit
    for stream, phase in zip(fs.streams.values(), phases, strict=True):
        stream.set_phase(phase)
    return fs


@pytest.mark.parametrize(
    ("phases", "boiled"),
    [(("vapor", "vapor"), 0), (("vapor", "liquid"), -10), (("liquid", "vapor"), 9)],
)
@pytest.mark.parametrize("tracked", [False, True])
def test_a_stock_is_vapor_where_all_streams_are(phases, boiled, tracked):
    tank = Tank("A", "B", period=1, track_contents=tracked, duty="estimate")
    readings = {"A.F": (10, 0.1), "B.F": (9, 0.1), "A.T": (400, 1), "B.T": (400, 1)}
    readings |= {"unit.opening": (5, 0.1)}
    if tracked:
        readings |= {"unit.opening_T": (400, 1), "unit.closing_T": (400, 1)}
    duty = reconcile(steam_line(tank, phases), readings).estimate("unit.duty")
    assert duty.value == pytest.approx(4e4 * boiled, abs=1e-3)


@pytest.mark.parametrize("copied", [Flowsheet.clone, lambda fs: pickle.loads(pickle.dumps(fs))])
def test_a_leak_follows_the_phase_that_its_stream_is_given_later(copied):
    vapor = steam_line(Heater("A", "B", leak=1, heat_loss=0), ("vapor", "vapor"))
    condensed = copied(vapor)
    condensed.streams["B"].set_phase("liquid")
    readings = {"A.F": (10, 0.1), "A.T": (400, 1), "B.T": (400, 1)}
    duties = [reconcile(fs, readings).estimate("unit.duty").value for fs in (vapor, condensed)]
    assert duties == pytest.approx([0, -10 * 4e4], abs=1e-3)


@pytest.mark.parametrize("metered", [False, True])
@pytest.mark.parametrize(("kelvin", "gone", "point"), [(340, "V", "bubble"), (420, "L", "dew")])
def test_one_phase_leaves_alone_and_the_thermometer_is_not_blamed(kelvin, gone, point, metered):
    meters = {f"{gone}.F": (0.1, 0.5)} if metered else {}
    result = reconcile(aromatics(), FEED | STATE | meters | {"flash.T": (kelvin, 0.5)})
    assert result.estimate("flash.T").value == pytest.approx(kelvin)
    assert result.estimate(f"{gone}.F").value == 0
    assert not result.flagged and any(f"{point} point" in note for note in result.notes)


def test_k_values_are_estimated_or_follow_a_function():
    y, x = fractions("V"), fractions("L")
    K = {"benzene": "estimate", "toluene": lambda T, P: y[1] / x[1] * T / 380 * 105000 / P}
    result = reconcile(aromatics({"K": K}), FEED | STATE | {"V.F": (TRUE["V.F"], 0.5)})
    assert result.estimate("flash.K[benzene]").value == pytest.approx(y[0] / x[0], rel=1e-6)


@pytest.mark.parametrize(
    ("options", "flash", "message"),
    [
        ({}, {}, 'vapour pressure of "a", "b"'),
        ({}, {"K": {"c": 2}}, "no species"),
        ({"partial_assays": True}, {}, "whole composition"),
        ({"energy": True}, {"K": {"a": 2, "b": 0.5}}, 'heat_of_vaporization of "a"'),
    ],
)
def test_what_is_missing_is_named(options, flash, message):
    fs = Flowsheet("bare", [Species("a", 30), Species("b", 40)], **options)
    with pytest.raises(ModelError, match=message):
        fs.flash = Flash("feed", vapor="V", liquid="L", **flash)
