"""An interferometer's scans at one delay: each phased by itself, on one grid, then averaged."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.hardware.counter import unwrap_positions
from ftirflow.ultrafast.options import Processing
from ftirflow.ultrafast.signals import averaging
from ftirflow.ultrafast.signals.averaging import Estimate
from ftirflow.ultrafast.signals.pump import Pump, process_interferogram, pump_axis
from ftirflow.ultrafast.signals.scans import (
    STATE_NAMES,
    Combined,
    Scan,
    over_phases,
    with_scan_error,
)
from ftirflow.ultrafast.signals.time_domain import phased_spectrum, point_weights, transform_length
from ftirflow.ultrafast.states.moments import Moments, absorbance, chopper_signs, divide
from ftirflow.ultrafast.states.records import Fields, Scheme, moments_of

# Scans with more empty bins than this fill each other's gaps before they are transformed.
_MOST_EMPTY = 0.1


class Grid(NamedTuple):
    """The positions that a run visits, and the pump axis that all its scans share."""

    start: int
    bins: int
    length: int  # of the FFT
    kept: slice  # of its result
    wavenumber: np.ndarray

    @classmethod
    def over(cls, spans: Iterable[tuple[int, int]], scheme: Scheme, how: Processing) -> "Grid":
        """Return the grid that holds every file's first and last position."""
        visited = np.zeros(scheme.period, bool)
        for first, last in set(spans):
            visited[np.arange(first, last + 1) % scheme.period] = True
        positions = unwrap_positions(np.flatnonzero(visited), scheme.period)
        return cls.of(int(positions.min()), int(np.ptp(positions)) + 1, scheme.wavelength, how)

    @classmethod
    def of(cls, start: int, bins: int, wavelength: float, how: Processing) -> "Grid":
        length = transform_length(bins, how.zero_fill)
        axis = pump_axis(length, wavelength)
        kept = slice(*np.searchsorted(axis, how.pump_range).tolist())
        return cls(start, bins, length, kept, axis[kept])


class _Spectrum(NamedTuple):
    signals: Estimate  # (signal, pixel, pump wavenumber)
    pump: Pump
    first_bin: int


def combine_interferometric(
    scans: Iterable[Scan], scheme: Scheme, grid: Grid, how: Processing
) -> Combined:
    """Return the states by bin and the 2D spectrum. Only one scan's states are held at a time."""
    count = np.zeros((grid.bins, scheme.phases, scheme.kinds), np.int64)
    total = sparse = None
    spectra: dict[int | None, _Spectrum] = {}  # None: the sparse scans together
    problems: list[tuple[int | None, str]] = []

    def transform(number: int | None, states: Estimate) -> None:
        try:
            spectra[number] = _transform(states, scheme, grid, how)
        except FtirflowError as error:
            problems.append((number, str(error)))

    number = -1
    for number, scan in enumerate(scans):
        files = [_on_grid(parts, scheme, grid, count) for parts in scan]
        states = over_phases(_stacked(files), False)
        total = _added(total, states)
        if _empty_share(states) > _MOST_EMPTY:
            sparse = _added(sparse, states)
        else:
            transform(number, states)
    if sparse is not None:
        transform(None, sparse)
    assert total is not None

    arrays = {name: array[:-1] for name, array in zip(STATE_NAMES, total, strict=True)}
    arrays |= {"count": count.sum(1), "interferogram": _interferogram(total)}
    if scheme.phases > 1:
        arrays["wobbler_count"] = count.sum(0)
    if spectra:
        arrays |= _mean_spectrum(list(spectra.values()), scheme, grid, how.weighting)
        zeros = {key: one.first_bin + one.pump.zero_position for key, one in spectra.items()}
        arrays["scan_zerobin"] = np.array([zeros.get(key, np.nan) for key in range(number + 1)])
        arrays["zerobin"] = np.median(list(zeros.values()))
    return Combined(arrays, tuple(problems))


def _on_grid(parts: Iterable[Fields], scheme: Scheme, grid: Grid, count: np.ndarray) -> Estimate:
    """Return one file's states (row, bin, choppers), and add its shots to `count`."""
    moments = Moments.empty((scheme.pixels + 1, count.size))
    for part in parts:
        hit = np.flatnonzero(part["state_number"] >= 0)
        position, state = np.divmod(part["state_number"][hit], scheme.states)
        columns = np.s_[:, (position - grid.start) % scheme.period * scheme.states + state]
        merged = moments.at(columns).merge(moments_of(part["states"][..., hit]))
        for array, values in zip(moments, merged, strict=True):
            array[columns] = values
        count.reshape(-1)[columns[1]] += part["count"][hit]
    # A state hit once borrows the variance of the others.
    pooled = averaging.pooled_variance(moments.variance, moments.n)
    states = Estimate(moments.mean, np.where(moments.n == 1, pooled, moments.variance), moments.n)
    return over_phases(states.map(lambda a: a.reshape(-1, *count.shape).swapaxes(2, 3)), False)


