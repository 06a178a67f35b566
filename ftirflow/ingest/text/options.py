"""What the user says of a text file. It outranks what the file says of itself."""

import codecs
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ftirflow.errors import FtirflowError, unknown_choice

if TYPE_CHECKING:
    from ftirflow.measurement import Measurement

KINDS = (
    "interferogram",
    "single_beam",
    "absorbance",
    "transmittance",
    "reflectance",
    "kubelka_munk",
    "atr",
    "raman",
    "intensity",
)
X_UNITS = ("cm-1", "nm", "um", "1/m", "THz", "GHz", "eV", "meV", "angstrom")
Y_UNITS = ("percent", "fraction", "mOD")
LAYOUTS = ("columns", "rows")
SWEEPS = ("DD", "SD", "DN", "SN")
DECIMALS = (".", ",")


@dataclass(frozen=True)
class TextOptions:
    """Options for .dpt, CSV, workbook and XML inputs. None leaves the matter to the file."""

    kind: str | None = None  # what the values are
    x_units: str | None = None
    hfl: float | None = None  # cm-1; an interferogram's points are 1 / (2 hfl) cm apart
    sweeps: str | None = None  # Double- or Single-sided; forward and backward (D), or one (N)
    resolution: float | None = None  # cm-1
    scan_interval: float | None = None  # seconds between scans that have no times
    encoding: str | None = None
    decimal: str | None = None
    y_units: str | None = None  # of a transmittance or reflectance; mOD of an absorbance
    spectra_in: str | None = None  # whether a table's spectra are its columns or its rows
    sheet: str | None = None  # of a workbook: a name, or a number from 1

    def __post_init__(self) -> None:
        lists = {"kind": KINDS, "x_units": X_UNITS, "sweeps": SWEEPS, "decimal": DECIMALS}
        lists |= {"y_units": Y_UNITS, "spectra_in": LAYOUTS}
        if self.sheet is not None:
            object.__setattr__(self, "sheet", str(self.sheet))
        for name, choices in lists.items():
            if (given := getattr(self, name)) is not None:
                spellings = {_plain(choice): choice for choice in choices}
                if _plain(given) not in spellings:
                    raise unknown_choice(name.replace("_", " "), given, map(repr, choices))
                object.__setattr__(self, name, spellings[_plain(given)])
        for name in ("hfl", "resolution", "scan_interval"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise FtirflowError(f"--{name.replace('_', '-')} must be above 0, not {value}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except LookupError:
                examples = ("utf-8", "utf-16", "cp1250", "cp1251", "cp1252", "cp932", "...")
                raise unknown_choice("encoding", self.encoding, examples) from None

    def parameters(self) -> dict[str, float | str]:
        """Return what was given of an interferogram, by OPUS code."""
        given = {"hfl": self.hfl, "aqm": self.sweeps, "res": self.resolution}
        return {code: value for code, value in given.items() if value is not None}

    def complete(self, measurement: "Measurement") -> None:
        """Give its sampling to an interferogram that was saved or archived without one."""
        unsampled = self.hfl and "hfl" not in measurement.parameters
        if unsampled and any(b.kind == "interferogram" for b in measurement.blocks.values()):
            measurement.parameters = measurement.parameters | self.parameters()


def _plain(word: object) -> str:
    text = str(word).strip().lower().replace("%", "percent")
    return text.replace("-", "_").replace(" ", "_").replace("µ", "u")
