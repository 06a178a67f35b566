"""Removing the lines of water vapour and carbon dioxide.

A background beam holds the air's spectrum with the instrument's own line shape. Those lines are
lifted off the beam, scaled to the ones in a spectrum, and subtracted. The scale is fitted to
differences between neighbouring points, in which the sample's broader bands all but vanish.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ftirflow.preprocess.arrays import ascending, pieces, within
from ftirflow.preprocess.resampling import resample


class _Range(NamedTuple):
    is_water: bool
    limits: tuple[float, float]  # cm-1; nothing outside them is changed
    stiffness: float  # cm-1: about the narrowest feature that the envelope follows


_RANGES = (
    _Range(True, (1250, 2080), 60),
    _Range(True, (3400, 4000), 60),
    _Range(False, (2250, 2420), 200),
)
_QUIET = (2500, 2750)  # air has no lines here, so this shows the noise
_CLEAR = (2500, 3000)  # air is all but clear here, and few samples are
_LEAST_BAND = 0.012  # absorbance: twice the most in the ratios of one laboratory's backgrounds
_MARGIN = 60  # cm-1 beyond a range, over which the envelope settles
_TAPER = 30  # cm-1 at each end of a range, over which the correction fades out
_LINE_SPACINGS = (15, 8)  # cm-1: of water's strong lines, and stricter for a beam with little air
_MOST_OVERLAP = 4  # the level under water's lines over their depth, at resolutions up to 8 cm-1
_LEAST_AIR = 0.4  # the share of a beam's structure below which it is mostly the optics'
_LARGE_AMOUNT = 0.5  # of a background's air. So much stands out, if the lines really are air's.
_FEWEST_POINTS = 12
_FAINTEST_LINES = 5e-5  # RMS absorbance. Fainter structure would be scaled up to fit the sample.
_DARK = 2.5  # absorbance above the beam's brightest point; beyond it there is only noise
_OPAQUE = 4.0  # a sample's absorbance from here on is noise or a ceiling, and is left as it is
_FINEST_STEP = 0.9  # cm-1. Differences over less, in a zero-filled spectrum, are mostly rounding.


class Compensated(NamedTuple):
    """The spectra, and the largest change made in each. That is NaN where no lines were known."""

    values: np.ndarray
    water: np.ndarray
    co2: np.ndarray


class _Lines(NamedTuple):
    is_water: bool
    points: slice
    shapes: np.ndarray  # (1 or 2, points): the lines, and for water their slope, to allow a shift
    lag: int


def air_of(background: np.ndarray) -> np.ndarray:
    """Return a single beam as an absorbance, with NaN where it has no light."""
    return -np.log10(np.where(background > 0, background, np.nan), dtype=np.float64)


def vapour_on(vapour: np.ndarray, own_axis: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Return a vapour spectrum on another axis, with NaN where it was not measured."""
    known = np.isfinite(vapour)
    if known.sum() < _FEWEST_POINTS:
        return np.full(axis.size, np.nan)
    return resample(vapour[known], own_axis[known], axis, "cubic", outside="nan")


def near_lines(axis: np.ndarray) -> np.ndarray:
    """Say of each point whether a vapour spectrum is needed there."""
    limits = np.array([each.limits for each in _RANGES])
    return within(axis, (limits.min() - _MARGIN, limits.max() + _MARGIN))


def shows_lines(air: np.ndarray, axis: np.ndarray) -> bool:
    """Say whether an absorbance (points,) holds lines with which to compensate."""
    if axis.size < _FEWEST_POINTS:
        return False
    _, water, co2 = compensate(np.zeros((1, axis.size)), axis, air, is_ratio=True)
    return bool(np.isfinite([water, co2]).any())


def sample_band(absorbance: np.ndarray, axis: np.ndarray) -> float:
    """Return the height of a band that lies where air has none, or 0 if the lines outdo it."""
    is_known = np.isfinite(absorbance)
    clear, *lined = (
        within(axis, limits) & is_known for limits in (_CLEAR, *(each.limits for each in _RANGES))
    )
    if clear.sum() < _FEWEST_POINTS:
        return 0.0
    x, y = axis[clear], absorbance[clear]
    height = float(np.abs(y - np.polynomial.Polynomial.fit(x, y, 1)(x)).max())
    lines = [_roughness(absorbance[at], axis[at]) for at in lined if at.sum() >= _FEWEST_POINTS]
    return height if height > max([_LEAST_BAND, *lines]) else 0.0


