"""Quality measures for each spectrum, and the flags that single out the bad ones."""

from ftirflow._lazy import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(__name__, {"flags": ["flag_quality"]})
