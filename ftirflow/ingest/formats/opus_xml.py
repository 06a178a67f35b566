"""OPUS's XML export. Its reader is in `opus`, since the two share their parameters."""

from ftirflow.ingest.formats.interface import Format, InputFile
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement


def read(source: InputFile) -> list[Measurement]:
    """Return the export's measurements."""
    from ftirflow.ingest.formats.opus.xml_export import read_opus_xml

    if not source.head():
        raise NotDataError("the file is empty.", "empty file")
    found = read_opus_xml(source.pieces, source.options or TextOptions(), source.by_name)
    if not found:
        raise NotDataError("it is XML, but no export of OPUS.", "other XML")
    return found


# Only parsing tells an export from other XML.
FORMAT = Format("OPUS XML", ("xml",), lambda head: False, read, by_suffix=True)
