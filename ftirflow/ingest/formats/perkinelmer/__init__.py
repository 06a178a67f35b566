"""PerkinElmer: spectra in blocks or under a text header (.sp, .asc), and images (.fsm)."""

from ftirflow.ingest.formats.interface import Format, InputFile
from ftirflow.ingest.formats.perkinelmer.blocks import MAGIC, read_blocks
from ftirflow.ingest.formats.perkinelmer.headed import is_headed, read_headed
from ftirflow.ingest.formats.shared.records import unlike
from ftirflow.measurement import Measurement


def recognise(head: bytes) -> bool:
    """Say whether a file's first bytes are PerkinElmer's."""
    return (head.startswith(MAGIC) and b"\0" in head[:64]) or is_headed(head)


def read(source: InputFile) -> list[Measurement]:
    """Return the spectrum, or each pixel of an image."""
    data = source.read_bytes()
    if data.startswith(MAGIC):
        return read_blocks(data)
    if is_headed(data):
        return [read_headed(data)]
    raise unlike("PerkinElmer")


FORMAT = Format("PerkinElmer", ("sp", "asc", "fsm"), recognise, read, by_suffix=True)
