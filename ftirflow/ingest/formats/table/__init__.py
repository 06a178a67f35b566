"""Spectra and interferograms in .dpt, CSV and workbooks. `reader` gives the order of the steps."""

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import Format, InputFile, suffix_of
from ftirflow.ingest.formats.known import other_format
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement

_SUFFIXES = (
    "dpt",
    "csv",
    "tsv",
    "tab",
    "txt",
    "dat",
    "prn",
    "asc",
    "xy",
    "xlsx",
    "sed",
    "spectrum",
)


def read(source: InputFile) -> list[Measurement]:
    """Return a table's measurements. Only a .dpt must hold some; the others may be anything."""
    from ftirflow.ingest.text.decoding import MAX_TEXT_BYTES, check_size, is_binary

    head, suffix = source.head(), suffix_of(source)
    expected = suffix == "dpt"
    if not head and expected:
        raise InputError("the file is empty. Copy it again, or measure again.", "empty file")
    if not head:
        raise NotDataError("the file is empty.", "empty file")
    if not expected and is_binary(head):
        raise other_format()
    from ftirflow.ingest.formats.table.reader import read_table_bytes

    check_size(source.source.size, MAX_TEXT_BYTES)
    found = read_table_bytes(source.read_bytes(), source.options or TextOptions(), expected)
    if suffix not in _SUFFIXES:
        remark = "read as a table, which `batch` does only with an extension such as .txt"
        for measurement in found:
            assumed = [*measurement.extras.get("assumed", ()), remark]
            measurement.extras = measurement.extras | {"assumed": assumed}
    return found


FORMAT = Format("table", _SUFFIXES, lambda head: False, read, by_suffix=True)
