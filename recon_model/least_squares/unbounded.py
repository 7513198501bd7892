"""Recycles that the readings do not bound, and the meters that would.

Analyses tell the share s = R / (R + T) that a recycle R has of a unit's throughput. To first order
s is (R + T) / σ of its own sigmas from 1, where σ is the recycle's sigma. So if σ is over half the
throughput all round a loop, no recycle is too large for the readings.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from recon_model.least_squares.analysis import Analysis
from solvers.core.arrays import Ints, Mask, Sparse
from solvers.nlp.runaway import ran_away
from solvers.projection.jacobian import unmeasured

_FAR = "over a thousand times what the readings suggest"
_MOST_TRIED = 50  # streams of one loop, as places for a meter


def notes(analysis: Analysis, statistics: bool) -> Iterator[str]:
    """A sentence for each loop of flows without a bound, and one for anything else that grew."""
    problem, x, names = analysis.problem, analysis.x, analysis.snapshot.compiled.list_variables
    if problem.equations.is_linear or not (unknown := unmeasured(problem)).any():
        return
    far = ran_away(problem, x)
    for kind in ("flows", "temperatures"):
        columns = problem.equations.kinds.get(kind, np.empty(0, int))
        far[columns] |= (unknown & (analysis.values > 1e3 * problem.start))[columns]
    # Without statistics, sigmas are worked out only where something has grown suspiciously.
    has_grown = far.any() or (unknown & (x > 10 * problem.start))[_flows(analysis)].any()
    if not (statistics or has_grown):
        return
    far &= ~(analysis.sigmas < x / 2)
    for loop, meters in _loops(analysis, far):
        if len(meters) < 2:
            where = names(meters) or "each branch"
        else:
            where = f"any one of {'them' if len(meters) == len(loop) else names(meters)}"
        if far[loop].any():
            finding = (
                f"{names(loop)}: {_FAR}. The readings do not bound this recycle, for the fit only "
                "improves as it grows, so its size means nothing. Suspect a gross error."
            )
        else:
            finding = (
                f"The readings do not bound the recycle through {names(loop)}: one many times as "
                "large fits about as well."
            )
        yield f"{finding} A flow meter on {where} would bound it."
        far[loop] = False
    if len(others := np.flatnonzero(far & ~analysis.unobservable)):
        yield (
            f"{names(others)}: {_FAR}, which do not bound it. Suspect a gross error or too few "
            "sensors; a meter or an upper bound would hold it."
        )


def _flows(analysis: Analysis) -> Ints:
    return analysis.problem.equations.kinds.get("flows", np.empty(0, int))


def _loops(analysis: Analysis, far: Mask) -> Iterator[tuple[Ints, Ints]]:
    """The columns of each loop of unbounded flows, and those of them that all its ways pass."""
    incidence, flows = analysis.problem.equations.incidence, _flows(analysis)
    if incidence is None:
        return
    size, sigma = analysis.x[flows], analysis.sigmas[flows]
    vague = unmeasured(analysis.problem)[flows] & (size > 0) & (sigma > size / 2)
    if not len(streams := np.flatnonzero(vague | far[flows])):
        return
    # The surroundings count as one more unit, which closes the way from a feed to a product.
    ends = sparse.vstack([incidence, -incidence.sum(axis=0)[None]], format="csc")[:, streams]
    source, target = ends.argmin(axis=0).ravel(), ends.argmax(axis=0).ravel()
    throughput = np.r_[abs(incidence) @ size / 2, np.inf]
    wide = sigma[streams] > np.minimum(throughput[source], throughput[target]) / 2
    wide |= far[flows[streams]]
    streams, source, target = streams[wide], source[wide], target[wide]
    labels = _circuits(source, target, len(throughput))
    for label in np.unique(labels[labels >= 0]):
        loop = np.flatnonzero(labels == label)
        cuts = []
        for k in loop[:_MOST_TRIED]:
            rest = loop[loop != k]
            if (_circuits(source[rest], target[rest], len(throughput)) < 0).all():
                cuts.append(k)
        yield flows[streams[loop]], flows[streams[cuts]]


def _circuits(source: Ints, target: Ints, units: int) -> Ints:
    """For each stream, a label of the loops that it lies on; −1 if it lies on none."""
    from scipy.sparse.csgraph import connected_components

    graph: Sparse = sparse.csr_array((np.ones(len(source)), (source, target)), (units, units))
    labels = connected_components(graph, connection="strong")[1]
    return np.where(labels[source] == labels[target], labels[source], -1)
