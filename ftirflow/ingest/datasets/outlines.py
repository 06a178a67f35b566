"""What is known of measurements without their values, and the dimensions that follow from it."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ftirflow.fourier.methods.headers import completed, stated
from ftirflow.measurement import Block, Measurement

POSITIONS = ("x", "y")  # of a map's points, in micrometres

_DIMENSIONS = {"cm-1": "wavenumber", "nm": "wavelength", "um": "wavelength", "point": "point"}
_NOT_RESULTS = ("single_beam", "phase", "ccd_readout", "ccd_spectrum", "match", "trace", "power")


class Ticks(NamedTuple):
    """The labels along one dimension, in a form that can be compared and hashed."""

    size: int
    units: str
    ends: tuple[float, float] = (0.0, 0.0)
    listed: bytes | None = None  # float64, where the ends do not say it all

    def values(self) -> np.ndarray:
        if self.listed is not None:
            return np.frombuffer(self.listed)
        first, last = self.ends
        if self.units == "point" and first in (0, 1) and last - first == self.size - 1:
            return np.arange(int(first), int(first) + self.size)
        return np.linspace(first, last, self.size)


class Outline(NamedTuple):
    """A block without its values."""

    ticks: tuple[Ticks, ...]  # the scans of a series, then the points
    dtype: np.dtype
    kind: str
    units: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(ticks.size for ticks in self.ticks)


def outline_of(block: Block) -> Outline:
    """Describe a block. No value is looked at."""
    *scans, points = block.values.shape
    listed = None if block.x is None else np.asarray(block.x, float).tobytes()
    ticks = [Ticks(points, block.x_units, (block.first, block.last), listed)]
    if scans and block.times is None:
        ticks.insert(0, Ticks(scans[0], "scan", (0, scans[0] - 1)))
    elif scans:
        ticks.insert(0, Ticks(scans[0], "s", listed=np.asarray(block.times, float).tobytes()))
    dtype = block.values.dtype if block.values.dtype.kind == "f" else np.dtype(float)
    return Outline(tuple(ticks), dtype, block.kind, block.units)


def by_importance(outlines: Mapping[str, Outline]) -> list[str]:
    """Order block names: the sample's interferogram, results, single beams, then the rest."""

    def rank(name: str) -> tuple[int, bool, bool]:
        kind = outlines[name].kind
        tier = _NOT_RESULTS.index(kind) + 1 if kind in _NOT_RESULTS else 0
        return -1 if kind == "interferogram" else tier, "reference" in name, "_channel" in name

    return sorted(outlines, key=rank)


def stacking_key(outlines: Mapping[str, Outline]) -> tuple[tuple[str, tuple[int, ...], str], ...]:
    """Return what measurements must share to be rows of one array.

    A spectrum beside the main block can be filled up with NaN; an interferogram cannot.
    """
    leading = by_importance(outlines)[0]
    return tuple(
        (name, outline.shape, outline.ticks[-1].units)
        for name, outline in sorted(outlines.items())
        if name == leading or len(outline.ticks) > 1 or outline.ticks[-1].units != "cm-1"
    )


class Dimension(NamedTuple):
    name: str  # of the dimension
    label: str  # of its coordinate: the same, unless the rows differ
    size: int
    units: str
    ticks: Ticks | None  # None if the rows differ
    source: tuple[str, int]  # a block that lies along it, and at which position


def name_dimensions(
    rows: Sequence[Mapping[str, Outline]],
) -> Iterator[tuple[str, Outline, list[Dimension]]]:
    """Give each block its dimensions. Blocks share one only where all its labels are equal."""
    examples = {name: outline for row in reversed(rows) for name, outline in row.items()}
    known: dict[Hashable, Dimension] = {}
    for name in by_importance(examples):
        outline, dimensions = examples[name], []
        for position in range(len(outline.ticks)):
            each = tuple(row[name].ticks[position] if name in row else None for row in rows)
            distinct = {ticks for ticks in each if ticks}
            shared = next(iter(distinct)) if len(distinct) == 1 else None
            is_scans = position < len(outline.ticks) - 1
            key = shared or each, outline.kind == "interferogram" and not is_scans
            if key not in known:
                units = "s" if any(t.units == "s" for t in distinct) else next(iter(distinct)).units
                label = _free_name(name, outline.kind, units, is_scans, known)
                dimension = label if shared else f"{label}_index"
                size = max(ticks.size for ticks in distinct)
                known[key] = Dimension(dimension, label, size, units, shared, (name, position))
            dimensions.append(known[key])
        yield name, outline, dimensions


def _free_name(
    block: str, kind: str, units: str, is_scans: bool, known: Mapping[Hashable, Dimension]
) -> str:
    if is_scans:
        base = "time" if units == "s" else "scan"
    else:
        base = "sample" if kind == "interferogram" else _DIMENSIONS.get(units, "x")
    taken = {dimension.label for dimension in known.values()}
    choices = [f"phase_{base}"] if kind == "phase" else [base]
    choices += [f"reference_{base}"] if "reference" in block and kind != "phase" else []
    own = f"{block}_{base}"
    return next((choice for choice in choices if choice not in taken), own)


def scalars_of(measurement: Measurement) -> dict[str, Any]:
    """Return every single fact of a measurement under the name that a dataset gives it."""
    measurement = completed(measurement)
    scalars = dict(measurement.parameters)
    scalars.update({f"reference_{c}": v for c, v in measurement.reference_parameters.items()})
    scalars["acquired"] = measurement.acquired
    for name, block in measurement.blocks.items():
        scalars[f"{name}_processing"] = block.processing
    vendor = measurement.extras.get("vendor")
    named = {"vendor": vendor} | {
        name: stated(scalars, name) for name in ("sample_name", "instrument")
    }
    scalars |= {name: fact for name, fact in named.items() if fact}
    for title, value in measurement.extras.get("columns", {}).items():
        if value is not None:
            scalars[title if vendor and title in POSITIONS else f"column_{title}"] = value
    return scalars


class Scalars:
    """Facts about many rows, kept as those of the first row and the differences from them."""

    def __init__(self) -> None:
        self.rows = 0
        self._first: dict[str, Any] = {}
        self._differing: dict[str, dict[int, Any]] = {}

    def add(self, scalars: dict[str, Any]) -> None:
        first = self._first = self._first if self.rows else scalars
        for name, value in scalars.items():
            usual = first.get(name)
            if usual != value and (usual == usual or value == value):  # two NaNs agree
                self._differing.setdefault(name, {})[self.rows] = value
        for name in first.keys() - scalars.keys():
            self._differing.setdefault(name, {})[self.rows] = None
        self.rows += 1

    def shared(self) -> dict[str, Any]:
        """Return the facts that hold for every row."""
        return {name: value for name, value in self._first.items() if name not in self._differing}

    def varying(self) -> dict[str, np.ndarray]:
        """Return the others, a value a row: NaN or "" where a row has none."""
        return {name: self._column(name) for name in sorted(self._differing)}

    def _column(self, name: str) -> np.ndarray:
        usual, own = self._first.get(name), self._differing[name]
        values = [own.get(row, usual) for row in range(self.rows)]
        if any(isinstance(value, str) for value in values):
            return np.array(["" if value is None else str(value) for value in values], object)
        return np.array([math.nan if value is None else value for value in values])
