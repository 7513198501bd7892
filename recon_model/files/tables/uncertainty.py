"""What kind of uncertainty a heading, a cell or an option states, and the sigma that follows."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import NormalDist
from typing import Any

from recon_model.errors import DataError, did_you_mean
from recon_model.files.cells.numerals import CellError, Numerals
from recon_model.files.tables.headings import split_unit


@dataclass(frozen=True)
class Convention:
    """`coverage` is how many sigmas the figure spans; None where that was not said.

    `scale` is "absolute", "percent" (of something unsaid), "reading" or "range" (a percentage of
    that), or "relative" (perhaps a fraction, perhaps a percentage).
    """

    coverage: float | None = None
    scale: str = "absolute"
    squared: bool = False
    unit: str = ""


_OPTIONS = {
    "sigma": Convention(1.0),
    "percent": Convention(1.0, "reading"),
    "percent-of-range": Convention(1.0, "range"),
    "half-width": Convention(1.96),
    "half-width-percent": Convention(1.96, "reading"),
    "variance": Convention(1.0, squared=True),
}
_ADVICE = (
    'Head the column "sigma", "sigma % of reading", "sigma % of range" or "95% half-width", or '
    f"give --uncertainty (uncertainty= in Python) as one of {', '.join(_OPTIONS)}."
)
# Tried in this order on the squeezed text, all of which they must use up between them.
_WORDS = {
    "level": r"(?:68|90|95|99)(?:%|percent|pct)?",
    "half": r"halfwidths?|half|hw",
    "interval": r"confidence|interval|conf|신뢰구간|^ci|ci$",
    "variance": r"variance|분산|varianz",
    "multiple": r"[123](?=sigma|σ|sd)|k[123]",
    "rsd": r"^(?:%?rsd|cv(?=%))",
    "sigma": r"sigmas?|σ|standarddeviation|standarduncertainty|standarderror|standardabweichung|"
    r"stdd?ev(?:iation)?|stderr(?:or)?|std|sd|표준편차|시그마|écarttype|desviopadrão",
    "vague": r"uncertaint(?:y|ies)|unc|errors?|err|accuracy|precision|tolerance|weight|expanded|"
    r"불확도|불확실도|오차|정확도|(?:mess)?unsicherheit|incertitude",
    "sign": r"±|plusminus",
    "range": r"range|span|fullscale|fsd?(?!pan)",
    "percent": r"%|percent(?:age)?|pct|perc",
    "reading": r"reading|rdg|rd|measuredvalue|value|rate",
    "relative": r"relative|rel",
    "filler": r"absolute|abs|measurement|measured|meas|sensor|instrument|flow|of|the|in|at|as|^u$",
}


def convention_named(option: str) -> Convention:
    """What the option `uncertainty` says."""
    if (found := _OPTIONS.get(re.sub(r"[_ ]", "-", str(option).lower()))) is None:
        raise DataError(f'There is no uncertainty "{option}".{did_you_mean(str(option), _OPTIONS)}')
    return found


@lru_cache(maxsize=4096)
def convention_of(heading: str) -> Convention | None:
    """What a heading says about its uncertainties; None if it is not about uncertainty."""
    name, unit = split_unit(heading)
    if unit == "%" or _words(unit) not in (None, {}):
        name, unit = heading, ""
    words = _words(name)
    if words is None:
        return None
    if not words.keys() & {"half", "interval", "variance", "rsd", "sigma", "vague", "sign"}:
        if "percent" not in words and not re.fullmatch(r"(?i)u_?\d\d", name):
            return None
        if "percent" in words and not words.keys() & {"range", "reading"}:
            return Convention(None, "percent")
        if "reading" in words and "of" not in name.lower():
            return None  # "value %" is a reading in percent.
    return Convention(_coverage(words), _scale(words), "variance" in words, unit)


def overruled(heading: Convention, option: Convention) -> Convention:
    """The option has the last word; but a percentage in the heading stays one."""
    keeps_scale = option.scale == "absolute" and not option.squared
    return replace(option, scale=heading.scale if keeps_scale else option.scale, unit=heading.unit)


@dataclass(frozen=True)
class Sigma:
    """sigma = absolute + percent / 100 × |reading|, where `absolute` is in `unit` if one is named.

    `assumed` tells that a percentage of unsaid coverage was taken as one standard deviation.
    """

    absolute: float
    percent: float = 0.0
    unit: str = ""
    assumed: bool = False


def read_sigma(cell: Any, convention: Convention, numerals: Numerals, span: float | None) -> Sigma:
    """The sigma that a cell states. `span` is None if the table has no ranges, NaN if not here."""
    if isinstance(cell, str):
        cell = re.sub(r"^(?:±|\+/?-)\s*", "", cell)
    figure, rest = numerals.quantity(cell)
    if figure < 0 or not math.isfinite(figure):
        raise CellError("cannot be an uncertainty: it is negative or infinite.")
    if rest.startswith("+"):  # "0.1 + 1%"
        second = read_sigma(rest[1:].strip(), convention, numerals, span)
        if "%" not in rest:
            raise CellError('is not an uncertainty. Write it as in "0.5", "1%" or "0.5 + 1%".')
        return replace(second, absolute=second.absolute + figure / (convention.coverage or 1))
    if stated := re.fullmatch(r"%\s*of\s+(\d.*)", rest):  # "1% of 200"
        span, rest = numerals.number(stated[1]), "% of range"
    if rest:
        convention = _with_cell(convention, rest)
    elif convention.scale == "percent" and span is not None:
        raise CellError(f"may be a percentage of the reading or of the range. {_ADVICE}")
    elif convention.scale == "relative":
        raise CellError(f"is relative, but may be a fraction or a percentage. {_ADVICE}")
    if convention.coverage is None and convention.scale == "absolute":
        raise CellError(f"may be a sigma, a percentage or a 95 % half-width. {_ADVICE}")
    figure = (math.sqrt(figure) if convention.squared else figure) / (convention.coverage or 1)
    if convention.scale == "absolute":
        return Sigma(figure, unit=convention.unit)
    if convention.squared:
        raise CellError("is a variance, and cannot be a percentage too. Give the sigma.")
    assumed = convention.coverage is None
    if convention.scale != "range":
        return Sigma(0.0, figure, assumed=assumed)
    if span is None or not span > 0:
        raise CellError('is a percentage of the range, so its row needs a "range" above zero.')
    return Sigma(figure * span / 100, assumed=assumed)


def with_kind(convention: Convention, text: str) -> Convention:
    """Add what a column of kinds says about one row: "absolute", "% of range", "half-width"."""
    if not (words := _words(text)):
        raise CellError('is no kind of uncertainty, such as "sigma", "% of range" or "half-width".')
    scale = _scale(words)
    coverage = _coverage(words) or convention.coverage
    scale = {"percent": "reading", "absolute": convention.scale}.get(scale, scale)
    return replace(convention, coverage=coverage, scale=scale, squared="variance" in words)


def _with_cell(convention: Convention, rest: str) -> Convention:
    """Add what follows the number: "%", "% FS", "(95%)", or a unit."""
    if not (words := _words(rest)):
        return replace(convention, scale="absolute", unit=rest)
    scale = _scale(words)
    if scale == "absolute" or (scale == "percent" and convention.scale == "range"):
        scale = convention.scale
    elif scale == "percent":
        scale = "reading"
    return replace(convention, coverage=_coverage(words) or convention.coverage, scale=scale)


@lru_cache(maxsize=4096)
def _words(text: str) -> dict[str, str] | None:
    """The meanings in a phrase, or None if it has a word of any other meaning."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("+/-", "±").replace("+-", "±")
    left, found = re.sub(r"[^\w%±]+|_", "", text), {}
    for meaning, pattern in _WORDS.items():
        if match := re.search(pattern, left):
            found[meaning] = match[0]
            left = re.sub(pattern, "|", left).strip("|")
    return None if left.strip("|") else found


def _coverage(words: dict[str, str]) -> float | None:
    if "multiple" in words:
        return float(words["multiple"][-1])
    if "level" in words and "sigma" in words and words["level"][:2] != "68":
        return None
    if "interval" in words and not words.keys() & {"half", "sign", "vague"}:
        return None  # The whole interval, or half of it?
    if "level" in words or "half" in words:
        level = int(words.get("level", "95")[:2])
        return {68: 1.0, 95: 1.96}.get(level) or NormalDist().inv_cdf(0.5 + level / 200)
    return 1.0 if words.keys() & {"sigma", "variance", "rsd"} else None


def _scale(words: dict[str, str]) -> str:
    percent = "percent" in words or "%" in words.get("rsd", "")
    if "range" in words:
        return "range" if percent else "relative"
    if words.keys() & {"relative", "rsd"}:
        return "reading" if percent else "relative"
    if percent:
        return "reading" if "reading" in words else "percent"
    return "absolute"
