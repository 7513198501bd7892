"""A scene painted by Matplotlib, for PNG and PDF."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch, Patch, Polygon
from matplotlib.style import context

from recon_model.plotting import fallback_fonts, installed_fonts
from recon_model.reports.diagram.shapes import NONE, Box, Pen, Scene, Stroke, Words

_MOST_PIXELS, _LONGEST_SIDE = 40e6, 30_000
# Text has the room that Arial needs. DejaVu Sans, which Matplotlib brings, is wider.
_NARROWED = {False: 0.9, True: 0.84}
_ALIGNED = {"start": "left", "middle": "center", "end": "right"}


def paint(scene: Scene, path: Path, kind: str) -> None:
    """One pixel of the scene is one point. A PNG has twice as many, unless it would be huge."""
    sans = installed_fonts("Arial", "Helvetica", "Liberation Sans")[:1]
    with context("default"):
        figure = Figure((scene.width / 72, scene.height / 72))
        ax = figure.add_axes((0, 0, 1, 1), xlim=(0, scene.width), ylim=(scene.height, 0))
        ax.set_axis_off()
        every = (shape for shapes in scene.shapes.values() for shape in shapes)
        for order, shape in enumerate(every):
            if isinstance(shape, Words):
                wide = fallback_fonts(shape.text)  # These may have no bold.
                ax.text(
                    shape.x,
                    shape.y,
                    shape.text,
                    size=shape.size * (1 if sans else _NARROWED[shape.bold]),
                    color=shape.colour,
                    weight="bold" if shape.bold and not wide else "normal",
                    family=[*sans, "DejaVu Sans", *wide],
                    ha=_ALIGNED[shape.anchor],
                    parse_math=False,
                    zorder=order,
                )
                continue
            pen = shape.pen or Pen(NONE, 0)
            if isinstance(shape, Stroke):
                line = Line2D(*shape.points.T, color=pen.colour, linewidth=pen.weight, zorder=order)
                line.set(dashes=[n / pen.weight for n in pen.dashes], solid_capstyle="butt")
                ax.add_artist(line)
                continue
            if isinstance(shape, Box):
                corner, style = (shape.x, shape.y), f"round,pad=0,rounding_size={shape.radius}"
                patch: Patch = FancyBboxPatch(corner, shape.width, shape.height, style)
            else:
                patch = Polygon(shape.points)
            patch.set(facecolor=shape.fill, edgecolor=pen.colour, lw=pen.weight, zorder=order)
            ax.add_artist(patch)
        area, side = scene.width * scene.height, max(scene.width, scene.height)
        scale = min(2, (_MOST_PIXELS / area) ** 0.5, _LONGEST_SIDE / side)
        figure.savefig(path, format=kind, dpi=72 * scale)
