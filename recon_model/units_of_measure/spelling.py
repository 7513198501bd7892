"""Units of measure as plant people spell them, respelt for Pint. Nothing here imports Pint."""

import re
import unicodedata
from functools import lru_cache, partial


class UnitError(ValueError):
    """A unit cannot be read or converted. The sensor's name is added later."""


# Whatever the letter case: historians write KG/HR. To Pint, C is a coulomb and nm3 tiny.
_SPELLINGS = """
    degC: c °c oc degc celsius centigrade;  degF: f °f degf fahrenheit;  K: k °k degk kelvin;
    delta_degC: delta_degc;  delta_degF: delta_degf;
    degR: °r degr rankine;  s: s sec secs second seconds;  min: min mins minute minutes;
    hour: h hr hrs hour hours;  day: d day days;  year: y yr year;
    kg: kg kgs;  g: g;  tonne: t te tonne tonnes mt;  kilotonne: kt kts kmt ktonne ktonnes;
    mol: mol mole moles gmol gmole;  kmol: kmol kmole kgmol kgmole;
    m: m;  m**2: m2;  cm**2: cm2;  kgf: kgf;  m**3: m3 am3 cum;
    liter: l lt ltr liter litre liters litres;  kiloliter: kl;  ft**3: ft3 cf acf;
    imperial_gallon: igal impgal ukgal;  imperial_gallon/min: igpm;
    Nm3: nm3;  kiloNm3: knm3;  milliNm3: nl;  microNm3: nml;  milliNm3/min: nlpm;
    Sm3: sm3;  kiloSm3: ksm3;  megaSm3: mmsm3;  milliSm3/min: slpm slm;  microSm3/min: sccm;
    tonne/hour: tph mtph;  tonne/day: tpd mtpd;  kg/hour: kgh;  liter/min: lpm;
    ft**3/min: cfm acfm;  short_ton: short_ton;  long_ton: long_ton;
    W: w;  kW: kw;  GW: gw;  J: j;  kJ: kj;  GJ: gj;  kWh: kwh;  MWh: mwh;
    cal_it: cal calorie calories;  kilocal_it: kcal kcals kilocalorie kilocalories;
    megacal_it: mcal;  gigacal_it: gcal;  teracal_it: tcal;
    Pa: pa;  kPa: kpa kpaa;  bar: bar bara;  mbar: mbar mbara;  psi: psi psia;  atm: atm;
    mmHg: mmhg;  torr: torr;  barg: barg;  kPag: kpag;  MPag: mpag;  psig: psig;  mbarg: mbarg;
    technical_atmosphere: ata;  atg: atg atü;
    Nm3: ncm;  Sm3: scm;  kiloSm3: kscm;  megaSm3: mmscm;  gigaSm3: bcm;  megaNm3: mmnm3;
    megascf: mmcf;  gigascf: bcf bscf;  terascf: tcf;  megascf/day: mmcfd mmcfpd;
    gigascf/day: bcfd;
    kilostere: km3 e3m3 dam3;  megastere: e6m3 mmm3;  acre_foot: acre_foot;  acre_foot/day: afd;
    m**3/s: cumec cumecs;  m**3/hour: cmh m3h;  m**3/day: cmd;  ft**3/s: cfs cusec cusecs;
    ft**3/hour: cfh acfh;  liter/s: lps;  liter/hour: lph;  liter/day: lpd;  kiloliter/day: kld;
    kiloliter/hour: klph;  megaliter/day: mld;  megagallon/day: mgd;  megaimperial_gallon/day: migd;
    tonne: dmt wmt;  tonne/hour: dmtph wmtph dtph wtph;  tonne/day: dmtpd wmtpd;
    tonne/year: tpa tpy;  kilotonne/day: ktpd;  kilotonne/year: ktpa ktpy kta;
    megatonne/year: mmtpa mmtpy;
    short_ton/hour: stph;  short_ton/day: stpd;  long_ton/hour: ltph;  long_ton/day: ltpd;
    troy_ounce: ozt toz;  kilotroy_ounce: kozt;  g/liter: gpl;  lb/ft**3: pcf;
    MW: mwe mwel mwth;  kW: kwe kwel kwth;  GWh: gwh;  TJ: tj;  gigacal_it: mmkcal;
    decatherm: dth dekatherm;  therm: therm therms;  psi: psid;  bar: bard;  kPa: kpad;  hPa: hpa;
    inch_H2O: inh2o;  foot_H2O: fth2o;  millimeter_H2O: mmh2o;  centimeter_H2O: cmh2o;
    meter_H2O: mh2o;  inHg: inhg;  barg: barü;  mbarg: mbarü;
    rpm: rpm;  Hz: hz;  percent: % pct percent;  ppm: ppm;  ppb: ppb
"""
# Before these, k is a thousand and MM a million, but M is either. Pint's barrel is 31.5 gallons.
_CUSTOMARY = """
    lb: lb lbs lbm pound pounds;  lb/hour: pph;  lbmol: lbmol lbmole lbmols lbmoles;  Btu: btu btus;
    gallon: gal gals gallon gallons usgal;  gallon/min: gpm usgpm;  gallon/hour: gph;
    gallon/day: gpd;  oil_barrel: bbl bbls barrel barrels stb;  oil_barrel/hour: bph;
    oil_barrel/day: bpd bopd bwpd blpd bfpd bcpd bpsd bpcd stbd stbpd;  Btu/hour: btuh;
    scf: scf;  scf/min: scfm;  scf/hour: scfh;  scf/day: scfd
"""


