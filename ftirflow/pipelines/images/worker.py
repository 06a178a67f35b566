"""The tasks of images: archive a tile and compute it, or do the same to a whole map."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import orjson

from ftirflow._version import __version__
from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.formats.registry import files_of, load
from ftirflow.ingest.images.layout import (
    INTERFEROGRAM,
    STORED,
    Cube,
    Layout,
    Tile,
    Values,
    hash_of_values,
)
from ftirflow.ingest.sources.finding import Source
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement
from ftirflow.pipelines.batch.request import Processing
from ftirflow.pipelines.images.tasks import FAULT, MapTask, TileTask, result_hash
from ftirflow.results.images import archive
from ftirflow.results.images.archive import ArchivedCube, Description, Row, part_name
from ftirflow.results.images.computing import Route, Spectra, named_faults
from ftirflow.results.images.values import Held, Physical
from ftirflow.store.data import images, schema
from ftirflow.store.data.chunk_writing import copy_chunk, write_records
from ftirflow.store.data.chunks import Chunk, DamagedChunkError, Family, Record
from ftirflow.store.ledger.rows import IMAGE, OK, PART, mark_failed, new_row
from ftirflow.store.location import Location

_RAW_NAMES = {INTERFEROGRAM: "sample_interferogram", STORED: "stored"}


def process_tiles(store: Location, tasks: Sequence[TileTask]) -> list[Row]:
    """Return a row for each part that was written, and one for each fault."""
    with store.in_bulk() as bulk:  # the raw data goes to the disk while its tile is computed
        return [row for task in tasks for row in _process_tile(bulk, task)]


def process_maps(
    processing: Processing | None, text: TextOptions, store: Location, tasks: Sequence[MapTask]
) -> list[Row]:
    """Archive maps and, unless `processing` is None, compute their spectra."""
    return [row for task in tasks for row in _process_map(processing, text, store, task)]


def image_row(store: Location, base: Row, about: Description, files: Mapping[str, bytes]) -> Row:
    """Write an image's own record, and return its row."""
    row = base | {IMAGE: about.as_text(), "kind": archive.KIND, "version": __version__}
    if layout := about.layout:
        sizes = {"pixels_y": layout.shape[0], "pixels_x": layout.shape[1]}
        row |= layout.facts | {
            "vendor": layout.vendor,
            "assumed": "; ".join(layout.assumed) or None,
        }
        row[schema.OWN_COLUMNS] = orjson.dumps(sizes).decode()
    row = {name: value for name, value in row.items() if value is not None}
    return _written(store, images.IMAGES, images.image_record(files, row[IMAGE]), row)


def result_columns(spectra: Spectra) -> Row:
    """Return the catalog's columns that say what was made of an image."""
    return spectra.columns | {
        "variables": " ".join(spectra.variables),
        "points": len(spectra.axis),
        "warnings": "; ".join(named_faults(spectra.faults)) or None,
    }


def _process_tile(store: Location, task: TileTask) -> list[Row]:
    rows, route = [], task.route
    sources: dict[str, Values] = dict(task.cubes)
    hashes = {role: cube.identity for role, cube in task.cubes.items()}
    for role, known in task.to_archive.items():
        try:
            sources[role] = held = Held((cube := task.cubes[role]).read())
            header = cube.file_header() if isinstance(cube, Cube) else b""
        except (InputError, DamagedChunkError) as error:
            rows.append(_fault(task, role, error))
            del sources[role]
            continue
        rows.append(_archive(store, task, role, held.values, header, known))
        hashes[role] = rows[-1]["source_hash"]
    if route and route.role in sources:
        wanted = result_hash(hashes[route.role], route)
        if wanted != task.known_result:
            try:
                rows.append(_compute(store, task, route, sources, wanted))
            except (InputError, DamagedChunkError) as error:
                rows.append(_fault(task, route.role, error))
            except (ArithmeticError, LookupError, MemoryError, ValueError) as error:
                said = f"tile {task.tile.name} could not be computed ({error!r})"
                rows.append(_fault(task, route.role, InputError(said)))
    return rows


def _archive(
    store: Location, task: TileTask, role: str, values: np.ndarray, header: bytes, known: Row
) -> Row:
    cube, layout = task.cubes[role], task.layout
    content = cube.identity if isinstance(cube, ArchivedCube) else hash_of_values(values)
    row = _part(task.owner, task.tile, role, task.header, content)
    row["source_size"], row["source_mtime_ns"] = cube.stamp
    if known.get("source_hash") == content:  # it was only touched
        return known | row
    if isinstance(cube, ArchivedCube):
        place = copy_chunk(cube.chunk(), store), 0
        return row | dict(zip(_columns(images.RAW_TILES), place, strict=True))
    places = _places(layout, task.tile)
    if role == INTERFEROGRAM:
        record = images.frames_record(_RAW_NAMES[role], values, places)
    else:
        name = f"{_RAW_NAMES[role]}_{layout.kind}"
        record = images.spectra_record(name, values, layout.units, np.array(layout.axis), places)
    return _written(store, images.RAW_TILES, record | images.file_header_record(header), row)


