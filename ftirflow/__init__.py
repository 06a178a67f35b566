"""Raw infrared data to spectra, at any scale. Importing this adds `.ftir` to xarray objects."""

import lazy_loader as _lazy

from ftirflow import accessor as _accessor
from ftirflow._version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)

_accessor.register_with_xarray()
