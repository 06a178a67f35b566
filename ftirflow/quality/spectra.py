"""Measures of spectra on one axis: noise, water vapour, carbon dioxide and saturation.

Arrays are (row, wavenumber). Points are picked with `take`, which keeps rows contiguous, so that
sums do not depend on how many rows there are.
"""

import math

import numpy as np

SATURATED_ABSORBANCE = 3.0
_LIT = 0.05  # of the reference's maximum; below it the instrument is blind, not the sample opaque
_LOG10_E = 0.4342945

_NOISE_WINDOWS = 24
_NOISE_POINTS = 24
# With fewer independent points, every window holds a band and noise cannot be told from signal.
_FEWEST_ELEMENTS = 7 * _NOISE_POINTS
# The sixth quietest of 24 such windows of pure Gaussian noise shows this share of the true level.
_QUIET_WINDOW_BIAS = 0.72
# Differences of this order leave little of any band wider than a few times the resolution.
_ORDER = 8

# cm-1. The stretch's upper branch is clear of the O-H bands of solids and liquids.
_WATER_BANDS = ((1400.0, 1800.0), (3740.0, 3900.0))
_NEAR_INFRARED_WATER_BAND = (5250.0, 5450.0)
_CO2_BAND = (2335.0, 2365.0)
_CO2_BASELINE = ((2270.0, 2295.0), (2395.0, 2420.0))


def measure_spectra(
    variables: dict[str, np.ndarray], wavenumber: np.ndarray, resolution: float
) -> dict[str, np.ndarray]:
    """Return those measures that the variables and the range allow. `resolution` may be 0."""
    step = abs(float(wavenumber[-1] - wavenumber[0])) / (len(wavenumber) - 1)
    if not step > 0:
        return {}
    # Noise is correlated over about one and a half times the resolution.
    lag = int(np.ceil(1.5 * resolution / step)) if resolution else 3
    is_fine_enough = len(wavenumber) >= _FEWEST_ELEMENTS * lag

    absorbance, reference = variables.get("absorbance"), variables.get("reference_single_beam")
    beam = variables.get("sample_single_beam", reference if absorbance is None else None)
    values = next(one for one in (beam, absorbance, *variables.values()) if one is not None)
    noise, measures = np.full(len(values), np.nan), {}
    if is_fine_enough:
        noise = noise_level(values, lag)
        # Noise in an absorbance is that of the beam, over the beam, times log10(e).
        signal = _LOG10_E if values is absorbance else np.fmax.reduce(values, axis=1)
        measures["snr"] = np.fmax(signal / noise, 0)  # 0 if it is flat or holds no numbers
    if beam is None and absorbance is None:
        return measures

    bands = _Bands(absorbance, beam, wavenumber)
    water = [bands.line_depth(band, lag, noise) for band in _WATER_BANDS if bands.cover(*band)]
    if not water and bands.cover(*_NEAR_INFRARED_WATER_BAND):
        water = [bands.line_depth(_NEAR_INFRARED_WATER_BAND, lag, noise)]
    if water:
        measures["water_vapour"] = np.fmax.reduce(water)
    if all(bands.cover(*band) for band in (_CO2_BAND, *_CO2_BASELINE)):
        below, above = (bands.mean(band) for band in _CO2_BASELINE)
        measures["co2"] = bands.mean(_CO2_BAND) - (below + above) / 2
    if absorbance is not None:
        measures["saturated_fraction"] = _saturated_fraction(absorbance, beam, reference, noise)
    return measures


def noise_level(values: np.ndarray, lag: int) -> np.ndarray:
    """Return the standard deviation of white noise, from windows that are free of sharp bands."""
    span = (_NOISE_POINTS - 1) * lag
    starts = np.linspace(0, values.shape[1] - 1 - span, _NOISE_WINDOWS).astype(np.intp)
    picked = values.take((starts[:, None] + lag * np.arange(_NOISE_POINTS)).ravel(), axis=1)
    # Differences across the joins between windows are made too, as that is faster, and dropped.
    rough = np.empty_like(picked)
    rough[:, :-_ORDER] = np.diff(picked, _ORDER)
    rough = rough.reshape(len(values), _NOISE_WINDOWS, _NOISE_POINTS)[..., :-_ORDER]
    gain = math.comb(2 * _ORDER, _ORDER)  # of a difference's variance over that of its points
    variance = np.einsum("rwp,rwp->rw", rough, rough) / (gain * rough.shape[2])
    variance[variance == 0] = np.nan  # a blanked or capped stretch says nothing of the noise
    variance.sort(axis=1)
    return np.sqrt(variance[:, _NOISE_WINDOWS // 4 - 1]) / _QUIET_WINDOW_BIAS


class _Bands:
    """Absorbance in chosen bands. Without a ratio, that of the single beam itself."""

    def __init__(
        self, absorbance: np.ndarray | None, beam: np.ndarray | None, wavenumber: np.ndarray
    ) -> None:
        self._absorbance, self._beam, self._wavenumber = absorbance, beam, wavenumber
        self._ends = sorted((wavenumber[0], wavenumber[-1]))

    def _points(self, low: float, high: float) -> np.ndarray:
        return np.flatnonzero((self._wavenumber >= low) & (self._wavenumber <= high))

    def _values(self, points: np.ndarray) -> np.ndarray:
        if self._absorbance is not None:
            return self._absorbance.take(points, axis=1)
        assert self._beam is not None
        return -np.log10(self._beam.take(points, axis=1))

    def cover(self, low: float, high: float) -> bool:
        return self._ends[0] <= low and high <= self._ends[1] and self._points(low, high).size > 0

    def mean(self, band: tuple[float, float]) -> np.ndarray:
        return self._values(self._points(*band)).mean(axis=1)

    def line_depth(self, band: tuple[float, float], lag: int, noise: np.ndarray) -> np.ndarray:
        """Return the upper quartile of the fine structure, less what noise would give.

        A quartile, because a sample's few sharp bands must not pass for a comb of gas lines.
        """
        points = self._points(*band)
        values = self._values(points)
        lag = (lag + 1) // 2
        if values.shape[1] < 4 * lag + 4:
            return np.full(len(values), np.nan)
        # A fourth difference, scaled so that a lone narrow line gives its own height.
        for _ in range(4):
            values = values[:, lag:] - values[:, :-lag]
        ripple = np.sort(np.abs(values), axis=1)[:, 3 * values.shape[1] // 4] / 6
        if self._beam is not None:
            light = np.sort(self._beam.take(points[::8], axis=1), axis=1)
            light = light[:, light.shape[1] // 4]
            noise = np.where(light > 10 * noise, _LOG10_E * noise / light, np.nan)
        return np.sqrt(np.maximum(ripple**2 - (1.6 * noise) ** 2, 0))


def _saturated_fraction(
    absorbance: np.ndarray, beam: np.ndarray | None, reference: np.ndarray | None, noise: np.ndarray
) -> np.ndarray:
    """Return the share of lit points at which no measurable light came through the sample."""
    dark = absorbance >= SATURATED_ABSORBANCE
    if beam is not None:
        dark |= (beam < 3 * noise[:, None]) & (absorbance > 1)
    fractions = np.zeros(len(dark))
    for row in np.flatnonzero(dark.any(axis=1)):
        lit = np.isfinite(absorbance[row])
        if reference is not None:
            lit &= reference[row] > _LIT * np.fmax.reduce(reference[row])
        fractions[row] = dark[row][lit].mean() if lit.any() else 0
    return fractions