def _compute(
    store: Location, task: TileTask, route: Route, sources: dict[str, Values], content: str
) -> Row:
    name = route.result
    values = route.variables(sources[route.role], task.tile)[name].read()
    row = _part(task.owner, task.tile, name, task.header, content)
    if STORED in sources and name == "absorbance" and route.has_stored_twin():
        row |= _distances(values, Physical(sources[STORED], task.layout, as_absorbance=True).read())
    places = _places(task.layout, task.tile)
    record = images.spectra_record(name, values, schema.units_of(name), route.axis, places)
    return _written(store, images.TILES, record, row)


def _distances(ours: np.ndarray, stored: np.ndarray) -> Row:
    count, squares, total, largest = 0, 0.0, 0.0, 0.0
    for plane, other in zip(ours, stored, strict=True):
        gaps = np.abs(plane - other).ravel()
        if not np.isfinite(gaps.sum()):
            gaps = gaps[np.isfinite(gaps)]
        count, squares, total = count + gaps.size, squares + gaps @ gaps, total + gaps.sum()
        largest = max(largest, gaps.max(initial=0))
    figures = np.sqrt(squares / max(count, 1)), total / max(count, 1), largest
    names = "rms_vs_opus", "mae_vs_opus", "maxabs_vs_opus"
    return dict(zip(names, map(float, figures), strict=True)) if count else {}


def _process_map(
    processing: Processing | None, text: TextOptions, store: Location, task: MapTask
) -> list[Row]:
    try:
        base, files, points = _read_map(task, text)
    except (InputError, DamagedChunkError) as error:
        if task.archive and task.archive.address == store.address:  # its row must stay as it is
            return []
        cause = getattr(error, "cause", "damaged archive")
        return [mark_failed(dict(task.row), InputError(str(error), cause))]
    about, parts = Description(base["source"], list(files)), []
    if processing:
        try:
            spectra = _map_spectra(processing, store, points)
        except InputError as error:
            mark_failed(base, error)
        else:
            about.layout, (tile,) = spectra.layout, spectra.layout.tiles
            base |= result_columns(spectra)
            for name, values in spectra.variables.items():
                form = schema.units_of(name), spectra.axis, _places(spectra.layout, tile)
                record = images.spectra_record(name, values[tile.name].read(), *form)
                row = _part(about.owner, tile, name, "", base["source_hash"])
                parts.append(_written(store, images.TILES, record, row))
                about.results[name] = {tile.name: base["source_hash"]}
    return [image_row(store, base, about, files), *parts]


def _read_map(task: MapTask, text: TextOptions) -> tuple[Row, dict[str, bytes], list[Measurement]]:
    if task.archive:
        files = archive.own_files(task.archive, task.archived)
        file = archive.as_input(files, task.row["source"])
        file.options = text
        return dict(task.row), files, load(file, hashed=False).measurements
    assert task.source
    loaded = load(file := InputFile(task.source, text))
    sisters = (file.sister(InputFile(other).name) for other in files_of(task.source)[1:])
    files = {each.name: each.read_bytes() for each in (file, *sisters) if each}
    row = new_row(task.source, OK, loaded.content_hash)
    row["source_size"], row["source_mtime_ns"] = loaded.size, loaded.mtime_ns
    return row, files, loaded.measurements


def _map_spectra(processing: Processing, store: Location, points: list[Measurement]) -> Spectra:
    from ftirflow.results.images.maps import map_spectra

    reference = None
    if processing.reference:
        key, slot = processing.reference
        (reference,) = schema.read_measurements(Chunk(store, key), [slot])
    if not processing.atmosphere:
        return map_spectra(points, processing.options, reference)
    from ftirflow.pipelines.batch.atmosphere import compensate_spectra

    compensate = partial(compensate_spectra, processing.atmosphere)
    return map_spectra(points, processing.options, reference, compensate)


def _part(owner: str, tile: Tile, role: str, header: str, content: str) -> Row:
    source = Source(part_name(owner, tile.name, role), "", "", 0, 0)
    return new_row(source, PART, content) | {IMAGE: header}


def _fault(task: TileTask, role: str, error: Exception) -> Row:
    """A fault has a name of its own, so that it never hides a good copy."""
    row = _part(task.owner, task.tile, f"{role} {FAULT}", task.header, "")
    return row | {"error": str(error).split(". ")[0].removesuffix(".")}


def _places(layout: Layout, tile: Tile) -> dict[str, Any]:
    if not layout.on_grid:
        return {}
    y, x = layout.y[tile.top :][: tile.rows], layout.x[tile.left :][: tile.columns]
    return {"y": np.array(y, float), "x": np.array(x, float)}


def _columns(family: Family) -> tuple[str, str]:
    return family.chunk_column, family.slot_column


def _written(store: Location, family: Family, record: Record, row: Row) -> Row:
    write_records(store, family, [record], [row], capacity=1)
    return row
