"""Calibration, library search and PCA on plain arrays. The `.ftir` methods are alike."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
