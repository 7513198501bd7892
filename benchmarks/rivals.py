"""difflow's `reconcile`, the closest open rival, on a linear network and on the mixer.

Both sides give values, sigmas and classes. difflow gets every help: a compiled residual function,
a warm-up, and the fewest steps that reach the optimum. It has no bounds, so it is told which
fraction of the mixer lies on one.
"""

from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np
import pandas as pd

from benchmarks.make_plant import make_plant
from benchmarks.timing import Row, medians
from case_studies import mixer8
from recon_model import Flowsheet, Reconciler, reconcile


def run() -> Iterator[Row]:
    if find_spec("difflow") is None:
        yield Row("Against difflow", "not run: pip install difflow")
        return
    yield from _race("300-stream linear network", *_network())
    yield from _race("mixer8", *_mixer())


def _network() -> tuple:
    """The total flows of the 60-section plant."""
    plant = make_plant(60)
    streams = plant["streams"]
    measurements = {
        f"{stream['name']}.F": (reading[0], sigma[0])
        for stream, reading, sigma in zip(
            streams, plant["readings"][0], plant["sigma"], strict=True
        )
    }
    units = sorted({stream["from"] for stream in streams} - {None})
    incidence = np.array(
        [[(s["to"] == u) - (s["from"] == u) for s in streams] for u in units], float
    )
    table = [{"stream": s["name"], "from": s["from"], "to": s["to"]} for s in streams]
    y, sigma = np.array(list(measurements.values())).T

    def flowsheet() -> Flowsheet:
        return Flowsheet.from_table(pd.DataFrame(table), "network")

    return flowsheet, measurements, lambda flows, _: incidence @ flows, y, sigma


def _mixer() -> tuple:
    import jax.numpy as jnp

    measurements = mixer8.measurements()
    names = list(mixer8.truth())
    on_bound = names.index("inlet1.x[c8]")
    del names[on_bound]
    y, sigma = np.array([measurements.get(name, (0.1, np.inf)) for name in names]).T
    cp = np.array([(*c, 0.0)[:3] for c in mixer8.CP.values()])
    signs, powers = np.array([1.0, 1.0, -1.0]), np.arange(1, 4)

    def residuals(values, _):
        table = jnp.insert(values, on_bound, 0.0).reshape(3, -1)
        flow, temperature, fractions = table[:, :1], table[:, 1:2], table[:, 2:]
        enthalpy = (temperature**powers - 298.15**powers) / powers @ cp.T
        heat = signs @ (flow * fractions * enthalpy).sum(axis=1)
        return jnp.r_[signs @ (flow * fractions), heat, fractions.sum(axis=1) - 1]

    return mixer8.flowsheet, measurements, residuals, y, sigma


def _race(
    title: str,
    flowsheet: Callable[[], Flowsheet],
    measurements: dict,
    residuals: Callable,
    y: np.ndarray,
    sigma: np.ndarray,
) -> Iterator[Row]:
    import difflow.reconciliation as difflow
    import jax

    reconciler = Reconciler(flowsheet(), measurements)
    readings = {name: value for name, (value, _) in measurements.items()}
    optimum, compiled = reconciler.run(readings).objective, jax.jit(residuals)

    def theirs(steps: int):
        return difflow.reconcile(compiled, y, sigma, x0=y, max_steps=steps, tol=1e-6)

    def agrees(steps: int) -> bool:
        result = theirs(steps)
        return result.converged and abs(result.objective - optimum) <= 1e-6 * optimum

    steps = next((steps for steps in range(1, 21) if agrees(steps)), None)
    if steps is None:
        yield Row(f"Against difflow, {title}", "the optima differ", "same optimum", False)
        return
    scratch, snapshot, rival = medians(
        lambda: reconcile(flowsheet(), measurements).variables,
        lambda: reconciler.run(readings).variables,
        lambda: theirs(steps),
    )
    for work, ours in (("from an empty flowsheet", scratch), ("next snapshot", snapshot)):
        figures = (
            f"{ours * 1e3:.3g} ms against {rival * 1e3:.0f} ms: {rival / ours:.3g} times as fast"
        )
        yield Row(f"Against difflow, {title}, {work}", figures)


if __name__ == "__main__":
    for row in run():
        print(f"{row.work}: {row.measured}")
