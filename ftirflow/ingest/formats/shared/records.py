"""What the vendors' readers share: checked access to bytes, limits, errors and plain records."""

import codecs
import math
import struct
from functools import cache
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.measurement import Block, Measurement

MOST_POINTS = 2**24  # of one spectrum
MOST_MEMBERS = 2**20  # spectra in one file
MOST_TEXT_BYTES = 2**28

RATIOS = ("transmittance", "reflectance")
_EVEN_WITHIN = 1e-3  # of a step: listed axes are rounded
_HIGHEST_FRACTION = 2  # a fraction may reach 1.5
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_compiled = cache(struct.Struct)
_BULKY = ("history", "header", "notes")


def corrupt(problem: str) -> InputError:
    """Return the error for a file that contradicts itself."""
    return InputError(f"{problem}. The file is damaged; copy or save it again.", "corrupt file")


def truncated(problem: str) -> InputError:
    """Return the error for a file that ends too soon."""
    return InputError(f"{problem}. It was cut short; copy it again.", "truncated file")


def unlike(name: str) -> InputError:
    """Return the error for a file that has only the extension of a format."""
    return InputError(
        f"it has the extension of the format {name}, but does not start as such files do. If it is "
        "a measurement, copy it again, or export it from its program as JCAMP-DX or CSV.",
        "not spectral data",
    )


def not_optical(what: str) -> InputError:
    """Return the error for data of another technique, such as "a mass spectrum"."""
    return InputError(
        f"it holds {what}, and ftirflow reads only optical spectra. Leave it out, or export the "
        "infrared spectrum as JCAMP-DX or CSV.",
        "not an optical spectrum",
    )


def check_count(count: float, most: int, what: str) -> int:
    """Return a count that a file states, if it is a whole number from 1 to `most`."""
    if not count >= 1 or count % 1:
        raise corrupt(f"it states {count} {what}")
    if count > most:
        raise InputError(
            f"it states {count:.0f} {what}, and the limit is {most}. If the file is not damaged, "
            "save it in parts.",
            "file too large",
        )
    return int(count)


class Bytes:
    """A stretch of a file. Every access is checked against its end, and arrays are views."""

    __slots__ = ("data", "size", "start", "what")

    def __init__(self, data: bytes, what: str = "", start: int = 0, size: int | None = None):
        self.data, self.what, self.start = data, what, start
        self.size = len(data) if size is None else size

    def _place(self, at: int, size: int, what: str) -> int:
        if at < 0 or size < 0:
            raise corrupt(f"the place or length of its {what} is negative")
        if at + size <= self.size:
            return self.start + at
        if self.what:
            raise corrupt(f"its {self.what} has {self.size} bytes where {at + size} are needed")
        raise truncated(f"the file ends at byte {self.size}, but {at + size} are needed for {what}")

    def part(self, at: int, size: int, what: str) -> "Bytes":
        """Return a stretch within this one."""
        return Bytes(self.data, what, self._place(at, size, f"the {what}"), size)

    def unpack(self, layout: str, at: int = 0) -> tuple[Any, ...]:
        """Return the fields of a `struct` layout."""
        fields = _compiled(layout)
        return fields.unpack_from(self.data, self._place(at, fields.size, "a header"))

    def array(self, dtype: Any, at: int, count: int) -> np.ndarray:
        """Return `count` items."""
        start = self._place(at, count * np.dtype(dtype).itemsize, "the values")
        return np.frombuffer(self.data, dtype, count, start)

    def rows(self, dtype: Any, at: int, shape: tuple[int, int], stride: int) -> np.ndarray:
        """Return rows that start `stride` bytes apart."""
        item = np.dtype(dtype).itemsize
        start = self._place(at, (shape[0] - 1) * stride + shape[1] * item, "the values")
        return np.ndarray(shape, dtype, self.data, start, (stride, item))

    def raw(self, at: int = 0, size: int | None = None) -> bytes:
        """Return a copy of some bytes, by default of all from `at` on."""
        size = self.size - at if size is None else size
        start = self._place(at, size, "a text")
        return self.data[start : start + size]

    def text(self, at: int = 0, size: int | None = None) -> str:
        """Return a text field, which ends at its first zero byte."""
        return decoded(self.raw(at, size).partition(b"\0")[0]).strip()


def decoded(raw: bytes) -> str:
    """Return text whose code page is not stated: UTF-8 if it is that, else Western European."""
    try:
        return raw.decode()
    except UnicodeError:
        return raw.decode("cp1252", "replace")


