"""`draw`: the flowsheet, with what a result or a diagnosis says of it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from recon_model.arguments import as_list, checked_count
from recon_model.errors import DataError, ModelError, did_you_mean
from recon_model.files.writing.atomic import atomic_write
from recon_model.flowsheet import Flowsheet
from recon_model.gross_errors import Diagnosis
from recon_model.least_squares.result import with_statistics
from recon_model.reconciliation import Result
from recon_model.reports.diagram.cards import Values, add_values, bare_cards
from recon_model.reports.diagram.neighbourhood import all_parts, neighbourhood
from recon_model.reports.diagram.scene import compose
from recon_model.reports.diagram.shapes import Scene
from recon_model.reports.highlights import DOUBTFUL, SUSPECT, Mark, diagnosis_marks, result_marks
from recon_model.reports.parts import STREAM, UNIT, Owners, Part
from recon_model.reports.scales import Scales
from recon_model.wording import counted, escaped, listed, short

MOST_STREAMS = 500
WIDTH = 1300
# Streams drawn by default: of a whole plant, and of a neighbourhood. Labels of many lines halve it.
_WHOLE, _NEARBY = 60, 20
_TESTED = {SUSPECT: "fails its test by the most", DOUBTFUL: "fails its test"}
_DIAGNOSED = {SUSPECT: "suspect", DOUBTFUL: "possible, but not singled out"}
_OUTCOMES = {True: "passes", False: "fails", None: "has nothing to test"}


@dataclass(frozen=True, eq=False, repr=False)
class Drawing:
    """A picture that shows itself in a notebook.

    Attributes
    ----------
    streams, units : tuple of str
        The names of those that it holds.
    """

    streams: tuple[str, ...]
    units: tuple[str, ...]
    _scene: Scene

    @property
    def svg(self) -> str:
        """The picture as SVG text."""
        return self._scene.svg()

    @property
    def size(self) -> tuple[float, float]:
        """Its width and height, in pixels."""
        return float(self._scene.width), float(self._scene.height)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture to a file.

        Parameters
        ----------
        path : path
            It ends in .svg, .png or .pdf.
        """
        if (kind := Path(path).suffix.lower()[1:]) not in ("svg", "png", "pdf"):
            raise DataError(f"Cannot write {path}: a drawing is saved as .svg, .png or .pdf.")
        with atomic_write(path) as draft:
            if kind == "svg":
                draft.write_bytes(self.svg.encode())
            else:
                from recon_model.reports.diagram.painting import paint

                paint(self._scene, draft, kind)

    def _repr_svg_(self) -> str:
        return self.svg.replace("<svg ", '<svg style="max-width:100%;height:auto" ', 1)

    def __repr__(self) -> str:
        counts = f"{counted(len(self.units), 'unit')} and {counted(len(self.streams), 'stream')}"
        return f"<Drawing of {counts}; save it as .svg, .png or .pdf>"


def draw(
    record: Flowsheet | Result | Diagnosis,
    *,
    around: str | Iterable[str] | None = None,
    max_streams: int | None = None,
    flows_only: bool = False,
    units: str | Iterable[str] | None = None,
    width: float = WIDTH,
) -> Drawing:
    """Draw the flow diagram, with readings, reconciled values and suspects.

    Parameters
    ----------
    record : Flowsheet, Result or Diagnosis
        What to draw.
    around : str or list of str, optional
        Streams, units, tags or variables whose neighbourhood is drawn. By default a plant is
        drawn whole or, if it has over 60 streams, around its suspects.
    max_streams : int, optional
        How many streams to draw at most, up to 500.
    flows_only : bool, default False
        Leave out every variable but total flows, unless it is marked.
    units : str or list of str, optional
        Units of measure to show, such as ``["t/h", "°C"]``. Any other kind of quantity is in the
        unit that most of its sensors use, or else in the model's.
    width : float, default 1300
        In pixels. A longer flowsheet goes on in a new row; ``math.inf`` keeps it in one.

    Returns
    -------
    Drawing

    Examples
    --------
    >>> from case_studies import bypass
    >>> from recon_model import draw, reconcile
    >>> drawing = draw(reconcile(bypass.flowsheet(), bypass.measurements()))
    >>> drawing.units
    ('split', 'exchanger', 'valve', 'mix')
    >>> drawing.save("bypass.svg")
    """
    if max_streams is not None:
        checked_count(max_streams, "max_streams", 1, MOST_STREAMS)
    subject = Subject.of(record, units)
    centres = None if around is None else subject.find(around)
    return subject.drawn(centres, max_streams, flows_only, checked_width(width))


def checked_width(width: Any) -> float:
    """A drawing's width in pixels."""
    if not (isinstance(width, Real) and float(width) >= 300):
        raise DataError(f"width is a number of pixels, 300 or more, not {width!r}.")
    return float(width)


