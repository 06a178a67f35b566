"""Thermo OMNIC's transform, and the window that a file's stored spectrum was made with."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import geometry, phase, ratio, transform
from ftirflow.fourier.kernels.axes import AnyAxis, axis_of, extent, resample
from ftirflow.fourier.kernels.settings import Settings, bad_header
from ftirflow.fourier.kernels.windows import symmetric_window
from ftirflow.fourier.methods.method import Method, finite_numbers, stated_range
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.stored_blocks import (
    REFERENCE_BEAM,
    SAMPLE_BEAM,
    as_absorbance,
    stored_result,
)
from ftirflow.measurement import Block, Measurement

_PHASE_POINTS, _PHASE_LENGTH = 100, 1024  # on each side of the burst, and of their transform
_POINTS_PER_RESOLUTION = 2 * 16384 / 15798.3  # times the folding limit: OMNIC's definition

# Parameters of our own, which `completed` adds: the window, and a key of `_REMARKS`.
_WINDOW, _BASIS = "fitted_window", "window_basis"
_REMARKS = {
    "matched": "window {} chosen, as it reproduces the stored spectrum",
    "background": "window {} chosen, as it reproduces the stored background",
    "nearest": "window {} chosen as the nearer to the stored spectrum, which no window reproduces",
    "reference": "window {} chosen, as for the given reference",
    "assumed": "window {} assumed, as the file has nothing to tell it by",
}
_USUAL_WINDOWS = ("nbs", "hg")
_RARE_WINDOWS = ("boxcar", "tr", "nbm", "nbw", "b3", "b4", "hann")
_ASSUMED = "hg"
_MATCHED = 0.01  # of the stored spectrum's fine structure
_LIT = 0.02  # of a single beam's maximum


class Omnic(Method):
    """As OMNIC computes with Mertz's phase correction."""

    own_keys = ("pkl", "long_side", "gain")
    keys = (*own_keys, "hfl", "res", "transform_points", "hfq", "lfq", _WINDOW)
    overruled: ClassVar = {"resolution": ("long_side",)}
    removes_offset, pads_with_line = False, True
    prefers_stored_ratio = True

    def settings(self, header: Mapping[str, Any], options: Options) -> Settings:
        numbers = finite_numbers(header, but=[_WINDOW])
        limit, gain = numbers.get("hfl", 0), numbers.get("gain", 1)
        if not (0 < limit < 1e12 and gain > 0):
            raise bad_header(f"the folding limit is {limit:g} cm-1 and the gain {gain:g}")
        reach, length = (int(numbers.get(key, 0)) for key in ("long_side", "transform_points"))
        if not reach and numbers.get("res", 0) > 0:
            reach = round(_POINTS_PER_RESOLUTION * limit / numbers["res"])
        if length and (length % 2 or not geometry.MIN_SWEEP <= length <= geometry.MAX_LENGTH):
            raise bad_header(f"the transform is said to have {length} points")
        reach = min(reach, length // 2) if length else reach
        burst = int(numbers["pkl"]) if "pkl" in numbers else None
        own_fill = length // geometry.power_of_two(reach) if length and reach else 2
        return Settings(
            self,
            high_limit=limit,
            window=options.apod or header.get(_WINDOW, _ASSUMED),
            zero_fill=options.zf or own_fill,
            phase=options.phase or "mertz",
            phase_resolution=options.phase_resolution or 1.8 * limit / _PHASE_POINTS,
            phase_resolution_chosen=options.phase_resolution is not None,
            sweeps=1,
            double_sided=burst >= reach if burst is not None and reach else None,
            bursts=(burst, None),
            resolution=numbers.get("res"),
            reach=reach or None,
            length=length if length and options.zf in (None, own_fill) else None,
            gain=gain / 2,
            wanted=stated_range(numbers),
            nonlinearity=options.nonlinearity,
        )

    def reach(self, size: int, settings: Settings) -> int | None:
        if settings.reach and not geometry.MIN_REACH <= settings.reach <= 2 * size:
            raise bad_header(f"a window of {settings.reach} points does not fit a sweep of {size}")
        return settings.reach

    def coarse_spectrum(self, centre: np.ndarray, settings: Settings, backward: bool) -> np.ndarray:
        size = centre.shape[-1]
        weighted = centre * symmetric_window(settings.window, size + 1)[:-1]
        filled = np.empty((*centre.shape[:-1], max(_PHASE_LENGTH, geometry.power_of_two(size))))
        return transform.fft(transform.rotate(weighted, size // 2, filled, line=True))

    def bins(self, spectrum: np.ndarray, bins: slice, backward: bool) -> np.ndarray:
        """Redo the last step of a real FFT, which joins the even points' transform to the odd."""
        own = spectrum[..., bins]
        odd = (own - spectrum[..., ::-1][..., bins].conj()) / 2
        return own + odd * _twiddle_errors(spectrum.shape[-1] - 1)[bins]

    def completed(self, measurement: Measurement) -> Measurement:
        """Add the stored spectrum's range, and its window, which no field names."""
        if not any(block.kind == "interferogram" for block in measurement.blocks.values()):
            return measurement
        found: dict[str, Any] = {_WINDOW: _ASSUMED, _BASIS: "assumed"}
        try:
            with np.errstate(all="ignore"):
                found |= self._stored_range(measurement)
                found |= self._stored_window(measurement)
        except InputError:  # if it harms the spectrum too, the transform will say so
            pass
        return _with(measurement, found)

    def paired(self, sample: Measurement, given: Measurement) -> tuple[Measurement, Measurement]:
        """Give both one window, since the ratio of two line shapes is distorted."""
        own, other = sample.parameters, given.parameters
        if _WINDOW not in own or _WINDOW not in other:
            return sample, given
        if own[_BASIS] == "assumed" and other[_BASIS] != "assumed":
            return _with(sample, {_WINDOW: other[_WINDOW], _BASIS: "reference"}), given
        return sample, _with(given, {_WINDOW: own[_WINDOW]})

    def remark(self, header: Mapping[str, Any], options: Options) -> str | None:
        if options.apod or _BASIS not in header:
            return None
        return _REMARKS[header[_BASIS]].format(header[_WINDOW])

    def _own_settings(self, header: Mapping[str, Any]) -> Settings:
        return self.settings({key: header[key] for key in self.keys if key in header}, Options())

    def _stored_range(self, measurement: Measurement) -> dict[str, float]:
        blocks = measurement.blocks
        stored = blocks.get(stored_result(blocks) or SAMPLE_BEAM) or blocks.get(REFERENCE_BEAM)
        if stored is None or stored.values.shape[-1] < 2:
            return {}
        low, high = extent(axis_of(stored))
        slack = 0.02 * (high - low) / stored.values.shape[-1]  # the ends are rounded
        return {"hfq": high + slack, "lfq": low - slack}

    def _stored_window(self, measurement: Measurement) -> dict[str, str]:
        misfits, names = {}, measurement.blocks.keys()
        has_background = {REFERENCE_BEAM, "reference_interferogram"} <= names
        basis = "background" if has_background and SAMPLE_BEAM not in names else "matched"
        for window in (*_USUAL_WINDOWS, *_RARE_WINDOWS):
            misfits[window] = self._misfit(measurement, window)
            if math.isnan(misfits[window]):
                return {}
            if misfits[window] < _MATCHED:
                return {_WINDOW: window, _BASIS: basis}
        return {_WINDOW: min(_USUAL_WINDOWS, key=misfits.__getitem__), _BASIS: "nearest"}

    def _misfit(self, measurement: Measurement, window: str) -> float:
        """Return how far a window is from the stored spectrum, or NaN if there is none to try.

        A single beam is the better witness, since results are more often edited.
        """
        blocks, header = measurement.blocks, measurement.parameters
        headers = {"sample": header, "reference": header | measurement.reference_parameters}

        def beam(role: str, axis: AnyAxis) -> np.ndarray:
            if block := blocks.get(f"{role}_interferogram"):
                settings = self._own_settings(headers[role])._replace(window=window)
                return _single_beam(_first(block), settings, axis)
            stored = blocks[f"stored_{role}_single_beam"]
            return resample(_first(stored), axis_of(stored), axis)

        for role in headers:
            stored = blocks.get(f"stored_{role}_single_beam")
            if stored and f"{role}_interferogram" in blocks:
                ours = beam(role, axis_of(stored))
                return _fine_misfit(ours, _first(stored), _is_lit(ours), stored, header)
        result = blocks.get(stored_result(blocks) or "")
        has_reference = "reference_interferogram" in blocks or REFERENCE_BEAM in blocks
        if not (result and has_reference and "sample_interferogram" in blocks):
            return math.nan
        if (theirs := as_absorbance(replace(result, values=_first(result), scale=1.0))) is None:
            return math.nan
        sample, reference = (beam(role, axis_of(result)) for role in headers)
        lit = _is_lit(sample) & _is_lit(reference)
        return _fine_misfit(ratio.absorbance_of(sample, reference), theirs, lit, result, header)


@lru_cache(maxsize=8)
def _twiddle_errors(last: int) -> np.ndarray:
    """Return the relative error of OMNIC's factor exp(-i pi k / last), for bins 0 to `last`.

    It has them as powers of the first one, rounded to single precision, up to the middle bin.
    """
    step = np.exp(-1j * np.pi / last)
    bins = np.arange(last + 1)
    errors = (complex(np.complex64(step)) / step) ** np.minimum(bins, last - bins) - 1
    return np.where(2 * bins <= last, errors, errors.conj()).astype(np.complex64)


def _with(measurement: Measurement, found: dict[str, Any]) -> Measurement:
    own = measurement.reference_parameters
    parameters = measurement.parameters | found
    return replace(measurement, parameters=parameters, reference_parameters=own and own | found)


def _first(block: Block) -> np.ndarray:
    """One scan tells the window of a series."""
    return np.atleast_2d(block.values)[0] * np.float32(block.scale)


def _is_lit(beam: np.ndarray) -> np.ndarray:
    return beam > _LIT * np.fmax.reduce(beam)


def _single_beam(sweep: np.ndarray, settings: Settings, axis: AnyAxis) -> np.ndarray:
    length = geometry.transform_length(sweep.size, settings)
    shape = geometry.locate_sweep(sweep, 0, settings)
    points, weights = geometry.weighted_points(shape, settings, length)
    filled = np.empty(length, np.float32)
    transform.rotate(sweep[points] * weights, shape.burst - points.start, filled, line=True)
    bins = slice(0, length // 2 + 1)
    angles = phase.phase_at_bins(phase.sweep_phase(sweep, shape, settings), bins, length)
    spectrum = settings.rules.bins(transform.fft(filled), bins, False)
    beam = phase.correct_phase(spectrum, "mertz", angles) * settings.rules.scale(length, settings)
    return resample(beam, transform.transform_axis(length, settings), axis)


def _fine_misfit(
    ours: np.ndarray, theirs: np.ndarray, lit: np.ndarray, stored: Block, header: Mapping[str, Any]
) -> float:
    """Compare curvatures over half a resolution element, which a baseline does not change."""
    span = abs(stored.last - stored.first) or math.inf
    stride = max(1, int(min(header.get("res", 0) / 2 * ours.size / span, ours.size)))
    both = np.where(lit, [ours - theirs, theirs], np.nan)[:, ::stride]
    curvatures = np.abs(np.diff(both, 2))
    curvatures = curvatures[:, np.isfinite(curvatures).all(axis=0)]
    if not curvatures.size:
        return math.nan
    misfit, structure = np.median(curvatures, axis=1)
    return float(misfit / structure) if structure else math.nan
