"""Flags of quality beside readings: which headings announce them, and what each flag says."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

from recon_model.files.cells.missing import MOST_WORDS, commonest, means_missing, tally
from recon_model.files.cells.numerals import CellError, is_number
from recon_model.files.cells.sheet import as_text, squeezed
from recon_model.wording import listing

Verdict = Literal["good", "bad", "unknown"]


class Heading(NamedTuple):
    """A `sure` heading stands over nothing but flags. `true` is what True means under it.

    `codes` is what the heading tells of numbers: "truth" (1 is good), "confidence" (100 is),
    "zero" (0 is), "status" (0 is, unless the only other code is 1), or "" for nothing.
    """

    sure: bool
    true: Verdict
    codes: str = ""


class FlagColumn(NamedTuple):
    """A column of flags. In a history, `owners` are the columns of readings that it is about.

    `unknown` is what becomes of a word that is known neither as good nor as bad.
    """

    heading: Heading
    unknown: Literal["bad", "noted", "refused"]
    owners: Sequence[int] = ()


_HEADINGS = {
    Heading(True, "good"): "quality qual qualityflag qualitycode qualitystatus dataquality "
    "opcquality signalquality dataintegrity 품질 qualität qualité calidad qualidade "
    "qualità kwaliteit 质量码",
    Heading(True, "good", "truth"): "valid isvalid validity good isgood gültig gültigkeit",
    Heading(True, "good", "status"): "qstatus iptrendqstatus ipvaluequality",
    Heading(True, "bad"): "questionable isquestionable bad isbad invalid iserror haserror",
    Heading(False, "good", "confidence"): "confidence conf percentgood pctgood",
    Heading(False, "good", "zero"): "statuscode",
    Heading(False, "good"): "status state q qc ok 상태",
    Heading(False, "unknown"): "flag flags statusflag qcflag",
}
HEADINGS = {word: heading for heading, words in _HEADINGS.items() for word in words.split()}
_GOOD = re.compile(
    r"good(?!.*(bad|false|nodata|no$)).*|g|ok(ay)?|valid|normal|healthy|pass(ed)?|online|active|inservice|"
    r"measured|no(error|fault)|정상|양호|gut|gültig|bon(ne)?|buen[oa]|buon[oa]|bo[ma]|goed|好|良好|正常"
)
_BAD = re.compile(
    r"(bad|invalid|fail|fault|error|off(?!spec|grade)|goodnodata|outofserv|uncertain|questionable|doubtful|suspect|stale|"
    r"no[tn]?(good|ok|valid|connect)|comm(s|unications?)?(fail|err|los)|불량|이상|schlecht|ungültig)"
    r".*|ng|nok|b|u|poor|frozen|inactive|mauvaise?|mal[oa]|ruim|cattiv[oa]|slecht|"
    r"unsicher|incertaine?|inciert[oa]|坏|不良|异常"
)
_TRUTHS = dict.fromkeys(("true", "yes", "y", "wahr"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "n", "falsch"), False)
# OPC UA's two highest bits say uncertain or bad. Below them a good code has a reason, or notices.
_OPC_UA_NOTICE, _OPC_UA_UNCERTAIN, _OPC_UA_NO_DATA = 0x400, 0x4000_0000, 0x00A5_0000
_ADVICE = "Write Good and Bad, or name a history's good codes with --good-flag (good_flags=)."
_OPC_NOT_GOOD = frozenset([*range(0, 32, 4), 64, 68, 80, 84, 88])
_OPC_BYTES = frozenset([*range(128), *range(192, 256)])  # OPC has no quality between
_NUMBER = re.compile(r"[-+]?[.,]?\d")


class Flags:
    """Judges the flags in the `columns` of one table, and counts the readings that they reject.

    `cells_in` gives all the cells of some columns, in case a code needs its fellows. If the user
    names the `good` flags, all others are bad.
    """

    def __init__(
        self,
        columns: Mapping[int, FlagColumn],
        cells_in: Callable[[list[int]], Iterable[Any]],
        good: Iterable[Any] = (),
    ) -> None:
        self.columns, self._cells_in = columns, cells_in
        self._good = set(map(_spelling, good))
        self._counts: Counter[str] = Counter()
        self._passed: dict[str, None] = {}

    def rejects(self, position: int, cell: Any, readings: int = 1) -> bool:
        """Whether this flag makes its readings missing. Raises CellError if that is in doubt."""
        column, flag = self.columns[position], as_text(cell)[:40]
        verdict = self._verdict(cell, column.heading)
        if verdict == "good":
            return False
        if verdict == "bad" or column.unknown == "bad":
            tally(self._counts, flag, readings)
            return True
        if column.unknown == "refused":
            raise CellError("is not a flag of quality that is known. Write Good or Bad.")
        if len(self._passed) < MOST_WORDS:
            self._passed[flag] = None
        return False

    def notes(self) -> list[str]:
        """How many readings each flag made missing, and which unknown flags were let pass."""
        notes = []
        if total := self._counts.total():
            ranked = sorted(self._counts.items(), key=lambda item: (-item[1], item[0]))
            subject = "1 reading is" if total == 1 else f"{total:,} readings are"
            notes.append(f"{subject} not flagged good, and so missing: {commonest(ranked)}.")
        if self._passed:
            notes.append(
                f"Readings whose status is {listing(self._passed)} are used, though it is not "
                "known to mean good. To leave one out, write Bad."
            )
        return notes

    def _verdict(self, cell: Any, heading: Heading) -> Verdict:
        if not (text := as_text(cell).strip("-–— ")):  # No flag is a good one.
            return "good"
        if self._good and heading.true != "bad":
            return "good" if _spelling(cell) in self._good else "bad"
        if (code := _code(cell)) is not None:
            return self._by_code(code, heading)
        return _by_text(text, heading)

    def _by_code(self, code: int, heading: Heading) -> Verdict:
        if heading.true == "bad":
            return "bad" if code else "good"
        if heading.codes == "confidence":
            return "good" if code == 100 else "bad"
        if _is_good_code(code) or (heading.codes == "truth" and code == 1):
            return "good"
        if heading.codes == "truth":
            return "bad"
        if not self._zero_is_good(heading):
            if 1 < code < 100 and max(self._codes) == 100:
                raise CellError(
                    f"beside 100 may be a degree of confidence or a measured quality. {_ADVICE}"
                )
            return "bad"
        has_reason = _OPC_UA_NOTICE <= code < _OPC_UA_UNCERTAIN and code != _OPC_UA_NO_DATA
        return "good" if code == 0 or (has_reason and self._is_opc_ua(heading)) else "bad"

    def _is_opc_ua(self, heading: Heading) -> bool:
        return heading.codes == "zero" or any(abs(n) >= _OPC_UA_UNCERTAIN for n in self._codes)

    def _zero_is_good(self, heading: Heading) -> bool:
        """0 is bad beside classic OPC's 192 or a confidence of 100, but good in OPC UA."""
        codes = self._codes
        if any(map(_is_good_code, codes)):
            return False
        is_status = heading.codes == "status" and 0 in codes and codes != {0, 1}
        if is_status or self._is_opc_ua(heading):
            return True
        raise CellError(
            "is a code of quality that means good in some systems and bad in others, and no "
            f"code beside it, such as OPC's 192, shows which. {_ADVICE}"
        )

    @cached_property
    def _codes(self) -> set[int]:
        # The 0 and 1 under "questionable" are no and yes, and show nothing of the other codes.
        coded = [n for n, column in self.columns.items() if column.heading.true != "bad"]
        return {code for code in map(_code, self._cells_in(coded)) if code is not None}


