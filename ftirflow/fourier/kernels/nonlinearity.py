"""Correcting a detector's nonlinearity, as measured by its false signal below the cut-off.

A term in y^2 adds the spectrum's autocorrelation to the spectrum. At 0 cm-1 that is the integral
of the squared spectrum, so the false signal there gives the curvature; and the integral of the
spectrum gives the steady flux, and so the gain. This is the method of US patent 4,927,269, with
the ranges that reproduce the coefficients that OPUS stores.
"""

import math
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import geometry, phase, transform
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.kernels.sweeps import remove_offset

Coefficients = tuple[float, float]  # gain and curvature

_FIT_FROM, _FIT_TO = 0.2, 0.6  # of the cut-off
_USUAL_EFFICIENCY = 0.9
_REPRODUCED = 3e-4  # of the stored curvature; rounding makes up to a tenth of this
_MOST_GAIN_DIFFERENCE = 0.05  # between two sweeps of one detector
# What an estimate must pass when there is no stored pair to check it.
_LEAST_RESOLUTION_ELEMENTS = 4
_LEAST_EXPLAINED = 0.6  # of the power in the fitted range, by the transform of y^2
_MOST_DISAGREEMENT = 0.25  # between the curvature from that fit and from the line
_MOST_GAIN = 2.0


class _Spectra(NamedTuple):
    """Uncorrected transforms, divided by their length: a row for each sweep."""

    real: list[np.ndarray]  # phase-corrected, without the last bin
    raw: np.ndarray
    of_squares: np.ndarray
    step: float  # cm-1


def backward_coefficients(
    sweeps: np.ndarray, stored: Coefficients, settings: Settings
) -> Coefficients | None:
    """Return the pair that OPUS worked out for the backward sweep, and did not store.

    Return None unless the same method gives the `stored` pair from the forward sweep.
    """
    if settings.low_limit or not stored[1]:
        return None
    spectra = _transform(sweeps, settings, squares=False)
    if settings.cutoff:
        cutoff = settings.cutoff / spectra.step
    else:
        cutoff = _recover_cutoff(spectra.real[0], stored)
    if not _has_room(cutoff, spectra):
        return None
    (first, first_flux), (second, second_flux) = (_measure(one, cutoff) for one in spectra.real)
    if not (abs(abs(first / stored[1]) - 1) < _REPRODUCED and first_flux):
        return None
    # As ratios, these need neither the modulation efficiency nor the detector's polarity.
    gain = 1 + (stored[0] - 1) * second / first * second_flux / first_flux
    near = abs(gain - stored[0]) < _MOST_GAIN_DIFFERENCE
    return (gain, stored[1] * second / first) if near else None


def estimate_coefficients(sweeps: np.ndarray, settings: Settings) -> list[Coefficients] | None:
    """Return OPUS's pair for each sweep, or None if what lies below the cut-off is not from y^2."""
    if settings.low_limit:  # a folded band has no bins below the cut-off
        return None
    spectra = _transform(sweeps, settings, squares=True)
    cutoff = settings.dark_below / spectra.step
    if settings.coefficients and not settings.cutoff:
        cutoff = _recover_cutoff(spectra.real[0], settings.coefficients) or cutoff
    if not _has_room(cutoff, spectra):
        return None
    dark = _fitted_bins(cutoff)
    resolution = settings.resolution or 2 * spectra.step * settings.zero_fill
    if (dark.stop - dark.start) * spectra.step < _LEAST_RESOLUTION_ELEMENTS * resolution:
        return None
    fitted = _fit_squares(spectra.raw[:, dark], spectra.of_squares[:, dark])
    efficiency = settings.efficiency or 0
    efficiency = efficiency if 0 < efficiency <= 1 else _USUAL_EFFICIENCY
    pairs = []
    for real in spectra.real:
        curvature, flux = _measure(real, cutoff)
        gain = 1 + 2 * curvature * flux / efficiency
        agrees = abs(curvature - abs(fitted)) < _MOST_DISAGREEMENT * abs(fitted)
        if not (agrees and 1 < gain < _MOST_GAIN):
            return None
        pairs.append((gain, math.copysign(curvature, fitted)))
    return pairs