def compensate(
    values: np.ndarray, axis: np.ndarray, air: np.ndarray, is_ratio: bool = False
) -> Compensated:
    """Remove from absorbances (rows, points) the lines that `air` shows.

    `air` is an absorbance on the same axis, (points,) or (rows, points), on any smooth baseline.
    It is that of a single beam, unless `is_ratio`. A ratio shows nothing of the optics, but its
    lines point down if its background was the wetter.
    """
    order = ascending(axis)
    result, removed = values.copy(), np.full((2, len(values)), np.nan)
    rising, positions = result[:, order], np.asarray(axis[order], np.float64).tobytes()
    sharing: dict[bytes, list[int]] = {}
    if air.ndim == 1:
        sharing[air[order].astype(np.float64).tobytes()] = list(range(len(values)))
    else:
        for row, own in enumerate(air[:, order].astype(np.float64)):
            sharing.setdefault(own.tobytes(), []).append(row)
    for own, rows in sharing.items():
        for lines in _lines_in(own, positions, is_ratio):
            part = rising[rows, lines.points].astype(np.float64)
            is_usable = np.abs(part) < _OPAQUE
            amounts, fits = _amounts(np.where(is_usable, part, np.nan), lines)
            is_air = fits | is_ratio | (np.abs(amounts[:, 0]) < _LARGE_AMOUNT)
            change = (is_usable & is_air[:, None]) * (amounts @ lines.shapes)
            rising[rows, lines.points] -= change
            largest = removed[0 if lines.is_water else 1]
            largest[rows] = np.fmax(largest[rows], np.where(is_air, abs(change).max(1), np.nan))
    return Compensated(result, *removed)


@lru_cache(maxsize=16)  # many spectra share a background
def _lines_in(absorbance: bytes, positions: bytes, is_ratio: bool) -> list[_Lines]:
    air, axis = np.frombuffer(absorbance), np.frombuffer(positions)
    is_known = np.isfinite(air)
    if is_known.sum() < _FEWEST_POINTS:
        return []
    air = np.interp(axis, axis[is_known], air[is_known])
    quiet = within(axis, _QUIET) & is_known & (air < air.min() + _DARK)
    noise = _roughness(air[quiet], axis[quiet]) if quiet.sum() >= _FEWEST_POINTS else 0.0
    found = []
    for piece in pieces(axis):
        for is_water, (low, high), stiffness in _RANGES:
            reach = low - _MARGIN, high + _MARGIN
            near = piece.start + np.flatnonzero(within(axis[piece], reach))
            inside = within(axis[near], (low, high))
            if (inside & is_known[near]).sum() < _FEWEST_POINTS:
                continue
            x, y = axis[near], air[near]
            lag = max(1, round(_FINEST_STEP / np.diff(x).mean()))
            envelope = _envelope(y, x, stiffness, lag)
            is_lit = is_known[near] & (envelope < air.min() + _DARK)
            lines = y - envelope
            if is_ratio:
                # An envelope along the lines' feet leaves less than one along their tips.
                turned = -y - _envelope(-y, x, stiffness, lag)
                lines = min(lines, turned, key=lambda each: np.median(each[inside]))
            usable = inside & is_lit
            if usable.sum() < max(_FEWEST_POINTS, 4 * lag):
                continue
            if np.mean(y[usable] > air.min() + _DARK) > 0.2:  # a solvent or a cell, and not air
                continue
            if _roughness(y[usable], x[usable]) < max(_FAINTEST_LINES, 2 * noise):
                continue
            if is_water and not is_ratio:
                lines = _without_humps(lines, x)
            fade = np.sin(np.pi / 2 * np.clip(np.minimum(x - low, high - x) / _TAPER, 0, 1)) ** 2
            shapes = np.array([lines, np.gradient(lines, x)] if is_water else [lines]) * fade
            first, last = near[inside][[0, -1]]
            shapes = (shapes * is_lit)[:, inside]
            found.append(_Lines(is_water, slice(first, last + 1), shapes, lag))
    return found


