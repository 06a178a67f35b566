"""The container: a title, a time, and a directory of blocks."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import islice
from struct import calcsize, iter_unpack

from ftirflow.ingest.formats.shared.labels import likely_code_page
from ftirflow.ingest.formats.shared.records import Bytes, corrupt, unlike

SIGNATURES = (b"Spectral Data File", b"Spectral Exte File")

HEADER, VALUES, COMMENT, MAP_LIST, HISTORY = 2, 3, 4, 6, 27
SAMPLE_ABOUT, REFERENCE_ABOUT, SAMPLE_INTERFEROGRAM, REFERENCE_INTERFEROGRAM = 100, 101, 102, 103
OPERATIONS, BENCH, TITLE, POINT_TITLE, STACK, EXTENT = 105, 106, 107, 148, 301, 325

_NAMES = {
    HEADER: "header",
    VALUES: "spectrum",
    COMMENT: "comment",
    MAP_LIST: "list of map points",
    HISTORY: "history",
    SAMPLE_ABOUT: "description of the sample interferogram",
    REFERENCE_ABOUT: "description of the background interferogram",
    SAMPLE_INTERFEROGRAM: "sample interferogram",
    REFERENCE_INTERFEROGRAM: "background interferogram",
    OPERATIONS: "list of operations",
    BENCH: "block of bench settings",
    TITLE: "title",
    POINT_TITLE: "title of a map point",
    STACK: "block of spectra",
    EXTENT: "extent",
}
_EPOCH = datetime(1899, 12, 31)  # UTC
_TEXTS_TO_JUDGE = 100  # of each key

Place = tuple[int, int]  # item, repeat


class Directory:
    """The blocks that we understand, by key and place."""

    def __init__(self, data: bytes) -> None:
        file = Bytes(data)
        signature, title, entries, self.seconds = file.unpack("<18s12x256s8xHI4x")
        if signature not in SIGNATURES:
            raise unlike("OMNIC")
        self.title: bytes = title
        self.is_long = signature == SIGNATURES[1]
        layout = "<HQIII" if self.is_long else "<HIIHI"
        self._blocks: dict[int, dict[Place, Bytes]] = defaultdict(dict)
        self._code_page = ""
        used = 0
        listing = file.part(304, entries * calcsize(layout), "directory").raw()
        for key, at, size, item, repeat in iter_unpack(layout, listing):
            if key in _NAMES:
                blocks = self._blocks[key]
                while (item, repeat) in blocks:  # nothing is dropped for want of a number
                    repeat += len(blocks)
                if at + size > file.size:
                    file.part(at, size, _NAMES[key])  # which says what is cut off
                blocks[item, repeat] = Bytes(data, _NAMES[key], at, size)
                used += size
        if used > 2 * len(data):
            raise corrupt("its blocks overlap")

    @property
    def code_page(self) -> str:
        """The code page that the file's texts seem to be in."""
        self._code_page = self._code_page or self._judge_code_page()
        return self._code_page

    def _judge_code_page(self) -> str:
        texts = [self.title]
        for key in (HISTORY, TITLE, COMMENT):
            texts += [block.raw() for block in islice(self._blocks[key].values(), _TEXTS_TO_JUDGE)]
        return likely_code_page(b" ".join([text.partition(b"\0")[0] for text in texts]))

    def all(self, key: int) -> dict[Place, Bytes]:
        """Return the blocks of one key, in the directory's order."""
        return self._blocks[key]

    def find(self, key: int, place: Place) -> Bytes | None:
        """Return a block, if the file has it."""
        return self._blocks[key].get(place)

    def need(self, key: int, place: Place) -> Bytes:
        """Return a block that the file must have."""
        if block := self._blocks[key].get(place):
            return block
        raise corrupt(f"it lacks a {_NAMES[key]}")

    def decoded(self, raw: bytes) -> str:
        """Return a text, which ends at its first zero byte."""
        raw = raw.partition(b"\0")[0]
        text = raw.decode() if raw.isascii() else raw.decode(self.code_page, "replace")
        return text.replace("\r\n", "\n").strip()

    def text(self, key: int, place: Place) -> str:
        """Return the text that a block holds, or ""."""
        block = self.find(key, place)
        return self.decoded(block.raw()) if block else ""


def iso_time(seconds: int) -> str:
    """Return one of OMNIC's times as ISO 8601, or "" if it is not set."""
    return f"{(_EPOCH + timedelta(0, seconds)).isoformat()}+00:00" if seconds else ""
