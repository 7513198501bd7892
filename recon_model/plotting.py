"""What all plots share: their colours, their axes, and text that stays text in any script."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recon_model.wording import escaped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CALM, ALARM, LIMIT, PALE = "#3b6ea5", "#c8401e", "#555555", "#d5dce4"
SIZE = (6.4, 4.2)
# Matplotlib's own font has no Korean, Japanese or Chinese. These families of Linux, Windows and
# macOS do. Each is given with how its file's name begins.
_EAST_ASIAN = {
    "Noto Sans CJK KR": "notosanscjk-regular",
    "Noto Sans CJK JP": "notosanscjk-regular",
    "NanumGothic": "nanumgothic.",
    "Malgun Gothic": "malgun.",
    "Microsoft YaHei": "msyh.",
    "Yu Gothic": "yugothr.",
    "Apple SD Gothic Neo": "applesdgothicneo",
    "Arial Unicode MS": "arial unicode",
}


def open_axes(ax: "Axes | None", size: tuple[float, float] = SIZE) -> "Axes":
    """The user's axes, or else those of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def label_axes(ax: "Axes", title: str, across: str, up: str) -> None:
    """Set the title and the two labels, and open the frame at the top and the right."""
    for setter, text in ((ax.set_title, title), (ax.set_xlabel, across), (ax.set_ylabel, up)):
        setter(escaped(text), **literal(text))
    ax.spines[["top", "right"]].set_visible(False)


def time_axis(ax: "Axes", times: Any, show_offset: bool = True) -> Any:
    """Label the x axis with dates. Returns the places of these times, by the plant's clock."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    ax.xaxis.set_major_locator(locator := AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=show_offset))
    return times.tz_localize(None).to_numpy()


def literal(text: str) -> dict[str, Any]:
    """Options that keep a user's text from being read as mathematics, or set as empty boxes."""
    from matplotlib import rcParams

    family = [*rcParams["font.family"], *fallback_fonts(text)]
    return {"parse_math": False, "usetex": False, "fontfamily": family}


def installed_fonts(*families: str) -> list[str]:
    """Those of these font families that Matplotlib knows."""
    from matplotlib.font_manager import fontManager

    known = {font.name for font in fontManager.ttflist}
    return [family for family in families if family in known]


def fallback_fonts(text: str) -> list[str]:
    """Further families to try for this text, which is none for most alphabets."""
    is_east_asian = any(letter >= "\u1100" and letter.isalpha() for letter in text)
    return _east_asian_fonts() if is_east_asian else []


@cache
def _east_asian_fonts() -> list[str]:
    from matplotlib.font_manager import findSystemFonts, fontManager

    if not installed_fonts(*_EAST_ASIAN):  # Matplotlib's list may be older than the font.
        for path in findSystemFonts():
            if Path(path).name.lower().startswith(tuple(_EAST_ASIAN.values())):
                with suppress(OSError, RuntimeError):
                    fontManager.addfont(path)
    return installed_fonts(*_EAST_ASIAN)
