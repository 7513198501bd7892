"""Checking a student's answer against a key that holds its digest, and not the answer."""

import base64
import hashlib
import json
import math
import re
import zlib
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from recon_model.errors import DataError, did_you_mean
from recon_model.files.writing.documents import checked_document, header

# A number is digested as a count of steps, so many of which make its tolerance.
_STEPS = 10
_SLIPS = {
    -1.0: "Check its sign.",
    100.0: "It is 100 times too small. Is a percentage wanted?",
    0.01: "It is 100 times too large. Is a fraction wanted, and not a percentage?",
    1e3: "It is 1,000 times too small. Check the unit.",
    1e-3: "It is 1,000 times too large. Check the unit.",
    1e-6: "It is a million times too large. Check the unit.",
}
_WANTED = {
    "number": "one number",
    "yes or no": "True or False",
    "name": "one name, in quotes",
    "names": "a list of names, each in quotes",
}


class Checker:
    """Tells a student whether an answer is right, without showing the right one.

    In a lecturer's notebook each call states the `expected` answer. `recon course` takes those out
    of the students' notebook, and puts their digests into the `key`.

    Parameters
    ----------
    key : str, optional
        The key that `recon course` wrote. A lecturer's notebook needs none.

    Examples
    --------
    >>> from recon_model.teaching import Checker
    >>> check = Checker()
    >>> check("1.1 mean", (101.91 + 98.88) / 2, expected=100.4, within=0.01)
    ✓ 1.1 mean is right.
    """

    def __init__(self, key: str = "") -> None:
        self._entries = _opened(key) if key else {}

    def __call__(
        self,
        label: str,
        answer: Any,
        *,
        expected: Any = None,
        within: float | None = None,
        hint: str = "",
        mistakes: Mapping[Any, str] | None = None,
    ) -> None:
        """Print whether the answer is right, and a hint if it is not.

        Parameters
        ----------
        label : str
            Names the question, once in its notebook.
        answer : number, bool, str or list of str
            The answer given, or ``...`` for none yet. Case, order and a flow's ".F" do not count.
        expected : number, bool, str or list of str, optional
            The right answer. By default it is that of the key.
        within : float, optional
            How far a number may be from `expected`, in its own unit. Students can see this, so
            give a round figure.
        hint : str, optional
            What to say to a wrong answer. It must not give the right one away.
        mistakes : dict, optional
            ``{wrong answer: what to say}``, for the mistakes that you foresee.

        Raises
        ------
        AssertionError
            If `expected` is given and missed: a lecturer's solution that is wrong stops the run.
        """
        if expected is not None:
            entry = sealed(label, expected, within, hint, mistakes)
        elif label in self._entries:
            entry = self._entries[label]
        else:
            raise DataError(
                f'There is no question "{label}" in the key.{did_you_mean(label, self._entries)}'
            )
        is_blank = answer is Ellipsis or answer is None
        objection = f"Give {_wanted(entry)}." if is_blank else _objection(label, answer, entry)
        if objection and expected is not None:
            raise AssertionError(f"{label}: the solution gives {answer!r}, and not {expected!r}.")
        if is_blank:
            print(f"{label} is not answered yet. {objection}")
        elif objection:
            print(f"✗ {label} is not right yet. {objection}")
        else:
            print(f"✓ {label} is right.")


def sealed(
    label: str,
    expected: Any,
    within: float | None = None,
    hint: str = "",
    mistakes: Mapping[Any, str] | None = None,
) -> dict[str, Any]:
    """Return what a key holds of one question."""
    if (kind := _kind_of(expected)) is None:
        raise DataError(f"{label}: expected must be a number, a bool, a name or a list of names.")
    if kind == "number" and not (isinstance(within, Real) and 0 < float(within) < math.inf):
        raise DataError(f"{label}: say how close the number must be, as in within=0.01.")
    if kind != "number" and within is not None:
        raise DataError(f"{label}: within is for numbers, and {expected!r} is none.")
    entry: dict[str, Any] = {"kind": kind, "within": within, "hint": hint}
    entry["digest"] = _digests(label, expected, entry)[0]
    entry["mistakes"] = {}
    for wrong, remark in (mistakes or {}).items():
        if _kind_of(wrong) != kind or not _objection(label, wrong, entry):
            raise DataError(f"{label}: the mistake {wrong!r} is not a wrong answer of this kind.")
        entry["mistakes"][_digests(label, wrong, entry)[0]] = remark
    return entry


