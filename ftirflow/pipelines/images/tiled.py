"""One tiled image on its way into a store: what is left to do of it, and its row at the end."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from xxhash import xxh3_128_hexdigest

from ftirflow.ingest.images.layout import Image, Kept, hash_of_image
from ftirflow.pipelines.images.tasks import FAULT, TileTask, result_hash
from ftirflow.results.images.archive import (
    ArchivedCube,
    ByTile,
    Description,
    Parts,
    Row,
    chunk_of,
    part_name,
)
from ftirflow.results.images.computing import Route
from ftirflow.store.ledger.rows import IMAGE

_NO_ROW = "was not written, most likely because its worker ran out of memory"


class Holdings:
    """The parts that a store has at one moment, less those that are damaged."""

    def __init__(self, parts: Parts, damaged: Collection[str], since: int) -> None:
        self.parts, self._damaged, self._since = parts, damaged, since

    def sound(self, name: str) -> Row:
        row = self.parts.latest.get(name, {})
        return {} if chunk_of(row) in self._damaged else row

    def is_own(self, cube: Kept) -> bool:
        """A damaged part cannot be mended from itself."""
        own = self.parts.location.address
        return isinstance(cube, ArchivedCube) and cube.location.address == own

    def fault(self, owner: str, tile: str, role: str) -> str:
        """Say why this run has made no such part."""
        row = self.parts.latest.get(part_name(owner, tile, f"{role} {FAULT}"), {})
        return row["error"] if row.get("commit", 0) > self._since else f"tile {tile} {_NO_ROW}"


@dataclass
class Tiled:
    """An image or a background, in its files or in a store."""

    owner: str
    name: str  # of its file of settings
    image: Image
    before: Description | None = None  # what the store said of it
    header: str = ""

    def __post_init__(self) -> None:
        self.header = self.header or xxh3_128_hexdigest(self.image.header)

    def tasks(self, held: Holdings, route: Route | None = None) -> Iterator[TileTask]:
        """Yield a task for each tile that is not archived as it is now."""
        for tile in self.image.layout.tiles:
            cubes = self._cubes(tile.name)
            known = {role: held.sound(part_name(self.owner, tile.name, role)) for role in cubes}
            stale = {
                role: row
                for role, row in known.items()
                if not (self._is(row, cubes[role]) or held.is_own(cubes[role]))
            }
            task = TileTask(self.owner, self.header, self.image.layout, tile, cubes, stale)
            if route and route.is_computed and route.role in stale:
                result = held.sound(part_name(self.owner, tile.name, route.result))
                yield task._replace(route=route, known_result=result.get("source_hash", ""))
            elif stale:
                yield task

    def archived(self, held: Holdings) -> Description:
        """Describe what the store now has.

        A tile whose file has gone or gone bad keeps its earlier copy, unless anything else has
        changed: it may then be of another measurement.
        """
        image, raw = self.image, ByTile()
        faults = {role: dict(some) for role, some in image.faults.items()}
        for role, cubes in image.cubes.items():
            for tile, cube in cubes.items():
                row = held.sound(part_name(self.owner, tile, role))
                if self._is(row, cube):
                    raw.setdefault(role, {})[tile] = row["source_hash"]
                else:
                    faults.setdefault(role, {})[tile] = held.fault(self.owner, tile, role)
        earlier = self.before.raw if self.before and self.before.header == self.header else {}
        pairs = [(role, tile, own) for role, some in earlier.items() for tile, own in some.items()]
        if all(raw.get(role, {}).get(tile, own) == own for role, tile, own in pairs):
            for role, tile, own in pairs:
                raw.setdefault(role, {})[tile] = own
                faults.get(role, {}).pop(tile, None)
        faults = {role: some for role, some in faults.items() if some}
        return Description(self.owner, [self.name], image.layout, self.header, raw, {}, faults)

    def content_hash(self, about: Description) -> str:
        return hash_of_image(self.image.header, about.raw)

    def _cubes(self, tile: str) -> dict[str, Kept]:
        return {role: some[tile] for role, some in self.image.cubes.items() if tile in some}

    def _is(self, row: Row, cube: Kept) -> bool:
        """Say whether a part's row holds this cube. A file's size and time are trusted."""
        if not row or row[IMAGE] != self.header:
            return False
        if isinstance(cube, ArchivedCube):
            return bool(row["source_hash"] == cube.identity)
        return (row["source_size"], row["source_mtime_ns"]) == cube.stamp


def result_tasks(about: Description, route: Route, held: Holdings) -> Iterator[TileTask]:
    """Yield a task for each archived tile whose result the store lacks."""
    image = held.parts.image(about)
    done = _results(about, route, held)
    for tile in image.layout.tiles if route.is_computed else ():
        if tile.name in about.raw[route.role] and tile.name not in done:
            cubes = {r: some[tile.name] for r, some in image.cubes.items() if tile.name in some}
            yield TileTask(about.owner, about.header, image.layout, tile, cubes, {}, route)


def with_results(about: Description, route: Route, held: Holdings) -> tuple[Description, Row]:
    """Add the results to a description. Return also their distances from the stored spectra."""
    done = _results(about, route, held) if route.is_computed else {}
    hashes = {tile: row["source_hash"] for tile, row in done.items()}
    about = replace(about, results={route.result: hashes} if route.is_computed else {})
    figures = {}
    if compared := [row for row in done.values() if row.get("rms_vs_opus") is not None]:
        figures = {
            "rms_vs_opus": float(np.sqrt(np.mean([row["rms_vs_opus"] ** 2 for row in compared]))),
            "mae_vs_opus": float(np.mean([row["mae_vs_opus"] for row in compared])),
            "maxabs_vs_opus": max(row["maxabs_vs_opus"] for row in compared),
        }
    return about, figures


def _results(about: Description, route: Route, held: Holdings) -> dict[str, Row]:
    sources = about.raw[route.role]
    rows = {tile: held.sound(part_name(about.owner, tile, route.result)) for tile in sources}
    wanted = {tile: result_hash(own, route) for tile, own in sources.items()}
    return {tile: row for tile, row in rows.items() if row.get("source_hash") == wanted[tile]}
