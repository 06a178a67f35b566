"""What a store can give by name: results, the ratios that follow from them, and archived blocks.

Each is found as a `Variable`, so that datasets, blocks and exports need not tell them apart.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import InputError, StoreError
from ftirflow.measurement import Block, Measurement
from ftirflow.store.data import schema
from ftirflow.store.data.chunks import Chunk, Family, read_records
from ftirflow.store.ledger.rows import OK
from ftirflow.store.location import Location

Place = tuple[str, int]

RATIOS = {"transmittance": ("absorbance",), "reflectance": ("absorbance", "kubelka_munk")}
WAVENUMBER = "cm-1"
_VALUES_A_BLOCK = 2**22
_INPUTS_A_BLOCK = 1000


class Curve(NamedTuple):
    """One input's values, (points,) or (scans, points)."""

    axis: np.ndarray
    values: np.ndarray
    times: np.ndarray | None


@dataclass(frozen=True)
class Variable:
    """One variable of the inputs that have it. Nothing is read until it is asked for."""

    name: str
    kind: str  # what the values are: "absorbance" for `stored_absorbance_2`
    rows: pa.Table  # the ledger's, with `scans`, `points`, `origin` and `axis` of this variable
    places: Sequence[Any]  # what `read` takes, one a row
    read: Callable[[Sequence[Any]], Sequence[Curve | None]]  # it can be pickled
    units: str
    dtype: np.dtype
    x_units: str = WAVENUMBER
    is_archived: bool = False

    @property
    def dim(self) -> str:
        return {WAVENUMBER: "wavenumber", "point": "point"}.get(self.x_units, "x")

    @property
    def scans(self) -> np.ndarray:
        return self.rows["scans"].to_numpy()

    def spans(self, least_points: int = 1) -> list[slice]:
        """Cut the rows into runs that fit in memory."""
        points = max(least_points, int(self.rows["points"].to_numpy().max()))
        size = max(1, min(_INPUTS_A_BLOCK, _VALUES_A_BLOCK // points))
        scans = self.scans
        starts = np.flatnonzero(np.diff((np.cumsum(scans) - scans) // size)) + 1
        return [slice(*ends) for ends in pairwise([0, *starts.tolist(), len(scans)])]

    def curves(self, positions: Sequence[int]) -> Iterator[Curve | None]:
        """Yield the curves of these rows, holding few at a time."""
        size = max(1, _VALUES_A_BLOCK // int((self.scans * self.rows["points"].to_numpy()).max()))
        size = min(size, _INPUTS_A_BLOCK)
        for start in range(0, len(positions), size):
            yield from self.read([self.places[at] for at in positions[start : start + size]])

    def axes(self) -> Iterator[tuple[np.ndarray, list[int]]]:
        """Yield each axis with the rows that lie on it. An axis may come more than once."""
        alike: dict[Any, list[int]] = {}
        for position, name in enumerate(self.rows["axis"].to_pylist()):
            alike.setdefault(name or position, []).append(position)
        axis, positions = np.empty(0), list[int]()
        firsts = self.curves([members[0] for members in alike.values()])
        for members, curve in zip(alike.values(), firsts, strict=True):
            if curve and positions and not same_axis(axis, curve.axis):
                yield axis, positions
                positions = []
            if curve:
                axis = curve.axis
                positions += members
        if positions:
            yield axis, positions

    @cached_property
    def times(self) -> np.ndarray:
        """The time of every scan, and NaN for a spectrum that is in no series."""
        scans = self.scans
        times, starts = np.full(scans.sum(), np.nan), np.cumsum(scans) - scans
        series = np.flatnonzero(scans > 1).tolist()
        for at, curve in zip(series, self.curves(series), strict=True):
            if curve and curve.times is not None:
                times[starts[at] : starts[at] + scans[at]] = curve.times
        return times


def same_axis(one: np.ndarray, other: np.ndarray) -> bool:
    return one is other or np.array_equal(one, other)


def family_of(name: str | None) -> Family:
    """Return where a variable lies. Only a file's own blocks have names such as these."""
    if name and (name.startswith("stored_") or "_interferogram" in name or "_readout" in name):
        return schema.RAW
    return schema.PREPROCESSED if name == "preprocessed" else schema.SPECTRA


def find(location: Location, rows: pa.Table, name: str) -> Variable | None:
    """Return the variable of those rows that have it, if any has."""
    family = family_of(name)
    rows = rows_in(rows, family)
    if family == schema.RAW:
        return _archived(location, rows, name)
    if family == schema.SPECTRA and rows.num_rows:
        sources = {name, *RATIOS.get(name, ())}
        listings = rows["variables"].unique().drop_null().to_pylist()
        having = [listing for listing in listings if sources & set(listing.split())]
        rows = rows.filter(pc.is_in(rows["variables"], pa.array(having, pa.string())))
    if not rows.num_rows:
        return None
    known = results(location, rows, family)
    return _ratio(location, name, known) if name in RATIOS else known[name]


def names_in(location: Location, rows: pa.Table) -> list[str]:
    """Return every name that `find` would find: results first, and archived blocks last."""
    names: list[str] = []
    if (done := rows_in(rows, schema.SPECTRA)).num_rows:
        names = sorted(set(" ".join(done["variables"].unique().drop_null().to_pylist()).split()))
    names += [ratio for ratio, sources in RATIOS.items() if set(sources) & set(names)]
    names += ["preprocessed"] if rows_in(rows, schema.PREPROCESSED).num_rows else []
    examples = _examples(location, rows_in(rows, schema.RAW))
    names += sorted({name for example in examples for name in example.blocks})
    return list(dict.fromkeys(names))


def rows_in(rows: pa.Table, family: Family) -> pa.Table:
    """Return the rows that have such data. An input that failed may still be in the archive."""
    if family.chunk_column not in rows.column_names:
        return rows[:0]
    keep = pc.is_valid(rows[family.chunk_column])
    return rows.filter(
        keep if family == schema.RAW else pc.and_(keep, pc.equal(rows["status"], OK))
    )


def results(location: Location, rows: pa.Table, family: Family) -> dict[str, Variable]:
    """Return each result that any of these rows has, for all of them, in its widest type."""
    places = _places(rows, family)
    if family == schema.PREPROCESSED:
        rows = _with_columns(rows, axis=rows["preprocessed_axis"])
    found: dict[str, Variable] = {}
    for key, _ in _one_a_group(places).values():
        for name, field in Chunk(location, key).fields.items():
            if not field["axis_of"]:
                dtype = np.promote_types(
                    found[name].dtype if name in found else "f4", field["type"]
                )
                read = partial(_read_results, location, name)
                found[name] = Variable(name, name, rows, places, read, field["units"], dtype)
    return found


def stored_as(location: Location, rows: pa.Table, kinds: Sequence[str]) -> np.ndarray:
    """Say of each row whether its file stores a result of one of these kinds."""
    names = {f"stored_{kind}" for kind in kinds}
    places = _places(rows, schema.RAW)
    holds = {
        group: bool(names & Chunk(location, key).fields.keys())
        for group, (key, _) in _one_a_group(places).items()
    }
    return np.array([holds[_group(place)] for place in places], bool)


def _places(rows: pa.Table, family: Family) -> list[Place]:
    if not rows.num_rows:
        return []
    columns = rows[family.chunk_column].to_pylist(), rows[family.slot_column].to_pylist()
    return list(zip(*columns, strict=True))


def _group(place: Place) -> str:
    """The records of a group have the same fields, of the same shapes, types and units."""
    return place[0].rpartition("/")[0]


def _one_a_group(places: Sequence[Place]) -> dict[str, Place]:
    return {_group(place): place for place in places}


def _with_columns(rows: pa.Table, **columns: Any) -> pa.Table:
    return pa.table({name: rows[name] for name in rows.column_names} | columns)


def _read_results(location: Location, name: str, places: Sequence[Place]) -> list[Curve | None]:
    return [
        Curve(record[schema.AXIS], record[name], record.get(schema.TIMES))
        if name in record
        else None
        for record in read_records(location, places, [name, schema.AXIS, schema.TIMES])
    ]


def _ratio(location: Location, name: str, known: Mapping[str, Variable]) -> Variable:
    sources = [known[each] for each in (name, *RATIOS[name]) if each in known]
    rows = sources[0].rows
    may_be_stored = stored_as(location, rows, list(RATIOS))
    may_be_stored &= pc.equal(rows["origin"], "stored").fill_null(False).to_numpy()
    archive = zip(_places(rows, schema.RAW), may_be_stored, strict=True)
    originals = [place if stored else None for place, stored in archive]
    return replace(
        sources[0],
        name=name,
        kind=name,
        places=list(zip(sources[0].places, originals, strict=True)),
        read=partial(_read_ratios, location, name),
        dtype=np.result_type(*(each.dtype for each in sources)),
    )


def _read_ratios(
    location: Location, name: str, places: Sequence[tuple[Place, Place | None]]
) -> list[Curve]:
    names = [name, *RATIOS[name], schema.AXIS, schema.TIMES]
    records = read_records(location, [result for result, _ in places], names)
    originals = _archived_blocks(location, [raw for _, raw in places if raw], None)
    return [
        Curve(
            record[schema.AXIS],
            _as_ratio(record, name, originals[raw] if raw else []),
            record.get(schema.TIMES),
        )
        for record, (_, raw) in zip(records, places, strict=True)
    ]


def _as_ratio(record: Mapping[str, np.ndarray], name: str, originals: list[Block]) -> np.ndarray:
    from ftirflow.fourier.methods.stored_blocks import as_absorbance

    if name in record:
        return record[name]
    with np.errstate(all="ignore"):
        if "absorbance" not in record:
            k = record["kubelka_munk"]  # (1 - R)^2 / (2 R)
            return 1 / (1 + k + np.sqrt(k * (k + 2)))
        absorbance = record["absorbance"]
        # The logarithm rounds, and loses what is not positive. So prefer the block it was taken of.
        for block in originals:
            theirs = as_absorbance(block)
            if theirs is not None and np.array_equal(theirs, absorbance, equal_nan=True):
                return block.scaled() / 100 if block.units == "%" else block.scaled()
        return (10 ** -absorbance.astype(np.float64)).astype(absorbance.dtype)


def _examples(location: Location, rows: pa.Table) -> Iterator[Measurement]:
    """Yield one measurement of each group, in the order of `_one_a_group`."""
    for key, slot in _one_a_group(_places(rows, schema.RAW)).values():
        yield from schema.read_measurements(Chunk(location, key), [slot], extras=False)


class _Outline(NamedTuple):
    kind: str
    scans: int
    points: int
    units: str
    x_units: str
    dtype: np.dtype


def _archived(location: Location, rows: pa.Table, name: str) -> Variable | None:
    places = _places(rows, schema.RAW)
    outlines = {}
    for group, example in zip(_one_a_group(places), _examples(location, rows), strict=True):
        if (block := example.blocks.get(name)) and block.values.size:
            scans, points = np.atleast_2d(block.values).shape
            about = block.units, _axis(block)[1], block.scaled().dtype
            outlines[group] = _Outline(block.kind, scans, points, *about)
    having = [at for at, place in enumerate(places) if _group(place) in outlines]
    if not having:
        return None
    rows, places = rows.take(having), [places[at] for at in having]
    own = [outlines[_group(place)] for place in places]
    first = own[0]
    for at, other in enumerate(own):
        if (other.units, other.x_units) != (first.units, first.x_units):
            ratio = f", or ask for {first.kind}, a fraction" if first.kind in RATIOS else ""
            raise StoreError(
                f"{name} is in {first.units!r} along {first.x_units} in {rows['path'][0]}, but in "
                f"{other.units!r} along {other.x_units} in {rows['path'][at]}. "
                f"Choose paths of one sort{ratio}."
            )
    rows = _with_columns(
        rows,
        scans=[each.scans for each in own],
        points=[each.points for each in own],
        origin=pa.repeat("stored", len(own)),
        axis=pa.nulls(len(own)),
    )
    read = partial(_read_archived, location, name, first.x_units)
    dtype = np.result_type("f4", *{each.dtype for each in own})
    return Variable(name, first.kind, rows, places, read, first.units, dtype, first.x_units, True)


def _read_archived(
    location: Location, name: str, x_units: str, places: Sequence[Place]
) -> list[Curve]:
    blocks, curves = _archived_blocks(location, places, name), []
    for (block,) in map(blocks.__getitem__, places):
        axis, own_units = _axis(block)
        if own_units != x_units:
            raise StoreError(
                f"{name} lies along {x_units} in some inputs and along {own_units} in others. "
                "Choose paths of one sort."
            )
        curves.append(Curve(axis, block.scaled(), block.times))
    return curves


def _archived_blocks(
    location: Location, places: Sequence[Place], name: str | None
) -> dict[Place, list[Block]]:
    """Return each place's block of that name, or else its transmittances and reflectances."""
    slots: dict[str, list[int]] = {}
    for key, slot in places:
        slots.setdefault(key, []).append(slot)
    found = {}
    for key, own in slots.items():
        measurements = schema.read_measurements(Chunk(location, key), own, False, name and [name])
        for slot, measurement in zip(own, measurements, strict=True):
            blocks = measurement.blocks
            found[key, slot] = (
                [blocks[name]] if name else [b for b in blocks.values() if b.kind in RATIOS]
            )
    return found


def _axis(block: Block) -> tuple[np.ndarray, str]:
    """Return a block's axis and its units. Wavelengths become wavenumbers, as in the results."""
    from ftirflow.fourier.kernels.axes import axis_of, values_of

    with suppress(InputError):
        return values_of(axis_of(block)), WAVENUMBER
    if block.x is None:
        return _even_axis(block.first, block.last, block.values.shape[-1]), block.x_units
    return block.x, block.x_units


@lru_cache(maxsize=16)
def _even_axis(first: float, last: float, points: int) -> np.ndarray:
    axis = np.linspace(first, last, points)
    axis.flags.writeable = False
    return axis