@dataclass(frozen=True)
class Subject:
    """What is to be drawn. `meanings` says what each level of mark stands for."""

    flowsheet: Flowsheet
    caption: str
    marks: list[Mark]
    meanings: dict[int, str]
    values: Values | None = None

    @classmethod
    def of(cls, record: Any, units: str | Iterable[str] | None = None) -> "Subject":
        """The subject of a flowsheet, a result or a diagnosis, with values in these units."""
        if isinstance(record, Flowsheet):
            counts = counted(len(record.units), "unit"), counted(len(record.streams), "stream")
            species = listed([short(name) for name in record.basis.species], most=8)
            caption = f"{listed(counts)}, with {species}." if species else f"{listed(counts)}."
            return cls(record, caption, [], {})
        result = record.result if isinstance(record, Diagnosis) else record
        model = result.model if isinstance(result, Result) else record
        if not isinstance(result, Result) and not hasattr(model, "component_objects"):
            given = type(record).__name__
            raise DataError(f"Give draw a flowsheet, a result or a diagnosis, not this {given}.")
        if not isinstance(model, Flowsheet):
            raise ModelError(
                "A plain Pyomo model has no streams and units to draw. Its report and plots work."
            )
        result = with_statistics(result)
        original = with_statistics(record.original) if isinstance(record, Diagnosis) else result
        owners, scales = Owners.of(original), Scales(original, units)
        if isinstance(record, Diagnosis):
            marks, meanings = diagnosis_marks(record, owners, scales), _DIAGNOSED
            caption = f"As read, the global test {_OUTCOMES[original.global_test.passed]}."
            if record.suspects:
                after = _OUTCOMES[result.global_test.passed]
                caption += f" With the suspects allowed for, as drawn here, it {after}."
        else:
            marks, meanings = result_marks(result, owners), _TESTED
            caption = str(result.global_test)
        return cls(model, caption, marks, meanings, Values(result, original, scales))

    def find(self, around: Any) -> list[Part]:
        """The streams and units that these names of parts, variables or sensors point to."""
        every = all_parts(self.flowsheet)
        known: dict[str, Any] = {}
        if self.values is not None:
            owners, drawn = Owners.of(self.values.result), set(every)
            known = {k: p for k, p in (owners.variables | owners.sensors).items() if p in drawn}
        known |= {part.name: part for part in reversed(every)}
        centres = []
        for name in map(str, as_list(around)):
            if (part := known.get(name)) is None:
                raise DataError(
                    f'around: nothing in the drawing of "{escaped(self.flowsheet.title)}" is '
                    f'called "{escaped(name)}".{did_you_mean(name, known)}'
                )
            centres.append(part)
        return centres

    def drawn(
        self,
        centres: list[Part] | None = None,
        most: int | None = None,
        flows_only: bool = False,
        width: float = WIDTH,
    ) -> Drawing:
        """The drawing of at most `most` streams round the centres."""
        flowsheet, caption = self.flowsheet, self.caption
        is_tall = self.values is not None and len(flowsheet.basis.species) > 2 and not flows_only
        whole, nearby = (_WHOLE // 2, _NEARBY // 2) if is_tall else (_WHOLE, _NEARBY)
        if centres or len(flowsheet.streams) > (most or whole):
            most = most or nearby
            centres = centres or self._centres(max(most // 3, 1))
            parts = neighbourhood(flowsheet, centres, most)
        else:
            parts = all_parts(flowsheet)
        streams, units = (tuple(p.name for p in parts if p.kind == k) for k in (STREAM, UNIT))
        if centres and len(streams) < len(flowsheet.streams):
            names = listed([short(part.name) for part in centres], most=5)
            share = f"{len(streams)} of {len(flowsheet.streams):,} streams"
            caption += f" Drawn: {share}, around {names}."
        cards = bare_cards(flowsheet, parts, self.marks)
        if unseen := [short(mark.name) for mark in self.marks if mark.part not in cards]:
            caption += f" Also marked, but not drawn: {listed(unseen, most=4)}."
        if self.values is not None:
            add_values(cards, self.values, self.marks, flows_only)
        scene = compose(flowsheet, caption, cards, self.meanings, width)
        return Drawing(streams, units, scene)

    def _centres(self, most: int) -> list[Part]:
        """The marked parts; or else that of the largest z; or else where the flowsheet begins."""
        parts = [mark.part for mark in self.marks]
        if not any(parts) and self.values is not None:
            z = self.values.result.measurements["z"]
            parts = [Owners.of(self.values.result).sensors[z.idxmax()]] if z.count() else []
        every = all_parts(self.flowsheet)
        drawn = set(every)
        return [part for part in dict.fromkeys(parts) if part in drawn][:most] or every[:1]
