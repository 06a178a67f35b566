"""One spectrum as JCAMP-DX 5.01, in plain numbers (McDonald and Wilks 1988)."""

import math
import textwrap
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np

from ftirflow._version import __version__
from ftirflow.results.spectra.variables import Variable

_LINE_LENGTH = 80
_Y_A_LINE = 5
_Y_UNITS = {
    "absorbance": "ABSORBANCE",
    "transmittance": "TRANSMITTANCE",
    "reflectance": "REFLECTANCE",
    "kubelka_munk": "KUBELKA-MUNK",
    "phase": "RADIANS",
}
_X_UNITS = {"cm-1": "1/CM", "point": "POINTS"}
# Older readers hold each value in a signed 32-bit integer.
_Y_BITS = 30


def jcamp_bytes(
    labels: Mapping[str, Any], source: Variable, wavenumber: np.ndarray, values: np.ndarray
) -> bytes:
    """Points without a value are left out. There must be at least one with a value."""
    finite = np.isfinite(values)
    x, y = wavenumber[finite], values[finite].astype(np.float64)
    if source.units == "%":  # the standard's transmittance is a fraction
        y /= 100
    factor = 2.0 ** (math.frexp(np.abs(y).max())[1] - _Y_BITS)
    counts = np.rint(y / factor).astype(np.int64).tolist()
    step = (x[-1] - x[0]) / max(x.size - 1, 1)
    is_even = x.size > 1 and np.abs(x - np.linspace(x[0], x[-1], x.size)).max() < 1e-6 * abs(step)
    variable = labels["variable"]
    title = labels.get("sample_name") or labels.get("path") or labels["sample"]
    header = {
        "TITLE": title if labels.get("scan") is None else f"{title}, scan {labels['scan']}",
        "JCAMP-DX": "5.01",
        "DATA TYPE": _data_type(source.kind, labels["kind"]),
        "ORIGIN": f"ftirflow {__version__}",
        "OWNER": "",
        "LONGDATE": _long_date(labels.get("acquired")),
        "SPECTROMETER/DATA SYSTEM": labels.get("instrument") or None,
        "RESOLUTION": labels.get("resolution"),
        "$SOURCE": labels.get("path") or labels["paths"],
        "$REPLICATES": labels.get("replicates") if "path" not in labels else None,
        "$VARIABLE": variable,
        "$TIME IN SECONDS": labels.get("time_s"),
        "XUNITS": _X_UNITS.get(source.x_units, source.x_units.upper()),
        "YUNITS": _Y_UNITS.get(source.kind.removesuffix("_channel2"), "ARBITRARY UNITS"),
        "XFACTOR": 1,
        "YFACTOR": factor,
        "FIRSTX": x[0],
        "LASTX": x[-1],
        "DELTAX": step if is_even else None,
        "MINY": y.min(),
        "MAXY": y.max(),
        "NPOINTS": x.size,
        "FIRSTY": y[0],
    }
    lines = [_record(label, value) for label, value in header.items() if value is not None]
    if is_even:
        words = list(map(str, counts))
        lines.append("##XYDATA=(X++(Y..Y))")
        lines += (
            f"{x[at]:.6f} {' '.join(words[at : at + _Y_A_LINE])}"
            for at in range(0, x.size, _Y_A_LINE)
        )
    else:
        lines.append("##XYPOINTS=(XY..XY)")
        lines += (f"{place:.9f}, {count}" for place, count in zip(x, counts, strict=True))
    return "\r\n".join([*lines, "##END=", ""]).encode("utf-8")


def _data_type(kind: str, kind_of_result: Any) -> str:
    if kind == "interferogram":
        return "INFRARED INTERFEROGRAM"
    is_raman = kind.startswith(("raman", "ccd_")) or str(kind_of_result) == "raman"
    return "RAMAN SPECTRUM" if is_raman else "INFRARED SPECTRUM"


def _record(label: str, value: Any) -> str:
    """A user's text can start neither a comment nor a record."""
    text = str(value).upper() if isinstance(value, float) else " ".join(str(value).split())
    while "$$" in text:
        text = text.replace("$$", "$ $")
    return "\r\n".join(textwrap.wrap(f"##{label}={text}", _LINE_LENGTH, subsequent_indent=" "))


def _long_date(acquired: str | None) -> str | None:
    return f"{datetime.fromisoformat(acquired):%Y/%m/%d %H:%M:%S %z}".strip() if acquired else None
