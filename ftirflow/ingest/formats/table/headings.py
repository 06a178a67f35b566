"""What a heading says of an axis or of values, in the languages that exports come in."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

POINT = "point"
PATH_DIFFERENCE = "path difference"
WAVELENGTH = "wavelength"  # in a unit that is not given
FREQUENCY = "frequency"  # or energy, likewise
OTHER = "other"  # time, temperature and the like: the table is no spectrum
UNCLEAR = "unclear"  # it contradicts itself, or names a multiple or a function of a known thing

CM_PER_UNIT = {"cm": 1.0, "mm": 0.1, "um": 1e-4, "nm": 1e-7}

_LETTER = "[a-z\u00df-\u00ff\u0430-\u044f]"  # other scripts do not part their words


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(f"(?<!{_LETTER})(?:{pattern})(?!{_LETTER})")


_AXIS_UNITS = {
    "cm-1": _words(r"1 ?/ ?cm|(?:wavenumbers?)?cm[\W_]{0,3}1|(?:per|inverse) cm|\u0441\u043c-1"),
    "1/m": _words(r"1 ?/ ?m|m[\^{(*]{0,2}-1"),
    "nm": _words(r"nm(?!\W{0,2}-1)|nanomet(?:er|re)s?"),
    "um": _words(r"um(?!\W{0,2}-1)|microns?|mi[ck]romet(?:er|re)s?"),
    "THz": _words(r"thz|terahertz"),
    "GHz": _words(r"ghz"),
    "meV": _words(r"mev"),
    "eV": _words(r"ev|electron ?volts?"),
    "angstrom": _words(r"angstroe?ms?|(?<=length [(\[])a"),
}
_AXIS_QUANTITIES = {
    "cm-1": _words(
        r"wave[ _.-]?n(?:um(?:ber)?s?|o)|wn|wellenzahl\w*|nombres? d.ondes?|raman[ _.]?shift"
        r"|numeros? d[ei]. ?onda|golfgetal|liczba falowa|волновое число|波数|波數|파수"
    ),
    WAVELENGTH: _words(
        r"wave[ _.-]?lengths?|wl|lambda|λ|wellenlae?nge|longueur d.onde|golflengte"
        r"|(?:longitud|comprimento|lunghezza) de?.onda|длина волны|波長|波长|파장"
    ),
    FREQUENCY: _words(r"freq(?:uency|uenz|uence|uenza)?|frecuencia|energy|energie|^nu"),
    POINT: _words(r"(?:data ?)?points?|pnt|index|punkte?"),
}
_PATH_DIFFERENCE = _words(r"opd|retardation|path[ _-]?difference")
_OTHER_UNITS = _words(r"[km]?hz|kev|ppm|m/z|deg(?:rees?)?|°[cf]?|[munpf]?s|sec(?:ond)?s?|min")
_OTHER_QUANTITIES = _words(
    r"time(?:stamp)?|zeit|temps|tiempo|tempo|date|datum|temp(?:erature?)?|delay|scan|year|day"
    r"|depth|minutes?|h(?:ours?)?|^t|2.?theta|時間|时间"
)
_MULTIPLE = re.compile(r"[(\[/].*?(?:\b10 ?(?:\^|\*\*|-)|[x\u00d7*] ?10|\b1e[-+]?\d)|\u00d7 ?10")
# A number that fills a cell, alone or with a length, a frequency or an energy.
_AMOUNT = re.compile(
    r'(?:^|[,;:=|\t)\]]|  )[ "]*[-+]?\d+\.?\d*(?:e[-+]?\d+)? ?(?:[nu]m|microns?|[tg]hz|m?ev)?'
    r'[ "]*(?:$|[,;|\t])'
)


class Trust(IntEnum):
    """How surely a heading that has a kind's word in it speaks of the values."""

    REMARK = 0  # a title line, which may speak of the method: "Mode: transmission"
    LOOSE = 1  # an everyday word in a name: "Transmission oil"
    NAMED = 2  # a technical term in a name: "Reflectance standard"
    SHORT = 3  # an abbreviation, which may be a name: "ABS", "T"
    PLAIN = 4  # an everyday word by itself: "Transmission"
    FIRM = 5  # a technical term by itself, a unit or a formula: "%T", "log(1/R)"


