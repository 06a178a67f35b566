"""Signals that a laboratory's own program has already sorted: phased if need be, and averaged."""

from collections.abc import Iterable

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ultrafast.options import Processing
from ftirflow.ultrafast.signals.ft_scans import Grid, pump_arrays
from ftirflow.ultrafast.signals.pump import Pump, process_interferogram
from ftirflow.ultrafast.signals.scans import Combined
from ftirflow.ultrafast.signals.time_domain import phased_spectrum
from ftirflow.ultrafast.states.moments import Moments, divide
from ftirflow.ultrafast.states.records import Fields


def average_signals(scans: Iterable[np.ndarray], sign: int = 1) -> Fields:
    """Return the plain mean of the scans' finite values, and the error from their disagreement."""
    total = None
    for scan in scans:
        known = np.isfinite(scan)
        one = Moments(1.0 * known, np.where(known, scan, 0.0), np.zeros(scan.shape))
        total = one if total is None else total.merge(one)
    if total is None:
        return {}
    error = np.sqrt(divide(total.variance, total.n))
    return {"signal": sign * total.mean, "signal_error": error, "signal_scan_error": error}


def combine_binned(
    scans: list[tuple[np.ndarray, np.ndarray]], grid: Grid, wavelength: float, how: Processing
) -> Combined:
    """Return the mean 2D spectrum of signals (pixel, bin), each phased by its interferogram."""
    pumps: dict[int, Pump] = {}
    problems: list[tuple[int | None, str]] = []
    for number, (_, pyro) in enumerate(scans):
        try:
            pumps[number] = process_interferogram(pyro, 1, how.pump_range, wavelength, grid.length)
        except FtirflowError as error:
            problems.append((number, str(error)))
    spectra = (
        phased_spectrum(scans[n][0], pump.zerobin, pump.phase, grid.length, how.window)[
            :, grid.kept
        ]
        for n, pump in pumps.items()
    )
    arrays = average_signals(spectra, how.sign)
    padded = (
        np.pad(pyro.astype(float), (0, grid.bins - pyro.size), constant_values=np.nan)
        for _, pyro in scans
    )
    arrays["interferogram"] = average_signals(padded)["signal"]
    if pumps:
        zeros = [pumps[n].zero_position if n in pumps else np.nan for n in range(len(scans))]
        arrays |= pump_arrays(list(pumps.values()), grid)
        arrays |= {"scan_zerobin": np.array(zeros), "zerobin": np.array(np.nanmedian(zeros))}
    return Combined(arrays, tuple(problems))
