"""Images in a store.

An image is one row, whose column `image` describes it in JSON. Each tile of its interferograms,
its stored spectra and its result is a *part*: a row of its own, which the catalog does not show.
The description names each part by its hash, so no other version of a tile can stand in for it.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import orjson
import pyarrow.compute as pc

from ftirflow.errors import StoreError
from ftirflow.fourier.methods.options import Options
from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.images.layout import ALL, Image, Layout
from ftirflow.results.images.computing import Spectra, choose_route, spectra_of
from ftirflow.store.data import images
from ftirflow.store.data.chunks import Chunk
from ftirflow.store.ledger.rows import IMAGE, PART
from ftirflow.store.location import Location
from ftirflow.store.root import Store

Row = dict[str, Any]
ByTile = dict[str, dict[str, str]]  # by role or variable, and then by tile

KIND = "image"  # in the catalog's column `kind`
GIVEN = "//reference"  # the owner of a given background's parts


@dataclass
class Description:
    """What an image's row says of it. A map has only `files` until its spectra are computed."""

    owner: str  # the start of its parts' names
    files: list[str]  # the names of those in its own record
    layout: Layout | None = None
    header: str = ""  # the hash of its file of settings
    raw: ByTile = field(default_factory=dict)  # the parts' hashes
    results: ByTile = field(default_factory=dict)
    faults: ByTile = field(default_factory=dict)
    background: "Description | None" = None

    @property
    def is_map(self) -> bool:
        return not self.raw

    @classmethod
    def of_row(cls, row: Row | None) -> "Description | None":
        return cls._of_json(orjson.loads(row[IMAGE])) if row and row.get(IMAGE) else None

    @classmethod
    def _of_json(cls, fields: dict[str, Any]) -> "Description":
        layout, background = fields["layout"], fields["background"]
        fields["layout"] = layout and Layout.of_json(layout)
        fields["background"] = background and cls._of_json(background)
        return cls(**fields)

    def as_text(self) -> str:
        how = orjson.OPT_PASSTHROUGH_DATACLASS | orjson.OPT_SORT_KEYS
        return orjson.dumps(self, _as_json, how).decode()


def _as_json(one: Any) -> dict[str, Any]:
    return one.as_json() if isinstance(one, Layout) else vars(one)


def part_name(owner: str, tile: str, role: str) -> str:
    return f"{owner}//{tile} {role}"  # no input's path has two slashes in a row


def chunk_of(part: Row) -> str | None:
    return part.get(images.RAW_TILES.chunk_column) or part.get(images.TILES.chunk_column)


class ArchivedCube(NamedTuple):
    """A tile in a store."""

    location: Location
    name: str
    key: str | None
    identity: str
    stamp: tuple[int, int] = (0, 0)

    def chunk(self) -> Chunk:
        if self.key is None:
            raise StoreError(
                f"{self.location} has lost {self.name}. Run `ftirflow verify` on the store."
            )
        return Chunk(self.location, self.key)

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        return images.read_tile(self.chunk(), rows, columns, points)


class Parts:
    """The tiles of all images of a store, as they stood when this was made."""

    def __init__(self, store: Store) -> None:
        self.location = store.location
        rows = store.ledger.versions.kept
        rows = rows.filter(pc.equal(rows["status"], PART)).sort_by("commit")
        filled = [name for name in rows.column_names if rows[name].null_count < rows.num_rows]
        everything = rows.select(filled).to_pylist()
        self.latest: dict[str, Row] = {row["source"]: row for row in everything}
        self._versions = {(row["source"], row["source_hash"]): row for row in everything}

    def row(self, name: str, content_hash: str) -> Row:
        return self._versions.get((name, content_hash), {})

    def cubes(self, owner: str, hashes: ByTile) -> dict[str, dict[str, Any]]:
        return {
            role: {
                tile: self._cube(part_name(owner, tile, role), own) for tile, own in some.items()
            }
            for role, some in hashes.items()
        }

    def image(self, about: Description, header: bytes = b"") -> Image:
        """Return a tiled image as it was archived."""
        assert about.layout
        return Image(about.layout, header, self.cubes(about.owner, about.raw), about.faults)

    def background(self, about: Description) -> Image | None:
        return self.image(about.background) if about.background else None

    def spectra(self, about: Description, row: Row, options: Options) -> Spectra:
        """Return an image's variables. What the store does not hold comes from its raw data."""
        assert about.layout
        results = self.cubes(about.owner, about.results)
        faults = [row["warnings"]] if row.get("warnings") else []
        if about.is_map:
            variables = {name: results[name] for name in row["variables"].split()}
            return Spectra(about.layout, np.array(about.layout.axis), variables, row, faults)
        image, background = self.image(about), about.background
        is_given = bool(background and background.owner == GIVEN)
        route = choose_route(image, options, self.background(about), is_given)
        spectra = spectra_of(image, route)
        for name, tiles in results.items():
            spectra.variables[name] |= tiles
        return replace(spectra, columns=row, faults=faults)

    def _cube(self, name: str, content_hash: str) -> ArchivedCube:
        row = self.row(name, content_hash)
        stamp = row.get("source_size", 0), row.get("source_mtime_ns", 0)
        return ArchivedCube(self.location, name, chunk_of(row), content_hash, stamp)


class _Unpacked(InputFile):
    """A map's file from a store, with its sister."""

    sisters: dict[str, InputFile]

    def sister(self, name: str) -> InputFile | None:
        return self.sisters.get(name.lower())


def own_files(location: Location, row: Row) -> dict[str, bytes]:
    """Return, by name, an image's file of settings, or a map's files."""
    about = Description.of_row(row)
    chunk = Chunk(location, row[images.IMAGES.chunk_column])
    return dict(zip(about.files if about else (), images.read_files(chunk), strict=True))


def as_input(files: dict[str, bytes], path: str) -> InputFile:
    """Return the first of a map's files, with the others as its sisters."""
    (_, data), *others = files.items()
    file: Any = _Unpacked.of_bytes(data, path)
    file.sisters = {name.lower(): InputFile.of_bytes(data, name) for name, data in others}
    return file


def image_rows(rows: Any) -> list[Row]:
    """Return the rows of a ledger's table that are images."""
    if IMAGE not in rows.column_names:
        return []
    is_image = pc.and_(pc.is_valid(rows[IMAGE]), pc.not_equal(rows["status"], PART))
    return rows.filter(is_image).to_pylist()
