"""What this package adds to the `.ftir` accessor: all that it exports."""

from ftirflow import fourier

__all__ = dir(fourier)
__getattr__ = fourier.__getattr__
