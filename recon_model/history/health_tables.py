"""The tables and notes of a `Health`, from the faults found and what was set aside."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from recon_model.history.attribution import MOST_TERMS
from recon_model.history.findings import Finding, Fit
from recon_model.history.periods import OUTLIER_UNIT, Accumulator
from recon_model.history.runs import true_runs
from recon_model.statistics.limits import NOT_TESTABLE
from recon_model.wording import listing
from solvers.core.arrays import Floats

_COLUMNS = {
    "tag": str,
    "kind": str,
    "began": None,
    "ended": None,
    **dict.fromkeys(["size", "sigma", "rate", "z", "p_value"], float),
    "alternatives": None,
    "unit": str,
    "probability": float,
    "form": str,
    "percent": float,
}
_OK, _NO_DATA = "ok", "no data"
_PERSISTENT = 5  # rows
_SURE = 0.9  # of a gain error against an offset
_WIDE_NOISE, _SOME_SYSTEMATIC = 1.3, 0.05  # shares of the stated variance that are worth a note


class HealthTables:
    """`faults`, `sensors`, `status`, `z`, `bias` and `notes`, as `Health` describes them."""

    def __init__(
        self, history: Accumulator, alpha: float, tolerance: Floats, random: Floats | None
    ) -> None:
        self._history, self._periods, self._sums = history, history.periods, history.periods.sums
        self._fit = fit = Fit(history, alpha, random)
        sensors, losses, n = history.sensors, history.pooler.losses, len(history.sensors)
        self._names = [*sensors.tags, *(loss.name for loss in losses)]
        self._units = [*sensors.units, *(loss.unit for loss in losses)]
        self._findings = list(fit.findings())
        self._status = np.where(fit.regression.w[:, :n] > 0, _OK, NOT_TESTABLE).astype(object)
        self._status[self._sums.counts == 0] = _NO_DATA
        self._estimates: list[str] = []
        rows = [*self._errors(tolerance), *self._outliers(), *self._frozen(alpha)]

        faults = pd.DataFrame(rows, columns=list(_COLUMNS))
        types = {name: kind for name, kind in _COLUMNS.items() if kind}
        if (times := self._periods.began.dtype).kind in "mM":
            types |= dict.fromkeys(["began", "ended"], times)
        self.faults = faults.astype(types).sort_values("z", ascending=False, ignore_index=True)
        tags, status = pd.Index(sensors.tags, name="tag", dtype=str), self._status
        last = len(status) - 1 - (status != _NO_DATA)[::-1].argmax(axis=0)
        summary = {
            "status": status[last, np.arange(n)],
            "faults": self.faults["tag"].value_counts().reindex(tags, fill_value=0),
            "readings": history.counts,
            "systematic": np.where(fit.regression.w[:, :n].any(0), fit.errors.systematic, np.nan),
        }
        self.sensors = pd.DataFrame(summary, tags)
        self.status, self.z, self.bias = (
            pd.DataFrame(part[:, :n], self._periods.began, tags)
            for part in (status, *self._by_period())
        )
        self.notes = [*self._remarks(), *self._estimates]

    def _by_period(self) -> tuple[Floats, Floats]:
        """z and the bias, with the faults of others and all systematic errors taken out."""
        fit, W = self._fit, self._fit.regression.W
        d = fit.regression.d - np.einsum("pij,pj->pi", W, fit.faults + fit.systematic)
        for fault in self._findings:
            j, span, suspects = fault.column, fault.span, [fault.column, *fault.alternatives]
            d[span, suspects] += W[span, j][:, suspects] * fit.faults[span, [j]]
        w = np.where(fit.regression.w > 0, fit.regression.w, np.nan)
        return d / np.sqrt(w), d / w

    def _errors(self, tolerance: Floats) -> Iterator[dict[str, Any]]:
        """Biases, drifts and losses. Each also sets the status of the sensors concerned."""
        sensors, sums, n = self._history.sensors, self._sums, len(self._history.sensors)
        for fault in self._findings:
            j, span = fault.column, fault.span
            row = self._row(j, span, sums.rows[span].sum())
            row |= {"size": fault.size, "sigma": fault.sigma, "probability": fault.probability}
            row |= {"z": fault.choice.z, "p_value": fault.choice.p_value}
            row["alternatives"] = tuple(self._names[k] for k in fault.alternatives)
            if j >= n:
                row |= {"kind": self._history.pooler.losses[j - n].kind, "rate": fault.rate}
            elif np.abs(self._fit.faults[span, j]).max() < tolerance[j] * sums.sigmas[j]:
                continue
            elif sensors.prior[j]:
                self._estimates.append(self._revision(fault))
                continue
            else:
                row |= self._of_sensor(fault, row["kind"])
                self._status[span, j] = row["kind"]
            for k in (k for k in fault.alternatives if k < n and not sensors.prior[k]):
                self._status[span, k][self._status[span, k] == _OK] = "suspect"
            yield row

    def _of_sensor(self, fault: Finding, kind: str) -> dict[str, Any]:
        regression, j = self._fit.regression, fault.column
        level = regression.levels[j] * regression.loads[fault.span, j].mean()
        more: dict[str, Any] = {"percent": 100 * fault.size / abs(level) if level else np.nan}
        if kind == "bias" and not np.isnan(fault.rate):
            return more | {"kind": "drift", "rate": fault.rate}
        if kind == "bias" and max(fault.choice.gain, 1 - fault.choice.gain) > _SURE:
            more["form"] = "gain" if fault.choice.gain > _SURE else "offset"
        return more

    def _revision(self, fault: Finding) -> str:
        amount = f"{abs(fault.size):.3g} {self._units[fault.column]}".rstrip()
        others = listing([self._names[k] for k in fault.alternatives])
        return (
            f'The estimate "{self._names[fault.column]}" needs revising: it is {amount} too '
            f"{'high' if fault.size > 0 else 'low'} from {self._periods.began[fault.span.start]}."
            + (f" A fault in {others} could explain that too." if others else "")
        )

    def _row(self, j: int, span: slice, rows: float) -> dict[str, Any]:
        """The columns that every kind of fault fills alike. It lasted so many `rows`."""
        over = span.stop < len(self._status)
        brief = rows < _PERSISTENT or (over and span.stop - span.start == 1)
        return {
            "tag": self._names[j],
            "kind": "transient" if brief else "bias",
            "began": self._periods.began[span.start],
            "ended": self._periods.ended[span.stop - 1] if over else None,
            "alternatives": (),
            "unit": self._units[j],
            "probability": 1.0,
            "form": "",
        }

    def _outliers(self) -> Iterator[dict[str, Any]]:
        """The fault's size is the mean error of the outliers."""
        sums = self._sums
        for j in np.flatnonzero(sums.outliers.any(axis=0) & ~self._history.sensors.prior):
            for span in true_runs(sums.outliers[:, j] > 0):
                count = sums.outliers[span, j].sum()
                row = self._row(int(j), span, count)
                self._status[span, j] = row["kind"]
                size = sums.outlier_errors[span, j].sum() / count * OUTLIER_UNIT
                yield row | {"size": size, "sigma": sums.sigmas[j], "z": np.inf, "p_value": 0.0}

    def _frozen(self, alpha: float) -> Iterator[dict[str, Any]]:
        ends, signals = self._sums.rows.cumsum(), self._history.repeats
        for j, repeats in enumerate(signals):
            for spell, p in repeats.frozen(alpha / 100 / len(signals)):
                first, last = np.searchsorted(ends, [spell.first, spell.last], side="right")
                self._status[first : last + 1, j] = "frozen"
                yield self._row(j, slice(first, last + 1), spell.length) | {
                    "kind": "frozen",
                    "began": spell.began,
                    "ended": None if spell is repeats.open else spell.ended,
                    "size": spell.value,
                    "z": -special.ndtri(max(p, 1e-300) / 2),
                    "p_value": p,
                }

    def _remarks(self) -> Iterator[str]:
        history, sums, (noise, systematic) = self._history, self._sums, self._fit.errors
        tags = np.array(history.sensors.tags, dtype=object)
        tested, read = self.sensors["systematic"].notna().to_numpy(), history.counts > 0
        if not read.all():
            yield f"Never read: {listing(tags[~read])}."
        if (alone := read & ~tested & sums.counts.any(axis=0) & ~history.sensors.prior).any():
            yield f"Not redundant, so only freezing would show: {listing(tags[alone])}."
        used = (sums.counts + sums.outliers).sum(axis=0)
        if (still := used < (history.counts - history.shut) / 2).any():
            yield (
                f"Readings that stand still for over {history.repeats[0].shortest - 1} rows are "
                f"left out of the balances, and that is most of those of {listing(tags[still])}."
            )
        frozen = (self._status == "frozen").sum(axis=1)
        if (stalled := (frozen >= 3) & (3 * frozen > 2 * read.sum())).any():
            first = stalled.argmax()
            yield (
                f"{frozen[first]} of the {read.sum()} signals are frozen together, first at about "
                f"{self._periods.began[first]}. Check the historian and its link to the plant "
                "before the instruments."
            )
        if (wide := tested & (noise > _WIDE_NOISE)).any():
            yield (
                f"The tests of {listing(tags[wide])} scatter up to "
                f"{np.sqrt(noise[wide].max()):.2g} times as widely as the sigmas predict, and "
                "their limits are widened to match. The noise is autocorrelated, or understated."
            )
        if tested.any() and (share := np.median(systematic[tested])) >= _SOME_SYSTEMATIC:
            yield (
                f"About {100 * share:.0f} % of the stated variances is taken for systematic error "
                "within specification, not for noise. A constant error is listed only beyond that."
            )
        if history.shut:
            yield f"Rows left out because the plant was down: {history.shut:,}."
        if history.failed:
            yield f"Rows left out because they have no solution: {history.failed:,}."
        at_once = int((self._fit.faults != 0).sum(axis=1).max())
        dof = int(np.ceil((sums.dof / sums.rows).max() - 1e-6))
        if at_once > 2 and 2 * at_once > dof:
            yield (
                f"{at_once} errors at once, listed or not, are many for {dof} independent "
                "balances. Those that last throughout may each stand for several smaller ones."
            )
        if len(self._fit.terms) >= MOST_TERMS:
            yield f"The search stopped at {MOST_TERMS} faults. Check the model and sigmas."
