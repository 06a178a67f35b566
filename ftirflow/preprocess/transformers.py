"""Every step as a scikit-learn transformer of (spectra, points).

A step that uses the axis takes it as `wavenumbers`, here or in `fit`.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.preprocess import steps
from ftirflow.preprocess.estimator import StepTransformer


class SNVTransformer(StepTransformer):
    """Subtract each spectrum's mean and divide by its standard deviation (n - 1)."""

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.Snv()


class MSCTransformer(StepTransformer):
    """Fit `x = a + b reference` to each spectrum and return `(x - a) / b`.

    `reference_` is the given reference, or else the mean of the spectra seen in `fit`.
    """

    def __init__(self, reference: Any = None) -> None:
        self.reference = reference

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.Msc(self.reference)

    def fit(self, X: ArrayLike, y: Any = None, wavenumbers: ArrayLike | None = None) -> Self:
        """Learn the reference, leaving out spectra that are flat or hold a NaN."""
        super().fit(X, y, wavenumbers)
        (fitted,) = self.recipe_.steps
        assert isinstance(fitted, steps.Msc)
        self.reference_ = np.array(fitted.reference)
        return self


class MinMaxNormalizer(StepTransformer):
    """Scale each spectrum to run from 0 to 1."""

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.MinMaxNormalize()


class VectorNormalizer(StepTransformer):
    """Scale each spectrum to a length of 1, after subtracting its mean if `center`."""

    def __init__(self, center: bool = False) -> None:
        self.center = center

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.VectorNormalize(self.center)


class DetrendTransformer(StepTransformer):
    """Subtract a least-squares polynomial from each spectrum."""

    def __init__(self, degree: int = 2, *, wavenumbers: Any = None) -> None:
        self.degree = degree
        self.wavenumbers = wavenumbers

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.Detrend(self.degree)


class BaselineCorrector(StepTransformer):
    """Subtract the baseline found by a method of `pybaselines.Baseline`, given its options."""

    def __init__(
        self,
        method: str = "arpls",
        options: dict[str, Any] | None = None,
        *,
        wavenumbers: Any = None,
    ) -> None:
        self.method = method
        self.options = options
        self.wavenumbers = wavenumbers

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.CorrectBaseline(self.method, self.options)


class SavitzkyGolayDerivative(StepTransformer):
    """Savitzky-Golay derivative: per wavenumber if the axis is given, else per point."""

    def __init__(
        self,
        window_length: int = 11,
        polyorder: int = 2,
        deriv: int = 1,
        *,
        edges: str = "keep",
        wavenumbers: Any = None,
    ) -> None:
        self.window_length = window_length
        self.polyorder = polyorder
        self.deriv = deriv
        self.edges = edges
        self.wavenumbers = wavenumbers

    def _step(self, has_axis: bool) -> steps.Step:
        per = "wavenumber" if has_axis else "point"
        return steps.SavgolDerivative(
            self.edges, self.window_length, self.polyorder, self.deriv, per
        )


class GapSegmentDerivative(StepTransformer):
    """Derivative from segment means: per wavenumber if the axis is given, else per point."""

    def __init__(
        self,
        gap: int = 5,
        segment: int = 5,
        deriv: int = 1,
        *,
        edges: str = "keep",
        wavenumbers: Any = None,
    ) -> None:
        self.gap = gap
        self.segment = segment
        self.deriv = deriv
        self.edges = edges
        self.wavenumbers = wavenumbers

    def _step(self, has_axis: bool) -> steps.Step:
        per = "wavenumber" if has_axis else "point"
        return steps.GapSegment(self.edges, self.gap, self.segment, self.deriv, per)


class SavitzkyGolaySmoother(StepTransformer):
    """Savitzky-Golay smoothing. `edges="trim"` drops the points that no whole window covers."""

    def __init__(self, window_length: int = 11, polyorder: int = 2, *, edges: str = "keep") -> None:
        self.window_length = window_length
        self.polyorder = polyorder
        self.edges = edges

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.SavgolSmooth(self.edges, self.window_length, self.polyorder)


class MovingAverageSmoother(StepTransformer):
    """The plain mean of `window_size` points."""

    def __init__(self, window_size: int = 5, *, edges: str = "keep") -> None:
        self.window_size = window_size
        self.edges = edges

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.MovingAverage(self.edges, self.window_size)


class WaveletDenoiser(StepTransformer):
    """Remove noise by thresholding wavelet details at each spectrum's own noise level."""

    def __init__(
        self,
        wavelet: str = "db4",
        level: int = 3,
        threshold_mode: str = "soft",
        *,
        wavenumbers: Any = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.threshold_mode = threshold_mode
        self.wavenumbers = wavenumbers

    def _step(self, has_axis: bool) -> steps.Step:
        return steps.WaveletDenoise(self.wavelet, self.level, self.threshold_mode)


class SpectralResample(StepTransformer):
    """Interpolate (linear, cubic or pchip) onto `new_wavenumbers`; None keeps the axis.

    Points beyond the measured range are an error, or NaN if `outside="nan"`.
    """

    _needs_axis = True

    def __init__(
        self,
        new_wavenumbers: Any = None,
        method: str = "linear",
        *,
        outside: str = "error",
        wavenumbers: Any = None,
    ) -> None:
        self.new_wavenumbers = new_wavenumbers
        self.method = method
        self.outside = outside
        self.wavenumbers = wavenumbers

    def _step(self, has_axis: bool) -> steps.Step | None:
        if self.new_wavenumbers is None:
            return None
        return steps.Resample(self.new_wavenumbers, method=self.method, outside=self.outside)


class TrimSpectrum(StepTransformer):
    """Keep the points between two wavenumbers, given in either order; None keeps all."""

    _needs_axis = True

    def __init__(
        self, wavenumber_range: tuple[float, float] | None = None, *, wavenumbers: Any = None
    ) -> None:
        self.wavenumber_range = wavenumber_range
        self.wavenumbers = wavenumbers

    def _step(self, has_axis: bool) -> steps.Step | None:
        return None if self.wavenumber_range is None else steps.Trim(self.wavenumber_range)
