"""Names, counts and figures as the user reads them: in a message, on a terminal, or in LaTeX."""

import codecs
import math
import os
import re
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence

#: The error handler that spells out what an encoding lacks.
SPELL = "recon-spell"

_SPELT = {"σ": "sigma", "α": "alpha", "χ": "chi", "±": "+/-", "°": "deg", "²": "2", "³": "3"}
_SPELT |= {"–": "-", "—": "-", "−": "-", "×": "x", "→": "->", "…": "...", "≤": "<=", "≥": ">="}
_SPELT |= {"ᵀ": "'", "⁻": "^-", "¹": "1", "ᵢ": "_i", "ⱼ": "_j", "ₓ": "_x", "ᵤ": "_u", "\u0302": "^"}
_SPELT |= {"λ": "lambda", "δ": "delta", "√": "sqrt ", "·": "*", "Š": "S", "á": "a", "µ": "u"}
_SPELT |= {"▲": "(!)", "△": "(?)"}
_ANSI = {"bold": "1", "dim": "2", "bad": "31", "good": "32", "doubt": "33"}

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho
varsigma sigma tau upsilon phi chi psi omega"""
# Signs, and how LaTeX writes them in mathematics.
_LATEX_MATH = {chr(ord("α") + k): rf"\{name} " for k, name in enumerate(_GREEK.split())}
_LATEX_MATH |= {"\N{GREEK SMALL LETTER OMICRON}": "o", "Σ": r"\Sigma ", "−": "-", "·": r"\cdot "}
_LATEX_MATH |= {"×": r"\times ", "≤": r"\le ", "≥": r"\ge ", "±": r"\pm ", "ᵀ": r"^{\mathsf T}"}
_LATEX_MATH |= {"⁻¹": "^{-1}", "²": "^2", "ᵢᵢ": "_{ii}", "ⱼⱼ": "_{jj}", "ᵢ": "_i", "ⱼ": "_j"}
_LATEX_MATH |= {"ₓ": "_x", "ᵤ": "_u", "x̂": r"\hat x ", "σ̂": r"\hat\sigma "}
_LATEX = {sign: rf"\ensuremath{{{math}}}" for sign, math in _LATEX_MATH.items()}
_LATEX |= {sign: rf"\{sign}" for sign in "#$%&_{}"}
_LATEX |= {"[": "{[}", "*": "{*}"}  # After the end of a row, they would be its options.
_LATEX |= {2 * sign: f"{sign}{{}}{sign}{{}}" for sign in "-,'"}  # Each pair is a ligature.
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {"`": r"\textasciigrave{}"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELT.get(letter) or ascii(letter)[1:-1] for letter in lacking), error.end


codecs.register_error(SPELL, _spell)


def encodable(text: str) -> str:
    """The text with what the standard output cannot print spelt out, as "+/-" for "±"."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text if text.isascii() else text.encode(encoding, SPELL).decode(encoding)


def is_terminal() -> bool:
    """Whether the standard output is a screen, and not a file or a pipe."""
    return sys.stdout is not None and sys.stdout.isatty()


def has_colour() -> bool:
    """Whether to colour the standard output. NO_COLOR forbids it, and FORCE_COLOR asks for it."""
    if os.environ.get("NO_COLOR"):
        return False
    if os.environ.get("FORCE_COLOR", "") not in ("", "0"):
        return True
    if os.name == "nt" and is_terminal():
        from rich.console import detect_legacy_windows

        return not detect_legacy_windows()
    return is_terminal() and os.environ.get("TERM") != "dumb"


def styled(text: str, style: str) -> str:
    """The text between the terminal's codes for a style such as "bold" or "bold bad"."""
    codes = ";".join(_ANSI[word] for word in style.split() if word in _ANSI)
    return f"\x1b[{codes}m{text}\x1b[0m" if codes and text else text


def escaped(text: object) -> str:
    """One line, with its control codes written out. A space of any width stays."""
    if (line := str(text)).isprintable():
        return line
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else repr(c)[1:-1] for c in line
    )


def _speller(spellings: Mapping[str, str]) -> Callable[[str], str]:
    """A function that spells each key as its value, in one pass. The longest key counts."""
    keys = re.compile("|".join(map(re.escape, sorted(spellings, key=len, reverse=True))))
    return lambda text: keys.sub(lambda key: spellings[key[0]], text)


