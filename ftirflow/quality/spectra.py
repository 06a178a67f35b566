"""Measures of spectra on one axis: noise, water vapour, carbon dioxide and saturation.

Arrays are (row, wavenumber). Points are picked with `take`, which keeps rows contiguous, so that
sums do not depend on how many rows there are.
"""

import numpy as np

from ftirflow.quality.noise import LOG10_E, noise_level, noise_windows, ratio_noise

SATURATED_ABSORBANCE = 3.0
_LIT = 0.05  # of the reference's maximum; below it the instrument is blind, not the sample opaque
_DIM = 0.01  # the same, for a mean over a band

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
    windows = noise_windows(wavenumber, lag)

    absorbance, reference = variables.get("absorbance"), variables.get("reference_single_beam")
    beam = variables.get("sample_single_beam", reference if absorbance is None else None)
    values = next(one for one in (beam, absorbance, *variables.values()) if one is not None)
    noise, measures = np.full(len(values), np.nan), {}
    if windows is not None:
        noise = noise_level(values, windows)
        # Noise in an absorbance is that of the beam, over the beam, times log10(e).
        signal = LOG10_E if values is absorbance else np.fmax.reduce(values, axis=1)
        measures["snr"] = snr = np.maximum(signal / noise, 0)
        if (unknown := np.isnan(snr)).any():  # a library's baseline may be exactly flat
            has_bands = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
            snr[unknown & ~has_bands] = 0
    if beam is None and absorbance is None:
        return measures

    bands = _Bands(absorbance, beam, wavenumber)
    rough, line = noise, (lag + 1) // 2  # half a gas line's width, in points
    if windows is not None and beam is not None and absorbance is not None:
        rough = ratio_noise(absorbance, beam, noise, windows, line)
    water = [bands.line_depth(band, line, rough) for band in _WATER_BANDS if bands.cover(*band)]
    if not water and bands.cover(*_NEAR_INFRARED_WATER_BAND):
        water = [bands.line_depth(_NEAR_INFRARED_WATER_BAND, line, rough)]
    if water:
        measures["water_vapour"] = np.fmax.reduce(water)
    if all(bands.cover(*band) for band in (_CO2_BAND, *_CO2_BASELINE)):
        below, above = (bands.mean(band) for band in _CO2_BASELINE)
        height = bands.mean(_CO2_BAND) - (below + above) / 2
        measures["co2"] = np.where(_has_light_at_co2(bands, beam, reference, noise), height, np.nan)
    if absorbance is not None:
        measures["saturated_fraction"] = _saturated_fraction(
            absorbance, beam, reference, noise, line
        )
    return measures


def _has_light_at_co2(
    bands: "_Bands", beam: np.ndarray | None, reference: np.ndarray | None, noise: np.ndarray
) -> np.ndarray:
    """The gas may take all of the sample's light in its band, but not beside it."""
    lit = np.ones(len(noise), bool)
    if reference is not None:
        floor = _DIM * np.fmax.reduce(reference, axis=1)
        for band in (_CO2_BAND, *_CO2_BASELINE):
            lit &= bands.take(reference, band).mean(axis=1) > floor
    if beam is not None:
        for band in _CO2_BASELINE:
            lit &= ~(bands.take(beam, band).mean(axis=1) < 10 * noise)
    return lit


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

    def take(self, values: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        return values.take(self._points(*band), axis=1)

    def mean(self, band: tuple[float, float]) -> np.ndarray:
        return self._values(self._points(*band)).mean(axis=1)

    def line_depth(self, band: tuple[float, float], lag: int, noise: np.ndarray) -> np.ndarray:
        """Return the upper quartile of the fine structure, less what noise would give.

        A quartile, because a sample's few sharp bands must not pass for a comb of gas lines.
        """
        points = self._points(*band)
        values = self._values(points)
        if values.shape[1] < 4 * lag + 4:
            return np.full(len(values), np.nan)
        # A fourth difference, scaled so that a lone narrow line gives its own height.
        for _ in range(4):
            values = values[:, lag:] - values[:, :-lag]
        ripple = np.sort(np.abs(values), axis=1)[:, 3 * values.shape[1] // 4] / 6
        if self._beam is not None:
            light = np.sort(self._beam.take(points[::8], axis=1), axis=1)
            dim, usual = light[:, light.shape[1] // 4], light[:, light.shape[1] // 2]
            noise = np.where(dim > 10 * noise, LOG10_E * noise / usual, np.nan)
        return np.sqrt(np.maximum(ripple**2 - (1.6 * noise) ** 2, 0))


def _saturated_fraction(
    absorbance: np.ndarray,
    beam: np.ndarray | None,
    reference: np.ndarray | None,
    noise: np.ndarray,
    lag: int,
) -> np.ndarray:
    """Return the share of lit points at which no measurable light came through the sample."""
    dark = absorbance >= SATURATED_ABSORBANCE
    if beam is not None:
        lost = (beam < 3 * noise[:, None]) & (absorbance > 1)
        # Noise alone takes a weak beam this low at single points. A band is wider.
        pairs = lost[:, lag:] & lost[:, :-lag]
        dark[:, lag:] |= pairs
        dark[:, :-lag] |= pairs
    fractions = np.zeros(len(dark))
    for row in np.flatnonzero(dark.any(axis=1)):
        lit = np.isfinite(absorbance[row])
        if reference is not None:
            lit &= reference[row] > _LIT * np.fmax.reduce(reference[row])
        fractions[row] = dark[row][lit].mean() if lit.any() else 0
    return fractions
