"""From what a user types to the medium that holds it."""

import os
from pathlib import Path

from ftirflow.store.media.base import PARTIAL_SUFFIX as PARTIAL_SUFFIX
from ftirflow.store.media.base import Location as Location
from ftirflow.store.media.folder import Folder as Folder
from ftirflow.store.media.objects import ObjectStore


def locate(address: "str | os.PathLike[str]") -> Location:
    """Return the location of a path or URL, made absolute so that workers find it too."""
    text = os.fspath(address)
    if text.startswith("file://"):
        from fsspec.implementations.local import LocalFileSystem

        text = LocalFileSystem._strip_protocol(text)
    if "://" in text:
        return ObjectStore(text.rstrip("/"))
    path = Path(text).expanduser().resolve()
    for file in (path, *path.parents):
        if file.suffix.lower() == ".zip" and file.is_file():
            from ftirflow.store.media.zipped import Zipped

            return Zipped(file, "/".join(path.relative_to(file).parts))
    return Folder(str(path))
