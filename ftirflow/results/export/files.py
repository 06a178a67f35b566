"""A file for each spectrum, as .dpt or JCAMP-DX, and an index that says which is which."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ftirflow.results.export.averages import Averages
from ftirflow.results.export.jcamp import jcamp_bytes
from ftirflow.results.export.selection import Selection
from ftirflow.results.export.tables import label_line, number_lines

INDEX = "index.csv"

_ILLEGAL = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)
_MAX_BYTES = 180  # leaves room for a scan, a kind and a suffix under the usual limit of 255


class FileNames:
    """Hands out paths that differ even where letter case and Unicode form do not count."""

    def __init__(self, suffix: str) -> None:
        self._suffix = suffix
        self._taken: set[str] = set()
        self._copies: dict[str, int] = {}

    def new(self, source: str, member: str, details: list[str]) -> str:
        """Return a path such as `plate1/A01.0.dpt`; `details` go before the suffix."""
        *folders, stem = source.split("/")
        stem = _legal(f"{stem}_{member}" if member else stem)
        base = "/".join([*map(self._folder, folders), ".".join([stem, *details])])
        name = base
        while _folded(name) in self._taken:
            copy = self._copies[_folded(base)] = self._copies.get(_folded(base), 1) + 1
            name = f"{base}~{copy}"
        self._taken.add(_folded(name))
        return name + self._suffix

    def _folder(self, name: str) -> str:
        """A folder must not take the name of a spectrum's file, or of the index."""
        legal = _legal(name)
        return f"{legal}_" if legal.lower().endswith((self._suffix, ".csv")) else legal


def _legal(name: str) -> str:
    name = _ILLEGAL.sub("_", name).encode()[:_MAX_BYTES].decode(errors="ignore")
    name = name.rstrip(". ") or "_"
    return f"_{name}" if _DEVICE.match(name) else name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def file_names(selections: Sequence[Selection], rows: pd.DataFrame, suffix: str) -> list[list[str]]:
    """Return the files of each selection. A name says what it holds, unless that is absorbance."""
    names, sources = FileNames(suffix), dict(zip(rows["path"], rows["source"], strict=True))

    def own(selection: Selection) -> Iterator[str]:
        labels = selection.labels
        what = [] if selection.variable == "absorbance" else [selection.variable]
        if isinstance(selection, Averages):
            yield from (names.new(sample, "", what) for sample in labels["sample"].to_pylist())
            return
        for path, scan in zip(labels["path"].to_pylist(), labels["scan"].to_pylist(), strict=True):
            details = what if scan is None else [f"{scan:05d}", *what]
            yield names.new(sources[path], path[len(sources[path]) + 1 :], details)

    return [list(own(each)) for each in selections]


def write_files(
    folder: Path, form: str, selection: Selection, names: Sequence[str], kinds: Mapping[str, str]
) -> list[str | None]:
    """Return each spectrum's file; one that has no value at all gets none."""
    written: list[str | None] = []
    for start, axis, block in selection.blocks():
        places = number_lines(axis[None], b"")[0].split(b",")
        rows = selection.labels.slice(start, len(block)).to_pylist()
        for name, labels, values in zip(
            names[start : start + len(block)], rows, block, strict=True
        ):
            if not np.isfinite(values).any():
                written.append(None)
                continue
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if form == "dpt":
                path.write_bytes(_dpt_bytes(places, values))
            else:
                labels["kind"] = kinds[labels.get("path") or selection.paths[0]]
                path.write_bytes(jcamp_bytes(labels, selection.source, axis, values))
            written.append(name)
    return written


def _dpt_bytes(places: Sequence[bytes], values: np.ndarray) -> bytes:
    """Two columns and no heading, as OPUS writes them. Points without a value are left out."""
    numbers = number_lines(np.where(np.isinf(values), np.nan, values)[None], b"")[0].split(b",")
    return b"".join(b"%b,%b\r\n" % pair for pair in zip(places, numbers, strict=True) if pair[1])


def write_index(
    path: Path, selections: Sequence[Selection], written: Sequence[Sequence[str | None]]
) -> None:
    headings = list(dict.fromkeys(name for each in selections for name in each.labels.column_names))
    with path.open("wb") as file:
        file.write(label_line(["file", *headings]) + b"\n")
        for selection, names in zip(selections, written, strict=True):
            for name, labels in zip(names, _rows(selection.labels), strict=True):
                file.write(label_line([name, *map(labels.get, headings)]) + b"\n")


def _rows(table: pa.Table) -> Iterator[dict[str, Any]]:
    return (row for batch in table.to_batches(10_000) for row in batch.to_pylist())