class Values(NamedTuple):
    """What a heading says of its values."""

    kind: str = ""
    trust: Trust = Trust.REMARK
    unit: str = ""  # percent, fraction, mOD, or ln for a natural logarithm


# By kind: technical terms, everyday words, abbreviations, and letters.
_KIND_WORDS = {
    "interferogram": (r"interferogram\w*|[sr]?ifg|ig(?:sm|rf)", "", "", ""),
    "single_beam": (r"single[ _.-]?(?:beam|channel)|sc(?:sm|rf)|einkanal\w*", "", "", "sb|egy"),
    "kubelka_munk": (r"kubelka(?:\W?munk)?|f\(r\)", "", "", "k-?m"),
    "raman": ("", "raman", "", ""),
    "absorbance": (
        r"a[bs]sorban(?:ce|z|cia|za|tie|cja)|optical density|оптическая плотность|吸光度|흡광도",
        r"absorption|e[xk]tin[ck]tion|поглощение",
        "abs",
        "a|ab|od",
    ),
    "transmittance": (
        r"tran?smitt?an(?:ce|cia|za|z|tie|cja)|transmissionsgrad|透[过過射光]率|투과[율도]",
        r"tran?smiss?i[oa]ne?|transmissao|transmissie|пропускание",
        "",
        "t|tr",
    ),
    "reflectance": (
        r"r[ei]fle[ck]?t?tan(?:ce|cia|za|z)|reflectivity|reflexionsgrad|反射率|반사율",
        r"refle(?:ct|x|kt)ion|отражение",
        "refl",
        "r",
    ),
    "atr": ("atr units", "", "", "atr"),
}
_KIND_PATTERNS = [
    (tier, kind, _words(words[tier]))
    for tier in range(4)
    for kind, words in _KIND_WORDS.items()
    if words[tier]
]
_RATIO = r"\(? ?%? ?(?:[tr]|tran?sm\w*|r[ei]fl\w*|i ?/ ?i_?[0o])"
_LOGARITHM = r"(?:log|lg|ln)_?(?:10)? ?"
_ABSORBANCE_FORMULA = _words(
    rf"(?:(?<!\w )-|(?:minus|neg)[ _.]?) ?{_LOGARITHM}{_RATIO}"
    rf"|{_LOGARITHM}\(? ?(?:1(?:00)? ?[/._] ?{_RATIO}|i_?[0o] ?/ ?i)"
)
_OTHER_FORMULA = _words(rf"^(?:{_LOGARITHM}|1(?:00)? ?- ?){_RATIO}|absorptance")
_PERCENT_MARKS = {
    "transmittance": _words(r"% ?t(?:rans)?|t(?:rans)?[ /(\[.]{0,3}%"),
    "reflectance": _words(r"% ?r(?:efl)?|r(?:efl)?[ /(\[.]{0,3}%"),
}
_VALUE_UNITS = {
    "mOD": _words(r"[dδ]?m[δ]?(?:od|abs|au)|milli-?(?:od|absorbance)"),
    "percent": re.compile(r"%|(?<![a-z])(?:per ?cent|prozent|pct)"),
    "fraction": _words(r"fraction(?:al)?|[(\[]0 ?(?:-|to|\.\.) ?1[)\]]"),
}
_CONCENTRATION = re.compile(r"\d ?(?:wt|vol|mol|w/w|v/v)?\.? ?%(?! ?[tr]\b)|(?<=\d)% ")
_REFERENCE = _words(r"ref(?:erence|erenz)?|background|bg|rifg|igrf|scrf")
_FILLERS = _words(
    rf"{_REFERENCE.pattern}|sample|probe|intensity|spectr(?:um|a)|signal|data|values?|units?|in|y"
    r"|a\.? ?u|arb(?:itrary)?|counts|od|delta|δ|per ?cent|prozent|pct|fraction(?:al)?|to"
    r"|unitless|dark"
)
_IDENTIFIER = re.compile(r"path|file(?:.?name)?|(?:sample|spectrum)?.?(?:name|id)?|probe|label|row")
_LABEL = re.compile(
    r"(\D{0,12}?)[ ._-]?(\d+(?:[., ']\d{3})?(?:[.,]\d+)?(?:e[+-]?\d+)?) ?(\D{0,12}|.?cm.{0,3}1.?)"
)
# As the Open Soil Spectral Library heads its columns: scan_mir.600_abs, scan_visnir.350_ref.
_REGION_LABEL = re.compile(r"(?:scan[_.])?(mir|(?:vis[_.]?|v)?nir)[_.](\d{3,5})(?:_(abs|ref))?")
_REGION_KINDS = {"abs": "absorbance", "ref": "reflectance"}
_LONGEST_NIR = 2700  # nm; as wavenumbers, the near infrared lies above this
_CLEANED_LABEL = re.compile(r"(?<=^x)(\d{3,5})_(?=\d+$)")  # R's clean names: x3997_4
_BAND = _words(r"peak|band|area|height")


