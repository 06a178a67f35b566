"""Interferogram to spectrum, one lazy step at a time. Each is also a method of `.ftir`."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
