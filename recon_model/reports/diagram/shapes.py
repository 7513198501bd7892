"""The few shapes that a drawing is made of, and their form as SVG."""

import unicodedata
from dataclasses import dataclass
from functools import cache
from html import escape

from recon_model.reports.parts import Part
from recon_model.wording import escaped
from solvers.core.arrays import Floats

INK, MUTED = "#1d2733", "#586574"
NONE = "none"  # as a colour
_FONTS = "Arial, Helvetica, 'Liberation Sans', sans-serif"
# Advance widths of Helvetica and Arial, in ems. Other narrow letters count as 0.56.
_WIDTHS = {
    **dict.fromkeys("ijl'|", 0.24),
    **dict.fromkeys(" .,:;!/\\[]Ift", 0.28),
    **dict.fromkeys('()-r"', 0.35),
    **dict.fromkeys("cksvxyzJ", 0.5),
    **dict.fromkeys("ABCDEFHKNPRSTUVXYZw&", 0.7),
    **dict.fromkeys("GMOQm", 0.82),
    **dict.fromkeys("W@%→…▲△○", 1.0),
}


@dataclass(frozen=True)
class Pen:
    """How a line is drawn. `dashes` are the lengths of dash and gap in turn."""

    colour: str = INK
    weight: float = 1.0
    dashes: tuple[float, ...] = ()

    def svg(self) -> str:
        """As attributes of an SVG element."""
        dashes = f' stroke-dasharray="{" ".join(map(str, self.dashes))}"' if self.dashes else ""
        return f'stroke="{self.colour}" stroke-width="{self.weight:.3g}"{dashes}'


@dataclass(frozen=True)
class Box:
    """A rectangle with round corners, from its top left."""

    x: float
    y: float
    width: float
    height: float
    radius: float
    fill: str
    pen: Pen

    def svg(self) -> str:
        """As an SVG element."""
        return (
            f'<rect x="{self.x:.1f}" y="{self.y:.1f}" width="{self.width:.1f}" '
            f'height="{self.height:.1f}" rx="{self.radius:g}" fill="{self.fill}" {self.pen.svg()}/>'
        )


@dataclass(frozen=True, eq=False)
class Stroke:
    """A line through points."""

    points: Floats
    pen: Pen

    def svg(self) -> str:
        """As an SVG element."""
        points = _points(self.points)
        return f'<polyline points="{points}" fill="none" stroke-linejoin="round" {self.pen.svg()}/>'


@dataclass(frozen=True, eq=False)
class Area:
    """What lies within points, with an outline if it has a pen."""

    points: Floats
    fill: str
    pen: Pen | None = None

    def svg(self) -> str:
        """As an SVG element."""
        outline = f' stroke-linejoin="round" {self.pen.svg()}' if self.pen else ""
        return f'<polygon points="{_points(self.points)}" fill="{self.fill}"{outline}/>'


@dataclass(frozen=True)
class Words:
    """`y` is the baseline, and `anchor` is "start", "middle" or "end"."""

    x: float
    y: float
    text: str
    size: float = 12
    colour: str = INK
    bold: bool = False
    anchor: str = "start"

    def svg(self) -> str:
        """As an SVG element."""
        style = ' font-weight="bold"' if self.bold else ""
        if self.anchor != "start":
            style += f' text-anchor="{self.anchor}"'
        if len(self.text) > 1:  # A viewer without Arial would set it wider, into its neighbour.
            room = text_width(self.text, self.size, self.bold)
            style += f' textLength="{room:.1f}" lengthAdjust="spacingAndGlyphs"'
        return (
            f'<text x="{self.x:.1f}" y="{self.y:.1f}" font-size="{self.size:g}" '
            f'fill="{self.colour}"{style}>{escape(self.text)}</text>'
        )


Shape = Area | Box | Stroke | Words


@dataclass(frozen=True)
class Scene:
    """Shapes in pixels from the top left, under the part that they show, or else under None."""

    title: str
    width: float
    height: float
    shapes: dict[Part | None, list[Shape]]

    def svg(self) -> str:
        """It has no ids, styles or scripts, so any number can stand in one page."""
        across, down = round(self.width), round(self.height)
        rows = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{across}" height="{down}" '
            f'viewBox="0 0 {across} {down}" font-family="{_FONTS}" role="group" '
            f'aria-label="{escape(escaped(self.title))}">',
            f'<rect width="{across}" height="{down}" rx="6" fill="#ffffff"/>',
        ]
        for part, shapes in self.shapes.items():
            start = "<g>"
            if part is not None:
                name = escape(escaped(f"{part.kind} {part.name}"))
                start = f'<g data-part="{part.key}"><title>{name}</title>'
            rows.append(f"{start}{''.join(shape.svg() for shape in shapes)}</g>")
        return "\n".join([*rows, "</svg>\n"])


def text_width(text: str, size: float, bold: bool = False) -> float:
    """The room that the text gets: about its width in Arial."""
    return sum(map(_advance, text)) * size * (1.08 if bold else 1.02)


@cache
def _advance(letter: str) -> float:
    if letter in _WIDTHS:
        return _WIDTHS[letter]
    if unicodedata.combining(letter):
        return 0.0
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.56 if letter.isascii() or letter == "±" else 0.75 if letter.isupper() else 0.62


def _points(points: Floats) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
