"""Which of a file's stored blocks is its result, and what that is as an absorbance."""

from collections.abc import Mapping

import numpy as np

from ftirflow.fourier.kernels import ratio
from ftirflow.fourier.kernels.axes import axis_of, values_of
from ftirflow.measurement import POST_PROCESSED, RAW, Block

SAMPLE_BEAM = "stored_sample_single_beam"
REFERENCE_BEAM = "stored_reference_single_beam"
SECOND_CHANNEL = "_channel2"  # ends the names of its blocks
# Kinds that are the ratio of the single beams or its logarithm, and those that follow from it.
PLAIN_KINDS = ("absorbance", "log_reflectance", "transmittance", "reflectance")
DERIVED_KINDS = ("atr", "kubelka_munk")
_KIND_ORDER = {kind: rank for rank, kind in enumerate(PLAIN_KINDS + DERIVED_KINDS)}
_PROCESSING_ORDER = {RAW: 0, POST_PROCESSED: 2}
_NOT_RESULTS = ("stored_sample_", "stored_reference_", "stored_match")


def stored_result(
    blocks: Mapping[str, Block], scans: tuple[int, ...] | None = None, *, final: bool = False
) -> str | None:
    """Return the name of the best result: a ratio before other kinds, and the least edited one.

    The `final` result is the most edited one, which the instrument's software shows.
    `scans` is the shape, less its last axis, that the result must have. By default a series
    comes before a single spectrum.
    """
    names = [
        name
        for name, block in blocks.items()
        if name.startswith("stored_")
        and not name.startswith(_NOT_RESULTS)
        and block.x_units != "point"
        and (scans is None or block.values.shape[:-1] == scans)
    ]
    if len(names) < 2:
        return names[0] if names else None

    def rank(name: str) -> tuple[int, ...]:
        block = blocks[name]
        return (
            block.x_units not in ("cm-1", "nm", "um"),
            -block.values.ndim,
            block.kind not in _KIND_ORDER,
            _PROCESSING_ORDER.get(block.processing, 1) * (-1 if final else 1),
            _KIND_ORDER.get(block.kind, 0),
        )

    return min(names, key=rank)


def as_absorbance(block: Block) -> np.ndarray | None:
    """Return a stored result as -log10 of the ratio it came from, or None if it is no ratio."""
    if block.kind not in _KIND_ORDER:
        return None
    values = block.scaled()
    if block.kind in ("absorbance", "log_reflectance"):
        return values
    if block.kind == "atr":  # OPUS scales by wavenumber / 1000 for the depth of penetration
        return values * 1000 / values_of(axis_of(block))
    if block.kind == "kubelka_munk":  # K = (1 - R)^2 / (2 R)
        return ratio.absorbance(1 / (1 + values + np.sqrt(values * (values + 2))))
    return ratio.absorbance(values / 100 if block.units == "%" else values)
