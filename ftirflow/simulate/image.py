"""A mosaic from a focal-plane array: plastic beads and drops of fat in a film of protein."""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.fft import irfft

from ftirflow.errors import FtirflowError
from ftirflow.ingest.images.layout import Sampling
from ftirflow.simulate.agilent_files import write_frames, write_settings

MOSAIC, BACKGROUND, TRUTH = "mosaic", "background", "truth.nc"
# Each band's centre and full width at half height in cm-1, and its absorbance.
# They are broad, so that the instrument's resolution changes them by under 2 %.
_BANDS = {
    "protein": ((3290, 200, 0.22), (1650, 70, 0.5), (1545, 65, 0.32), (1240, 70, 0.08)),
    "fat": ((2925, 65, 0.5), (2850, 60, 0.3), (1745, 60, 0.55), (1165, 80, 0.24)),
    "plastic": ((3030, 65, 0.25), (2920, 65, 0.3), (1470, 70, 0.5), (1030, 60, 0.15)),
}
_PATH_STEP = 4 / (2 * 15798.0)  # cm: every fourth zero crossing of the laser
_RANGE = 900, 3600
_FIELD = 704.0  # um, the side of a tile
_LIMITS = {"tiles a side": (1, 100), "pixels": (2, 256), "points": (128, 8192), "seed": (0, 2**63)}


def check_mosaic(tiles: tuple[int, int], pixels: int, points: int, noise: float, seed: int) -> None:
    """Refuse what `write_mosaic` cannot make."""
    given = ([*tiles], [pixels], [points], [seed])
    for (name, (low, high)), values in zip(_LIMITS.items(), given, strict=True):
        if not all(low <= value <= high for value in values):
            raise FtirflowError(f"a simulated image takes from {low} to {high} for its {name}.")
    if not 0 <= noise <= 1:
        raise FtirflowError("the noise is a share of the centre burst, from 0 to 1.")


def write_mosaic(
    folder: "str | os.PathLike[str]",
    tiles: tuple[int, int] = (3, 2),
    pixels: int = 32,
    points: int = 1024,
    noise: float = 5e-5,
    seed: int = 0,
) -> Path:
    """Write the interferograms of a mosaic and its background, and the truth. Return the .dmt.

    `tiles` are across and down, each of `pixels` a side. In truth.nc the absorbance is
    `amount` (y, x, substance) times `spectrum` (substance, wavenumber), summed over substances.
    """
    check_mosaic(tiles, pixels, points, noise, seed)
    place, rng, pitch = Path(folder), np.random.default_rng(seed), _FIELD / pixels
    place.mkdir(parents=True, exist_ok=True)
    detector = _Detector(pixels, points, rng)
    sampling = detector.sampling
    y, x = (np.arange(count * pixels) * pitch for count in tiles[::-1])
    amounts = _scene(y, x, rng)
    spectra = np.array([_spectrum(bands, detector.axis) for bands in _BANDS.values()], np.float32)
    facts = {"FPA Camera Type": "simulated", "Resolution": f"{2 * sampling.wavenumber_step:.0f}"}
    # A background is usually the mean of many more scans.
    frames = detector.frames(
        np.zeros((pixels, pixels, len(spectra)), np.float32), spectra, noise / 4
    )
    write_frames(place / f"{BACKGROUND}.seq", frames, (1, 1), pitch)
    write_settings(place / f"{BACKGROUND}.bsp", sampling, "Response", facts)
    for column, row in np.ndindex(tiles):
        own = amounts[row * pixels :, column * pixels :][:pixels, :pixels]
        name = f"{MOSAIC}_{column:04d}_{tiles[1] - 1 - row:04d}.drd"  # the stage counts upwards
        write_frames(place / name, detector.frames(own, spectra, noise), tiles, pitch)
    facts["Background Filename"] = f"C:\\Data\\{BACKGROUND}.dat"
    write_settings(place / f"{MOSAIC}.dmt", sampling, "Absorbance", facts)
    kept = slice(sampling.first_bin, sampling.first_bin + sampling.bins)
    truth = xr.Dataset(
        {
            "amount": (("y", "x", "substance"), amounts),
            "spectrum": (("substance", "wavenumber"), spectra[:, kept]),
        },
        {"y": y, "x": x, "substance": list(_BANDS), "wavenumber": detector.axis[kept]},
    )
    (place / TRUTH).write_bytes(truth.to_netcdf(engine="scipy"))
    return place / f"{MOSAIC}.dmt"


