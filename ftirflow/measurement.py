"""The plain records that pass between readers, numerics and the store.

Block names:

    sample_interferogram, reference_interferogram
    stored_sample_single_beam, stored_reference_single_beam
    stored_sample_phase, stored_reference_phase
    stored_<kind>     a result: absorbance, transmittance, reflectance, atr, raman, ...

A second detector channel adds `_channel2`. Further blocks of one name add `_2`, `_3`, ...
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ftirflow.errors import InputError

RAW = "raw"
POST_PROCESSED = "post-processed"
UNKNOWN = "unknown"


def full_scale(ratio: Any) -> Any:
    """Return 100 for a labelled ratio in percent, and else 1; by row, where its files differ."""
    units = ratio.attrs.get("units")
    if units == "mixed":
        if (own := ratio.coords.get(f"{ratio.name}_units")) is None:
            raise InputError("some rows are in percent and some are not. Convert them first.")
        return (1 + 99 * (own.variable == "%")).astype(ratio.dtype)
    return 100 if units == "%" else 1


@dataclass(slots=True)
class Block:
    """One array of a source file, bit for bit as the file holds it.

    `values` has the shape (points,), or (scans, points) for a series with `times` in seconds.
    `kind` says what they are, and `units` is "%" for percent. The axis runs evenly from `first` to
    `last` in `x_units` ("cm-1", "nm", "um" or "point"), unless `x` lists it.

    >>> import numpy as np
    >>> from ftirflow.ingest import Block
    >>> block = Block(np.array([900, 400, 950]), "transmittance", 1004, 1000, units="%", scale=0.1)
    >>> block.axis(), block.scaled()
    (array([1004., 1002., 1000.]), array([90., 40., 95.]))
    """

    values: np.ndarray  # (points,), or (scans, points) for a series; may be a read-only view
    kind: str  # "interferogram", "single_beam", "phase", "absorbance", "reflectance", ...
    first: float  # the axis runs evenly from `first` to `last`, unless `x` is given
    last: float
    x_units: str = "cm-1"  # "point" for an interferogram
    units: str = "1"
    scale: float = 1.0  # physical values are `values * scale`
    processing: str = UNKNOWN  # RAW, POST_PROCESSED or UNKNOWN
    x: np.ndarray | None = None  # an uneven axis
    times: np.ndarray | None = None  # of a series: seconds from its start, one a scan

    def axis(self) -> np.ndarray:
        """Return the x value of every point."""
        if self.x is not None:
            return self.x
        return np.linspace(self.first, self.last, self.values.shape[-1])

    def scaled(self) -> np.ndarray:
        """Return the physical values."""
        if self.scale == 1 and self.values.dtype.kind == "f":
            return self.values
        return self.values * self.scale


@dataclass(slots=True)
class Measurement:
    """Everything that one source file says of one sample. Treat it as read-only.

    A block's name gives its role: `stored_absorbance`, `stored_transmittance` and so on for a
    result, `stored_sample_single_beam`, `sample_interferogram` or `reference_interferogram`.
    The `parameters` snm, ins, dtc and res name the sample, instrument, detector and resolution.

    >>> import numpy as np
    >>> from ftirflow.ingest import Block, Measurement
    >>> block = Block(np.zeros(100), "absorbance", 1000, 1198)
    >>> film = Measurement({"stored_absorbance": block}, {"snm": "film"}, acquired="2025-01-31")
    >>> film.parameters["snm"], film.blocks["stored_absorbance"].values.shape
    ('film', (100,))
    """

    blocks: dict[str, Block]
    # Keyed by lower-case OPUS code ("hfl", "apf", "snm"). Values are str, int or float.
    parameters: dict[str, Any] = field(default_factory=dict)
    reference_parameters: dict[str, Any] = field(default_factory=dict)
    acquired: str = ""  # ISO 8601, with the zone where the file gives one
    # History, each block's own parameters, reports: whatever else the file holds, as JSON types.
    extras: dict[str, Any] = field(default_factory=dict)
    member: str = ""  # tells apart the samples of a file that holds many, as a wide table does


@dataclass(slots=True)
class Spectrum:
    """What processing made of one measurement. All variables share one axis."""

    # Those of absorbance, sample_single_beam and reference_single_beam that the file allows,
    # or else its stored result under its kind ("raman"). Each is (points,) or (scans, points).
    variables: dict[str, np.ndarray]
    wavenumber: np.ndarray  # cm-1; spectra with equal axes should share one array object
    origin: str  # "recomputed" from interferograms, or "stored"
    reference: str  # "interferogram", "stored spectrum", "given file" or "none"
    # Catalog columns by their final names: settings used, agreement with OPUS, diagnostics.
    metrics: dict[str, Any] = field(default_factory=dict)
    times: np.ndarray | None = None
