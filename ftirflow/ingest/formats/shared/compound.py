"""Microsoft's compound files, which are small file systems, through olefile."""

import io
from collections.abc import Iterable

from ftirflow.errors import InputError
from ftirflow.ingest.formats.shared.records import Bytes, corrupt, truncated

MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def shows(head: bytes, *names: str) -> bool:
    """Say whether the first bytes of a compound file list a stream by one of these names."""
    return head.startswith(MAGIC) and any(f"{name}\0".encode("utf-16-le") in head for name in names)


def read_streams(data: bytes, names: Iterable[str]) -> dict[str, Bytes]:
    """Return those of the named streams that the file has."""
    import olefile

    _check_header(Bytes(data))
    streams = {}
    try:
        with olefile.OleFileIO(io.BytesIO(data)) as file:
            for name in filter(file.exists, names):
                size = file.get_size(name)
                if max(size, file.root.size) > len(data):
                    raise truncated(f"the file is too short for its stream {name}")
                streams[name] = Bytes(file.openstream(name).read(), f"stream {name}")
                if streams[name].size < size:
                    raise truncated(f"the file ends within its stream {name}")
    except InputError:
        raise
    except Exception as error:  # olefile meets damage with errors of many types
        raise corrupt(f"its streams cannot be read ({str(error)[:80]})") from None
    return streams


def _check_header(file: Bytes) -> None:
    """olefile allocates by these counts, unchecked."""
    shift, small_shift, *counts = file.unpack("<2H10xI16xI4xI", 30)
    if shift not in (9, 12) or small_shift != 6:
        raise corrupt("its sectors have an impossible size")
    if max(counts) << shift > file.size:
        raise truncated("the file is too short for the sectors that its header lists")
