"""Units of measure as plant people spell them, respelt for Pint. Nothing here imports Pint."""

import re
import unicodedata
from functools import lru_cache


class UnitError(ValueError):
    """A unit cannot be read or converted. The sensor's name is added later."""


# Whatever the letter case: historians write KG/HR. To Pint, C is a coulomb and nm3 tiny.
_SPELLINGS = """
    degC: c °c oc degc celsius centigrade;  degF: f °f degf fahrenheit;  K: k °k degk kelvin;
    degR: °r degr rankine;  s: s sec secs second seconds;  min: min mins minute minutes;
    hour: h hr hrs hour hours;  day: d day days;  year: y yr year;
    kg: kg kgs;  g: g;  tonne: t te tonne tonnes mt;  kilotonne: kt;  lb: lb lbs lbm;  klb: klb;
    mol: mol mole moles gmol gmole;  kmol: kmol kmole kgmol kgmole;  lbmol: lbmol lbmole;
    m: m;  m**2: m2;  cm**2: cm2;  kgf: kgf;
     m**3: m3 am3 cum;  liter: l lt ltr liter litre;  ft**3: ft3 cf acf;
    kiloliter: kl;  gallon: gal usgal;  oil_barrel: bbl;  Nm3: nm3;  kiloNm3: knm3;
    Sm3: sm3;  kiloSm3: ksm3;  scf: scf;  megascf: mmscf;
    tonne/hour: tph;  tonne/day: tpd mtpd;  kg/hour: kgh;  lb/hour: pph;  klb/hour: kpph;
    gallon/min: gpm usgpm;  liter/min: lpm;  oil_barrel/day: bpd;  ft**3/min: cfm acfm;
    scf/min: scfm;  scf/hour: scfh;  megascf/day: mmscfd;
    W: w;  kW: kw;  GW: gw;  J: j;  kJ: kj;  GJ: gj;  kWh: kwh;  MWh: mwh;  Btu: btu;
    megaBtu: mmbtu;  cal_it: cal;  kilocal_it: kcal;  megacal_it: mcal;  gigacal_it: gcal;
    Pa: pa;  kPa: kpa kpaa;  bar: bar bara;  mbar: mbar mbara;  psi: psi psia;  atm: atm;
    mmHg: mmhg;  torr: torr;  barg: barg;  kPag: kpag;  MPag: mpag;  psig: psig;  mbarg: mbarg;
    rpm: rpm;  Hz: hz;  percent: % pct percent;  ppm: ppm;  ppb: ppb
"""
_WORDS = {
    word: entry.split(":")[0].strip()
    for entry in _SPELLINGS.split(";")
    for word in entry.split(":")[1].split()
}
# A small m is milli and a capital mega, so these count only as written here.
_EXACT = {"MW": "MW", "MJ": "MJ", "MPa": "MPa", "MPA": "MPa", "MPaa": "MPa", "Mt": "megatonne"}
_EXACT |= {
    word: word for word in ("mW", "mg", "mm", "cm", "mL", "ml", "mmol", "kV", "V", "A", "mA")
}
_AMBIGUOUS = {
    "ton": 'a ton may be metric, short or long. Write "t", "short_ton" or "long_ton"',
    "mlb": 'M may be a thousand or a million. Write "klb"',
    "mbtu": 'M may be a thousand or a million. Write "kBtu" or "MMBtu"',
    "mscf": 'M may be a thousand or a million. Write "scf" or "MMscf"',
}
_AMBIGUOUS["tons"] = _AMBIGUOUS["ton"]
_SCALES = {"%": 1e-2, "pct": 1e-2, "percent": 1e-2, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9}
_SCALES |= dict.fromkeys(("fraction", "frac", "fr"), 1.0)
_BASES = dict.fromkeys(("mol", "mole", "molar", "molmol"), "mole")
_BASES |= dict.fromkeys(("wt", "w", "ww", "weight", "mass", "mm", "gew"), "mass")
_BASES |= dict.fromkeys(("vol", "v", "vv", "volume", "lv"), "volume") | {"": ""}
_RATIOS = {"mol/mol": 1.0, "kmol/kmol": 1.0, "mmol/mol": 1e-3, "umol/mol": 1e-6, "μmol/mol": 1e-6}
_MASS_RATIOS = {"kg/kg": 1.0, "g/g": 1.0, "t/t": 1.0, "lb/lb": 1.0, "g/kg": 1e-3, "kg/t": 1e-3}
_MASS_RATIOS |= {"mg/kg": 1e-6, "g/t": 1e-6, "mg/g": 1e-3, "w/w": 1.0}


