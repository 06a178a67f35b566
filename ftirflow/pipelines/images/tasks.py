"""What a worker is told of a tile or a map."""

from typing import NamedTuple

from ftirflow.ingest.images.layout import Kept, Layout, Tile, hash_of_all
from ftirflow.ingest.sources.finding import Source
from ftirflow.results.images.archive import Row
from ftirflow.results.images.computing import Route
from ftirflow.store.location import Location

FAULT = "fault"  # ends the name of a row that says why a part could not be made


class TileTask(NamedTuple):
    """Archive some of a tile's cubes, and then compute its result if there is a `route`."""

    owner: str
    header: str  # the hash of the image's settings
    layout: Layout
    tile: Tile
    cubes: dict[str, Kept]  # by role
    to_archive: dict[str, Row]  # by role: the row of a sound earlier copy, or an empty one
    route: Route | None = None
    known_result: str = ""  # the hash of the result that the store has


class MapTask(NamedTuple):
    """A map in its files, or else in a store."""

    row: Row  # the columns that say where it came from
    source: Source | None = None
    archive: Location | None = None
    archived: Row = {}  # noqa: RUF012


def result_hash(source_hash: str, route: Route) -> str:
    """Name a result by all that it was made from."""
    return hash_of_all([source_hash, route.identity])