#: Takes one of our own formulas to LaTeX's mathematics, as far as its signs go.
latex_signs = _speller(_LATEX_MATH)
_latex_letters = _speller(_LATEX)


def latex_text(text: object) -> str:
    """LaTeX that shows the text, and needs no package."""
    return _latex_letters(escaped(text))


def cell_width(text: str) -> int:
    """In a terminal's cells: two for a Chinese or Korean letter, and none for an accent."""
    if text.isascii():
        return len(text)
    letters = (c for c in unicodedata.normalize("NFC", text) if unicodedata.category(c) != "Mn")
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in letters)


def aligned(texts: Sequence[str], right: bool = False) -> list[str]:
    """The texts padded to the width of the widest, as a terminal's column."""
    widths = [cell_width(text) for text in texts]
    widest = max(widths, default=0)
    gaps = (" " * (widest - width) for width in widths)
    return [gap + text if right else text + gap for text, gap in zip(texts, gaps, strict=True)]


def wrapped(text: str, width: int, first: str = "", rest: str = "") -> list[str]:
    """Lines that break only at spaces. `first` and `rest` are their indents."""
    wrapper = textwrap.TextWrapper(width, first, rest)
    wrapper.break_long_words = wrapper.break_on_hyphens = False
    return wrapper.wrap(text)


def short(name: object, most: int = 28) -> str:
    """One line of so many letters. It is cut in the middle, as names tend to differ at the ends."""
    text = escaped(name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def unit_symbol(unit: str | None) -> str:
    """A unit as an engineer writes it, where Pint's name differs."""
    return {"delta_degC": "K", "degC": "°C", "degF": "°F"}.get(unit or "", unit or "")


def counted(count: int, noun: str, plural: str = "") -> str:
    """As in "1 stream" and "1,200 streams"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def joined(names: Iterable[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    every = list(names)
    return f" {last} ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))


def listed(names: Sequence[str], last: str = "and", most: int = 12) -> str:
    """The same, cut short if there are many."""
    more = [f"{len(names) - most:,} more"] if len(names) > most else []
    return joined([*names[:most], *more], last)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names in quotes for a message, cut short if there are many."""
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(f'"{name}"' for name in every[:most]) + more


def chance(probability: float) -> str:
    """Never 0 or 1: the model and the sigmas are not that certain."""
    if probability > 0.99:
        return "above 0.99"
    return "below 0.01" if probability < 0.01 else f"{probability:.2f}"


def figure(value: float, sigma: float = math.nan, digits: int = 2) -> str:
    """The value, to the place where its sigma has so many digits; without one, to six figures."""
    if math.isnan(value):
        return "–"
    if math.isinf(value) or not math.isfinite(sigma) or is_round_off(sigma, value):
        return _exponent(f"{value:z.6g}")
    last = math.floor(math.log10(float(f"{sigma:.{digits}g}"))) - digits + 1
    if last >= -7 and abs(value) < 1e7 and last < 4:
        return f"{round(value, -last):z.{max(-last, 0)}f}"
    if abs(value) < 0.5 * 10.0**last:
        return "0"
    return _exponent(f"{value:.{max(math.floor(math.log10(abs(value))) - last, 0)}e}")


def three_figures(value: float) -> str:
    """As in "0.123" and "4,169": no exponent is used for hundreds to millions."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def is_round_off(sigma: float, value: float) -> bool:
    """Whether a sigma is too small beside its value to be told from none."""
    return sigma <= 1e-11 * abs(value)


def with_sigma(value: float, sigma: float, unit: str = "", digits: int = 2) -> str:
    """As in "100.22 ± 0.58 t/h". An exact value stands alone."""
    is_exact = math.isnan(value + sigma) or is_round_off(sigma, value)
    spread = "" if is_exact else f" ± {figure(sigma, sigma, digits)}"
    return f"{figure(value, sigma, digits)}{spread} {unit}".rstrip()


def _exponent(text: str) -> str:
    mantissa, e, power = text.partition("e")
    return f"{mantissa}e{int(power)}" if e else text
