"""Band integrals and rate fits on plain arrays. The `.ftir` methods of the same names are alike."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
