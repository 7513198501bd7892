"""The tables of a diagnosis: ranked explanations, every fault, and a serial method's steps."""

from dataclasses import dataclass
from heapq import nlargest

import numpy as np
import pandas as pd
from scipy import special

from recon_model.gross_errors.confirmation import is_exact
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.linearised import Linearised
from recon_model.gross_errors.serial import Serial
from recon_model.least_squares.faults import PRIOR
from recon_model.statistics.elimination import Remaining
from recon_model.statistics.fault_space import HIDDEN, by_length, widened
from recon_model.statistics.limits import normal_limit, normal_p_value
from recon_model.statistics.posterior import Neighbourhood, joined
from recon_model.wording import listed
from solvers.core.arrays import Floats, Ints

_MOST_EXPLANATIONS = 15
STEP_COLUMNS = ["fault", "statistic", "limit", "p_value", "size", "sigma", "tied_with", "action"]


@dataclass(frozen=True, eq=False)
class Explanation:
    """A set of faults. Its probability includes the other sets that explain exactly as much."""

    probability: float
    faults: Ints


def ranked(linear: Linearised, found: list[Neighbourhood], elsewhere: float) -> list[Explanation]:
    """The most probable explanations. `elsewhere` is the chance of no fault outside `found`."""
    leading: list[tuple[float, list[Ints]]] = [(elsewhere, [])]
    for part in found:
        own = _merged(part)
        pairs = ((p * one.probability, [*sets, one.faults]) for p, sets in leading for one in own)
        leading = nlargest(_MOST_EXPLANATIONS, pairs, key=lambda pair: pair[0])
    return [Explanation(p, np.sort(joined(linear.space, sets))) for p, sets in leading]


def _merged(part: Neighbourhood) -> list[Explanation]:
    """Sets that span the same space as one, led by the most probable of them."""
    chances, C = part.sets.probabilities(), part.C
    order = np.argsort(-chances.round(12), kind="stable")[:2000]
    spans = np.zeros((len(order), len(C)), bool)
    for rows, faults in by_length(part.sets.members[order]):
        weights = np.linalg.solve(C[faults[:, :, None], faults[:, None, :]], C[faults])
        spans[rows] = np.diag(C) - np.einsum("tkm,tkm->tm", C[faults], weights) < HIDDEN
    totals: dict[bytes, list] = {}
    for row, span in zip(order.tolist(), spans, strict=True):
        totals.setdefault(span.tobytes(), [0.0, row])[0] += chances[row]
    best = nlargest(_MOST_EXPLANATIONS, totals.values(), key=lambda pair: pair[0])
    return [Explanation(min(total, 1.0), part.faults(row)) for total, row in best]


def described(finding: Finding, faults: Ints) -> list[str]:
    """Each fault in words, with the size that it has in this set."""
    sizes = zip(finding.linear.at(faults), *finding.estimates(faults), strict=True)
    model = finding.refits.snapshot.compiled
    return [fault.describe(size, sigma, model) for fault, size, sigma in sizes]


def explanation_table(finding: Finding, ranking: list[Explanation]) -> pd.DataFrame:
    """The table `Diagnosis.explanations`."""
    refits, linear = finding.refits, finding.linear
    rows, exact = [], np.zeros(len(ranking), bool)
    if refits.is_linear:
        width, every = max(len(one.faults) for one in ranking), np.zeros(len(ranking), int)
        sets = np.vstack([widened(one.faults[None], width) for one in ranking])
        exact = is_exact(linear, linear.readings[every], sets, leeway=0.0)
    for one, holds in zip(ranking, exact, strict=True):
        faults = one.faults
        others = [np.empty(0, int), *(others for _, others, _ in finding.circuits(faults))]
        alike = linear.names(np.sort(np.concatenate(others)))
        text = listed(described(finding, faults)) or "no fault"
        objective, dof = finding.objective(faults), linear.projection.dof - len(faults)
        sizes, sigmas = finding.estimates(faults)
        rows.append(
            {
                "explanation": f"{text} (or equally {listed(alike, 'or', 6)})" if alike else text,
                "probability": one.probability,
                "faults": linear.names(faults),
                "sizes": tuple(sizes.tolist()),
                "sigmas": tuple(sigmas.tolist()),
                "alternatives": alike,
                "objective": objective,
                "dof": dof,
                "p_value": special.chdtrc(dof, objective) if dof else np.nan,
                "confirmed": bool(holds or linear.as_set(faults) in refits.solved),
            }
        )
    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rank"))


