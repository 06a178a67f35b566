"""`xarray.open_dataset(path, engine="opus")`. xarray imports this whenever it lists engines."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from ftirflow.errors import FtirflowError

_MAGIC = b"\x0a\x0a\xfe\xfe"  # repeated here, so that guessing imports no reader


class OpusBackend(BackendEntrypoint):
    """Opens one file, given by path, as bytes or as a binary file object."""

    description = "Open Bruker OPUS files"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(  # type: ignore[override]
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        **text_options: Any,
    ) -> xr.Dataset:
        from ftirflow.ingest.datasets.opening import text_options_from, to_dataset
        from ftirflow.ingest.formats.registry import read_file, read_opus

        options = text_options_from(text_options)
        if isinstance(filename_or_obj, str | os.PathLike):
            measurements = read_file(Path(filename_or_obj).expanduser(), options)
        elif isinstance(filename_or_obj, bytes | bytearray | memoryview):
            measurements = [read_opus(bytes(filename_or_obj))]
        else:
            filename_or_obj.seek(0)
            measurements = [read_opus(filename_or_obj.read())]
        if len(measurements) > 1:
            raise FtirflowError(
                f"{filename_or_obj} holds {len(measurements)} samples. Use ftirflow.open_opus."
            )
        return to_dataset(measurements[0]).drop_vars(drop_variables or (), errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        try:
            if isinstance(filename_or_obj, bytes | bytearray | memoryview):
                return bytes(filename_or_obj[: len(_MAGIC)]) == _MAGIC
            if not (path := Path(filename_or_obj)).is_file():
                return False
            with path.open("rb") as file:
                return file.read(len(_MAGIC)) == _MAGIC
        except (OSError, TypeError, ValueError):
            return False
