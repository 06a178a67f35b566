"""JCAMP-DX (McDonald and Wilks 1988): every compression form, pairs, compound files, n-tuples."""

import re

from ftirflow.ingest.formats.interface import Format, InputFile
from ftirflow.ingest.formats.jcamp.reader import read_jcamp_bytes
from ftirflow.ingest.formats.shared.records import text_bytes
from ftirflow.measurement import Measurement

__all__ = ["FORMAT", "read", "read_jcamp_bytes", "recognise"]

_FIRST_RECORD = re.compile(rb"\s*(?:\$\$[^\n]*\n\s*)*##")
# Shimadzu's text export starts alike, but has none of these and is a plain table.
_OWN_RECORD = re.compile(
    rb"## *(?:JCAMP[ _-]?DX|XY[ _-]?(?:DATA|POINTS)|PEAK[ _-]?TABLE|NTUPLES) *=", re.IGNORECASE
)


def recognise(head: bytes) -> bool:
    """Say whether a file's first bytes are JCAMP-DX."""
    if b"#" not in head:
        return False
    text = text_bytes(head)
    return bool(_FIRST_RECORD.match(text) and _OWN_RECORD.search(text))


def read(source: InputFile) -> list[Measurement]:
    """Return a measurement for each spectrum in the file."""
    return read_jcamp_bytes(source.read_bytes())


FORMAT = Format("JCAMP-DX", ("jdx", "dx", "jcm", "jcamp"), recognise, read, by_suffix=True)
