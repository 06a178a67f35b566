"""What a column's heading says of its values."""

import re
import unicodedata
from typing import NamedTuple

POINT = "point"
PATH_DIFFERENCE = "path difference"
WAVELENGTH = "wavelength"  # in a unit that is not given
OTHER = "other"  # time, temperature and the like: the table is no spectrum

CM_PER_UNIT = {"cm": 1.0, "mm": 0.1, "um": 1e-4, "nm": 1e-7}


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(f"(?<![^\\W\\d_])(?:{pattern})(?![^\\W\\d_])")


_AXES = {
    "cm-1": _words(
        r"wave[ _-]?n(?:um(?:ber)?s?|o)|wn|wellenzahl\w*|nombres? d.ondes?|n[uú]mero de onda"
        r"|raman[ _]?shift|1 ?/ ?cm|cm\W{0,3}1|cm_1|波数"
    ),
    PATH_DIFFERENCE: _words(r"opd|retardation|path[ _-]?difference"),
    "nm": _words(r"nm|nanomet(?:er|re)s?"),
    "um": _words(r"um|microns?|micromet(?:er|re)s?"),
    WAVELENGTH: _words(
        r"wave[ _-]?lengths?|wl|lambda|wellenl(?:ä|ae)nge|longueur d.onde|波長|波长"
    ),
    POINT: _words(r"(?:data ?)?points?|pnt|index|punkte?"),
    OTHER: _words(
        r"time|zeit|temps|tiempo|date|datum|temp(?:erature?)?|delay|scan|year|day|depth"
        r"|s|sec(?:onds?)?|min(?:utes?)?|h(?:ours?)?|[munpf]s|^t"
    ),
}
_KINDS = {
    "interferogram": _words(r"interferogramm?e?|[sr]?ifg|ig(?:sm|rf)"),
    "single_beam": _words(r"single[ _-]?(?:beam|channel)|sc(?:sm|rf)|einkanal\w*"),
    "kubelka_munk": _words(r"kubelka\w*|^km$"),
    "raman": _words(r"raman"),
    "absorbance": _words(
        r"absorban(?:ce|z|cia)|absorption|extinktion|abs|log\w* ?\(? ?1 ?/ ?[rt]|^(?:a|ab|od)$"
    ),
    "transmittance": _words(r"transmi(?:ttance|ssion|tancia)|% ?t|t ?\(?%|^tr?$"),
    "reflectance": _words(r"reflect(?:ance|ion|ivity)|reflexion|refl|% ?r|r ?\(?%|^r$"),
    "atr": _words(r"atr units|^atr$"),
}
_REFERENCE = _words(r"ref(?:erence|erenz)?|background|bg|rifg|igrf|scrf")
_SAMPLE = _words(r"sample|probe|sifg|igsm|scsm")
_IDENTIFIER = re.compile(r"path|file(?:.?name)?|(?:sample|spectrum)?.?(?:name|id)?|probe|label|row")
_LABEL = re.compile(
    r"(\D{0,12}?)[ ._-]?(\d+(?:[., ']\d{3})?(?:[.,]\d+)?(?:e[+-]?\d+)?) ?(\D{0,12}|.?cm.{0,3}1.?)"
)


class AxisLabel(NamedTuple):
    """A heading such as "4000.5", "X1100" or "1100 nm"."""

    number: str
    words: str


def _plain(heading: str) -> str:
    text = unicodedata.normalize("NFKC", heading[:200]).lower().strip()
    return text.replace("\u03bc", "u")  # NFKC has made the micro sign a Greek mu


def _first_match(patterns: dict[str, re.Pattern[str]], heading: str) -> str | None:
    text = _plain(heading)
    return next((name for name, pattern in patterns.items() if pattern.search(text)), None)


def axis_named(heading: str) -> str | None:
    """Return "cm-1", "nm", "um" or one of this module's constants, if the heading says."""
    return _first_match(_AXES, heading)


def kind_named(heading: str) -> str | None:
    """Return the kind of values that the heading names, if any."""
    return _first_match(_KINDS, heading)


def role_named(heading: str) -> str | None:
    """Return "reference" or "sample", if the heading says."""
    return _first_match({"reference": _REFERENCE, "sample": _SAMPLE}, heading)


def length_unit(heading: str) -> str | None:
    """Return the key of `CM_PER_UNIT` in a heading."""
    return _first_match({unit: _words(unit) for unit in CM_PER_UNIT}, heading)


def names_samples(heading: str) -> bool:
    """Say whether a heading is one of the usual ones for the samples' names."""
    return bool(_IDENTIFIER.fullmatch(_plain(heading)))


def axis_label(heading: str) -> AxisLabel | None:
    """Split a heading that is a point of an axis."""
    found = _LABEL.fullmatch(_plain(heading))
    return AxisLabel(found[2], f"{found[1]} {found[3]}".strip()) if found else None


def stated_in(notes: list[str], key: str) -> str:
    """Return what a title line such as "XUNITS,1/CM" gives for `key` ("x" or "y")."""
    pattern = re.compile(rf"\W*{key}[ _-]?(?:units?|axis|label)\W(.*)", re.IGNORECASE)
    return next((found[1].strip(' \t,;="') for n in notes if (found := pattern.match(n))), "")
