"""What a block's 32-bit type code says, and the name that the block gets from it.

From the lowest bit: complex part (2 bits), side (2), parameter group (6), data kind (5),
channel (2), derivative (2), extension (7). Bit 30 marks a block as first written; OPUS adds an
edited copy with the bit cleared.
"""

from functools import lru_cache
from typing import NamedTuple

from brukeropus.file.block import BlockType
from brukeropus.file.parse import get_block_type

AS_FIRST_WRITTEN = 1 << 30
STATUS_BIT = 1 << 4  # a data block's own parameters have its code plus this
GROUP_BITS = 0x3F << 4

SAMPLE, REFERENCE, RATIO = 1, 2, 3
STATUS, INSTRUMENT, ACQUISITION, TRANSFORM, OPTICS, ORIGIN = 1, 2, 3, 4, 6, 10
INFO_TEXT, COMPACT, SERIES, HISTORY = 1, 4, 10, 13  # extensions
DIRECTORY = 13  # a data kind

KINDS = {
    1: "single_beam",
    2: "interferogram",
    3: "phase",
    4: "absorbance",
    5: "transmittance",
    6: "kubelka_munk",
    7: "trace",
    8: "gc_interferograms",
    9: "gc_spectra",
    10: "raman",
    11: "emission",
    12: "reflectance",
    14: "power",
    15: "log_reflectance",
    16: "atr",
    17: "photoacoustic",
    18: "arithmetic_transmittance",
    19: "arithmetic_absorbance",
    22: "match",
}
# A dispersive Raman instrument files its camera frames under these two kinds.
_CCD_KINDS = {"interferogram": "ccd_readout", "single_beam": "ccd_spectrum"}
_SIDED_KINDS = {"interferogram", "single_beam", "phase", *_CCD_KINDS.values()}


class TypeFields(NamedTuple):
    part: int
    side: int
    group: int
    kind: int
    channel: int  # from 1
    derivative: int
    extension: int

    @property
    def is_series(self) -> bool:
        return self.extension & 7 == SERIES & 7

    @property
    def is_compact(self) -> bool:
        return self.extension & 7 == COMPACT


@lru_cache(maxsize=1024)
def type_fields(code: int) -> TypeFields:
    """Split a type code."""
    part, side, group, data, derivative, _ = get_block_type(code)
    return TypeFields(part, side, group, data % 32, data // 32 + 1, derivative, code >> 19 & 0x7F)


@lru_cache(maxsize=1024)
def label(code: int) -> str:
    """Return a block's description, such as "sample interferogram"."""
    if not code:
        return "deleted block"
    fields = type_fields(code)
    if fields.extension == HISTORY and not fields.kind:
        return "history"
    if not fields.group and fields.extension not in (0, COMPACT, SERIES):
        return f"{KINDS[fields.kind]} report" if fields.kind in KINDS else "attachment"
    return BlockType(get_block_type(code)).label.lower()


@lru_cache(maxsize=1024)
def name_and_kind(code: int, from_ccd: bool = False) -> tuple[str, str]:
    """Return a data block's name in a `Measurement`, before any `_2`, and its kind."""
    fields = type_fields(code)
    kind = KINDS.get(fields.kind, f"kind{fields.kind}")
    if from_ccd:
        kind = _CCD_KINDS.get(kind, kind)
    side = "reference_" if fields.side == REFERENCE else "sample_" if kind in _SIDED_KINDS else ""
    prefix = "" if kind in ("interferogram", "ccd_readout") else "stored_"
    kind += {1: "_real", 2: "_imaginary"}.get(fields.part, "")
    kind += f"_derivative{fields.derivative}" if fields.derivative else ""
    channel = f"_channel{fields.channel}" if fields.channel > 1 else ""
    return f"{prefix}{side}{kind}{channel}", kind
