"""Which encoding a text file is in."""

import codecs
import re
from dataclasses import dataclass

from recon_model.errors import DataError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp949", "cp932", "gbk", "big5", "cp1251", "cp1252", "cp1250"]
_SIGNS = "°±µμ²³·×℃℉㎏㎥㎾㎿㎪㎫σ‰€–—‘’“”…（）％\xa0\u3000"
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
_WESTERN = frozenset(_SIGNS + _WESTERN_LETTERS + _WESTERN_LETTERS.upper() + "º")


@dataclass(frozen=True)
class Decoding:
    """`note` tells of a code page that was inferred. `doubt` is set where none could be: numbers
    are safe all the same, so it is an error only once a name that is not ASCII is needed."""

    encoding: str
    note: str = ""
    doubt: str = ""


def detect(sample: bytes, name: str, encoding: str | None) -> Decoding:
    """The encoding that the file marks; else the one given; else what its bytes allow."""
    for mark, marked in _MARKS:
        if sample.startswith(mark):
            return Decoding(marked)
    if encoding is not None:
        return _given(sample, name, encoding)
    start = sample[:4096]
    if start.count(0) > len(start) / 5:
        return Decoding("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be")
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 25 + 2:
        raise DataError(f"{name} is not a table in CSV, TSV, Excel or Parquet form.")
    if _decoded(sample, "utf-8") is not None:
        return Decoding("utf-8")
    for page, language, fits in (("cp1252", "Western", _western), ("cp949", "Korean", _korean)):
        if (text := _decoded(sample, page)) is not None and fits(text):
            return Decoding(
                page,
                note=f'{name} is not UTF-8 and was read as {language} ({page}), as in "'
                f'{_excerpt(text)}". If that looks wrong, give its code page with --encoding.',
            )
    return _doubtful(sample)


def _given(sample: bytes, name: str, encoding: str) -> Decoding:
    try:
        "a".encode(encoding)
        codecs.getincrementaldecoder(encoding)().decode(sample)
    except LookupError:
        raise DataError(f'There is no encoding "{encoding}". Try utf-8, cp949 or cp1252.') from None
    except UnicodeError as error:
        row = sample.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"{name}, row {row}: the text is not in {encoding}.") from None
    return Decoding(encoding)


def _decoded(sample: bytes, encoding: str) -> str | None:
    try:
        return sample.decode(encoding)
    except UnicodeError:
        return None


def _western(text: str) -> bool:
    """Accented letters stand alone or in pairs, within words of plain letters."""
    for run in re.finditer(r"[^\x00-\x7f]+", text):
        letters = [letter for letter in run[0] if letter not in _SIGNS]
        around = text[max(run.start() - 1, 0) : run.start()] + text[run.end() : run.end() + 1]
        if not _WESTERN.issuperset(run[0]) or len(letters) > 2 or len(run[0]) > 3:
            return False
        if len(run[0]) == 1 or (run[0].islower() and re.search("[A-Za-z]", around)):
            continue
        as_korean = _decoded(run[0].encode("cp1252"), "cp949")
        if letters or (as_korean and _korean(as_korean)):
            return False
    return True


def _korean(text: str) -> bool:
    """Only signs and the 2,350 syllables of everyday writing, which take two bytes in EUC-KR."""
    return all(
        letter in _SIGNS or ("가" <= letter <= "힣" and len(letter.encode("euc_kr")) == 2)
        for letter in set(text)
        if not letter.isascii()
    )


def _doubtful(sample: bytes) -> Decoding:
    from charset_normalizer import from_bytes

    readings = {page: text for page in _CODE_PAGES if (text := _decoded(sample, page)) is not None}
    likeliest = from_bytes(sample[:100_000], cp_isolation=list(readings) or None).best()
    pages = sorted(readings, key=lambda page: not likeliest or page != likeliest.encoding)
    choices = ", ".join(f'{page} reads "{_excerpt(readings[page])}"' for page in pages[:5])
    return Decoding(
        pages[0] if pages else "latin-1",
        doubt=f"the file is not UTF-8, and its encoding is not certain ({choices or 'none fits'}). "
        "Save it as UTF-8, or name its code page with --encoding (encoding= in Python).",
    )


def _excerpt(text: str) -> str:
    place = next(re.finditer(r"[^\x00-\x7f]|$", text)).start()
    before = re.split(r'[,;\t\r\n"]', text[max(place - 12, 0) : place])[-1]
    return before + re.split(r'[,;\t\r\n"]', text[place : place + 16])[0]
