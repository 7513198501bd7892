"""Checksums that change when a file, a model or its sensors do, but not with their order."""

import hashlib
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from recon_model.least_squares.compiled import CompiledModel
from recon_model.least_squares.result import ReconcilerLike
from solvers.core.arrays import Floats, entry_rows

HISTORY, MODEL, SENSORS = "the history", "the model", "the sensors"
VERSION = "the version of recon-model"
#: Begins the checksums of a model and of sensors. Those of the first release have no prefix.
SCHEME = "2:"

Hashes = NDArray[np.uint64]


def of_job(history: Path, reconciler: ReconcilerLike) -> dict[str, str]:
    """What a batch's results depend on, each under its name for the user."""
    with history.expanduser().open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {
        HISTORY: digest,
        MODEL: SCHEME + of_model(reconciler.least_squares.compiled),
        SENSORS: SCHEME + of_sensors(reconciler),
        VERSION: version("recon-model"),
    }


def of_model(compiled: CompiledModel) -> str:
    """Of the equations as compiled, so that it also sees what a script imports or reads.

    Each equation is known by its residual and gradient at three points, not by its name or place.
    """
    equations = compiled.equations_with(compiled.given_values())
    # An inequality's auxiliary variable takes the constraint's name, which may be its number.
    named = np.arange(equations.shape[1]) < len(compiled.free)
    named[compiled.sensor_columns] = True
    names = _of_names(n if own else "" for n, own in zip(equations.variables, named, strict=True))
    columns = _mixed(_mixed(names, compiled.lower), compiled.upper)
    probe = 0.1 + 0.8 * (names >> np.uint64(11)) / 2.0**53
    rows = np.zeros(equations.shape[0], np.uint64)
    for x in (probe, 500 * probe, 500 * (1 - probe)):
        residuals, jacobian = equations.evaluate(x)
        rows = _mixed(rows, residuals)
        entries = _mixed(columns[equations.pattern.indices], jacobian)
        np.add.at(rows, entry_rows(equations.pattern), np.where(jacobian == 0, 0, entries))
    variables = compiled.variables
    values = np.array([variable.value for variable in variables.values()], float)
    return _of_sets(rows, columns, _mixed(_mixed(_of_names(variables), values), compiled.is_fixed))


def of_sensors(reconciler: ReconcilerLike) -> str:
    """Of what each sensor reads, in which unit, with which sigma and correlations."""
    sensors, compiled = reconciler.sensors, reconciler.least_squares.compiled
    reads = (compiled.equations.variables[k] for k in compiled.sensor_columns)
    each = _of_names(map(ascii, zip(sensors.tags, sensors.units, reads, strict=True)))
    for numbers in (sensors.absolute, sensors.relative, sensors.gain, sensors.offset):
        each = _mixed(each, numbers)
    pairs = _of_names(ascii(sorted(pair)) for pair in reconciler.correlations)
    return _of_sets(each, _mixed(pairs, np.array(list(reconciler.correlations.values()))))


def as_first_released(reconciler: ReconcilerLike) -> dict[str, str]:
    """The checksums of version 0.1.0, which depend on every order and on the last digit."""

    def checksum(names: object, arrays: list[np.ndarray]) -> str:
        digest = hashlib.sha256(ascii(names).encode())
        for array in arrays:
            digest.update(np.where(np.isnan(array), np.nan, array).tobytes())
        return digest.hexdigest()

    compiled, sensors = reconciler.least_squares.compiled, reconciler.sensors
    given = compiled.given_values()
    equations = compiled.equations_with(given)
    arrays = [given, compiled.lower, compiled.upper]
    probe = 0.1 + np.arange(1, equations.shape[1] + 1) * 0.618034 % 0.8
    for x in (probe, 500 * probe, 500 * (1 - probe)):
        arrays += equations.evaluate(x)
    starts = [variable.value for variable in compiled.free.values()]
    labels = sensors.tags, sensors.units, sorted(reconciler.correlations.items())
    numbers = [sensors.absolute, sensors.relative, sensors.gain, sensors.offset]
    return {
        MODEL: checksum((list(compiled.variables), list(equations.names), starts), arrays),
        SENSORS: checksum(labels, [*numbers, compiled.sensor_columns]),
    }


def _of_names(names: Iterable[str]) -> Hashes:
    digests = (hashlib.blake2b(ascii(name).encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(b"".join(digests), "<u8").astype(np.uint64)


def _mixed(hashes: Hashes, numbers: Floats) -> Hashes:
    """Each hash stirred with a number's first 32 bits, which the order of a sum seldom changes."""
    bits = (np.where(np.isnan(numbers), np.nan, numbers) + 0.0).view(np.uint64)
    hashes = hashes ^ ((bits + np.uint64(1 << 19)) >> np.uint64(20))
    for odd in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # as in the generator SplitMix64
        hashes = (hashes ^ (hashes >> np.uint64(29))) * np.uint64(odd)
    return hashes


def _of_sets(*sets: Hashes) -> str:
    parts = (np.append(np.uint64(len(one)), np.sort(one)).astype("<u8") for one in sets)
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()