def text_bytes(data: bytes) -> bytes:
    """Return a text file with one byte an ASCII character, no mark, and lines ending in "\\n"."""
    if len(data) > MOST_TEXT_BYTES:
        message = f"it holds more than {MOST_TEXT_BYTES >> 20} MB, the limit for such a file."
        raise InputError(f"{message} Save it in parts.", "file too large")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        data = data.decode("utf-32", "replace").encode()
    elif data.startswith(_WIDE_MARKS):
        data = data.decode("utf-16", "replace").encode()
    elif b"\0\0" in (data[0:4:2], data[1:4:2]):
        data = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def number_in(text: str) -> float | None:
    """Return the finite number that a text starts with. A decimal comma is understood."""
    try:
        number = float(text.split(None, 1)[0].rstrip(",;").replace(",", "."))
    except (ValueError, IndexError):
        return None
    return number if math.isfinite(number) else None


def numbers_in(text: bytes) -> np.ndarray | None:
    """Return the numbers between blanks, or None if there is anything else."""
    words = text.split()
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        return None


def even_block(
    values: np.ndarray, kind: str, first: float, last: float, x_units: str = "cm-1", **more: Any
) -> Block:
    """Return a block on an even axis. An interferogram's axis counts its points."""
    points = values.shape[-1]
    if kind == "interferogram":
        return Block(values, kind, 0.0, points - 1.0, "point", **more)
    if not math.isfinite(last - first) or (first == last and points > 1):
        raise corrupt(f"its axis runs from {first:g} to {last:g}")
    return Block(values, kind, first, last, x_units, **more)


def listed_block(values: np.ndarray, kind: str, x: np.ndarray, x_units: str, **more: Any) -> Block:
    """Return a block whose file lists every x. The list is kept only if it is uneven."""
    if not np.isfinite(x).all():
        raise corrupt("its axis has points without a value")
    x = np.asarray(x, float)
    block = even_block(values, kind, float(x[0]), float(x[-1]), x_units, **more)
    if kind != "interferogram":
        step = abs(block.last - block.first) / max(len(x) - 1, 1)
        with np.errstate(over="ignore"):
            block.x = x if np.abs(x - block.axis()).max() > _EVEN_WITHIN * step else None
    return block


def settle_percent(block: Block) -> list[str]:
    """Give a ratio whose file does not say so the unit that its values show; return the remark."""
    if block.kind not in RATIOS or block.units == "%":
        return []
    with np.errstate(all="ignore"):
        high = np.count_nonzero(block.values * block.scale > _HIGHEST_FRACTION)
    percent = high > block.values.size / 10  # a few may be noise, where no light arrives
    block.units = "%" if percent else "1"
    taken = "percent" if percent else "a fraction"
    return [f"{block.kind} taken as {taken}, by its values (--y-units)"]


def block_name(kind: str, role: str = "sample") -> str:
    """Return the name in a `Measurement` of the sample's or the reference's block of a kind."""
    if kind == "interferogram":
        return f"{role}_interferogram"
    sided = kind in ("single_beam", "phase") or role != "sample"
    return f"stored_{role}_{kind}" if sided else f"stored_{kind}"


def stated(**facts: Any) -> dict[str, Any]:
    """Return the facts that a file gives: those that are neither empty, zero nor NaN."""
    return {name: fact for name, fact in facts.items() if fact and fact == fact}


def name_members(measurements: list[Measurement], names: list[str]) -> list[Measurement]:
    """Tell several measurements apart by their names, or by number if those do not suffice."""
    if len(measurements) > 1:
        if not all(names) or len(set(names)) < len(names):
            names = [f"{number} {name}".strip() for number, name in enumerate(names, 1)]
        for measurement, name in zip(measurements, names, strict=True):
            measurement.member = name
    return measurements


def share_extras(measurements: list[Measurement], extras: dict[str, Any]) -> None:
    """Give a file's extras to its first member, and only the short ones to the others."""
    short = {name: value for name, value in extras.items() if name not in _BULKY}
    for at, measurement in enumerate(measurements):
        measurement.extras = (short if at else extras) | measurement.extras


def map_points(
    points: list[Measurement], positions: np.ndarray | None, extras: dict[str, Any]
) -> list[Measurement]:
    """Make measurements the numbered points of a map. `positions` is (points, 2), in um."""
    if positions is not None:
        if not np.isfinite(positions).all():
            raise corrupt("some of its positions are no numbers")
        for point, (x, y) in zip(points, positions.tolist(), strict=True):
            point.extras["columns"] = {"x": x, "y": y}
    share_extras(points, extras)
    return name_members(points, [""] * len(points))
