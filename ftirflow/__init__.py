"""Raw infrared data to spectra, at any scale. Importing this adds `.ftir` to xarray objects."""

from ftirflow import accessor as _accessor
from ftirflow._lazy import lazy_exports as _lazy_exports
from ftirflow._version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_exports(
    __name__,
    {
        "errors": ["FtirflowError", "InputError", "StoreError"],
        "ingest.datasets": ["open_opus"],
        "results.reader": ["open_store"],
        "results.shots": ["open_raw_shots", "open_shots"],
        "series.opening": ["open_series"],
    },
)

_accessor.register_with_xarray()
