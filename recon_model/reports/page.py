"""What there is to say of a record, before it is set as text, a notebook's cell or a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from recon_model.plotting import SIZE
from recon_model.wording import counted, joined

if TYPE_CHECKING:
    from recon_model.reports.drawing import Subject

GOOD, DOUBT, BAD, UNKNOWN = "good", "doubt", "bad", "unknown"
SIGNS = {GOOD: "✓", DOUBT: "△", BAD: "▲", UNKNOWN: "?"}
#: Columns that are not shown: a row's level of mark, the parts whose picking shows the row, and
#: what other columns are rounded by.
HIDDEN = LEVEL, PARTS, ROUNDING = "_level", "_parts", "_rounding"


@dataclass(frozen=True)
class Verdict:
    """One sentence, then what stands behind it and what it leaves open."""

    tone: str
    headline: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """A table is cut from the end if it is too long, so what matters most comes first."""

    title: str
    about: str
    frame: pd.DataFrame
    home: str = ""  # the record's attribute that holds all of it
    glance: int = 20  # rows in a terminal or a notebook; with 0 it is only mentioned there
    most: int = 20_000  # rows in a file
    legend: str = ""  # what a glance cannot be understood without
    sigmas: Mapping[str, str] = field(default_factory=dict)  # the column that rounds each column

    @property
    def levels(self) -> list[int]:
        """How strongly each row is marked."""
        return self.frame[LEVEL].tolist() if LEVEL in self.frame else [0] * len(self.frame)

    def remainder(self, flag: str = "") -> str:
        """What stands under a glance that cuts the table short. `flag` would show it all."""
        if (hidden := len(self.frame) - self.glance) <= 0:
            return ""
        more = f"… and {counted(hidden, 'more row')}"
        if flag:
            return f"{more}; {flag} shows them."
        return f"{more} in .{self.home}" if self.home else more


def appendix(title: str, about: str, frame: pd.DataFrame, home: str) -> Table:
    """A long table of details, which a file holds the start of and a glance only mentions."""
    return Table(title, about, frame, home, glance=0, most=2000)


@dataclass(frozen=True)
class Plot:
    """`draw` takes the keyword `ax`. `title` is for those who cannot see it."""

    title: str
    draw: Callable[..., Any]
    size: tuple[float, float] = SIZE


@dataclass(frozen=True)
class Page:
    """`kind` is as "Diagnosis", and `name` the model's. `facts` are shown beneath the verdict."""

    kind: str
    name: str
    verdict: Verdict
    facts: dict[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    sections: Sequence[Table | Plot] = ()
    first: Sequence[Table] = ()  # stand right under the verdict
    in_short: Sequence[str] = ()  # the facts as sentences, for a terminal or a notebook
    subject: "Subject | None" = None

    @property
    def tables(self) -> list[Table]:
        """Those that have rows, in the order in which they are read."""
        every = (*self.first, *self.sections)
        return [one for one in every if isinstance(one, Table) and len(one.frame)]

    def left_out(self, flag: str = "") -> str:
        """Where to find the tables that a glance leaves out, if there are any."""
        if not (tables := [table for table in self.tables if not table.glance]):
            return ""
        if flag:
            names = (f"{table.title.lower()} ({len(table.frame):,})" for table in tables)
            return f"{flag} also shows the {joined(names)}."
        return f"More is in {joined(dict.fromkeys(f'.{table.home}' for table in tables))}."