def key_of(entries: Mapping[str, dict[str, Any]]) -> str:
    """Pack the sealed questions of a notebook, so that no hint meets the eye before its time."""
    text = json.dumps(header("answer key") | {"questions": entries}, separators=(",", ":"))
    return base64.b64encode(zlib.compress(text.encode())).decode()


def _opened(key: str) -> dict[str, dict[str, Any]]:
    try:
        document = json.loads(zlib.decompress(base64.b64decode(key)))
    except (ValueError, zlib.error):
        raise DataError("The key is damaged. Copy this cell from a fresh notebook.") from None
    return checked_document(document, "The key", "answer key", "key")["questions"]


def _objection(label: str, answer: Any, entry: dict[str, Any]) -> str:
    """Say what is amiss with the answer, or nothing if it is right."""
    answer = _plain(answer, entry["kind"])
    if _kind_of(answer) != entry["kind"]:
        return f"Give {_wanted(entry)}."
    near = _digests(label, answer, entry, _STEPS)
    if entry["digest"] in near:
        return ""
    if foreseen := [remark for digest, remark in entry["mistakes"].items() if digest in near]:
        return foreseen[0]
    if entry["kind"] == "number":
        if entry["digest"] in _digests(label, answer, entry, 5 * _STEPS):
            return f"It is close, but not within {entry['within']:g}. {entry['hint']}".strip()
        for factor, remark in _SLIPS.items():
            if answer and entry["digest"] in _digests(label, answer * factor, entry, _STEPS):
                return remark
    return entry["hint"] or "Try again."


def _wanted(entry: dict[str, Any]) -> str:
    return _WANTED[entry["kind"]] + (f", to within {entry['within']:g}" if entry["within"] else "")


def _plain(answer: Any, kind: str) -> Any:
    """Take the answer out of whatever NumPy or pandas hold it in, and read "yes" as True."""
    if isinstance(answer, np.generic | np.ndarray):
        answer = answer.tolist()
    if isinstance(answer, Iterable) and not isinstance(answer, str):
        answer = list(answer)
        return answer[0] if len(answer) == 1 and kind != "names" else answer
    if isinstance(answer, str) and kind == "names":
        return re.split(r",| and ", answer)
    if isinstance(answer, str) and kind == "yes or no":
        return {"yes": True, "true": True, "no": False, "false": False}.get(answer.lower())
    return answer


def _kind_of(answer: Any) -> str | None:
    if isinstance(answer, bool):
        return "yes or no"
    if isinstance(answer, Real):
        return "number" if abs(float(answer)) < 1e100 else None
    if isinstance(answer, list | tuple | set) and all(isinstance(one, str) for one in answer):
        return "names"
    return "name" if isinstance(answer, str) else None


def _digests(label: str, answer: Any, entry: dict[str, Any], reach: int = 0) -> list[str]:
    """Digest the answer; and for a number, those up to `reach` steps from it."""
    if entry["kind"] == "number":
        steps = round(answer / entry["within"] * _STEPS)
        forms = [str(steps + offset) for offset in range(-reach, reach + 1)]
    else:
        names = answer if entry["kind"] == "names" else [str(answer)]
        forms = [",".join(sorted({name.strip().casefold().removesuffix(".f") for name in names}))]
    return [hashlib.sha256(f"{label}:{form}".encode()).hexdigest()[:16] for form in forms]
