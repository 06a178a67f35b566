"""What PerkinElmer's two layouts say alike of their axes."""

from collections.abc import Sequence

import numpy as np

from ftirflow.ingest.formats.shared.labels import kind_named, settle_units, x_units_named
from ftirflow.ingest.formats.shared.records import even_block, not_optical
from ftirflow.measurement import Block

VENDOR = "PerkinElmer"


def labelled_block(
    values: np.ndarray, ends: tuple[float, float], labels: Sequence[str], scale: float = 1.0
) -> tuple[Block, list[str]]:
    """Return the block that the labels of x and y describe, and what was assumed."""
    kind = kind_named(labels[1]) or "intensity"
    x_units = x_units_named(labels[0])
    if not x_units and kind != "interferogram":
        raise not_optical(f"data along an axis in {labels[0][:40] or 'no stated unit'}")
    block = even_block(values, kind, *ends, x_units or "point", scale=scale)
    return block, settle_units(block, labels[1])
