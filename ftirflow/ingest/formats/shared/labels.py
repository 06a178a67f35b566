"""What the words in a file mean: its units, and the code page that they are written in."""

import re

from ftirflow.ingest.formats.shared.records import RATIOS, settle_percent
from ftirflow.measurement import Block

_X_UNITS = {
    "cm-1": re.compile(r"1 ?/ ?CM|CM\W{0,3}1|WAVE ?NUMBER|RAMAN"),
    "um": re.compile("MICRO[MN]|\\b[U\u039c]M\\b"),
    "nm": re.compile(r"NANOM|\bNM\b"),
}
# An absorbance for a unit of amount and of path, as in NIST's quantitative infrared database.
_ABSORPTIVITY = re.compile(r"MOL.*M\W?-1.*BASE 10|ABSORPTIVITY", re.IGNORECASE)
_KINDS = {  # the first that matches
    "interferogram": re.compile(r"INTERFEROGRAM"),
    "log_reflectance": re.compile(r"LOG.{0,6}1 ?/ ?R|^- ?LOG\W?(?:10)?\W{0,2}R"),
    "absorbance": re.compile(
        r"ABSORBANCE|^ABS\b|^A$|OPTICAL DENSITY|LOG.{0,6}1 ?/ ?T|^- ?LOG\W?(?:10)?\W{0,2}T"
    ),
    "transmittance": re.compile(r"TRANSMI|^%? ?T ?%?$"),
    "reflectance": re.compile(r"REFLECT|^%? ?R ?%?$"),
    "kubelka_munk": re.compile(r"KUBELKA|^K-?M$"),
    "atr": re.compile(r"^ATR(?: UNITS)?$"),
    "single_beam": re.compile(r"SINGLE.?(?:BEAM|CHANNEL)|^EGY$|^ENERGY$"),
}
_HIGH_AS_X = b" " * 128 + b"x" * 128
_KANA_STARTS = b"\x81\x82\x83"  # in Shift-JIS, where the byte after them may be ASCII
_ASCII = bytes(range(128))


def x_units_named(label: str) -> str | None:
    """Return "cm-1", "um" or "nm", if the label says."""
    return _first_match(_X_UNITS, label)


def kind_named(label: str) -> str | None:
    """Return the kind of values that the label names, if any."""
    return "absorbance" if _ABSORPTIVITY.search(label[:200]) else _first_match(_KINDS, label)


def _first_match(patterns: dict[str, re.Pattern[str]], label: str) -> str | None:
    label = label[:200].strip().upper()
    return next((name for name, pattern in patterns.items() if pattern.search(label)), None)


def settle_units(block: Block, label: str) -> list[str]:
    """Give a block the unit that its label states or its values show; return what was assumed."""
    if block.kind in RATIOS and ("%" in label or "PERCENT" in label.upper()):
        block.units = "%"
    if block.kind == "intensity" or _ABSORPTIVITY.search(label[:200]):
        return [f"values in {label[:40] or 'no stated unit'} taken as {block.kind} (--text-kind)"]
    return settle_percent(block)


def likely_code_page(text: bytes) -> str:
    """Return the Windows code page that a text seems to be in. No file names its own."""
    if text.isascii() or _is_valid(text, "utf-8"):
        return "utf-8"
    high = text.translate(None, _ASCII)
    if b"xxx" not in text.translate(_HIGH_AS_X) and high.translate(None, _KANA_STARTS) == high:
        return "cp1252"  # Western words have their accents one or two at a time
    if sum(code >= 0xE0 for code in high) > 0.55 * len(high) and min(high) >= 0xA8:
        return "cp1251"  # mostly small Cyrillic letters
    pages = ("cp932", "gbk") if min(high) < 0xA0 else ("gbk", "cp1251")
    return next((page for page in pages if _is_valid(text, page)), "cp1252")


def _is_valid(text: bytes, encoding: str) -> bool:
    try:
        text.decode(encoding)
    except UnicodeError:
        return False
    return True