def are_flags(cells: Iterable[Any]) -> bool:
    """Whether these cells are flags on their own showing, whatever their heading."""
    texts = {as_text(cell) for cell in cells} - {""}
    codes = {_code(text) for text in texts if _NUMBER.match(text)}
    if 192 in codes and codes <= _OPC_BYTES:
        return True
    # A historian's word may also stand among a tag's numbers.
    verdicts = {_by_word(text) for text in texts}
    return "good" in verdicts or ("bad" in verdicts and not any(t[0].isdigit() for t in texts))


def are_telling(cells: Iterable[Any]) -> bool:
    """Whether a column's first cells show what it is: they have a good flag, or a fraction."""
    texts = {as_text(cell) for cell in cells}
    if any(is_number(text) and _code(text) is None for text in texts):
        return True
    return are_flags(texts) and has_good(HEADINGS["flag"], texts)


def has_good(heading: Heading, cells: Iterable[Any]) -> bool:
    """Whether any of the cells says that its reading is good. An empty one says nothing."""
    return any(
        _by_text(text, heading) == "good" if (code := _code(text)) is None else _is_good_code(code)
        for text in {as_text(cell) for cell in cells}
    )


def unheeded(headings: list[str]) -> list[str]:
    """A note on columns that may hold flags, but were not taken so."""
    note = (
        f"Not taken as flags of quality, so no reading is left out for them: {listing(headings)}. "
        'Flags are Good or Bad, under "quality", or in a history under "TAG quality".'
    )
    return [note] if headings else []