def _stacked(estimates: list[Estimate]) -> Estimate:
    return Estimate(*(np.stack(arrays, -1) for arrays in zip(*estimates, strict=True)))


def _added(total: Estimate | None, states: Estimate) -> Estimate:
    return states if total is None else averaging.scan_mean(_stacked([total, states]))


def _visited(states: Estimate) -> slice:
    bins = np.flatnonzero(states.count[-1].any(-1)).tolist() or [0]
    return slice(bins[0], bins[-1] + 1)


def _empty_share(states: Estimate) -> float:
    return float((states.count[-1, _visited(states)] == 0).mean(0).max())


def _interferogram(states: Estimate) -> np.ndarray:
    """Average the pyro over the choppers. Each state's own level would enter as noise."""
    count = states.count[-1]
    sums = np.where(count > 0, states.mean[-1], 0) * count
    levels = sums.sum(0) / np.maximum(count.sum(0), 1)
    return divide((sums - levels * count).sum(-1), count.sum(-1)) + sums.sum() / max(count.sum(), 1)


def _transform(states: Estimate, scheme: Scheme, grid: Grid, how: Processing) -> _Spectrum:
    bins = _visited(states)
    pump = process_interferogram(
        _interferogram(states)[bins], 1, how.pump_range, scheme.wavelength, grid.length
    )
    pixels = states.map(lambda array: array[:-1, bins].transpose(2, 0, 1))
    spectra = phased_spectrum(
        absorbance(pixels.mean), pump.zerobin, pump.phase, grid.length, how.window
    )

    # White noise puts half its power in the real part. A bridged bin is as noisy as the rest.
    noise = (divide(pixels.error, pixels.mean) / np.log(10))[..., pump.zerobin :] ** 2
    weights = np.isfinite(noise) * (squares := point_weights(noise.shape[-1], how.window) ** 2)
    mean_noise = divide((np.where(weights > 0, noise, 0) * weights).sum(-1), weights.sum(-1))
    variances = mean_noise[..., None] * squares.sum() / 2

    signs = np.array([chopper_signs(scheme.kinds), np.arange(scheme.kinds) == 0])
    signs = signs[: len(_signal_names(scheme))]
    mean = np.array(
        [np.tensordot(row[row != 0], spectra[row != 0, :, grid.kept], 1) for row in signs]
    )
    variance = np.array([variances[row != 0].sum(0) for row in signs])
    shots = float(states.count[-1].sum())
    return _Spectrum(Estimate(how.sign * mean, variance * shots, np.array(shots)), pump, bins.start)


def _signal_names(scheme: Scheme) -> list[str]:
    """FT-VIPER also has the plain 2D spectrum, with the UV/VIS pump off."""
    return ["signal", "ir_signal"] if scheme.choppers == ("vis_chopper",) else ["signal"]


def _mean_spectrum(spectra: list[_Spectrum], scheme: Scheme, grid: Grid, weighting: str) -> Fields:
    arrays: Fields = {}
    for index, name in enumerate(_signal_names(scheme)):
        rows = []
        for pixel in range(scheme.pixels):  # a pixel at a time, since there may be many scans
            each = [one.signals for one in spectra]
            parts = [(s.mean[index, pixel], s.variance[index, pixel], s.count) for s in each]
            scans = _stacked([Estimate(*np.broadcast_arrays(*part)) for part in parts])
            weights = averaging.scan_weights(scans, weighting)
            mean = averaging.weighted_mean(scans, weights)
            rows.append([mean.mean, mean.error, averaging.scatter_error(scans.mean, weights)])
        arrays[name], arrays[f"{name}_error"], scan_error = np.swapaxes(rows, 0, 1)
        arrays = with_scan_error(arrays, name, scan_error)
    return arrays | pump_arrays([one.pump for one in spectra], grid)


def pump_arrays(pumps: list[Pump], grid: Grid) -> Fields:
    """Return the scans' mean pump, the phase of the middle scan, and what phasing left of all."""
    phased = [(pump.spectrum * np.exp(-1j * pump.phase))[grid.kept] for pump in pumps]
    middle = sorted(pumps, key=lambda pump: pump.zero_position)[len(pumps) // 2]
    return {
        "pump_spectrum": np.mean(np.abs(phased), 0),
        "pump_phase": middle.phase[grid.kept],
        "phase_residual": np.angle(np.sum(phased, 0)),
        "pump_band": np.median([pump.wavenumber[pump.band.full[[0, -1]]] for pump in pumps], 0),
    }
