"""Agilent MicroLab's .asp: a number a line. The points, both ends, three codes, then the values."""

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import Format, InputFile
from ftirflow.ingest.formats.shared.records import (
    MOST_POINTS,
    block_name,
    check_count,
    corrupt,
    even_block,
    numbers_in,
    settle_percent,
    text_bytes,
    truncated,
)
from ftirflow.measurement import Measurement

_HEADER_LINES = 6
_HIGHEST_ABSORBANCE = 10


def recognise(head: bytes) -> bool:
    """Say whether a file's first lines are such a header, and not just a column of values."""
    lines = text_bytes(head).split(b"\n", 4 * _HEADER_LINES)[:-1]
    words = [word for line in lines if (word := line.strip())][:_HEADER_LINES]
    numbers = _numbers(b" ".join(words))
    if len(words) < _HEADER_LINES or numbers is None or len(numbers) != _HEADER_LINES:
        return False
    points, first, last, *codes = numbers.tolist()
    wavenumbers = min(first, last) >= 0 and abs(first - last) > 50 and max(first, last) < 50_000
    return words[0].isdigit() and points > 1 and wavenumbers and all(c in range(33) for c in codes)


def read(source: InputFile) -> list[Measurement]:
    """Return the file's spectrum."""
    numbers = _numbers(text_bytes(source.read_bytes()))
    if numbers is None:
        raise InputError(
            "it holds something other than a number a line. Export it again from MicroLab.",
            "bad table",
        )
    if len(numbers) <= _HEADER_LINES:
        raise truncated("the file ends before its values")
    count, first, last, *codes = numbers[:_HEADER_LINES].tolist()
    points, values = check_count(count, MOST_POINTS, "points"), numbers[_HEADER_LINES:]
    if len(values) != points:
        problem = f"it holds {len(values)} values, but its first line says {points}"
        raise truncated(problem) if len(values) < points else corrupt(problem)
    # The file names no unit, and its codes are not documented.
    is_percent = np.count_nonzero(values > _HIGHEST_ABSORBANCE) > points / 4
    block = even_block(values, "transmittance" if is_percent else "absorbance", first, last)
    assumed = [f"values taken as {block.kind} (--text-kind)", *settle_percent(block)]
    extras = {"vendor": "Agilent", "header": {"codes": codes}, "assumed": assumed}
    return [Measurement({block_name(block.kind): block}, extras=extras)]


def _numbers(text: bytes) -> np.ndarray | None:
    return numbers_in(text.replace(b",", b"."))


FORMAT = Format("Agilent MicroLab", ("asp",), recognise, read, by_suffix=True)
