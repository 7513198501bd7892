"""`identify`: which faults explain a result. `diagnose` and the power study both call it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from recon_model.errors import ReconError, SolveError
from recon_model.gross_errors import fixed_values, reversed_streams
from recon_model.gross_errors.active_bounds import with_active_bounds
from recon_model.gross_errors.alternatives import is_outdone, weighed
from recon_model.gross_errors.confirmation import confirmed
from recon_model.gross_errors.finding import Finding
from recon_model.gross_errors.linearised import ABSURD, Linearised
from recon_model.gross_errors.methods import Method, Posterior
from recon_model.gross_errors.model_errors import ModelFault, unchecked_reading
from recon_model.gross_errors.refits import AS_WELL, WORSE, Faults, Refits
from recon_model.gross_errors.relinearising import next_point, prescreened
from recon_model.gross_errors.serial import Serial
from recon_model.least_squares.zero_readings import with_zeros_doubted
from recon_model.reconciliation import Reconciler, Result
from recon_model.statistics import posterior
from solvers.core.arrays import Mask

_MOST_POINTS = 5
_SURE = 0.9  # a probability


@dataclass(frozen=True, eq=False)
class Identification:
    """The faults found if the model is right, and an error in the model that would do instead."""

    finding: Finding
    model_fault: ModelFault | None
    as_read: Refits  # with the bounds and the zero readings as the user gave them

    @property
    def is_overruled(self) -> bool:
        """Whether the error in the model explains more, so that nothing else is blamed."""
        return self.model_fault is not None and self.model_fault.prevails

    @property
    def suspects(self) -> Mask:
        """The faults to be allowed for."""
        return self.finding.suspects & (not self.is_overruled)

    def result(self) -> Result:
        """Reconciled without the suspect readings, and with the suspect losses estimated."""
        faults = self.finding.linear.as_set(np.flatnonzero(self.suspects))
        with suppress(SolveError):
            return self.as_read.result(faults)
        return self.finding.refits.result(faults)


def identify(
    result: Result,
    method: Method,
    units: tuple[str, ...],
    models: dict[Faults, Reconciler] | None = None,
) -> Identification:
    """Search among the biases and these units' losses. `models` is as for `Refits`."""
    refits = as_read = Refits(result, units, models)
    if doubting := with_zeros_doubted(result.reconciler, as_read.snapshot, result, result.remarks):
        refits = Refits(doubting, units, models)
    search = partial(find, method=method)
    finding = search(refits)
    if isinstance(method, Posterior):
        finding = with_active_bounds(finding, search)
    if not refits.has_failed:
        return Identification(finding, None, as_read)
    doubts = (
        fixed_values.likeliest(finding),
        reversed_streams.likeliest(finding, refits, search),
        unchecked_reading(finding),
    )
    close = (fault for fault in doubts if fault and fault.lead >= -AS_WELL)
    return Identification(finding, max(close, key=lambda fault: fault.lead, default=None), as_read)


def find(refits: Refits, method: Method) -> Finding:
    """Run a method, and check what it finds on the full model."""
    finding = _relinearised(refits, method)
    if isinstance(method, Serial):
        return weighed(_unless_astray(finding), serial=True)
    linear, found = finding.linear, confirmed(finding, method)
    chances = posterior.marginals(found, len(linear.space))[None]
    best, (suspects,) = posterior.best_set(linear.space, found), method.suspected(linear, chances)
    finding = replace(finding, best=best, suspects=suspects, neighbourhoods=found)
    finding = weighed(finding, serial=False)
    if method.threshold >= 0.5 and is_outdone(finding):
        (sure,) = replace(method, threshold=_SURE).suspected(linear, chances)
        return replace(finding, suspects=finding.suspects & sure)
    return finding


def _relinearised(refits: Refits, method: Method) -> Finding:
    """Search, linearise again where the faults found put the plant, and repeat.

    A bias adds to a reading, so about the true state the linearised model holds whatever its size.
    """
    if refits.is_linear and refits.original.objective < ABSURD**2:
        return _search(refits, refits.linearised(frozenset()), method)
    try:
        finding = _search(refits, refits.linearised(prescreened(refits)), method)
    except ReconError:
        finding = _search(refits, refits.linearised(frozenset()), method)
    visited = {finding.linear.point: finding}
    while (point := next_point(finding)) not in visited:
        if len(visited) == _MOST_POINTS:
            return replace(finding, settled=False)
        with suppress(ReconError):
            finding = _search(refits, refits.linearised(point), method)
        visited[point] = finding
    return visited[point]


def _search(refits: Refits, linear: Linearised, method: Method) -> Finding:
    """What a method finds in one linearisation. The posterior names its suspects only later."""
    nothing = np.zeros(len(linear.space), bool)
    finding = Finding(refits, linear, np.empty(0, int), nothing, nothing, nothing)
    if not len(linear.space):
        return finding
    if isinstance(method, Serial):
        (best,), (suspects,), (refused,) = method.run(linear, linear.readings)
        return replace(finding, best=best, suspects=suspects, refused=refused)
    found = posterior.neighbourhoods(linear.space, linear.z[0], method.prior(linear))
    return replace(finding, best=posterior.best_set(linear.space, found), neighbourhoods=found)


def _unless_astray(finding: Finding) -> Finding:
    """Serial steps that went astray give way to faults that pass, being fewer or far better.

    Those tried are the ones that a nonlinear model was linearised at, and the dead meters.
    """
    refits, linear = finding.refits, finding.linear
    found, dof = linear.as_set(finding.best), linear.projection.dof
    for other in frozenset() if refits.is_linear else linear.point, refits.dead:
        if not other or other == found or len(other) > max(len(found), 1):
            continue
        if (best := linear.places(other)) is None or not refits.fits(other, dof):
            continue
        lead = refits.objective(found) - refits.objective(other)
        fewer = len(other) < len(found) and lead > -WORSE / 2
        if fewer or (lead > WORSE and not refits.fits(found, dof)):
            suspects = linear.mask(best)
            refused = linear.mask(finding.best) & ~suspects
            return replace(finding, best=np.sort(best), suspects=suspects, refused=refused)
    return finding
