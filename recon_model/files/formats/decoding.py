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
# Chinese in GBK is valid as Korean too, but then comes out as rare syllables. These are common.
_SYLLABLES = frozenset(
    "가각간갈감값강같개객거건검것게겨격결경계고곡곳공과관광교구국군권규균그극근글금급기긴길김까"
    "께꼬끝나난날남납내냉너널넘네년노녹농높뇌누느는늘능니다단달담답당대댐더덕던데덴도독동되된될"
    "두둘뒤드득든들등디때또라락란람랑래랙랜램략량러럼레렉렌력련렬령로록론료루류률르른름리린림립"
    "링마막만말망맞매머먼메면명모목몰못무문물미민밀및밑바박반받발방배백밸버번벌범법베벤변별병보"
    "복본볼부북분불브블비빈빙사산살삼상새색생샘서석선설성세센셀소속손솔송쇄수순술슈스슬습승시식"
    "신실심아안알암압앞애액야약양어언얼업없었에엔엘여역연열염였영예오온올와완왕외요용우운울움원"
    "월위유육윤율으은을음응의이익인일임입있자작잔장재저적전절점접정제젠조존종좌주준중즈증지직진"
    "질집차착찰참창채책처천철첨청체초촉총최추축출충취측층치칙침카칼캐커컨컬케코콘콜쿨크클키타탁"
    "탄탈탑태택탱터테템토톤통퇴투튜트특틀티팀파판팬퍼펌페편평폐포폭폴표품풍퓨프플피필하학한할함"
    "합항해핵행향허험헤헥현혈형호혼화확환활황회효후휘흐흡흥희히"
)


@dataclass(frozen=True)
class Decoding:
    """How a file's bytes are read as text.

    `note` tells of a code page that was inferred. `doubt` is set where none could be: numbers
    are safe all the same, so it is an error only once a name that is not ASCII is needed.
    """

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
    guesses = ("cp1252", "Western", _looks_western), ("cp949", "Korean", _looks_korean)
    for page, language, fits in guesses:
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


def _looks_western(text: str) -> bool:
    """Accented letters stand alone or in pairs, within words of plain letters."""
    for run in re.finditer(r"[^\x00-\x7f]+", text):
        letters = [letter for letter in run[0] if letter not in _SIGNS]
        around = text[max(run.start() - 1, 0) : run.start()] + text[run.end() : run.end() + 1]
        if not _WESTERN.issuperset(run[0]) or len(letters) > 2 or len(run[0]) > 3:
            return False
        if len(run[0]) == 1 or (run[0].islower() and re.search("[A-Za-z]", around)):
            continue
        as_korean = _decoded(run[0].encode("cp1252"), "cp949")
        if letters or (as_korean and _looks_korean(as_korean)):
            return False
    return True


def _looks_korean(text: str) -> bool:
    """Only signs and syllables, and most of those common ones."""
    letters = {letter for letter in set(text) if not letter.isascii()}.difference(_SIGNS)
    hangul = all("가" <= letter <= "힣" for letter in letters)
    return hangul and 3 * len(letters & _SYLLABLES) >= 2 * len(letters)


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