def _by_word(spellings: str) -> dict[str, str]:
    entries = (entry.split(":") for entry in spellings.split(";"))
    return {word: unit.strip() for unit, words in entries for word in words.split()}


_WORDS = _by_word(_SPELLINGS) | {
    letters + word: prefix + unit
    for word, unit in _by_word(_CUSTOMARY).items()
    for letters, prefix in (("", ""), ("k", "kilo"), ("mm", "mega"))
}
# A small m is milli and a capital mega, so these count only as written here.
_EXACT = {"MW": "MW", "MJ": "MJ", "MPa": "MPa", "MPA": "MPa", "MPaa": "MPa"}
_EXACT |= {
    word: word for word in ("mW", "mg", "mm", "cm", "mL", "ml", "mmol", "kV", "V", "A", "mA")
}
# Pint has other meanings for these, but in a heading's brackets they need not be units at all.
_RARE = {"R": "degR", "cp": "centipoise", "PS": "metric_horsepower", "Nm": "(N*m)"}
_RARE |= {"HP": "hp", "BHP": "hp", "bhp": "hp", "MWt": "MW"}
# Why these words are ambiguous, in any letter case.
_EITHER = 'M may be a thousand or a million. Write "{}" or "{}"'
_DOUBTS = {f"m{word}": _EITHER.format(f"k{word}", f"MM{word}") for word in _by_word(_CUSTOMARY)}
_DOUBTS |= {
    "msm3": _EITHER.format("ksm3", "MMsm3"),
    "mnm3 mncm": _EITHER.format("kNm3", "megaNm3"),
    "mscm": _EITHER.format("kSm3", "MMSm3"),
    "mcm": _EITHER.format("e3m3", "e6m3"),
    "mcf": _EITHER.format("kscf", "MMscf"),
    "mcfd mcfpd": _EITHER.format("kscfd", "MMscfd"),
    "mbh": _EITHER.format("kBtu/h", "MMBtu/h"),
    "oz ounce ounces koz moz": 'an ounce may be troy or avoirdupois. Write "ozt" or '
    '"avoirdupois_ounce"; for an assay, "ozt/short_ton", "ozt/t" or "g/t"',
    "mtpa mtpy": 'it may be metric tons or millions of them. Write "t/y" or "Mt/y"',
    "ton tons kton ktons mton mtons mmton mmtons kiloton kilotons megaton megatons": "a ton may be "
    'metric, short or long. Write "t", "kt", "short_ton" or "long_ton"',
}
# These are ambiguous only in this letter case.
_DOUBTS_AS_WRITTEN = {
    "Mt": 'it may be a metric ton or a million of them. Write "t" or "megatonne"',
    "LT": 'it may be a litre or a long ton. Write "L" or "long_ton"',
    "MG": 'it may be a milligram, a tonne or a million gallons. Write "mg", "t" or "MMgal"',
    "Mg": 'it may be a milligram or a tonne. Write "mg" or "t"',
    "Mmol": 'M may be milli, a thousand or a million. Write "mmol", "kmol" or "megamole"',
    "gr": 'it may be a gram or a grain. Write "g" or "grain"',
    "dt": 'it may be a dry ton or a tenth of a tonne. Write "t" or "decitonne"',
    "cwt": 'it may be 100 or 112 lb. Write "lb" or "kg"',
    "opt": 'it may be troy ounces a short ton or a tonne. Write "ozt/short_ton" or "ozt/t"',
    "gpt": 'it may be grams a tonne or gallons a thousand. Write "g/t" or "L/m3"',
    "ppt": 'it may be parts per thousand or per trillion. Write "ppm" or "ppb"',
    "ML Ml": 'it may be a millilitre or a megalitre. Write "mL" or "megaliter"',
    "RT TR": 'a ton of refrigeration differs by country. Write "kW"',
    "Mm3 MM3": 'it may be a thousand or a million cubic metres. Write "e3m3" or "e6m3"',
}
_AMBIGUOUS = {word: why for words, why in _DOUBTS.items() for word in words.split()}
_AMBIGUOUS_AS_WRITTEN = {w: why for words, why in _DOUBTS_AS_WRITTEN.items() for w in words.split()}
# Spellings of several words, and those that their neighbours settle.
_PHRASES = {
    r"(?i)\bmetric[ _]?ton(?:ne)?s?\b": "t",
    r"(?i)\b(short|long)[ _]?tons?\b": r"\1_ton",
    r"(?i)\b(us|uk|imp)(?:erial)?[ .]+gal(?:lon)?s?\b": r"\1gal",
    r"(?i)\bcu[ .]+(m|ft)\b": r"\g<1>3",
    r"(?i)^([ns])[ .-](?=m3)": r"\1",
    r"(?i)^m3 ?(?:\(n\)|n\b)": "Nm3",
    r"(?i)^(k|mm?) (?=lb|bbl|barrel|gal|btu|scf|[ns]m3)": r"\1",
    r"(?i)\b(k|mm?|)b(?=/(?:d|day|h|hr)\b)": r"\1bbl",
    r"(?i)^(k|mm?)bd$": r"\1bpd",
    r"(?i)^kgf?/cm2[ .]?(?:g|\(g\))$": "atg",
    r"(?i)^kgf?/cm2[ .]?(?:a|\(a\))?$": "ata",
    r"(?i)^((?:k|mm?)?[sn]cm)p?([hd])$": r"\1/\2",
    r"(?i)^(?:dry|wet) (?=t|metric|short)": "",
    r"(?i)\b(?:ac(?:re)?[ .-]?f(?:ee|oo)?t|af(?=/))\b": "acre_foot",
    r"(?i)\b(?:troy[ _]?(?:oz|ounces?)|oz[ .]t(?:roy)?)\b": "ozt",
    r"(?i)^oz(?=/(?:in|gal|ft|yd))": "avoirdupois_ounce",
    r"(?i)^st(?=/)|(?<=ozt/)st$": "short_ton",
    r"(?i)^(k|mm?|)#(?=/)": r"\1lb",
    r"(?i)/std\.?$": "/h",  # German: Stunde
    r"(?i)(?<=[3tl])/(?:tag|j|jour|d[ií]a)$": "/d",
    r"(?i)^std\.? ?(?=m3)": "S",
    r"^(?:10\^?3|1000) ?m3": "e3m3",
    r"^10\^?6 ?m3": "e6m3",
    r"(?i)^mg/l$": "mg/L",
    r"^S(?=/c?m$)": "siemens",
    r'(?i)^(?:"|in(?:ch(?:es)?)?\.?) ?(?=h2o|w\.?[cg]|hg)': "in",
    r"(?i)^(in|ft|[mc]?m) ?(?:h2o|w\.?[cgs]\.?|ca|ce)$": r"\1H2O",
    r"(?i)^(in|mm) ?hg ?(?:a|abs|\(a\))?$": r"\1Hg",
    r"^(?:Δ|∆|delta )°?([CF])$": r"delta_deg\1",
    r"^ΔK$": "K",
    r"\bMtp[ay]$": "Mt/y",
    r"\bMt(?=/(?:a|y|yr|year)\b)": "megatonne",
    r"\bM[Ll](?=/(?:d|day)\b)": "megaliter",
    r"\bMg(?=/(?:s|min|h|d|a)\b)": "t",
}
_SCALES = {"%": 1e-2, "pct": 1e-2, "percent": 1e-2, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9}
_SCALES |= dict.fromkeys(("fraction", "frac", "fr"), 1.0)
_BASES = dict.fromkeys(("mol", "mole", "molar", "molmol"), "mole")
_BASES |= dict.fromkeys(("wt", "w", "ww", "weight", "mass", "mm", "gew", "solids"), "mass")
_BASES |= dict.fromkeys(("vol", "v", "vv", "volume", "lv"), "volume") | {"": ""}
_RATIOS = {"mol/mol": 1.0, "kmol/kmol": 1.0, "mmol/mol": 1e-3, "umol/mol": 1e-6, "μmol/mol": 1e-6}
_MASS_RATIOS = {"kg/kg": 1.0, "g/g": 1.0, "t/t": 1.0, "lb/lb": 1.0, "g/kg": 1e-3, "kg/t": 1e-3}
_MASS_RATIOS |= {"mg/kg": 1e-6, "g/t": 1e-6, "mg/g": 1e-3, "w/w": 1.0}
_MASS_RATIOS |= {"ozt/t": 31.1034768e-6, "ozt/short_ton": 31.1034768e-3 / 907.18474}