def are_mixed_flags(cells: Iterable[Any]) -> bool:
    """Whether there are both good and bad flags here, in whole words."""
    words = {cell for cell in cells if isinstance(cell, str) and (cell[1:] or not cell.isascii())}
    return {"good", "bad"} <= {_by_word(word) for word in words if word[0].isalpha()}


def are_opc_codes(cells: Iterable[Any]) -> bool:
    """Whether these are classic OPC's 192 for good, and otherwise only its codes for not good."""
    return set(map(_code, cells)) - _OPC_NOT_GOOD == {192}


def holds_flags(heading: Heading, cells: Iterable[Any], named: bool) -> bool:
    """Whether a column under such a heading holds flags. A `named` one also names its tag.

    Steam has a quality too, and a pump a status of 0 or 1.
    """
    texts = {as_text(cell) for cell in cells} - {""}
    if are_flags(texts) or (not texts and (named or heading.sure)):
        return True
    numbers = [text for text in texts if _NUMBER.match(text)]
    if not numbers:
        return heading.sure or named
    codes = [code for code in map(_code, numbers) if code is not None]
    if len(codes) < len(numbers):
        return False
    if heading.codes == "confidence":
        return max(codes) == 100 or (named and min(codes) <= 0 and max(codes) < 100)
    if heading.codes == "truth" and set(codes) <= {0, 1, 2}:
        return True
    if heading.codes == "zero" and all(not 0 < code < _OPC_UA_NOTICE for code in codes):
        return True
    return heading.sure and named and not _are_percentages(codes)


def _are_percentages(codes: list[int]) -> bool:
    """As 100, 98, 99 are. With both 0 and 100 they may be a historian's confidence."""
    if max(codes) > 100 or {0, 100} <= set(codes):
        return False
    return any(10 <= code < 100 and code not in _OPC_NOT_GOOD for code in codes)


def _by_text(text: str, heading: Heading) -> Verdict:
    if (truth := _TRUTHS.get(squeezed(text))) is None:
        return _by_word(text)
    if truth or heading.true == "unknown":
        return heading.true
    return "bad" if heading.true == "good" else "good"


def _by_word(text: str) -> Verdict:
    word = squeezed(text)
    if _GOOD.fullmatch(word):
        return "good"
    return "bad" if _BAD.fullmatch(word) or (means_missing(text) and word != "none") else "unknown"


def _code(cell: Any) -> int | None:
    if match := re.fullmatch(r"(?i)(-?\d{1,10})(?:[.,]0+)?|0x([\da-f]{1,8})", as_text(cell)):
        return int(match[1]) if match[1] else int(match[2], 16)
    return None


def _spelling(cell: Any) -> int | str:
    return squeezed(cell) if (code := _code(cell)) is None else code


def _is_good_code(code: int) -> bool:
    """Classic OPC's 192 with its reasons, or a confidence of 100."""
    return 192 <= code < 220 or code == 100
