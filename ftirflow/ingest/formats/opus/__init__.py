"""Bruker's binary OPUS format: bytes to a `Measurement`."""

from typing import Any

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import Format, InputFile, suffix_of
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.measurement import Measurement

_MAGIC = b"\x0a\x0a\xfe\xfe"  # repeated here, so that recognising imports no reader


def recognise(head: bytes) -> bool:
    """Say whether a file's first bytes are OPUS's."""
    return head[:4] == _MAGIC


def read(source: InputFile) -> list[Measurement]:
    """Return the file's measurement."""
    check_start(source.head())
    return [read_named(source.read_bytes(), suffix_of(source), source.memory)]


def read_named(data: bytes, suffix: str, memory: dict[str, Any] | None = None) -> Measurement:
    """Only its extension tells an experiment file from a measurement that was stopped."""
    from ftirflow.ingest.formats.opus.reader import read_opus_bytes

    try:
        return read_opus_bytes(data, memory)
    except InputError as error:
        if suffix == "xpm" and error.cause == "no data":
            message = "it is an OPUS experiment file, which holds settings and no measurement."
            raise NotDataError(message, "OPUS experiment file") from None
        raise


def check_start(data: bytes) -> None:
    """Refuse bytes that do not start as an OPUS file does."""
    if recognise(data):
        return
    if not data:
        raise InputError("the file is empty. Copy it again, or measure again.", "empty file")
    if _MAGIC.startswith(data):
        raise InputError(f"the file ends at byte {len(data)}. Copy it again.", "truncated file")
    raise InputError(
        f"it starts with {data[:4].hex(' ')}, not with OPUS's "
        f"{_MAGIC.hex(' ')}. If it is a measurement it is damaged; copy it again.",
        "not an OPUS file",
    )


FORMAT = Format("OPUS", ("0",), recognise, read, by_suffix=True)  # "0" stands for any number