@lru_cache(maxsize=1024)
def fraction_of(unit: str) -> tuple[float, str] | None:
    """A fraction's size and basis ("mole", "mass", "volume" or ""); None for any other unit."""
    text = unicodedata.normalize("NFKC", unit).lower().replace(" ", "")
    if text in ("1", "-", "dimensionless"):
        return 1.0, ""
    if text in _RATIOS or text in _MASS_RATIOS:
        return (_RATIOS[text], "mole") if text in _RATIOS else (_MASS_RATIOS[text], "mass")
    text = re.sub(r"[-_./()]|by", "", text)
    for word, scale in _SCALES.items():
        if word in text and (basis := _BASES.get(text.replace(word, "", 1))) is not None:
            # Parts per million by volume are said only of gases, where they are mole fractions.
            return scale, "mole" if basis == "volume" and word.startswith("pp") else basis
    return None


@lru_cache(maxsize=1024)
def for_pint(unit: str) -> str:
    text = _tidy(unit)
    if len(text) > 80 or not re.fullmatch(r"[\w%°/*^(). -]+", text):
        raise UnitError(f'"{unit}" is not a unit.')
    if re.search(r"(\*\*|\^)(?! ?-?\d(\.\d+)?(?![\d.]| ?(\*\*|\^)))", text):
        raise UnitError(f'"{unit}" has a power that is not one digit.')
    # In kJ/kg K and W/m2.K everything after the stroke divides.
    top, stroke, bottom = text.partition("/")
    if stroke and not re.search(r"[/()*]", bottom):
        text = f"{top}/({re.sub(r'(?<=[^-^])[ .-](?=[^0-9])', '*', bottom)})"
    return re.sub(r"[°%]?[^\W\d]\w*|%", _respelt, text)


def looks_like_unit(text: str) -> bool:
    """Whether text beside a name or a number is a unit, rather than a remark or a subscript."""
    if not text or len(text) > 40 or text[0].isdigit():
        return False
    if fraction_of(text) is not None:
        return text != "-"
    words = re.findall(r"°?[^\W\d]\w*|%", tidy := _tidy(text))
    known = [w in _EXACT or w.lower() in _WORDS or w.lower() in _AMBIGUOUS for w in words]
    if not re.fullmatch(r"[\w%°/*^(). -]+", tidy) or text == "A":
        return False
    return bool(known) and (all(known) or (any(known) and "/" in text and "%" not in text))


def _tidy(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°")).strip()
    text = re.sub(r"(?i)(?:\bdeg(?:rees?)?[ ._]*|° )([cfkr])\b", r"°\1", text)
    text = re.sub(r"(?i)(bar|pa|psi) ?\(?([ga])(?:bs|auge)?\b\)?", r"\1\2", text)
    text = re.sub(r"(?i)\b(kg|lb|g)[ -](mol)", r"\1\2", text).replace("∕", "/").replace("−", "-")
    text = re.sub(r"(?i)(m|ft)\^([23])", r"\1\2", text.replace(" per ", "/"))
    text = re.sub(r"(?<=[A-Za-z])(-\d)\b", r"^\1", re.sub("[·⋅]", " ", text))
    return re.sub(r"\s*/\s*", "/", re.sub(r"\b(m2)(K|°C)", r"\1 \2", text))


def _respelt(match: re.Match[str]) -> str:
    word = match[0]
    if word.lower() in _AMBIGUOUS:
        raise UnitError(f'"{match.string}" is ambiguous: {_AMBIGUOUS[word.lower()]}.')
    return _EXACT.get(word) or _WORDS.get(word.lower(), word)
