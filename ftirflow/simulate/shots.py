"""A spectrometer, shot by shot: laser, choppers, wobbler, interferometer and detector."""

from functools import lru_cache
from typing import Any

import numpy as np

from ftirflow.simulate import shots_sample as sample
from ftirflow.simulate.shots_experiment import Experiment

_BIN_CM = 632.8e-7
_LIGHT_CM_PER_FS = 2.99792458e-5
_BINS, _ZERO = 2000, 200
_COUNTER_START = -60  # so the counter wraps around
_PUMP_GRID = np.arange(1960.0, 2140.0, 1.0)
_PUMP_PHASE = 0.6  # rad, between the interferometer's arms
_FT_GAIN = 50  # a broadband pump excites more molecules than a narrow one
_CUBIC = 0.01  # of the pixels: intensity = U + 0.01 U^3, in volts
_HIGH = {"ir": 0.04, "vis": 5.0}
# With the wobbler's four steps, shots two apart differ by half a wave.
_WOBBLE = np.pi / 2 * np.array([1, 1, -1, -1])


class Bench:
    """The instrument of one experiment. Its channels are in the order of `setup`."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        pixels = experiment.pixels
        # A grating spreads wavelengths evenly, so wavenumbers descend and are uneven.
        self.probe = 1e7 / np.linspace(1e7 / 2110, 1e7 / 1975, pixels)
        self.delays = _delays(experiment)
        self.pump_pixels = np.linspace(0, pixels - 1, experiment.pump_pixels).round().astype(int)
        lines = [*experiment.choppers, *["wobbler"] * experiment.wobbler]
        lines += ["r2r0", "r2r1", "r2r2", "r2r3", "pyro"] * experiment.is_ft
        self.rows = {name: 2 * pixels + offset for offset, name in enumerate(lines)}
        self.channels = 2 * pixels + len(lines)
        self.gain = 5000 if experiment.dtype == "int16" else 1  # counts a volt
        build = np.random.default_rng(1)
        self.dark = np.zeros(self.channels)
        self.dark[: 2 * pixels] = build.uniform(0.1, 0.3, 2 * pixels)
        spectrum = np.exp(-0.5 * ((self.probe - 2040) / 80) ** 2)
        self.light = 4 * np.tile(spectrum, 2) * build.uniform(0.9, 1, 2 * pixels)
        self.ladders = np.arange(16) * 0.3 * build.uniform(0.98, 1.02, (4, 1))
        self.ladders += build.normal(0, 0.005, (4, 16))
        self._changes = lru_cache(maxsize=64)(self._changes_by_state)

    def setup(self) -> dict[str, Any]:
        """Return the content of the setup file. It names two of the lab's own files."""
        pixels = self.experiment.pixels
        setup: dict[str, Any] = {
            "channels": self.channels,
            "probe": f"0-{pixels - 1}",
            "reference": f"{pixels}-{2 * pixels - 1}",
            "linearisation": "linearisation.json",
        }
        if choppers := self.experiment.choppers:
            setup["choppers"] = {
                name: {"channel": self.rows[name], "high": _HIGH[name] * self.gain}
                for name in choppers
            }
        if self.experiment.wobbler:
            setup["laser_frequency"] = 1000
            setup["wobbler"] = {"channel": self.rows["wobbler"], "frequency": 250}
        if self.experiment.is_ft:
            ladders = f"{self.rows['r2r0']}-{self.rows['r2r3']}"
            setup["counter"] = {"channels": ladders, "levels": "r2r.csv"}
            setup["pyro"] = self.rows["pyro"]
        return setup

    def linearisation(self) -> dict[str, Any]:
        values = {"a": 1 / self.gain, "b": _CUBIC / self.gain**3, "c": 0.0}
        entry = {name: [value, "float", "unitless", ""] for name, value in values.items()}
        return {"type": "cubic", "parameters": {"0": entry}}

    def intensity(self, readings: np.ndarray) -> np.ndarray:
        """Undo what the detector did to the light on its pixels."""
        volts = readings / self.gain - self.dark[: len(readings), None]
        return volts + _CUBIC * volts**3

    def true_signal(self, delay: float, pump: np.ndarray | None = None) -> np.ndarray:
        """Return what a perfect analysis finds: (pixel), or (pixel, pump) on that axis."""
        if pump is None:
            return sample.transient(self.probe, delay)
        signal = sample.spectrum_2d(pump, self.probe, delay)
        if "vis" in self.experiment.choppers:
            signal = sample.spectrum_2d(pump, self.probe, delay, excited=True) - signal
        if self.experiment.is_ft:  # a bin averages over one HeNe wavelength of path
            signal *= _FT_GAIN * sample.pump_spectrum(pump) * np.sinc(pump * _BIN_CM)
        return signal

    def record(
        self, scan: int, pump: int, delay: int, interleave: int, gapless: bool = False
    ) -> tuple[np.ndarray, Any]:
        """Return one file's readings (channel, shot), and each shot's true states by name.

        With `gapless`, the choppers go on from where the scan before left them.
        """
        experiment, pixels = self.experiment, self.experiment.pixels
        random = np.random.default_rng([experiment.seed, scan, pump, delay, interleave])
        ticks = np.arange(experiment.shots + experiment.drops)
        inner = 8 + 8 * random.choice(max(ticks.size // 8 - 2, 1), experiment.drops, replace=False)
        ticks = np.delete(ticks, inner) + (scan * ticks.size if gapless else random.integers(16))
        raw = np.empty((self.channels, ticks.size))
        states = self._drive_lines(ticks, raw, random)

        change = self._changes(pump, delay)  # (IR, VIS, pixel, ...)
        off = np.zeros(ticks.size, int)
        ir, vis = states.get("ir", off + experiment.is_ft), states.get("vis", off)
        if experiment.is_ft:
            path = self._sweep(scan, raw, states, random)
            nearest = np.rint(path).astype(int) + 2 * _ZERO
            wave = np.exp(1j * (2 * np.pi * sample.CENTRE * _BIN_CM * path + _PUMP_PHASE))
            extra = (change[1, vis, :, nearest] * wave[:, None]).real.T
            extra += np.outer(sample.transient(self.probe, self.delays[delay]), vis)
        else:
            extra = change[ir, vis].T
        light = np.outer(self.light, 1 + 0.02 * random.standard_normal(ticks.size))
        light[:pixels] *= np.exp(-np.log(10) * (sample.absorbance(self.probe)[:, None] + extra))
        if experiment.scatter:
            fringes = self._scatter(pump, delay, interleave)[:, states.get("wobbler", off)]
            light[:pixels] *= 1 + fringes * ir
        light += 4 * experiment.noise * random.standard_normal(light.shape, np.float32)
        # The real root of U + b U^3 = I.
        scale = np.sqrt(3 * _CUBIC)
        raw[: 2 * pixels] = 2 / scale * np.sinh(np.arcsinh(1.5 * scale * light) / 3)
        raw = (raw + self.dark[:, None]) * self.gain
        raw = raw.round().clip(-32768, 32767) if experiment.dtype == "int16" else raw
        return raw.astype(experiment.dtype), states

    def _drive_lines(
        self, ticks: np.ndarray, raw: np.ndarray, random: Any
    ) -> dict[str, np.ndarray]:
        states = {}
        # The slower chopper must not keep step with the wobbler, or scatter could not cancel.
        for name, shift in zip(
            self.experiment.choppers[::-1], (0, 1 + self.experiment.wobbler), strict=False
        ):
            states[name] = ticks >> shift & 1
            raw[self.rows[name]] = _HIGH[name] * (states[name] + random.normal(0, 0.02, ticks.size))
        if self.experiment.wobbler:
            states["wobbler"] = ticks % 4
            swing = 2 * np.cos(np.pi / 2 * ticks - 0.3)
            raw[self.rows["wobbler"]] = swing + random.normal(0, 0.03, ticks.size)
        return states

    def _sweep(self, scan: int, raw: np.ndarray, states: dict[str, Any], random: Any) -> np.ndarray:
        """Move the mirror out and back. Return each shot's path from zero delay, in bins."""
        shots = raw.shape[1]
        place = (_BINS - 1) * (1 - np.abs(np.linspace(-1, 1, shots)))
        place = np.clip(place + random.normal(0, 0.2, shots), 0, _BINS - 0.01)
        counts = np.floor(2 * (place + _COUNTER_START)).astype(int) % 16**4
        states["position"] = place.astype(int)
        for ladder, levels in enumerate(self.ladders):
            digits = counts >> 4 * ladder & 15
            raw[self.rows[f"r2r{ladder}"]] = levels[digits] + random.normal(0, 0.01, shots)
        path = place - _ZERO - 0.8 * np.sin(1.7 * scan + 0.4)  # the zero drifts between scans
        envelope = np.exp(-0.5 * (2 * np.pi * sample.PUMP_WIDTH * _BIN_CM * path) ** 2)
        fringes = envelope * np.cos(2 * np.pi * sample.CENTRE * _BIN_CM * path + _PUMP_PHASE)
        raw[self.rows["pyro"]] = 1 + fringes + random.normal(0, 0.01, shots)
        return path

    def _changes_by_state(self, pump: int, delay: int) -> np.ndarray:
        time = self.delays[delay]
        axis = self.probe[self.pump_pixels[pump : pump + 1]]
        axis = _PUMP_GRID if self.experiment.is_ft else axis
        pumped = np.array(
            [sample.spectrum_2d(axis, self.probe, time, vis) for vis in (False, True)]
        )
        if self.experiment.is_ft:  # the complex envelope at each bin, about the pump's centre
            paths = (np.arange(_BINS + 2 * _ZERO) - 2 * _ZERO) * _BIN_CM
            waves = np.exp(2j * np.pi * np.outer(axis - sample.CENTRE, paths))
            envelope = (pumped * sample.pump_spectrum(axis)) @ waves * 4 * _BIN_CM * _FT_GAIN
            return np.broadcast_to(envelope, (2, *envelope.shape))
        transient = np.outer([0, 1], sample.transient(self.probe, time))
        return np.array([transient, transient + pumped.sum(-1)])

    def _scatter(self, pump: int, delay: int, interleave: int) -> np.ndarray:
        """Return (pixel, wobbler step): scattered pump light interfering with the probe."""
        experiment = self.experiment
        centre, profile = sample.CENTRE, sample.pump_spectrum(self.probe)
        if experiment.pump_pixels:
            centre = self.probe[self.pump_pixels[pump]]
            profile = 1 / (1 + ((self.probe - centre) / 8) ** 2)
        light = np.full(self.probe.size, centre) if experiment.pump_pixels else self.probe
        path = _LIGHT_CM_PER_FS * self.delays[delay] + interleave / experiment.interleaves / centre
        phases = 2 * np.pi * light[:, None] * path + _WOBBLE * experiment.wobbler
        return experiment.scatter * profile[:, None] * np.cos(phases)


def _delays(experiment: Experiment) -> np.ndarray:
    """Return delays in fs: even steps through zero for pump-probe, then ever wider ones."""
    early = experiment.delays // 3 if experiment.kind == "pump-probe" else 0
    late = np.geomspace(300, 10_000 if early else 3000, experiment.delays - early)
    return np.r_[np.linspace(-500, 300, early, endpoint=False), late].round()
