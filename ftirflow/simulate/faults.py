"""Things that go wrong in a measurement, planted in simulated files to try the quality flags."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ftirflow.ingest.formats.registry import read_file
from ftirflow.measurement import Measurement
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.samples import Sample
from ftirflow.simulate.spectrometer import Band, Spectrometer, atmosphere


@dataclass(frozen=True)
class _Victim:
    """A clean measurement, and what is needed to take it again."""

    measurement: Measurement
    bands: Sequence[Band]
    instrument: Spectrometer
    rng: np.random.Generator

    def again(self, more: Sequence[Band] = (), **changes: float) -> Measurement:
        """Measure the sample against its old background, with more bands or a changed bench."""
        clean = self.measurement
        blocks = {name: block for name, block in clean.blocks.items() if "reference" in name}
        return replace(self.instrument, **changes).measure(  # type: ignore[arg-type]
            [*self.bands, *more],
            Measurement(blocks, clean.reference_parameters),
            seed=int(self.rng.integers(2**31)),
            name=clean.parameters["snm"],
            acquired=datetime.fromisoformat(clean.acquired),
        )

    @property
    def sweeps(self) -> np.ndarray:
        """A copy of the sample's interferogram: (sweep, point)."""
        count = 1 if self.measurement.parameters["prl"] == -1 else 2
        return self.measurement.blocks["sample_interferogram"].values.reshape(count, -1).copy()

    def with_sweeps(self, sweeps: np.ndarray) -> Measurement:
        """Put these in, and drop the stored spectra that were made without the fault."""
        clean = self.measurement
        blocks = {name: block for name, block in clean.blocks.items() if "reference" in name}
        recorded = replace(clean.blocks["sample_interferogram"], values=sweeps.ravel())
        bursts = dict(zip(("pkl", "prl"), np.abs(sweeps).argmax(axis=1).tolist(), strict=False))
        blocks["sample_interferogram"] = recorded
        return replace(clean, blocks=blocks, parameters=clean.parameters | bursts)


def _clip(victim: _Victim, share: float) -> Measurement:
    sweeps = victim.sweeps
    limit = (1 - share) * np.abs(sweeps).max()
    return victim.with_sweeps(np.clip(sweeps, -limit, limit))


def _spike(victim: _Victim, height: float) -> Measurement:
    sweeps, rng = victim.sweeps, victim.rng
    sweeps.flat[rng.integers(sweeps.size)] += rng.choice([-1, 1]) * height * np.abs(sweeps).max()
    return victim.with_sweeps(sweeps)


def _displace(victim: _Victim, points: float) -> Measurement:
    return victim.with_sweeps(np.roll(victim.sweeps, round(points), axis=1))


def _weaken_last_sweep(victim: _Victim, share: float) -> Measurement:
    sweeps = victim.sweeps
    sweeps[-1] *= 1 - share
    return victim.with_sweeps(sweeps)


def _bend_detector(victim: _Victim, curvature: float) -> Measurement:
    bent = victim.again(nonlinearity=curvature, stores_correction=False)
    return victim.with_sweeps(
        bent.blocks["sample_interferogram"].values.reshape(len(victim.sweeps), -1)
    )


class Fault(NamedTuple):
    """One kind of fault, and the range of its size."""

    reason: str  # the flag that it should raise
    size: str  # what the two figures measure
    mild: float
    severe: float
    plant: Callable[[_Victim, float], Measurement]


FAULTS = {
    "clipping": Fault("clipped interferogram", "share of the burst cut off", 0.05, 0.5, _clip),
    "spike": Fault("spike in the interferogram", "height over the burst's", 0.005, 0.3, _spike),
    "noise": Fault(
        "noisy",
        "times the usual noise",
        3,
        50,
        lambda victim, factor: victim.again(noise=factor * victim.instrument.noise),
    ),
    "blocked beam": Fault(
        "weak signal",
        "times less light",
        2.5,
        20,
        lambda victim, factor: victim.again(brightness=victim.instrument.brightness / factor),
    ),
    "lost fringes": Fault("centre burst displaced", "points", 20, 200, _displace),
    "unequal sweeps": Fault(
        "the two sweeps disagree", "share lost in one sweep", 0.01, 0.3, _weaken_last_sweep
    ),
    "nonlinear detector": Fault(
        "signal below the detector's cut-off", "curvature", 0.1, 2, _bend_detector
    ),
    "water vapour": Fault(
        "water vapour",
        "peak absorbance",
        0.02,
        0.3,
        lambda victim, height: victim.again(atmosphere(water=height)),
    ),
    "carbon dioxide": Fault(
        "carbon dioxide",
        "peak absorbance",
        0.04,
        0.5,
        lambda victim, height: victim.again(atmosphere(co2=height)),
    ),
    "thick sample": Fault(
        "saturated absorbance",
        "absorbance added at 1050 cm-1",
        3,
        8,
        lambda victim, height: victim.again([Band(1050, height, 150)]),
    ),
}


def plant_fault(
    sample: Sample, instrument: Spectrometer, fault: str, severity: float, seed: int = 0
) -> None:
    """Rewrite a file of `write_samples` with a fault. `severity` runs from 0, mild, to 1."""
    kind = FAULTS[fault]
    victim = _Victim(
        read_file(sample.path)[0], sample.bands, instrument, np.random.default_rng(seed)
    )
    size = kind.mild * (kind.severe / kind.mild) ** severity
    sample.path.write_bytes(opus_bytes(kind.plant(victim, size)))
