"""The choices on which vendors' transforms differ. Here each is made as a textbook would."""

import numpy as np

from ftirflow.fourier.kernels.geometry import Geometry, power_of_two
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.kernels.transform import fft, rotate
from ftirflow.fourier.kernels.windows import symmetric_window

# For a weight of 0: the lazy steps divide by it to have the point back for the phase.
_NEXT_TO_NOTHING = 1e-8


class Rules:
    """A method overrides those that its vendor makes otherwise. Arrays lie along the last axis."""

    precision: type = np.float32
    removes_offset = True  # whether a sweep's mean is subtracted
    pads_with_line = False  # from the last value to the first, in place of zeros
    spans_sweep = False  # whether the window covers the whole sweep, wherever the burst is
    keeps_stored_axis = True  # whether a result takes the axis of the file's own spectrum

    def reach(self, size: int, settings: Settings) -> int | None:
        """Return the points from the burst to the window's end, or None for all there are."""
        return settings.reach

    def placed(self, shape: Geometry, settings: Settings) -> Geometry:
        """Return the layout to use, given the one that is centred on the burst."""
        return shape

    def check(self, sweeps: int, shape: Geometry) -> None:
        """Raise InputError if an interferogram of this layout cannot be transformed."""

    def length(self, size: int, reach: int | None, settings: Settings) -> int:
        """Return the zero-filled length for sweeps of `size` points."""
        if reach is None or settings.double_sided is None:
            return settings.length or power_of_two(size) * settings.zero_fill
        return settings.length or power_of_two(reach) * max(settings.zero_fill, 2)

    def window(self, name: str, reach: int, closed_boxcar: bool) -> np.ndarray:
        """Return the weights of the points from `-reach` to `reach` round the burst."""
        return symmetric_window(name, 2 * reach + 1)

    def ramp_reach(self, shape: Geometry, settings: Settings) -> int:
        """Return how far along the short wing the first point lies that is left out."""
        return shape.short_wing + 1

    def ramp(self, offsets: np.ndarray, reach: int) -> np.ndarray:
        """Return weights from 0 to 2, so that the part measured on both sides counts once.

        `offsets` from the burst are positive along the long wing. `reach` is the `ramp_reach`.
        """
        return np.clip(1 + offsets / max(reach - 1, 1), _NEXT_TO_NOTHING, 2)

    def coarse_spectrum(self, centre: np.ndarray, settings: Settings, backward: bool) -> np.ndarray:
        """Return the transform that gives the phase, from the points -n to n - 1 of the burst."""
        size = centre.shape[-1]
        weighted = centre * symmetric_window("tr", size + 1)[:-1]
        return fft(rotate(weighted, size // 2, np.empty((*centre.shape[:-1], power_of_two(size)))))

    def bins(self, spectrum: np.ndarray, bins: slice, backward: bool) -> np.ndarray:
        """Return some bins of a whole transform as the vendor has them. It may be changed."""
        return spectrum[..., bins]

    def scale(self, length: int, settings: Settings) -> float:
        """Return the factor from what `fft` gives to the vendor's single-beam units."""
        return length / settings.gain

    def kept_range(self, low: float, high: float, step: float) -> tuple[float, float]:
        """Return the wavenumbers between which bins are kept, given those that were asked for."""
        return low, high
