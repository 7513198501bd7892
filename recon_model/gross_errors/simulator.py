"""A batch of simulated snapshots with known faults, and how each method does on them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from recon_model.errors import ReconError
from recon_model.flowsheet import names
from recon_model.gross_errors.detections import Detections, MethodUnderTest
from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.refits import MOST_MODELS, Faults, with_losses
from recon_model.least_squares.correlation import cholesky_factors
from recon_model.least_squares.faults import leaking_units
from recon_model.measurements import Sensors
from recon_model.reconciliation import Reconciler, Result
from solvers.core.arrays import Floats, Mask


class Scenario(NamedTuple):
    """How many faults each trial has, and the range of their sizes in sigmas."""

    biases: int = 0
    leaks: int = 0
    smallest: float = 0.0
    largest: float = 0.0


class Batch(NamedTuple):
    """With `calibrating`, the trials are clean and only the levels of their alarms are wanted."""

    scenario: Scenario
    seed: int
    number: int
    trials: int
    calibrating: bool = False


class Scores(NamedTuple):
    """A row for each trial that was solved; the masks have a column for every fault."""

    present: Mask
    named: Mask
    alarm: Mask
    error_reduction: Floats


@dataclass(frozen=True, eq=False)
class Plant:
    """All that a worker needs. `readings` are free of error; they and `sigmas` are by sensor."""

    model: Any
    sensors: Sensors
    options: Mapping[str, Any]
    readings: Floats
    sigmas: Floats


def run_batch(plant: Plant, batch: Batch, tested: list[MethodUnderTest]) -> list[Any]:
    """For an executor: each task compiles its own copy, so that threads share nothing."""
    return Simulator(plant).run(batch, tested)


class Simulator:
    """Draws trials of a plant, and scores methods on them. `reconciler` saves compiling it."""

    def __init__(self, plant: Plant, reconciler: Reconciler | None = None) -> None:
        self.plant = plant
        reconciler = reconciler or Reconciler(plant.model, plant.sensors, **plant.options)
        posed = reconciler.least_squares.pose(plant.readings, plant.sigmas)
        nominal = reconciler.solve(posed, statistics=True)
        self.nominal, self.problem = nominal, nominal.analysis.problem
        self.truth = nominal.analysis.x[self.problem.measured]
        self.linear = Linearised(nominal.analysis, leaking_units(plant.model, True))
        self.detections = Detections(nominal, self.linear)
        self._factors = cholesky_factors(self.problem.correlation)
        self._leaking = lru_cache(MOST_MODELS)(partial(_with_variables, nominal))

    def run(self, batch: Batch, tested: list[MethodUnderTest]) -> list[Any]:
        """For each method its `Scores`, or if calibrating the levels of its alarms."""
        present, truth, readings = self.draw(batch)
        if batch.calibrating:
            return [self.detections.levels(one, readings) for one in tested]
        before, scores = np.abs((readings - truth) / self.problem.sigma).sum(axis=1), []
        for one in tested:
            named, alarm, values = self.detections.of(one, readings)
            reduction = 1 - np.abs((values - truth) / self.problem.sigma).sum(axis=1) / before
            solved = np.isfinite(reduction)
            scores.append(Scores(present[solved], named[solved], alarm[solved], reduction[solved]))
        return scores

    def draw(self, batch: Batch) -> tuple[Mask, Floats, Floats]:
        """Which faults each trial has, and its true and read values in the model's units."""
        scenario, linear, sigma = batch.scenario, self.linear, self.problem.sigma
        words = np.array(scenario, float).view(np.uint64).tolist()
        random = np.random.default_rng([batch.seed, batch.number, batch.calibrating, *words])
        noise = random.standard_normal((batch.trials, len(sigma)))
        for members, factor in self._factors:
            noise[:, members] = noise[:, members] @ factor.T
        sizes, each = np.zeros((batch.trials, len(linear.space))), np.arange(batch.trials)[:, None]
        kinds = (scenario.biases, linear.is_meter), (scenario.leaks, linear.space.one_sided)
        for count, kind in kinds:
            order = random.random((batch.trials, int(kind.sum()))).argsort(axis=1)
            chosen = np.flatnonzero(kind)[order[:, :count]]
            signs = np.where(linear.is_bias[chosen], random.choice([-1, 1], chosen.shape), 1)
            sizes[each, chosen] = signs * random.uniform(*scenario[2:], chosen.shape)
        present = np.zeros((batch.trials, len(linear.every)), bool)
        present[:, linear.visible] = sizes != 0
        noise[:, linear.read] += sizes[:, linear.is_bias]
        truth = np.broadcast_to(self.truth, noise.shape)
        if scenario.leaks:
            truth = self._with_leaks(sizes * ~linear.is_bias)
        return present, truth, truth + noise * sigma

    def _with_leaks(self, sizes: Floats) -> Floats:
        """The state nearest the true one in which the units leak this much."""
        linear = self.linear
        if self.problem.equations.is_linear:
            return linear.reconciled(np.tile(self.truth, (len(sizes), 1)), sizes)
        states = np.full((len(sizes), len(self.truth)), np.nan)
        for state, row in zip(states, sizes * linear.space.sigmas, strict=True):
            leaks = {linear.faults[k]: float(row[k]) for k in np.flatnonzero(row)}
            reconciler, variables = self._leaking(frozenset(leaks))
            for leak, size in leaks.items():
                variables[leak.name].fix(size)
            with suppress(ReconError):  # The trial then counts as failed.
                posed = reconciler.least_squares.pose(self.plant.readings, self.plant.sigmas)
                state[:] = reconciler.solve(posed, False).analysis.x[posed.problem.measured]
        return states


def _with_variables(nominal: Result, leaks: Faults) -> tuple[Reconciler, dict[str, Any]]:
    reconciler = with_losses(nominal, leaks)
    return reconciler, names.variables(reconciler.model)