class _Detector:
    """Every pixel has its own gain, offset, colour and phase, which only its background removes."""

    def __init__(self, pixels: int, points: int, rng: np.random.Generator) -> None:
        centre = max(points // 10, 40)
        self._length = 2 ** int(np.ceil(np.log2(2 * (points - centre))))
        step = 1 / (self._length * _PATH_STEP)
        first, last = (round(end / step) for end in _RANGE)
        window = "Blackman Harris 4 Term"
        self.sampling = Sampling(points, centre, _PATH_STEP, window, step, first, last - first + 1)
        self.axis = axis = step * np.arange(self._length // 2 + 1)
        self._rng = rng
        gain, tilt, shift, offset = rng.normal(size=(4, pixels, pixels, 1))
        side = np.linspace(-1, 1, pixels) ** 2
        self._gain = np.exp(0.1 * gain - 0.25 * np.add.outer(side, side)[..., None])
        self._tilt, self._shift, self._offset = (
            0.1 * tilt,
            centre + 0.3 + 0.05 * shift,
            3 + offset / 5,
        )
        passed = (1 + np.tanh((axis - 650) / 100)) * (1 - np.tanh((axis - 3800) / 80))
        source = passed * np.exp(-(((axis - 1900) / 1700) ** 2))
        self._source = source * self._length / (2 * source.sum())  # so that the burst is about 1
        self._light = np.array([self._light_on(row) for row in range(pixels)])

    def _light_on(self, row: int) -> np.ndarray:
        share = self.axis * _PATH_STEP
        phase = 0.8 * (4 * share - 1) ** 2 - 2 * np.pi * share * self._shift[row]
        light = (
            self._gain[row] * self._source * np.exp(self._tilt[row] * (4 * share - 1) + 1j * phase)
        )
        return light.astype(np.complex64)

    def frames(self, amounts: np.ndarray, spectra: np.ndarray, noise: float) -> np.ndarray:
        """Return (points, rows, columns) behind (rows, columns, substances) of a sample."""
        points = self.sampling.points
        frames = np.empty((points, *amounts.shape[:2]), np.float32)
        for row, line in enumerate(amounts):
            passed = np.exp(line @ spectra * np.float32(-np.log(10)))
            signal = irfft(self._light[row] * passed, self._length)[:, :points]
            signal += noise * self._rng.standard_normal(signal.shape, np.float32)
            frames[:, row] = (signal + self._offset[row]).T
        return frames


def _spectrum(bands: tuple[tuple[int, int, float], ...], axis: np.ndarray) -> np.ndarray:
    return np.sum([top * 16.0 ** -(((axis - at) / width) ** 2) for at, width, top in bands], axis=0)


def _scene(y: np.ndarray, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return (y, x, substance): a film that thickens to the right, and spheres in it."""
    amounts = np.zeros((len(y), len(x), len(_BANDS)), np.float32)
    waves = np.sin(y[:, None] / 170 + 2 * np.sin(x / 310))
    amounts[..., 0] = 0.55 + 0.3 * x / x[-1] + 0.15 * waves
    tiles = max(1, round(x[-1] * y[-1] / _FIELD**2))
    for substance, count, radii in ((1, 2 * tiles, (70, 150)), (2, 3 * tiles, (35, 70))):
        for at_y, at_x, radius in rng.uniform(
            (0, 0, radii[0]), (y[-1], x[-1], radii[1]), (count, 3)
        ):
            rows = slice(*np.searchsorted(y, (at_y - radius, at_y + radius)))
            columns = slice(*np.searchsorted(x, (at_x - radius, at_x + radius)))
            squared = np.add.outer((y[rows] - at_y) ** 2, (x[columns] - at_x) ** 2) / radius**2
            share = np.sqrt(np.maximum(1 - squared, 0))
            amounts[rows, columns] *= 1 - share[..., None]
            amounts[rows, columns, substance] += share
    return amounts
