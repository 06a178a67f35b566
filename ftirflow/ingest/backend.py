"""`xarray.open_dataset(path)` for our formats. xarray imports this whenever it lists engines."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from ftirflow.errors import InputError

if TYPE_CHECKING:
    from ftirflow.ingest.formats.interface import InputFile
    from ftirflow.ingest.text.options import TextOptions

_BYTES = bytes | bytearray | memoryview


class OpusBackend(BackendEntrypoint):
    """Opens one file of any format, given by path, as bytes or as a binary file object.

    A file of several samples gets the dimension `spectrum`, as from `ftirflow.open_files`.

    >>> import xarray as xr
    >>> xr.open_dataset(example / "Data/plate1/A01.0", engine="opus").stored_absorbance.dims
    ('wavenumber',)
    """

    description = "Open infrared spectra: OPUS, OMNIC, JCAMP-DX, SPC, PerkinElmer, JASCO, Agilent"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(  # type: ignore[override]
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        group: int | None = None,
        **text_options: Any,
    ) -> xr.Dataset:
        from ftirflow.ingest.datasets.opening import file_dataset, text_options_from

        dataset = file_dataset(_input(filename_or_obj, text_options_from(text_options)), group)
        return dataset.drop_vars(drop_variables or (), errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """Go by content alone, since other engines share our extensions."""
        from ftirflow.ingest.formats.registry import is_recognised

        try:
            is_at_hand = isinstance(filename_or_obj, _BYTES) or Path(filename_or_obj).is_file()
            return is_at_hand and is_recognised(_input(filename_or_obj).head())
        except (InputError, OSError, TypeError, ValueError):
            return False


def _input(given: Any, options: "TextOptions | None" = None) -> "InputFile":
    from ftirflow.ingest.formats.interface import InputFile
    from ftirflow.ingest.sources.finding import file_source

    if isinstance(given, str | os.PathLike):
        return InputFile(file_source(Path(given).expanduser()), options, by_name=True)
    if isinstance(given, _BYTES):
        return InputFile.of_bytes(bytes(given), "the bytes", options)
    given.seek(0)
    name = getattr(given, "name", None)
    name = Path(name).name if isinstance(name, str) else "the file"
    return InputFile.of_bytes(given.read(), name, options)
