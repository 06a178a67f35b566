"""What the channels of an ADC mean: pixels, choppers, wobbler, counter; and the delay hardware."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
