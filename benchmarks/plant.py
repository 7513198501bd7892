"""A plant from make_plant.py as a flowsheet of the public units, with its sensors and readings."""

from collections import defaultdict

from recon_model import Flowsheet
from unit_library import Mixer, Separator, Species


def flowsheet(plant: dict) -> Flowsheet:
    species = [Species(f"c{j}", cp) for j, cp in enumerate(plant["cp"])]
    fs = Flowsheet("plant", species, energy=True, t_ref=plant["t_ref"])
    inlets, outlets = defaultdict(list), defaultdict(list)
    for stream in plant["streams"]:
        inlets[stream["to"]].append(stream["name"])
        outlets[stream["from"]].append(stream["name"])
    for name in filter(None, inlets):
        unit = Mixer if name.startswith("M") else Separator
        fs.add_unit(name, unit(inlets[name], outlets[name]))
    return fs


def sensors(plant: dict) -> dict[str, float]:
    """The sigma of each variable that has a sensor."""
    measured, sigma = readings(plant), _by_variable(plant, plant["sigma"])
    return {name: sigma[name] for name in measured}


def readings(plant: dict, k: int = 0) -> dict[str, float]:
    """Snapshot k."""
    return _by_variable(plant, plant["readings"][k])


def truth(plant: dict) -> dict[str, float]:
    return _by_variable(plant, plant["true"])


def _by_variable(plant: dict, table: list[list[float | None]]) -> dict[str, float]:
    parts = ["F", "T", *(f"x[c{j}]" for j in range(len(plant["cp"])))]
    return {
        f"{stream['name']}.{part}": cell
        for stream, row in zip(plant["streams"], table, strict=True)
        for part, cell in zip(parts, row, strict=True)
        if cell is not None
    }
