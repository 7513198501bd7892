"""Lists and probabilities as a sentence gives them."""

from collections.abc import Sequence


def listed(names: Sequence[str], last: str = "and", most: int = 12) -> str:
    shown = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else list(names)
    return f" {last} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def chance(probability: float) -> str:
    """Never 0 or 1: the model and the sigmas are not that certain."""
    if probability > 0.99:
        return "above 0.99"
    return "below 0.01" if probability < 0.01 else f"{probability:.2f}"


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
