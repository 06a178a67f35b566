"""What this package adds to the `.ftir` accessor: all that it exports."""

from ftirflow import fourier

__all__ = fourier.__all__
__getattr__ = fourier.__getattr__
