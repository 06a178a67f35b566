"""A file for each spectrum, as .dpt or JCAMP-DX, and an index that says which is which."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ftirflow.results.export.jcamp import jcamp_bytes
from ftirflow.results.export.names import FileNames
from ftirflow.results.export.selection import Selection
from ftirflow.results.export.text import label_line, number_lines

INDEX = "index.csv"


def file_names(selections: Sequence[Selection], rows: pd.DataFrame, suffix: str) -> list[list[str]]:
    """Return the files of each selection. A name says what it holds, unless that is absorbance."""
    names, sources = FileNames(suffix), dict(zip(rows["path"], rows["source"], strict=True))

    def name(path: str, scan: int | None, variable: str) -> str:
        details = [] if scan is None else [f"{scan:05d}"]
        details += [] if variable == "absorbance" else [variable]
        return names.new(sources[path], path[len(sources[path]) + 1 :], details)

    return [
        list(map(name, *(each.labels[key].to_pylist() for key in ("path", "scan", "variable"))))
        for each in selections
    ]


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
                labels["kind"] = kinds[labels["path"]]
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
