"""Simulated experiments, saved as true OPUS files: plates of soils, and a reaction."""

import math
import os
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ftirflow.measurement import Measurement
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.spectrometer import SOIL, START, Band, Spectrometer, atmosphere

ROUTINE = Spectrometer(noise=1e-7)  # about 260 kB a file
SMALL = Spectrometer(resolution=64, noise=1e-7)  # about 18 kB a file

_CONSTITUENTS = {
    "clay": (Band(3695, 0.35, 30), Band(3620, 0.45, 45), Band(1030, 0.5, 110), Band(915, 0.3, 40)),
    "quartz": (Band(1985, 0.2, 70), Band(1870, 0.3, 70), Band(1090, 0.6, 130), Band(790, 0.5, 45)),
    "carbonate": (Band(2515, 0.3, 70), Band(1795, 0.2, 30), Band(1430, 0.8, 140)),
    "organic": (Band(2925, 0.4, 55), Band(2853, 0.25, 40), Band(1650, 0.5, 120)),
}
_SITES = {"clay": "valley", "quartz": "heath", "carbonate": "ridge"}
_WELLS = 96
_SECONDS_A_SAMPLE = 45
REACTANT = Band(1780.0, 0.8, 30.0)
PRODUCT = Band(1710.0, 0.6, 35.0)
_SOLVENT = (Band(2950, 0.5, 90), Band(1450, 0.25, 50), Band(1070, 0.4, 70))


class Sample(NamedTuple):
    """A simulated file and the truth about it."""

    path: Path
    bands: list[Band]  # of the sample and of the air that its background did not see


def write_samples(
    folder: str | os.PathLike[str],
    count: int,
    instrument: Spectrometer = ROUTINE,
    *,
    per_reference: int = 24,
    seed: int = 0,
    stored: bool = True,
    replicates: int = 1,
) -> list[Sample]:
    """Write `count` different soils as `plate1/A01.0`, `plate1/A02.0`, ..., 96 to a plate.

    A new background is measured every `per_reference` samples. Without `stored`, the files hold
    interferograms only. A sample does not depend on `count`. Further `replicates` of a soil are
    `A01.1`, `A01.2`, ...: each is packed anew, and so scatters a little differently.
    """
    samples = []
    measured = _measure(count, instrument, per_reference, seed, stored, replicates)
    for name, bands, measurement in measured:
        path = Path(folder, name)
        _save(path, measurement)
        samples.append(Sample(path, bands))
    return samples