def plain(heading: str) -> str:
    """Return a heading in lower case, without accents and with ASCII for its signs."""
    text = heading[:200].strip()
    if text.isascii():
        return text.lower()
    text = re.sub(r"(?<!\w)[\u00c5\u212b](?!\w)", "angstrom", text).replace("Âµ", "µ")
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    text = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFC", text))
    return text.lower().replace("\u03bc", "u")  # the micro sign has become a Greek mu


def _first_match(patterns: dict[str, re.Pattern[str]], text: str) -> str:
    return next((name for name, pattern in patterns.items() if pattern.search(text)), "")


@lru_cache(maxsize=1024)
def axis_named(heading: str) -> str:
    """Return the unit of an axis, or one of this module's constants; "" if the heading is mute."""
    text = plain(heading)
    if _PATH_DIFFERENCE.search(text):
        return PATH_DIFFERENCE
    unit, quantity = _first_match(_AXIS_UNITS, text), _first_match(_AXIS_QUANTITIES, text)
    if quantity == "cm-1" and unit in ("nm", "um"):  # a Raman shift may name its laser
        return quantity if re.search(r"\d ?[nu]m", text) else UNCLEAR
    if (unit or quantity) and _MULTIPLE.search(text):
        return UNCLEAR
    if unit:
        return unit
    if quantity == WAVELENGTH and re.search(r"[(\[/ ][cm]?m\b", text):
        return UNCLEAR
    if quantity in (WAVELENGTH, FREQUENCY) and _OTHER_UNITS.search(text):
        return OTHER
    return quantity or (OTHER if names_other(heading) else "")


def names_other(heading: str) -> bool:
    """Say whether a heading speaks of time, temperature or the like."""
    return any(words.search(plain(heading)) for words in (_OTHER_UNITS, _OTHER_QUANTITIES))


def is_spectral(heading: str) -> bool:
    """Say whether a heading is that of a spectral axis, or of a path difference."""
    return axis_named(heading) not in ("", POINT, OTHER)


def is_only_axis(heading: str) -> bool:
    """Like `is_spectral`, but "Peak at 1700 cm-1" and "Film 200 nm" are not."""
    text = plain(heading)
    quantity = _first_match(_AXIS_QUANTITIES, text)
    with_unit = quantity == FREQUENCY and _first_match(_AXIS_UNITS, text)
    if quantity in ("cm-1", WAVELENGTH) or with_unit or _PATH_DIFFERENCE.search(text):
        return not re.search(r"\d[\d.,]*\d ?(?:cm|nm)", text)
    return is_bare_axis(heading)


def is_bare_axis(heading: str) -> bool:
    """Say whether a heading has no word but an axis's, as "Laser wavelength (nm)" has."""
    text = plain(heading)
    for pattern in (*_AXIS_UNITS.values(), *_AXIS_QUANTITIES.values()):
        text = pattern.sub("", text)
    return is_spectral(heading) and bool(
        re.fullmatch(r"\W*(?:x|in)?[\W_]*(?:(?<=\S).\d{1,3})?", text)
    )