@lru_cache(maxsize=1024)
def fraction_of(unit: str) -> tuple[float, str] | None:
    """A fraction's size and basis ("mole", "mass", "volume" or ""); None for any other unit."""
    text = unicodedata.normalize("NFKC", unit).lower().replace(" ", "")
    if text in ("1", "-", "dimensionless"):
        return 1.0, ""
    for counted, ratios in (("mole", _RATIOS), ("mass", _MASS_RATIOS)):
        if text in ratios:
            return ratios[text], counted
    text = re.sub(r"[-_./()]|by", "", text)
    for word, scale in _SCALES.items():
        if word in text and (basis := _BASES.get(text.replace(word, "", 1))) is not None:
            # Parts per million by volume are said only of gases, where they are mole fractions.
            return scale, "mole" if basis == "volume" and word.startswith("pp") else basis
    return None


@lru_cache(maxsize=1024)
def for_pint(unit: str) -> str:
    """The unit as Pint spells it. Raises UnitError if it is ambiguous."""
    text = _tidy(unit)
    if len(text) > 80 or not re.fullmatch(r"[\w%°/*^(). -]+", text):
        raise UnitError(f'"{unit}" is not a unit.')
    if re.search(r"(\*\*|\^)(?! ?-?\d(\.\d+)?(?![\d.]| ?(\*\*|\^)))", text):
        raise UnitError(f'"{unit}" has a power that is not one digit.')
    # In kJ/kg K and W/m2.K everything after the stroke divides.
    top, stroke, bottom = text.partition("/")
    if stroke and not re.search(r"[/()*]", bottom):
        text = f"{top}/({re.sub(r'(?<=[^-^])[ .-](?=[^0-9])', '*', bottom)})"
    return re.sub(r"[°%]?[^\W\d]\w*|%", partial(_respelt, unit), text)


