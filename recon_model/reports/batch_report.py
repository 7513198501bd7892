"""The report of a batch, whether that is in memory or passes through in pieces."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import pandas as pd

from recon_model.errors import ReconError
from recon_model.history import Batch, Health, HealthLog
from recon_model.least_squares.result import ReconcilerLike
from recon_model.reconciliation import Reconciler
from recon_model.reports.audit_page import figure_summary
from recon_model.reports.digest import Digest
from recon_model.reports.document import write
from recon_model.reports.history_pages import digest_page
from recon_model.reports.page import Page, Table

_MOST_AT_A_GLANCE = 10_000  # snapshots; their key figures take a second pass


class BatchReport:
    """Is given the readings by `add`, and then the files of results by `read`.

    Without a `log` of the caller's it keeps its own, and gives that up, rather than stop the
    batch, on a history that a log cannot use.
    """

    def __init__(
        self, reconciler: ReconcilerLike, statistics: bool = True, log: HealthLog | None = None
    ) -> None:
        self._reconciler, self._statistics = reconciler, statistics
        self._log = log or HealthLog(cast(Reconciler, reconciler))
        self._is_own, self._refusal = log is None, ""
        self.digest = Digest(reconciler, 0)

    def add(self, readings: pd.DataFrame) -> None:
        """Take in the next rows."""
        try:
            if not self._refusal:
                self._log.add(readings)
        except ReconError as error:
            if not self._is_own:
                raise
            self._refusal = str(error)

    def read(self, parts: Iterable[Path], length: int) -> None:
        """From the files, because a resumed run never sees its earlier results otherwise."""
        self.digest = Digest(self._reconciler, length, self._statistics)
        for part in parts:
            self.digest.read(part)

    def page(self, notes: Sequence[str]) -> Page:
        """Of all that was added and read."""
        health: Health | None = None
        try:
            health = None if self._refusal else self._log.result()
        except ReconError as error:
            self._refusal = str(error)
        if health is None:
            notes = [*notes, f"The sensors' health over time is left out. {self._refusal}"]
        return digest_page(self.digest, health, notes)

    def write(self, path: Path, title: str, notes: Sequence[str]) -> None:
        """Write the page as an HTML file."""
        write(replace(self.page(notes), name=title), path)


def batch_page(batch: Batch, brief: bool) -> Page:
    """A brief page leaves out the sensors' health, and the key figures of a long history."""
    if brief:
        page = digest_page(Digest.of(batch), None, batch.notes, brief)
    else:
        whole = BatchReport(batch.reconciler)
        whole.add(batch.readings)
        whole.digest = Digest.of(batch)
        page = whole.page(batch.notes)
    if not batch.reconciler.least_squares.compiled.key_figures:
        return page
    if brief and len(batch) > _MOST_AT_A_GLANCE:
        return replace(page, in_short=[*page.in_short, "The key figures are in .key_figures"])
    figures = batch.key_figures
    frame = figure_summary(figures.values, figures.sigmas, figures.summary["unit"].to_dict())
    about = "The sigma is typical of one snapshot, and does not average out."
    return replace(page, first=[Table("Key figures", "", frame, home="key_figures", legend=about)])