def _without_humps(lines: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Drop what the envelope could not follow of the optics: a filter's edge, ice, or diamond.

    Water's lines overlap only so much. A level far above their local depth is therefore not air.
    """
    from scipy.ndimage import gaussian_filter1d

    for spacing in _LINE_SPACINGS:
        blurred = partial(gaussian_filter1d, sigma=spacing / np.diff(x).mean(), mode="nearest")
        fine = lines
        for _ in range(3):  # each round leaves less of a hump's own curvature
            fine = fine - blurred(fine)
        most = _MOST_OVERLAP * blurred(np.abs(fine))
        kept = fine + np.clip(lines - fine, -most, most)
        if kept.sum() > _LEAST_AIR * lines.sum():
            break
    return kept


def _roughness(y: np.ndarray, x: np.ndarray) -> float:
    """Return the RMS of what is narrower than about 30 cm-1. Of noise, that is its deviation."""
    lag = int(np.clip(round(6 / np.diff(x).mean()), 1, (y.size - 1) // 4))
    return float(np.sqrt(np.mean(_differences(y, 4, lag) ** 2) / 70))  # 70 = 1 + 16 + 36 + 16 + 1


def _envelope(y: np.ndarray, x: np.ndarray, stiffness: float, stride: int) -> np.ndarray:
    """Return a smooth curve under the lines: an asymmetric Whittaker smoother (Eilers 2003)."""
    from scipy.linalg import solveh_banded

    # The equations lose their digits on a very fine axis, so each stretch gives its lowest point.
    starts = np.arange(0, y.size, stride)
    lowest, places = np.minimum.reduceat(y, starts), x[starts] + (x[stride - 1] - x[0]) / 2
    ones = np.ones(lowest.size - 2)
    penalty = np.array([np.convolve(ones, row) for row in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])])
    penalty *= 0.01 * (stiffness / np.diff(places).mean()) ** 4
    weights = np.ones(lowest.size)
    for _ in range(12):
        bands = penalty.copy()
        bands[0] += weights
        curve = solveh_banded(bands, weights * lowest, lower=True, check_finite=False)
        weights = np.where(lowest > curve, 0.001, 0.999)
    return np.interp(x, places, curve)


def _differences(values: np.ndarray, order: int, lag: int) -> np.ndarray:
    for _ in range(order):
        values = values[..., lag:] - values[..., :-lag]
    return values


def _amounts(rows: np.ndarray, lines: _Lines) -> tuple[np.ndarray, np.ndarray]:
    """Return how much of each shape every row holds, and whether that is much of its structure."""
    from scipy.ndimage import uniform_filter1d

    order = 3 if lines.is_water else 2
    design = _differences(lines.shapes, order, lines.lag)
    target = _differences(rows, order, lines.lag)
    is_finite = np.isfinite(target)
    target = np.where(is_finite, target, 0)
    products = (design[:, None] * design).reshape(len(design) ** 2, -1).T

    def solved(weights: np.ndarray) -> np.ndarray:
        normal = (weights @ products).reshape(-1, len(design), len(design))
        return (np.linalg.pinv(normal) @ ((weights * target) @ design.T)[..., None])[..., 0]

    amounts = solved(is_finite.astype(np.float64))
    # The sample's own sharp bands leave large residuals, and so lose their say in the fit.
    for _ in range(8 if lines.is_water else 0):
        squares = is_finite * (target - amounts @ design) ** 2
        local = np.sqrt(np.abs(uniform_filter1d(squares, 15 * lines.lag, axis=1)))
        amounts = solved(is_finite / (local + np.median(local, axis=1, keepdims=True) + 1e-12) ** 2)
    before, after = (
        (is_finite * np.abs(each)) @ np.abs(design[0])
        for each in (target, target - amounts @ design)
    )
    return amounts, after < 0.6 * before