def names_wavelength(heading: str) -> bool:
    return bool(_AXIS_QUANTITIES[WAVELENGTH].search(plain(heading)))


def gives_amount(line: str) -> bool:
    """Say whether a line is one such as "Thickness,25,um", whose unit is that of its own number."""
    return bool(_AMOUNT.search(plain(line)))


@lru_cache(maxsize=1024)
def values_named(heading: str) -> Values:
    """Return the kind of values that a heading names, and how far that can be trusted."""
    text = _CONCENTRATION.sub(" ", plain(heading))
    unit = _first_match(_VALUE_UNITS, text)
    if formula := _ABSORBANCE_FORMULA.search(text):
        return Values("absorbance", Trust.FIRM, "ln" if "ln" in formula[0] else "")
    if _OTHER_FORMULA.search(text):
        return Values(UNCLEAR, Trust.PLAIN)
    if kind := _first_match(_PERCENT_MARKS, text):
        return Values(UNCLEAR if "absorban" in text else kind, Trust.FIRM, "percent")
    if unit == "mOD":
        return Values("absorbance", Trust.FIRM, unit)
    for tier, kind, pattern in _KIND_PATTERNS:
        if not pattern.search(text):
            continue
        rest = _FILLERS.sub("", pattern.sub("", text))
        if not any(map(str.isalpha, rest)):
            if tier == 3 and re.search(r"\d|sample|probe|ref", text):
                continue  # "A1" is a well, "R2" a replicate
            trust = (Trust.FIRM, Trust.PLAIN, Trust.SHORT, Trust.SHORT)[tier]
        elif tier == 3:
            continue
        elif tier < 2 and (unit or re.search(rf"[(\[]{pattern.pattern}[)\]]", text)):
            trust = Trust.FIRM
        else:
            trust = Trust.LOOSE if tier else Trust.NAMED
        absorbed = kind == "absorbance" and unit == "percent"  # perhaps 100 - %T
        return Values(UNCLEAR if absorbed or _MULTIPLE.search(text) else kind, trust, unit)
    return Values(unit=unit if not any(map(str.isalpha, _FILLERS.sub("", text))) else "")


def is_only_kind(heading: str) -> bool:
    """Say whether a heading says what the values are, and names no sample."""
    text = plain(heading)
    patterns = (_ABSORBANCE_FORMULA, *_PERCENT_MARKS.values(), _VALUE_UNITS["mOD"], _FILLERS)
    for pattern in (*patterns, *(pattern for _, _, pattern in _KIND_PATTERNS)):
        text = pattern.sub("", text)
    return not any(map(str.isalpha, text))


def names_reference(heading: str) -> bool:
    return bool(_REFERENCE.search(plain(heading)))


def length_unit(heading: str) -> str:
    """Return the key of `CM_PER_UNIT` in a heading."""
    return _first_match({unit: _words(unit) for unit in CM_PER_UNIT}, plain(heading))


def names_samples(heading: str) -> bool:
    """Say whether a heading is blank, or one of the usual ones for the samples' names."""
    return bool(_IDENTIFIER.fullmatch(plain(heading)))


class AxisLabel(NamedTuple):
    """A heading such as "4000.5", "X1100" or "1100 nm"."""

    number: str
    words: str


def axis_label(heading: str) -> AxisLabel | None:
    """Split a heading that could be a point of an axis, as "15 min" and "25 C" could not."""
    text = plain(heading)
    if found := _REGION_LABEL.fullmatch(text):
        region, number, kind = found.groups()
        unit = "nm" if region != "mir" and int(number) <= _LONGEST_NIR else "cm-1"
        return AxisLabel(number, f"{unit} {_REGION_KINDS.get(kind, '')}".strip())
    found = _LABEL.fullmatch(_CLEANED_LABEL.sub(r"\1.", text) if "_" in text else text)
    if not found:
        return None
    before, number, after = found.groups()
    if after.strip(" ._") and not is_spectral(after) and not values_named(after).kind:
        return None
    if before and (_BAND.search(before) or (len(before) > 1 and names_other(before))):
        return None
    return AxisLabel(number, f"{before} {after}".strip())
