"""A synthetic FTIR spectrometer: from bands of known absorbance to a `Measurement`.

    instrument = Spectrometer(noise=1e-5)
    background = instrument.background(seed=1)
    measurement = instrument.measure([Band(1700, 0.5, 30)], background, seed=2)

Its stored spectra are the true ones convolved with the line shape. They owe nothing to the
interferograms, so they can check a transform.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ftirflow.errors import unknown_choice
from ftirflow.fourier.kernels.geometry import power_of_two
from ftirflow.fourier.methods.options import window_name
from ftirflow.fourier.methods.opus.header import LAYOUTS
from ftirflow.fourier.methods.opus.method import OPUS_SCALE, burst_window, reach_at
from ftirflow.measurement import RAW, Block, Measurement

START = datetime(2025, 1, 6, 9, tzinfo=UTC)
_FINE = 4  # points of the true spectrum to one bin
_EFFICIENCY = 0.9  # the part of the light that is modulated
_REFERENCE_MARGIN = 3  # bins on each side by which OPUS stores the reference wider


class Band(NamedTuple):
    """A Gaussian absorption band."""

    centre: float  # cm-1
    height: float  # absorbance
    width: float  # full width at half height, cm-1


SOIL = (
    Band(3620, 0.45, 60),
    Band(3400, 0.55, 420),
    Band(2925, 0.18, 70),
    Band(1870, 0.15, 70),
    Band(1630, 0.50, 130),
    Band(1420, 0.30, 110),
    Band(1050, 0.90, 190),
    Band(800, 0.35, 45),
)


def true_absorbance(bands: Sequence[Band], wavenumber: np.ndarray) -> np.ndarray:
    """Return the sum of the bands."""
    total = np.zeros(np.shape(wavenumber))
    for centre, height, width in bands:
        near = np.abs(wavenumber - centre) < 4 * width
        total[near] += height * 2.0 ** (-4 * ((wavenumber[near] - centre) / width) ** 2)
    return total


def atmosphere(water: float = 0.0, co2: float = 0.0) -> list[Band]:
    """Return lines like those of water vapour and CO2, each gas at about that peak absorbance."""
    bands = [Band(2361, co2, 18), Band(2339, 0.8 * co2, 24), Band(667.5, 0.6 * co2, 4)]
    rng = np.random.default_rng(18)  # the same lines in every measurement
    for origin in (1595, 3756):
        for offset in np.arange(-230, 231, 17) + rng.uniform(-5, 5, 28):
            envelope = abs(offset) / 80 * np.exp(0.5 - 0.5 * (offset / 80) ** 2)
            bands.append(Band(origin + offset, water * envelope * rng.uniform(0.4, 1), 3))
    return [band for band in bands if band.height]


@dataclass(frozen=True)
class Spectrometer:
    """An instrument and its settings. Wavenumbers are in cm-1.

    The resolution sets the size: 4 gives about 29,000 points, and 128 under 1,000.
    """

    laser: float = 15798.0
    resolution: float = 4.0
    mode: str = "DD"  # AQM: DD, SD, DN or SN
    low: float = 600.0  # the stored range
    high: float = 4000.0
    window: str = "B3"
    phase: str = "ML"
    phase_resolution: float = 32.0
    zero_fill: int = 2
    folding_limits: tuple[float, float] | None = None  # LFL and HFL; by default 0 and the laser
    brightness: float = 0.1  # the height of the empty beam
    noise: float = 0.0  # RMS, in the units of the interferogram, whose burst is about 0.15
    dispersion: float = 1.0  # radians by which the phase bends across the stored range
    cutoff: float = 450.0  # the detector sees nothing below
    nonlinearity: float = 0.0  # b in flux = D + b D^2, of the detector's output D; 0.3 is strong
    stores_correction: bool = True  # whether the header has that curve's NLA and NLB

    def __post_init__(self) -> None:
        if self.mode not in LAYOUTS:
            raise unknown_choice("acquisition mode", self.mode, LAYOUTS)

    def source(self, wavenumber: np.ndarray) -> np.ndarray:
        """Return the true single beam of the empty instrument."""
        x = np.maximum(wavenumber - self.cutoff, 0) / (0.25 * (self.high - self.cutoff))
        low, high = self._limits
        inside = np.clip(np.minimum(wavenumber - low, high - wavenumber) / (high - low) * 40, 0, 1)
        edges = (1 - np.exp(-((6 * x) ** 2))) * np.sin(np.pi / 2 * inside) ** 2
        return self.brightness * edges * np.exp(-((np.log1p(x) - 0.7) ** 2) / 0.5)

    def background(
        self, seed: int = 0, bands: Sequence[Band] = (), stored: bool = True
    ) -> Measurement:
        """Return a reference-only measurement, for any number of samples to share."""
        blocks, parameters = self._record("reference", bands, (seed, 1), stored)
        return Measurement(blocks, parameters | _stamp("background", START), {}, START.isoformat())

    def measure(
        self,
        bands: Sequence[Band] = SOIL,
        background: Measurement | None = None,
        *,
        seed: int = 0,
        name: str = "sample",
        acquired: datetime = START,
        stored: bool = True,
    ) -> Measurement:
        """Return a sample with its reference, which is measured too unless one is given."""
        background = background or self.background(seed, stored=stored)
        blocks, parameters = self._record("sample", bands, (seed, 0), stored)
        blocks |= {
            key: block
            for key, block in background.blocks.items()
            if stored or not key.startswith("stored")
        }
        if stored and "stored_reference_single_beam" in blocks:
            sample, empty = (
                blocks["stored_sample_single_beam"],
                blocks["stored_reference_single_beam"],
            )
            below = np.interp(sample.axis(), empty.axis()[::-1], empty.values[::-1])
            lit = (sample.values > 0) & (below > 0)
            values = np.full(lit.size, 6, np.float32)
            values[lit] = np.log10(below[lit] / sample.values[lit])
            blocks["stored_absorbance"] = replace(
                sample, values=values, kind="absorbance", processing=RAW
            )
        own = {code: value for code, value in background.parameters.items() if code in parameters}
        return Measurement(blocks, parameters | _stamp(name, acquired), own, acquired.isoformat())

    def measure_series(
        self,
        scans: Sequence[Sequence[Band]],
        times: Sequence[float],
        background: Measurement | None = None,
        *,
        seed: int = 0,
    ) -> Measurement:
        """Return a time-resolved run as one block (scan, sample), with times in seconds."""
        first = self.measure(scans[0], background, seed=seed, stored=False)
        rows = [self._sweeps(bands, (seed, 2 + number))[0] for number, bands in enumerate(scans)]
        first.blocks["sample_interferogram"] = replace(
            first.blocks["sample_interferogram"],
            values=np.reshape(rows, (len(scans), -1)),
            times=np.asarray(times, float),
        )
        return first

    @property
    def _limits(self) -> tuple[float, float]:
        return self.folding_limits or (0.0, self.laser)

    @cached_property
    def _bandwidth(self) -> float:
        return self._limits[1] - self._limits[0]

    @cached_property
    def _reaches(self) -> tuple[int, int]:
        """The points from the burst that give the spectrum, and those that give the phase."""
        # A phase can be no finer than the spectrum.
        coarse = max(self.phase_resolution, 2 * self.resolution)
        return reach_at(self.resolution, self._bandwidth), reach_at(coarse, self._bandwidth)

    @cached_property
    def _bins(self) -> int:
        """The number of bins across the sampled band."""
        reach, ramp = self._reaches
        if LAYOUTS[self.mode][1]:
            return power_of_two(reach) * max(self.zero_fill, 2) // 2
        return power_of_two(reach + ramp) * self.zero_fill // 2

    @cached_property
    def _optics(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A fine grid over the sampled band, with the source and the phase factor on it."""
        wavenumber = np.linspace(*self._limits, _FINE * self._bins + 1)
        across = (wavenumber - self.low) / (self.high - self.low)
        # The zero of path difference falls between two samples.
        phase = self.dispersion * (across - 0.4) ** 2 + 0.9 * wavenumber / self._bandwidth
        return wavenumber, self.source(wavenumber), np.exp(1j * phase)

    def _true_beam(self, bands: Sequence[Band]) -> np.ndarray:
        wavenumber, source, _ = self._optics
        return source * 10.0 ** -true_absorbance(bands, wavenumber)

    def _sweeps(
        self, bands: Sequence[Band], seed: tuple[int, int]
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Return the recorded sweeps, and the parameters of the detector's correction."""
        spectrum = self._true_beam(bands) * self._optics[2]
        if round(self._limits[0] / self._bandwidth) % 2:
            spectrum = spectrum[::-1].conj()
        periodic = np.fft.irfft(spectrum) * self._bandwidth / OPUS_SCALE
        count, double_sided = LAYOUTS[self.mode]
        reach, ramp = self._reaches
        spare = 8 + reach // 32
        before = reach if double_sided else ramp
        signal = periodic.take(np.arange(-before - spare, reach + spare), mode="wrap")
        correction: dict[str, Any] = {"nli": 0}
        if self.nonlinearity:
            signal, gain = self._detected(signal)
            if self.stores_correction:
                correction = {"nli": 1, "nla": gain, "nlb": self.nonlinearity / gain}
            correction |= {"inc": self.cutoff, "ine": _EFFICIENCY}
        sweeps = np.stack([signal, signal[::-1]][:count])
        if self.noise:
            sweeps += self.noise * np.random.default_rng(seed).standard_normal(sweeps.shape)
        return sweeps.astype(np.float32), correction

    def _detected(self, signal: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the detector's AC output, and the inverse of its slope at the steady flux."""
        steady = np.abs(signal).max() / _EFFICIENCY
        gain = float(np.sqrt(1 + 4 * self.nonlinearity * steady))
        return 2 * signal / (gain + np.sqrt(gain**2 + 4 * self.nonlinearity * signal)), gain

    @cached_property
    def _line_shape(self) -> np.ndarray:
        """The cosine integral of the window, on the fine grid, out to 24 times the resolution."""
        reach = self._reaches[0]
        step = self._bandwidth / (_FINE * self._bins)
        half = min(int(24 * self.resolution / step), _FINE * self._bins // 4)
        window = burst_window(window_name(self.window), 256)
        path = np.linspace(-1, 1, window.size) * reach / (2 * self._bandwidth)
        shape = np.cos(2 * np.pi * step * np.outer(np.arange(-half, half + 1), path)) @ window
        return shape / shape.sum()

    def _stored_beam(self, bands: Sequence[Band], margin: int) -> Block:
        step = self._bandwidth / self._bins
        first = max(int((self.low - self._limits[0]) // step) - margin, 0)
        last = min(int((self.high - self._limits[0]) // step) - 1 + margin, self._bins)
        half = self._line_shape.size // 2
        nearby = np.pad(self._true_beam(bands), half)[first * _FINE : last * _FINE + 2 * half + 1]
        values = np.convolve(nearby, self._line_shape, "valid")[::-_FINE].astype(np.float32)
        ends = (self._limits[0] + index * step for index in (last, first))
        return Block(values, "single_beam", next(ends), next(ends))

    def _record(
        self, role: str, bands: Sequence[Band], seed: tuple[int, int], stored: bool
    ) -> tuple[dict[str, Block], dict[str, Any]]:
        sweeps, correction = self._sweeps(bands, seed)
        bursts = np.abs(sweeps - sweeps.mean()).argmax(axis=-1).tolist()
        recorded = Block(sweeps.ravel(), "interferogram", 0.0, sweeps.size - 1.0, "point")
        blocks = {f"{role}_interferogram": recorded}
        if stored:
            margin = _REFERENCE_MARGIN if role == "reference" else 0
            blocks[f"stored_{role}_single_beam"] = self._stored_beam(bands, margin)
        return blocks, correction | {
            "ins": "Simulated",
            "src": "MIR",
            "bms": "KBr",
            "dtc": "LN-MCT" if self.nonlinearity else "RT-DLaTGS",
            "lwn": float(self.laser),
            "lfl": float(self._limits[0]),
            "hfl": float(self._limits[1]),
            "aqm": self.mode,
            "res": float(self.resolution),
            "nss": 32,
            "plf": "AB",
            "pkl": bursts[0],
            "prl": bursts[1] if len(bursts) == 2 else -1,
            "apf": self.window.upper(),
            "phz": self.phase.upper(),
            "phr": float(max(self.phase_resolution, 2 * self.resolution)),
            "zff": str(self.zero_fill),
            "hfq": float(self.low),
            "lfq": float(self.high),
        }


def _stamp(name: str, acquired: datetime) -> dict[str, Any]:
    """Return the sample's name, and the date and time as OPUS writes them."""
    hours = (acquired.utcoffset() or START - START).total_seconds() / 3600
    clock = f"{acquired:%H:%M:%S}.{acquired.microsecond // 1000:03d} (GMT{hours:+g})"
    return {"snm": name, "dat": f"{acquired:%d/%m/%Y}", "tim": clock}