@lru_cache(maxsize=4096)
def looks_like_unit(text: str) -> bool:
    """Whether text beside a name or a number is a unit, rather than a remark or a subscript."""
    if not text or len(text) > 40 or _tidy(text)[:1].isdigit():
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
    text = re.sub(r"(?i)(?:\b(?:deg(?:rees?)?|grad)[ ._]*|° )([cfkr])\b", r"°\1", text)
    text = re.sub(r"(?i)(bar|pa|psi) ?\(?([ga])(?:bs|auge)?\b\)?", r"\1\2", text)
    text = re.sub(r"(?i)bar ?\(?ü\)?", "barü", text)
    text = re.sub(r"(?i)\b(kg|lb|g)[ -](mol)", r"\1\2", text).replace("∕", "/").replace("−", "-")
    text = re.sub(r"(?i)(m|ft)\^([23])", r"\1\2", text.replace(" per ", "/"))
    text = re.sub(r"(?<=[A-Za-z])(-\d)\b", r"^\1", re.sub("[·⋅]", " ", text))
    text = re.sub(r"\s*/\s*", "/", re.sub(r"\b(m2)(K|°C)", r"\1 \2", text))
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    return text


def _respelt(unit: str, match: re.Match[str]) -> str:
    word = match[0]
    if doubt := _AMBIGUOUS_AS_WRITTEN.get(word) or _AMBIGUOUS.get(word.lower()):
        raise UnitError(f'"{unit}" is ambiguous: {doubt}.')
    spelt = _EXACT.get(word) or _RARE.get(word) or _WORDS.get(word.lower(), word)
    is_divisor = match.string[: match.start()].endswith("/")  # as in kW/tph
    return f"({spelt})" if is_divisor and "/" in spelt else spelt
