"""The hardware files of the lab's acquisition software: channels, choppers, pixels and counter."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ftirflow.errors import FtirflowError, InputError
from ftirflow.hardware.choppers import ChopperLine
from ftirflow.hardware.counter import DIGITS, LADDERS, Counter
from ftirflow.hardware.pixels import Linearisation
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.documents import as_number, fold_key, fold_keys, read_document
from ftirflow.ingest.text.tables import read_table

# A channel has the first of these roles that its name contains.
_ROLES = ("probe_pixel", "reference_pixel", "chopper", "r2r", "pyro", "wobbler")
_LADDER_NUMBERS = ([0, 1, 2, 3], [1, 2, 3, 4])


@contextmanager
def about(where: object) -> Iterator[None]:
    """Put the name of a file or key in front of an error that lacks it."""
    try:
        yield
    except FtirflowError as error:
        if str(error).startswith(f"{where}: "):
            raise
        raise InputError(f"{where}: {error}", getattr(error, "cause", "bad setup")) from None


def role_of(name: object) -> str | None:
    folded = fold_key(name).replace("r_2r", "r2r")
    return next((role for role in _ROLES if role in folded), None)


def chopper_name(label: object) -> str:
    """Return "ir" for "IR Chopper", and "vis" for "UV/VIS Chopper"."""
    words = [word for word in re.findall(r"[^\W_]+", str(label).lower()) if word != "chopper"]
    return "vis" if words in (["uv", "vis"], ["uvvis"]) else "_".join(words)


def load_channel_names(path: PathLike) -> list[str]:
    """Return the names in an analog input configuration. A name's position is its channel."""
    document = read_document(path)
    if not isinstance(document, Mapping) or "probe_pixel" not in map(role_of, document):
        raise InputError(
            f"{path}: no channel's name contains 'probe pixel'. Give the analog input "
            "configuration, which has one entry for each channel.",
            "bad setup",
        )
    return [str(name) for name in document]


def load_choppers(path: PathLike) -> ChopperLine:
    """Read the JSON file of choppers that are summed on one line.

    Each entry is a chopper's name, with the `voltage` that it adds when it is open.

    >>> from pathlib import Path
    >>> from ftirflow.hardware import load_choppers
    >>> _ = Path("choppers.json").write_text('{"IR": {"voltage": [2]}, "VIS": {"voltage": [1]}}')
    >>> load_choppers("choppers.json").thresholds.tolist()
    [0.5, 1.5, 2.5]
    """
    document = read_document(path)
    with about(path):
        fold_keys(document, "choppers")
        return ChopperLine(
            {str(name): _entry(entry, "voltage", str(name)) for name, entry in document.items()}
        )


def load_linearisation(path: PathLike) -> Linearisation:
    """Read a pixel linearisation's JSON file: its `type`, and `parameters` for one or all rows.

    >>> from pathlib import Path
    >>> from ftirflow.hardware import load_linearisation
    >>> text = '{"type": "cubic", "parameters": {"0": {"a": [1], "b": [0.5], "c": [0]}}}'
    >>> _ = Path("pixels.json").write_text(text)
    >>> load_linearisation("pixels.json").linearise([2.0]).tolist()
    [6.0]
    """
    document = read_document(path)
    with about(path):
        return linearisation_of(document)


def linearisation_of(document: Any) -> Linearisation:
    """Return the linearisation of a JSON file's content, or of a `type` with a, b and c."""
    entries = fold_keys(document, "linearisation")
    if entries.get("type") is None:
        raise FtirflowError(
            'the linearisation has no `type`. Write {"type": "cubic", "parameters": {...}}, '
            "with cubic, cubicfraction or one."
        )
    if "parameters" not in entries:
        entries = fold_keys(document, "linearisation", ("type", "a", "b", "c"))
        given = [entries.get(name, 0) for name in "abc"]
        lists = [value if isinstance(value, list) else [value] for value in given]
        numbers = [[as_number(value, "linearisation") for value in values] for values in lists]
        return Linearisation(entries["type"], *numbers)
    pixels = fold_keys(entries["parameters"], "parameters")
    rows = [str(row) for row in range(max(len(pixels), 1))]
    if missing := [row for row in rows if row not in pixels]:
        raise FtirflowError(f"`parameters` lacks row {missing[0]}. Number the rows from 0.")
    columns = [[_entry(pixels[row], name, f"row {row}") for row in rows] for name in "abc"]
    return Linearisation(entries["type"], *columns)


def load_counter(path: PathLike, **options: Any) -> Counter:
    """Read a table of R-2R voltages: 16 levels or 15 thresholds for each ladder, either way up.

    Names, and a first row or column that only numbers the digits or ladders, are left out.
    Ladders with numbered names, such as "R-2R 5-8", are put in order. `options` go to `Counter`.

    >>> import numpy as np
    >>> from ftirflow.hardware import load_counter
    >>> np.savetxt("r2r.csv", np.outer(np.ones(4), np.arange(16) / 4), delimiter=",")
    >>> load_counter("r2r.csv").reference.shape
    (4, 16)
    """
    table = read_table(path)
    columns = [column for column in range(table.width) if table.is_numeric(column)]
    if "".join(table.texts(0)).lower().endswith("abcdef"):  # hexadecimal digits
        columns = [column for column in columns if column]
    values = table.matrix(columns)
    if table.header and len(columns) in (LADDERS, LADDERS + 1):
        values[:, -LADDERS:] = values[:, _order_of([table.header[c] for c in columns[-LADDERS:]])]
    elif 0 not in columns and len(values) in (LADDERS, LADDERS + 1):
        values[-LADDERS:] = values[_order_of(table.texts(0)[-LADDERS:])]
    sizes = (1, LADDERS, DIGITS - 1, DIGITS)
    for _ in range(2):
        width = values.shape[1]
        if width not in sizes and width - 1 in sizes:
            steps = values[1:, 0] - values[:-1, 0]
            values = values[:, 1:] if (steps[1:] == 1).all() else values
        elif width == DIGITS and values[-LADDERS:, 0].tolist() in _LADDER_NUMBERS:
            values = values[:, 1:]
        values = values.T
    with about(path):
        return Counter(values, **options)


def _order_of(names: list[str]) -> list[int]:
    """Return indices from the end that sort names by their numbers; without any, as they stand."""
    numbers = [[int(number) for number in re.findall(r"\d{1,9}", name)] for name in names]
    return sorted(range(-len(names), 0), key=lambda at: numbers[at] if all(numbers) else [])


def _entry(mapping: Any, key: str, where: str) -> float:
    """The lab writes a value as [number, type, unit, description]."""
    value = fold_keys(mapping, where).get(key)
    if value is None or value == []:
        raise FtirflowError(f"{where} lacks `{key}`.")
    return as_number(value[0] if isinstance(value, list) else value, f"{where}, {key}")
