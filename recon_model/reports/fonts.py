"""Fonts for Matplotlib, whose own has no Korean, Japanese or Chinese."""

from contextlib import suppress
from functools import cache
from pathlib import Path

# Families of Linux, Windows and macOS, and how their files' names begin.
_WIDE = {
    "Noto Sans CJK KR": "notosanscjk-regular",
    "Noto Sans CJK JP": "notosanscjk-regular",
    "NanumGothic": "nanumgothic.",
    "Malgun Gothic": "malgun.",
    "Microsoft YaHei": "msyh.",
    "Yu Gothic": "yugothr.",
    "Apple SD Gothic Neo": "applesdgothicneo",
    "Arial Unicode MS": "arial unicode",
}


def installed(*families: str) -> list[str]:
    from matplotlib.font_manager import fontManager

    known = {font.name for font in fontManager.ttflist}
    return [family for family in families if family in known]


def fallbacks(text: str) -> list[str]:
    """Further families to try for this text, which is none for most alphabets."""
    return _wide() if any(letter >= "\u1100" and letter.isalpha() for letter in text) else []


@cache
def _wide() -> list[str]:
    from matplotlib.font_manager import findSystemFonts, fontManager

    if not installed(*_WIDE):  # Matplotlib's list may be older than the font.
        for path in findSystemFonts():
            if Path(path).name.lower().startswith(tuple(_WIDE.values())):
                with suppress(OSError, RuntimeError):
                    fontManager.addfont(path)
    return installed(*_WIDE)