def write_soils(folder: Path, count: int, *, seed: int = 0) -> None:
    """Write a plate in duplicate. The laboratory has reported two thirds, and `later` all."""
    count = min(count, _WELLS)
    write_samples(folder, count, seed=seed, replicates=2)
    write_sample_sheet(folder / "samples.csv", 2 * count // 3, seed=seed)
    write_sample_sheet(folder / "later.csv", count, seed=seed)


def write_sample_sheet(path: str | os.PathLike[str], count: int, *, seed: int = 0) -> None:
    """Write what a laboratory would report of the first plate of `write_samples`, as CSV.

    `carbon` and `clay` are in per cent, and have a laboratory's error. A soil's `site` follows from
    its main mineral.
    """
    lines = ["sample,site,carbon,clay"]
    for index in range(min(count, _WELLS)):
        rng = np.random.default_rng(_own_seed(seed, index))
        amounts = dict(zip(_CONSTITUENTS, _amounts(rng), strict=True))
        # The soil's next draws shift its bands, from which a model could learn the error itself.
        (laboratory,) = rng.spawn(1)
        site = _SITES[max(_SITES, key=amounts.__getitem__)]
        carbon, clay = np.abs(
            laboratory.normal([10 * amounts["organic"], 80 * amounts["clay"]], [0.15, 2])
        )
        lines.append(f"{_position(index)},{site},{carbon:.2f},{clay:.1f}")
    Path(path).write_text("\n".join(lines) + "\n", encoding="ascii")


def write_reaction(
    path: str | os.PathLike[str],
    instrument: Spectrometer = ROUTINE,
    *,
    scans: int = 40,
    interval: float = 5.0,
    rate: float = 0.02,
    seed: int = 0,
) -> list[Path]:
    """Write a first-order reaction, `REACTANT` to `PRODUCT`, with `rate` in 1/s.

    A `path` with a numbered extension becomes one file that holds the series. Any other is a
    folder, with one file a scan, `interval` seconds apart.
    """
    path = Path(path)
    times = [interval * scan for scan in range(scans)]
    mixtures = [reaction_bands(time, rate) for time in times]
    background = instrument.background(seed)
    if path.suffix[1:].isdecimal():
        _save(path, instrument.measure_series(mixtures, times, background, seed=seed))
        return [path]
    paths = [path / f"reaction.{scan:04d}" for scan in range(scans)]
    for scan, file in enumerate(paths):
        measurement = instrument.measure(
            mixtures[scan],
            background,
            seed=_own_seed(seed, scan),
            name="reaction",
            acquired=START + timedelta(seconds=times[scan]),
        )
        _save(file, measurement)
    return paths


def reaction_bands(time: float, rate: float) -> list[Band]:
    """Return what absorbs `time` seconds into the reaction."""
    left = math.exp(-rate * time)
    return [
        *_SOLVENT,
        REACTANT._replace(height=REACTANT.height * left),
        PRODUCT._replace(height=PRODUCT.height * (1 - left)),
    ]


def _measure(
    count: int,
    instrument: Spectrometer,
    per_reference: int,
    seed: int,
    stored: bool,
    replicates: int,
) -> Iterator[tuple[str, list[Band], Measurement]]:
    for index in range(count):
        own_seed = _own_seed(seed, index)
        if index % per_reference == 0:
            background = instrument.background(own_seed, stored=stored)
        rng = np.random.default_rng(own_seed)
        soil = _soil(rng, (index % per_reference + 1) / per_reference)
        plate, well = divmod(index, _WELLS)
        position = _position(well)
        for replicate in range(replicates):
            packing = [Band(rng.uniform(3000, 5000), rng.uniform(0, 0.02), 6000)]
            bands = soil + packing if replicate else soil
            seconds = _SECONDS_A_SAMPLE * (index + replicate / replicates)
            measurement = instrument.measure(
                bands,
                background,
                seed=own_seed | replicate << 24,
                name=f"soil {plate + 1}-{position}",
                acquired=START + timedelta(seconds=seconds),
                stored=stored,
            )
            yield f"plate{plate + 1}/{position}.{replicate}", bands, measurement


def _position(well: int) -> str:
    return f"{'ABCDEFGH'[well // 12]}{well % 12 + 1:02d}"


def _amounts(rng: np.random.Generator) -> np.ndarray:
    return rng.dirichlet(np.full(len(_CONSTITUENTS), 2.0))


def _soil(rng: np.random.Generator, staleness: float) -> list[Band]:
    """Return a random mixture. The air has changed more, the staler the background is."""
    bands = [band._replace(height=0.5 * band.height) for band in SOIL]
    for amount, constituent in zip(_amounts(rng), _CONSTITUENTS.values(), strict=True):
        shift = rng.normal(0, 1.5)
        bands += [Band(b.centre + shift, 1.5 * amount * b.height, b.width) for b in constituent]
    bands.append(Band(rng.uniform(3000, 5000), rng.uniform(0.1, 0.3), 6000))  # scattering
    water, co2 = staleness * rng.uniform(0.5, 1, 2) * (0.004, 0.01)
    return bands + atmosphere(water, co2)


def _own_seed(seed: int, index: int) -> int:
    return seed << 32 | index


def _save(path: Path, measurement: Measurement) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(opus_bytes(measurement))