def _transform(sweeps: np.ndarray, settings: Settings, squares: bool) -> _Spectra:
    count, size = sweeps.shape
    length = geometry.transform_length(size, settings)
    # The FFT runs four short rows at once, sooner than two one by one.
    rows = 4 if length <= 2**19 else count * (1 + squares)
    filled, spectra = transform.buffers("artefact", rows, length, sweeps.dtype.type)
    shapes = [geometry.locate_sweep(sweep, number, settings) for number, sweep in enumerate(sweeps)]
    for number, (sweep, shape) in enumerate(zip(sweeps, shapes, strict=True)):
        points, weights = geometry.weighted_points(shape, settings, length)
        weighted, burst = sweep[points] * weights, shape.burst - points.start
        transform.rotate(weighted, burst, filled[number])
        if squares:
            transform.rotate(weighted * sweep[points], burst, filled[count + number])
    transform.fft(filled, out=spectra)
    bins, real = slice(0, length // 2), []
    for sweep, shape, spectrum in zip(sweeps, shapes, spectra, strict=False):
        if settings.phase == "magnitude":
            real.append(np.abs(spectrum[bins]))
        else:
            coarse = phase.sweep_phase(sweep, shape, settings._replace(phase="mertz"))
            angles = phase.phase_at_bins(coarse, bins, length)
            real.append(phase.correct_phase(spectrum[bins], "mertz", angles))
    step = 2 * settings.bandwidth / length
    return _Spectra(real, spectra[:count], spectra[count : 2 * count], step)


def _fitted_bins(cutoff: float) -> slice:
    return slice(int(_FIT_FROM * cutoff), int(_FIT_TO * cutoff))


def _has_room(cutoff: float, spectra: _Spectra) -> bool:
    """Say whether a cut-off, in bins, leaves three bins to fit and a band above."""
    return 8 <= cutoff < spectra.real[0].size - 1


def _measure(spectrum: np.ndarray, cutoff: float) -> tuple[float, float]:
    """Return the curvature, without the detector's polarity, and the modulated flux."""
    bins = _fitted_bins(cutoff)
    dark, middle = spectrum[bins].astype(float), (bins.start + bins.stop - 1) / 2
    moment = (dark * (np.arange(bins.start, bins.stop) - middle)).sum()
    at_zero = _intercept(dark.size, middle, dark.sum(), moment)
    lit = spectrum[int(cutoff) :]
    return float(at_zero / (2 * np.square(lit).sum())), 2 * float(lit.sum())


def _intercept(
    count: np.ndarray | int, middle: np.ndarray | float, total: np.ndarray, moment: np.ndarray
) -> np.ndarray:
    """Return bin 0 of the line through `count` bins, from their sum and moment about `middle`."""
    return total / count - middle * moment * 12 / (count * (count**2 - 1.0))


def _recover_cutoff(spectrum: np.ndarray, stored: Coefficients) -> float:
    """Return the cut-off, in bins, that gives the stored pair; or 0. OPUS 5 and 6 do not store it.

    This is `_measure` for every cut-off below the spectrum's peak at once.
    """
    values = spectrum.astype(float)
    # A third of a bin is the least change that can move an end of either range.
    cutoffs = (np.arange(24, 3 * (8 + values[8:].argmax() if values.size > 8 else 0)) + 0.5) / 3
    if not cutoffs.size:
        return 0.0
    start, stop, lit = ((share * cutoffs).astype(int) for share in (_FIT_FROM, _FIT_TO, 1))
    below = values[: lit[-1]]
    sums, moments, squares = (
        np.concatenate([[0], np.cumsum(terms)])
        for terms in (below, below * np.arange(below.size), below**2)
    )
    total, middle = sums[stop] - sums[start], (start + stop - 1) / 2
    moment = moments[stop] - moments[start] - middle * total
    power = 2 * (np.square(values).sum() - squares[lit])
    curvature = _intercept(stop - start, middle, total, moment) / power
    # The efficiency is not stored either, but it is a whole percentage.
    percent = 400 * np.abs(stored[1] * (values.sum() - sums[lit]) / np.float64(stored[0] - 1))
    misfit = np.abs(np.abs(curvature / stored[1]) - 1) + np.abs(np.rint(percent) / percent - 1)
    best = np.fmin(misfit, np.inf).argmin()
    return float(cutoffs[best]) if misfit[best] < _REPRODUCED else 0.0


def _fit_squares(dark: np.ndarray, of_squares: np.ndarray) -> float:
    """Return the signed curvature that cancels `dark`, or 0 if none cancels most of it."""
    dark, of_squares = dark.astype(complex), of_squares.astype(complex)
    overlap = (dark * of_squares.conj()).sum()
    # In modulus, as the amplifier turns the phase after the detector.
    size, power = abs(overlap), np.square(np.abs(of_squares)).sum()
    if not size**2 > _LEAST_EXPLAINED * power * np.square(np.abs(dark)).sum():
        return 0.0
    return math.copysign(size / power, -overlap.real)


def correct_nonlinearity(sweep: np.ndarray, gain: float, curvature: float) -> np.ndarray:
    """Return `gain * (y + curvature * y**2)` of the physical values y."""
    result = sweep * (gain * curvature)
    result += gain
    result *= sweep
    return result


def applied_mode(settings: Settings) -> str:
    """Return the correction that these settings really lead to: "file", "estimate" or "off"."""
    if settings.nonlinearity == "file" and settings.coefficients is None:
        return "off"
    return settings.nonlinearity


def sweep_coefficients(sweeps: np.ndarray, settings: Settings) -> list[Coefficients] | None:
    """Return a pair for each of `sweeps` (sweep, sample), which hold physical values less offset.

    None means no correction: none is asked for, or none can be measured.
    """
    mode, stored = applied_mode(settings), settings.coefficients
    # OPUS measures with the file's settings, and the detector does not change with the user's.
    own = settings.unchanged or settings
    found = None
    try:
        with np.errstate(all="ignore"):
            if mode == "estimate":
                return estimate_coefficients(sweeps, own)
            if mode == "file" and stored and len(sweeps) == 2:
                found = backward_coefficients(sweeps, stored, own)
    except InputError:  # if it harms the spectrum too, the transform will say so
        pass
    return [stored, found or stored][: len(sweeps)] if mode == "file" and stored else None


def correct_sweeps(sweeps: np.ndarray, pairs: list[Coefficients]) -> np.ndarray:
    """Return `sweeps` (sweep, sample), each corrected with its own pair."""
    both = zip(sweeps, pairs, strict=True)
    return np.array([correct_nonlinearity(sweep, *pair) for sweep, pair in both])


def linearise(sweeps: np.ndarray, settings: Settings) -> np.ndarray:
    """Return `sweeps` (sweep, sample) corrected as the settings ask.

    OPUS removes the offset before the correction, and keeps the small one that this makes.
    """
    if applied_mode(settings) == "off":
        return sweeps
    sweeps = remove_offset(sweeps)
    pairs = sweep_coefficients(sweeps, settings)
    return correct_sweeps(sweeps, pairs) if pairs else sweeps
