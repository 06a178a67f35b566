"""Laser shots to signals: state sorting, pump-probe, VIPER and FT-2D-IR."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
