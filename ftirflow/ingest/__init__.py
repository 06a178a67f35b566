"""Files to measurements. A `Format` teaches every command to read another kind of file."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