def fault_table(
    finding: Finding, found: Ints, sets: list[Ints], probabilities: Floats
) -> pd.DataFrame:
    """A fault's size is fitted with the first set that holds it, or else beside those `found`."""
    linear, space = finding.linear, finding.linear.space
    (weighted,), (information,) = space.given(linear.z, found[None])
    information = np.where(information >= HIDDEN, information, np.nan)
    size, sigma = space.sigmas * weighted / information, space.sigmas / np.sqrt(information)
    for faults in reversed([found, *sets]):
        size[faults], sigma[faults] = finding.estimates(faults)
    for own, others, shares in finding.circuits(found):
        for other, share in zip(others[:100], shares.T, strict=False):
            if np.isnan(size[other]):
                exchanged = np.append(found[found != own[np.abs(share).argmax()]], other)
                size[other], sigma[other] = (part[-1] for part in finding.estimates(exchanged))
    size[finding.ruled_out] = sigma[finding.ruled_out] = np.nan

    def spread(values: np.ndarray, blank: float | bool) -> np.ndarray:
        every = np.full(len(linear.every), blank)
        every[linear.visible] = values
        return every

    columns = {
        "kind": [PRIOR if fault.is_estimate else fault.kind for fault in linear.every],
        "probability": probabilities,
        "size": spread(size, np.nan),
        "sigma": spread(sigma, np.nan),
        "unit": [fault.unit for fault in linear.every],
        "suspect": spread(finding.suspects & (linear.is_meter | ~linear.is_bias), False),
    }
    return pd.DataFrame(columns, pd.Index([f.name for f in linear.every], name="fault", dtype=str))


def step_table(finding: Finding, serial: Serial) -> pd.DataFrame:
    """Elimination is recorded as z, and compensation as the likelihood ratio z²."""
    linear, found, refused = finding.linear, finding.best, finding.refused
    space, rows, steps = linear.space, [], []
    power, done = (2, "compensated") if serial.compensate else (1, "eliminated")
    remaining = Remaining.of(linear.z[0])
    shown = np.zeros(len(space), bool)
    for step in range(len(found) + bool(len(space))):
        z, tests = serial.statistics(space, remaining)
        limit, last = normal_limit(serial.alpha, tests), step == len(found)
        chosen = int(np.where(refused, -1, z).argmax()) if last else found[step]
        passed_over = np.flatnonzero(refused & ~shown & (z >= max(z[chosen] * (1 - 1e-9), limit)))
        shown[passed_over] = True
        actions = dict.fromkeys(passed_over[np.argsort(-z[passed_over])], "refused: breaks a bound")
        if z[chosen] > 0 and not refused[chosen]:
            actions[chosen] = done if not last else "passed" if z[chosen] <= limit else "stopped"
        for k, action in actions.items():
            information = remaining.information
            after = remaining.after(k, space.rows(np.array([k]))[0])
            tied = (information >= HIDDEN) & (after.information < HIDDEN)
            tied[k] = False
            size, sigma = remaining.weighted[k] / information[k], information[k] ** -0.5
            size, statistic = size + linear.excess[k], z[k] + abs(linear.excess[k]) / sigma
            test = statistic**power, limit**power, float(normal_p_value(statistic))
            sizes = size * space.sigmas[k], sigma * space.sigmas[k]
            tied_with = linear.names(np.flatnonzero(tied))
            rows.append((linear.faults[k].name, *test, *sizes, tied_with, action))
            steps.append(step + 1)
        if not last:
            remaining = after
    return pd.DataFrame(rows, pd.Index(steps, name="step", dtype=int), STEP_COLUMNS)
