"""What a table's axis and values are: by the user's option, else the file's word, else inference.

Whatever is inferred, converted or overruled is added to `assumed`. Where two readings are
plausible, the table is refused, and the message names the option that settles it.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.table import headings
from ftirflow.ingest.formats.table.axes import LONGEST_MICRONS, is_count, is_even
from ftirflow.ingest.formats.table.curves import Axis, Curve
from ftirflow.ingest.formats.table.headings import Trust, Values
from ftirflow.ingest.formats.table.statements import RATIOS, Statements, span_of
from ftirflow.ingest.text.options import X_UNITS, TextOptions
from ftirflow.measurement import Block

_LIGHT = 2.99792458e10  # cm/s
_WAVENUMBERS_AN_EV = 1.602176634e-19 / (6.62607015e-34 * _LIGHT)
_CONVERSIONS = {
    "1/m": ("cm-1", 0.01),
    "THz": ("cm-1", 1e12 / _LIGHT),
    "GHz": ("cm-1", 1e9 / _LIGHT),
    "eV": ("cm-1", _WAVENUMBERS_AN_EV),
    "meV": ("cm-1", _WAVENUMBERS_AN_EV / 1000),
    "angstrom": ("nm", 0.1),
}
_SCALES = {"mOD": (1e-3, "mOD"), "ln": (1 / math.log(10), "a natural logarithm")}
_EVEN_WITHIN = 1e-3  # of a step: exports round the axis
_HIGHEST_ABSORBANCE = 10  # OPUS clips at 6
_FURTHEST_MICRONS = 1000  # the end of the far infrared
_CURVES_JUDGED = 200


def axis_block(axis: Axis, stated: Statements, options: TextOptions, assumed: list[str]) -> Block:
    """Return a block without values, on the axis in cm-1, nm, um or points."""
    x, unit = axis.x, _x_unit(axis, stated, options, assumed)
    if unit in (headings.POINT, headings.PATH_DIFFERENCE):
        return Block(x, "", 0.0, len(x) - 1.0, "point")
    if unit in _CONVERSIONS:
        assumed.append(f"axis converted from {unit} to {_CONVERSIONS[unit][0]}")
        unit, x = _CONVERSIONS[unit][0], x * _CONVERSIONS[unit][1]
    if unit != "cm-1" and x.min() <= 0:
        raise InputError(f"its axis holds a wavelength of {x.min():g} {unit}.", "bad axis")
    uneven = None if is_even(x, _EVEN_WITHIN) else x
    return Block(x, "", float(x[0]), float(x[-1]), unit, x=uneven)


def folding_limit(axis: Axis) -> float | None:
    """Return the sampling of an interferogram, if its axis is a path difference."""
    if headings.axis_named(axis.heading) != headings.PATH_DIFFERENCE:
        return None
    x, unit = axis.x, headings.length_unit(axis.heading)
    if not unit or not is_even(x, 0.25):
        raise InputError(
            f"the path difference, {axis.heading!r}, needs even steps in cm, mm, um or nm.",
            "bad axis",
        )
    return float((len(x) - 1) / (2 * abs(x[-1] - x[0]) * headings.CM_PER_UNIT[unit]))


def _x_unit(axis: Axis, stated: Statements, options: TextOptions, assumed: list[str]) -> str:
    x = axis.x
    texts = axis.heading, stated.x, span_of((x[0], x[-1]), stated)
    said = list(map(headings.axis_named, texts))
    explicit = (*X_UNITS, headings.POINT, headings.PATH_DIFFERENCE, headings.UNCLEAR)
    named = next((each for each in said if each in explicit), said[0] or said[1])
    counted = named == headings.POINT or (is_count(x) and not named)
    spectrum = options.x_units and options.kind not in (None, "interferogram")
    if named == headings.PATH_DIFFERENCE or (counted and not (spectrum and not named)):
        return named or headings.POINT
    if options.kind == "interferogram":
        raise InputError(
            f"its first column runs from {x[0]:g} to {x[-1]:g}, which is no point count. Keep only "
            "the values, or head the column 'point' or 'OPD (cm)'.",
            "ambiguous table",
        )
    if options.x_units:
        if named in X_UNITS and named != options.x_units:
            assumed.append(f"axis taken as {options.x_units} by --x-units, not the file's {named}")
        return options.x_units
    is_wavelength = any(map(headings.names_wavelength, texts))
    if named == "um" and x.max() > _FURTHEST_MICRONS and not is_wavelength:
        named = headings.UNCLEAR  # more likely the unit of a stage or a thickness
    if named in X_UNITS:
        is_loose = said.index(named) == 1 and not stated.is_keyed
        if is_loose and named != (_likely_x_unit(x, "") or "um"):
            assumed.append(f"axis taken as {named}, by a title line (--x-units)")
        return named
    if not (unit := _likely_x_unit(x, named)):
        raise InputError(
            f"the unit of its axis, {x[0]:g} to {x[-1]:g}, is ambiguous. Give --x-units.",
            "unknown axis unit",
        )
    assumed.append(f"axis taken as {unit} (--x-units)")
    return unit


def _likely_x_unit(x: np.ndarray, named: str) -> str:
    low, high = x.min(), x.max()
    if named == headings.WAVELENGTH:
        mislabelled = low < 1000 and high > 3400  # people call 4000 to 400 cm-1 a wavelength
        return "" if mislabelled or high < 0.1 else "um" if high <= LONGEST_MICRONS else "nm"
    if named == headings.UNCLEAR or high <= (400 if named else LONGEST_MICRONS):
        return ""
    # NIR instruments list their points upwards, in round steps, to 2500 or 2550 nm.
    near_infrared = 310 <= x[0] <= 1400 and 2480 <= x[-1] <= 2560 and (2 * x % 1 == 0).all()
    return "nm" if near_infrared and not named else "cm-1"


class _Look:
    """How curves look, taken together."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        some = (curve.values for curve in curves[:: 1 + len(curves) // _CURVES_JUDGED])
        self._curves = [y for values in some if (y := values[np.isfinite(values)]).size]
        ordered = map(np.sort, self._curves or [np.zeros(1)])
        shares = np.array([0.002, 0.5, 0.75, 0.98, 0.998])
        quantiles = np.array([y[(shares * (y.size - 1)).round().astype(int)] for y in ordered])
        low, middle, upper, top, peak = quantiles.T
        self.typical, self.top = upper.max(), top.max()
        self.is_high = np.median(upper) > _HIGHEST_ABSORBANCE
        # Bands hang down from a transmittance's baseline, and stand on an absorbance's.
        hanging = (middle - low > 3 * (top - middle)) & (low > -0.05 * top)
        self.hangs = (hanging & (middle > 0.8 * top)).mean() > 0.7
        self.stands = (peak - middle > 10 * (middle - low)).mean() > 0.7

    @cached_property
    def level(self) -> float:
        """The highest that a curve stays for a while. Noise where there is no light does not."""
        parts = (np.array_split(y, min(32, 1 + y.size // 3)) for y in self._curves)
        return max((np.sort(part)[(part.size - 1) // 2] for y in parts for part in y), default=0)


class Meaning(NamedTuple):
    kind: str
    units: str = "1"
    scale: float = 1.0


def value_meanings(
    curves: Sequence[Curve], stated: Statements, options: TextOptions, assumed: list[str]
) -> list[Meaning]:
    """Return what each curve's values are. What is inferred is inferred once, for them all."""
    in_common = {*curves[0].headings} & {*curves[-1].headings}
    said = [_own_word(curve, in_common) for curve in curves]
    kinds = _kinds(curves, said, stated.y, options, assumed)
    if headings.UNCLEAR in kinds or "interferogram" in kinds:
        raise _ambiguous("its heading does not fit a kind of spectrum that is read")
    units = [_unit(kind, own, stated.y, options) for kind, own in zip(kinds, said, strict=True)]
    if options.y_units in units and {own.unit for own in (*said, stated.y)} - {"", options.y_units}:
        assumed.append(f"values taken in {options.y_units} by --y-units, against the file")
    for ratio in RATIOS:
        if rest := [at for at, kind in enumerate(kinds) if kind == ratio and not units[at]]:
            unit = _likely_scale(_Look([curves[at] for at in rest]), ratio)
            assumed.append(f"{ratio} taken as {unit} (--y-units)")
            for at in rest:
                units[at] = unit
    assumed += (f"absorbance converted from {_SCALES[u][1]}" for u in _SCALES if u in units)
    return [
        Meaning(kind, "%" if unit == "percent" else "1", _SCALES.get(unit, (1.0,))[0])
        for kind, unit in zip(kinds, units, strict=True)
    ]


def _own_word(curve: Curve, in_common: set[str]) -> Values:
    """Return the most that a curve's headings say. "A" beside "T" is only a sample's name."""
    texts = [text for text in curve.headings if len(text) > 2 or text in in_common or "%" in text]
    said = [headings.values_named(text) for text in texts]
    best = max(said, key=lambda own: (bool(own.kind), own.trust), default=Values())
    return best._replace(unit=best.unit or next((own.unit for own in said if not own.kind), ""))


def _kinds(
    curves: Sequence[Curve],
    said: list[Values],
    in_header: Values,
    options: TextOptions,
    assumed: list[str],
) -> list[str]:
    # A word that could be a name counts only if every column has such a word.
    unanimous = all(own.kind for own in said)
    least = Trust.PLAIN if unanimous else Trust.FIRM
    default = in_header.kind if in_header.trust == Trust.FIRM else ""
    kinds = [own.kind if own.trust >= least else default for own in said]
    if options.kind:
        for kind in sorted({*kinds} - {"", options.kind, headings.UNCLEAR}):
            assumed.append(f"values taken as {options.kind} by --text-kind, not the file's {kind}")
        return [options.kind] * len(curves)
    if default and default not in kinds:
        assumed.append(f"values taken as {kinds[0]} by their heading, not the title's {default}")
    rest = [at for at, kind in enumerate(kinds) if not kind]
    if not rest:
        return kinds
    if unanimous and len({said[at].kind for at in rest}) == 1:
        hint = min((said[at] for at in rest), key=lambda own: own.trust)
    else:
        hint = in_header if in_header.kind else Values(next(filter(None, kinds), ""))
    inferred = _likely_kind([curves[at] for at in rest], hint, options, assumed)
    return [kind or inferred for kind in kinds]


def _unit(kind: str, own: Values, in_header: Values, options: TextOptions) -> str:
    """Return the unit that is given for this kind of values, if one is."""
    possible = (
        ("percent", "fraction") if kind in RATIOS else _SCALES if kind == "absorbance" else ()
    )
    given = (options.y_units or "", own.unit, in_header.unit)
    return next((unit for unit in given if unit in possible), "")


def _likely_kind(
    curves: Sequence[Curve], hint: Values, options: TextOptions, assumed: list[str]
) -> str:
    """Weigh a word that may be only part of a name against the look of the values."""
    look, worded = _Look(curves), hint.trust >= Trust.NAMED
    as_percent = look.hangs and 50 <= look.top <= 110
    as_fraction = look.hangs and 0.6 <= look.top <= 1.1
    if hint.kind in RATIOS:
        fits = look.hangs or (look.is_high and look.top <= 130) or (worded and not look.stands)
        if not fits and (worded or (hint.trust == Trust.LOOSE and not look.stands)):
            raise _ambiguous(f"a heading suggests {hint.kind}, but may be the sample's name")
    elif hint.kind == "absorbance":
        fits = hint.trust >= Trust.NAMED and not look.is_high and not as_fraction
    else:
        fits = worded
    if fits:
        kind = hint.kind
    elif "raman" in curves[0].axis.heading.lower():
        kind = "raman"
    elif options.y_units:
        kind = "absorbance" if options.y_units == "mOD" else "transmittance"
    elif as_fraction:
        raise _ambiguous("nothing says what its values are, and they dip from near 1")
    else:
        kind = "transmittance" if as_percent else "intensity" if look.is_high else "absorbance"
    if not (fits and hint.trust == Trust.SHORT and (look.hangs or kind not in RATIOS)):
        assumed.append(f"values taken as {kind} (--text-kind)")
    return kind


def _likely_scale(look: _Look, ratio: str) -> str:
    if look.typical > 2 or look.level > 10:
        return "percent"
    if look.typical <= 1.25 and look.level <= 2:
        return "fraction"
    raise InputError(
        f"its {ratio} reaches {look.level:.3g}, which is ambiguous: a dark sample in percent, or "
        "a fraction above 1. Give --y-units percent or --y-units fraction.",
        "ambiguous values",
    )


def _ambiguous(reason: str) -> InputError:
    return InputError(
        f"its values are ambiguous: {reason}. Give --text-kind, such as absorbance or "
        "transmittance.",
        "ambiguous values",
    )
