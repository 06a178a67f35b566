"""Figures for notebooks. Each is a HoloViews object; the dashboard and the report show the same."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
