"""The pump's spectrum, zero bin and phase, from the pyro detector's interferogram.

After Helbing and Hamm, J. Opt. Soc. Am. B 28, 171 (2011): at the true zero the phase is flat.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ftirflow.errors import FtirflowError
from ftirflow.hardware.stage import HENE_NM
from ftirflow.ultrafast.options import PUMP_RANGE
from ftirflow.ultrafast.signals.time_domain import fill_gaps, transform_length

_FEWEST_BINS = 32
# Noise alone peaks at about 3.5 times its median amplitude.
_LEAST_CONTRAST = 5


class PumpBand(NamedTuple):
    """Indices into a spectrum: its peak, the points above 5 %, and those above half height."""

    peak: int
    full: np.ndarray
    half: np.ndarray


class Pump(NamedTuple):
    """What an interferogram says of the pump. The last three arrays share the pump axis."""

    zerobin: int
    zero_position: float
    interferogram: np.ndarray
    band: PumpBand
    wavenumber: np.ndarray
    spectrum: np.ndarray
    phase: np.ndarray


def pump_axis(length: int, wavelength: float = HENE_NM) -> np.ndarray:
    """Return the wavenumbers of the real FFT of `length` bins, each `wavelength` nm of path.

    It has `length` // 2 + 1 points, in cm-1.

    >>> from ftirflow.ultrafast import pump_axis
    >>> pump_axis(4).round().tolist()
    [0.0, 3951.0, 7901.0]
    """
    return fft.rfftfreq(length, wavelength * 1e-7)


def find_pump(
    spectrum: ArrayLike, wavenumber: ArrayLike, pump_range: tuple[float, float] = PUMP_RANGE
) -> PumpBand:
    """Find the pump in a spectrum, looking only inside `pump_range`, where drift cannot win.

    Of the maxima above 80 % of the highest, the widest is taken.

    `spectrum`, real or complex, and `wavenumber`, in cm-1, are single rows of one length.

    >>> import numpy as np
    >>> path = (np.arange(4000) - 400) * 632.8e-7  # cm
    >>> pyro = np.exp(-((path / 0.004) ** 2)) * np.cos(2 * np.pi * 2000 * path)
    >>> from ftirflow.ultrafast import find_pump, pump_axis
    >>> axis = pump_axis(4000)
    >>> round(axis[find_pump(np.fft.rfft(pyro), axis).peak])
    1999
    """
    from scipy.signal import find_peaks, peak_widths

    amplitude, axis = np.abs(np.asarray(spectrum)), np.asarray(wavenumber)
    low, high = sorted(pump_range)
    peaks = find_peaks(amplitude)[0]
    peaks = peaks[(axis[peaks] >= low) & (axis[peaks] <= high)]
    if not peaks.size or not amplitude[peaks].max() > _LEAST_CONTRAST * np.median(amplitude):
        raise FtirflowError(
            f"the interferogram shows no pump between {low:g} and {high:g} cm-1. Check the pyro "
            "channel, that the scan crosses zero delay, and pump_range."
        )
    peaks = peaks[amplitude[peaks] >= 0.8 * amplitude[peaks].max()]
    peak = peaks[np.argmax(peak_widths(amplitude, peaks, 0.5)[0])]

    def above(share: float) -> np.ndarray:
        _, _, left, right = peak_widths(amplitude, [peak], 1 - share)
        return np.arange(int(left[0]) + 1, int(right[0]) + 1)

    full = above(0.05)
    return PumpBand(int(peak), full[(axis[full] >= low) & (axis[full] <= high)], above(0.5))


def phase_slope(
    interferogram: ArrayLike, zerobin: int, points: ArrayLike, wavelength: float = HENE_NM
) -> float:
    """Return the slope of the phase in rad per cm-1, if `zerobin` were zero delay.

    `points` index the interferogram's own real FFT, such as `PumpBand.half`. The slope is
    negative if the true zero lies later.

    >>> import numpy as np
    >>> path = (np.arange(4000) - 400) * 632.8e-7  # cm
    >>> pyro = np.exp(-((path / 0.004) ** 2)) * np.cos(2 * np.pi * 2000 * path)
    >>> from ftirflow.ultrafast import phase_slope
    >>> round(phase_slope(pyro, 399, range(495, 515)), 5)
    -0.0004
    """
    values = np.asarray(interferogram, float)
    spectrum = fft.rfft(np.roll(values - values.mean(), -zerobin))
    return _phase_line(spectrum, pump_axis(values.size, wavelength), np.asarray(points))[0]


def find_zerobin(
    interferogram: ArrayLike,
    pump_range: tuple[float, float] = PUMP_RANGE,
    wavelength: float = HENE_NM,
) -> int:
    """Return the bin nearest to the overlap of the two pump pulses.

    The interferogram is one row, with a bin for each `wavelength` nm of path. The pump is sought
    inside `pump_range`, in cm-1.

    >>> import numpy as np
    >>> path = (np.arange(4000) - 400) * 632.8e-7  # cm
    >>> pyro = np.exp(-((path / 0.004) ** 2)) * np.cos(2 * np.pi * 2000 * path)
    >>> from ftirflow.ultrafast import find_zerobin
    >>> find_zerobin(pyro)
    400
    """
    return process_interferogram(interferogram, 1, pump_range, wavelength).zerobin


def process_interferogram(
    interferogram: ArrayLike,
    zero_fill: float = 2,
    pump_range: tuple[float, float] = PUMP_RANGE,
    wavelength: float = HENE_NM,
    length: int | None = None,
) -> Pump:
    """Find the zero bin, and the pump's spectrum and phase on `length` points about it.

    `length` defaults to the fast FFT size from `zero_fill` times the number of bins: it does not
    depend on the zero bin, so all scans share an axis. Empty (NaN) bins and spikes are bridged.

    The interferogram is one row. `wavenumber` is in cm-1, `spectrum` is complex, and `phase` is
    the fitted line, in rad; each has `length` // 2 + 1 points.

    >>> import numpy as np
    >>> path = (np.arange(4000) - 400) * 632.8e-7  # cm
    >>> pyro = np.exp(-((path / 0.004) ** 2)) * np.cos(2 * np.pi * 2000 * path)
    >>> from ftirflow.ultrafast import process_interferogram
    >>> pump = process_interferogram(pyro)
    >>> pump.zerobin, round(pump.wavenumber[pump.band.peak], -1).item(), pump.spectrum.shape
    (400, 2000.0, (4001,))
    """
    values = _cleaned(np.asarray(interferogram, float))
    length = transform_length(values.size, zero_fill, length)

    # The zero is sought on the unpadded transform, so that zero filling cannot move it.
    size = fft.next_fast_len(values.size)
    values_padded, axis = np.pad(values, (0, size - values.size)), pump_axis(size, wavelength)
    spectrum = fft.rfft(values_padded)
    band = find_pump(spectrum, axis, pump_range)
    in_band = np.zeros(size, complex)
    in_band[band.full] = spectrum[band.full]
    guess = int(np.argmax(np.abs(fft.ifft(in_band))))
    slope, intercept = _phase_line(fft.rfft(np.roll(values_padded, -guess)), axis, band.half)
    turn = 2 * np.pi * wavelength * 1e-7
    position = guess - slope / turn
    zerobin = round(position)
    if not 0 <= zerobin < values.size - 2:
        raise FtirflowError(
            f"zero delay comes out at bin {zerobin}, which leaves nothing of the {values.size} "
            "bins to transform. Let the scan cross zero delay near its start."
        )

    rolled = np.roll(np.pad(values, (0, length - values.size)), -zerobin)
    axis, spectrum = pump_axis(length, wavelength), fft.rfft(rolled)
    phase = intercept + turn * (zerobin - position) * axis
    band = find_pump(spectrum, axis, pump_range)
    return Pump(zerobin, position, rolled, band, axis, spectrum, phase)


def _phase_line(spectrum: np.ndarray, axis: np.ndarray, points: np.ndarray) -> tuple[float, float]:
    """Return slope and intercept of the amplitude-weighted line through the phase at `points`."""
    if points.size < 3:
        points = np.clip(points[0] + np.arange(-1, 2), 0, axis.size - 1)
    part = spectrum[points]
    slope, intercept = np.polyfit(axis[points], np.unwrap(np.angle(part)), 1, w=np.abs(part))
    return float(slope), float(intercept)


def _cleaned(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    if values.ndim != 1 or known.sum() < _FEWEST_BINS:
        raise FtirflowError(
            f"the interferogram has shape {values.shape} and {known.sum()} filled bins. It must be "
            f"one row of at least {_FEWEST_BINS}."
        )
    height = np.where(known, np.abs(values - np.median(values[known])), 0)
    padded = np.pad(height, 4)
    beside = np.max([padded[shift : shift + height.size] for shift in (0, 1, 2, 3, 5, 6, 7, 8)], 0)
    # Light of the mid infrared takes several bins to swing, so a lone tall bin is electrical.
    spikes = (height > 4 * beside) & (beside > 0) | (height > 0) & (beside == 0)
    values = fill_gaps(np.where(spikes, np.nan, values))
    return values - values.mean()
