"""What screening found: tables, and the same in plain words."""

import os
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recon_model.errors import ModelError
from recon_model.monitoring import charts
from recon_model.monitoring import verdicts as said
from recon_model.monitoring.detection import LatentModel
from recon_model.monitoring.verdicts import Finding, Verdict, reads
from recon_model.views import Shown
from recon_model.wording import counted, joined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from recon_model.history import Batch
    from recon_model.reconciliation import Result

_MOST_LINES = 5


@dataclass(frozen=True, eq=False, repr=False)
class Screening(Shown):
    """The outcome of `screen`. Its tables are indexed as the new rows.

    Attributes
    ----------
    monitor : PCA, PLS, PCR or MLR
        The fitted model.
    readings : DataFrame
        The new rows as it saw them, which every chart takes.
    rows : DataFrame
        t2, spe and alarm; objective, dof and p_value of the global test on the row as read; then
        verdict, suspects, dropped, rivals and reason.
    suspects : DataFrame
        A line for each suspect of each row, with its finding, its bias by history and by the
        balances (both in `unit`), and its measurement test z.
    batch : Batch or None
        Every row reconciled without its dropped readings; None without a flowsheet.
    confidence : float
        That of the tests.
    notes : tuple of str
        What was left out or assumed.
    """

    monitor: LatentModel
    readings: pd.DataFrame
    rows: pd.DataFrame
    suspects: pd.DataFrame
    batch: "Batch | None"
    confidence: float
    notes: tuple[str, ...]

    @cached_property
    def summary(self) -> str:
        """A line on the whole, and one for each kind of finding."""
        count, alarms = len(self.rows), int(self.rows["alarm"].sum())
        lines = [
            f"History alarms on {alarms:,} of {counted(count, 'row')}; chance alone would give "
            f"about {self._by_chance}."
        ]
        lines += self._by_sensor(said.CONFIRMED, "Sensor fault", "It is left out there.")
        lines += self._ambiguities()
        for finding, why in said.WHY_UNCHECKED.items():
            lines += self._by_sensor(finding, "Unchecked", f"It is kept: {why}.")
        nameless = self.rows["suspects"].map(len) == 0
        for verdict, among, sentence in (
            (said.PROCESS_CHANGE, True, "The balances hold, and no reading is dropped."),
            (said.UNCHECKED, nameless, "Readings moved together, and no balance checks the move."),
            (
                said.IMBALANCE,
                True,
                "The balances break, and history names no sensor that explains it; chance alone "
                f"would give about {self._by_chance}. No reading is dropped; try diagnose.",
            ),
            (said.NOT_SOLVED, True, "No values were found that satisfy the balances."),
            (said.NO_READINGS, True, ""),
        ):
            if len(found := self.rows[(self.rows["verdict"] == verdict) & among]):
                lines.append(f"{verdict.capitalize()} in {_where(found.index)}. {sentence}".strip())
        return "\n".join(lines)

    def result(self, row: Hashable) -> "Result":
        """One row's full reconciliation, without its dropped readings.

        Parameters
        ----------
        row : label
            One of `rows.index`.

        Returns
        -------
        Result
            As from `reconcile`.
        """
        if self.batch is None:
            raise ModelError("Nothing was reconciled: screen was given no flowsheet.")
        position = charts.position_of(row, self.rows.index)
        return self.batch.reconciler.run(self.batch.readings.iloc[position])

    def plot(self, sample: Hashable = None) -> "Figure":
        """Draw the four charts for one row.

        Parameters
        ----------
        sample : label, optional
            The row to mark or draw; by default the one furthest beyond its limits.

        Returns
        -------
        matplotlib Figure
            The figure that was drawn on.
        """
        return charts.plot_overview(
            self.monitor, self.readings, sample=sample, confidence=self.confidence
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tables.

        Parameters
        ----------
        path : str or path
            Its extension chooses CSV, Excel, Parquet or JSON. Beside out.csv go out.suspects.csv
            and so on, which never replace a file of the user's.
        """
        from recon_model.files import write_tables

        write_tables(tables_of(self), path)

    @property
    def _by_chance(self) -> str:
        expected = len(self.rows) * (1 - self.confidence)
        return f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"

    def _by_sensor(self, finding: str, title: str, ending: str) -> Iterator[str]:
        found = self.suspects[self.suspects["finding"] == finding]
        tags = found["tag"].value_counts().index
        for tag in tags[:_MOST_LINES]:
            own = found[found["tag"] == tag]
            sizes = own["bias"].to_numpy()
            claim = reads(np.median(sizes), own["unit"].iloc[0])
            if sizes.min() < 0 < sizes.max():
                claim = f"is off by {sizes.min():.3g} to {sizes.max():+.3g}"
            yield f"{title}: {tag} {claim} in {_where(own.index)}. {ending}"
        if len(tags) > _MOST_LINES:
            yield f"{title}: so are {len(tags) - _MOST_LINES} more sensors, less often."

    def _ambiguities(self) -> Iterator[str]:
        rows = self.rows[(self.rows["verdict"] == said.AMBIGUOUS) | self.rows["rivals"].map(bool)]
        kept = [{*row.suspects, *row.rivals} - {*row.dropped} for row in rows.itertuples()]
        groups = pd.Series([joined(sorted(tags)) for tags in kept], rows.index)
        for group in groups.value_counts().index[:_MOST_LINES]:
            yield (
                f"Ambiguous in {_where(groups[groups == group].index)}: the balances break around "
                f"{group}, but more than one fault would explain it. These readings are kept."
            )


def assembled(
    monitor: LatentModel,
    readings: pd.DataFrame,
    units: dict[str, str],
    statistics: pd.DataFrame,
    verdicts: dict[int, Verdict],
    batch: "Batch | None",
    confidence: float,
    notes: list[str],
) -> Screening:
    """The tables of a screening, from the verdicts on the rows that are not normal."""
    normal = Verdict(said.NORMAL)
    every = [verdicts.get(row, normal) for row in range(len(statistics))]
    rows = statistics.assign(
        verdict=[row.verdict for row in every],
        suspects=[tuple(found.tag for found in row.findings) for row in every],
        dropped=[row.dropped for row in every],
        rivals=[row.alternatives for row in every],
        reason=[row.reason for row in every],
    )
    suspects = pd.DataFrame(
        [vars(found) for row in every for found in row.findings],
        rows.index.repeat([len(row.findings) for row in every]),
        [field.name for field in fields(Finding)],
    ).astype(dict.fromkeys(["bias", "balance_bias", "z"], float))
    suspects["unit"] = [units[tag] for tag in suspects["tag"]]
    distinct = tuple(dict.fromkeys(notes))
    return Screening(monitor, readings, rows, suspects, batch, confidence, distinct)


def tables_of(screening: Screening) -> dict[str, pd.DataFrame]:
    """The tables that are saved, by name."""
    tables = {"rows": screening.rows, "suspects": screening.suspects}
    if screening.batch is not None:
        tables |= {"values": screening.batch.values, "sigmas": screening.batch.sigmas}
    label = screening.rows.index.names if any(screening.rows.index.names) else ["row"]
    if screening.rows.index.nlevels == len(label):
        tables = {name: table.rename_axis(label) for name, table in tables.items()}
    return tables | {"notes": pd.DataFrame({"note": screening.notes})}


def _where(labels: pd.Index) -> str:
    if len(labels) <= 3:
        return f"row{'s' if len(labels) > 1 else ''} {joined(map(str, labels))}"
    return f"{counted(len(labels), 'row')} between {labels[0]} and {labels[-1]}"
