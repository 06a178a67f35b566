"""What a command works out for each spectrum, it writes for an image as maps."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.answers.files import table_path, write_table
from ftirflow.results.export.formats import ENVI_HEADER, SUFFIXES
from ftirflow.results.export.staging import refuse_to_replace, staged
from ftirflow.results.export.writing import Outcome
from ftirflow.results.images.computing import SAMPLE_BEAM
from ftirflow.results.images.opening import image_paths, open_image
from ftirflow.results.images.saving import save_image
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.patterns import has_spectrum, matching_rows
from ftirflow.results.spectra.reader import SpectraStore

MAP_SUFFIXES = (ENVI_HEADER, *SUFFIXES["netcdf"])

_PIXELS_AT_ONCE = 2**18


def table_or_maps(out: str | None, results: str, default: str, overwrite: bool) -> Path:
    """Return `table_path`, unless the name is that of a file of maps."""
    if out and Path(out).suffix.lower() in MAP_SUFFIXES:
        return Path(out).expanduser()
    return table_path(out, results, default, overwrite)


class Maps:
    """The images among a store's chosen inputs, and the file that each one's maps go to.

    `table` is where the other spectra go: by default `out` as a CSV file. It is None if there are
    only images. An image has `out` if nothing else needs it, and else adds its own name to it.
    """

    def __init__(
        self,
        store: SpectraStore,
        patterns: Sequence[str] | None,
        out: Path,
        overwrite: bool,
        table: Path | None = None,
    ) -> None:
        self._store, self._overwrite = store, overwrite
        rows = matching_rows(store.catalog, patterns)
        images = rows[rows["path"].isin(image_paths(store))]
        has_others = has_spectrum(rows).any()
        # A background is an image too, but nobody means it unless there is nothing else.
        is_beam = images["variables"] == SAMPLE_BEAM if len(images) else np.zeros(0, bool)
        is_beam &= has_others or not is_beam.all()
        self.rows, self._beams = images[~is_beam], images["path"][is_beam].tolist()
        paths = self.rows["path"].tolist()
        if not (paths or table) and out.suffix.lower() in MAP_SUFFIXES:
            raise FtirflowError(f"there is no image to map. End the name of {out} in .csv.")
        if table is None:
            table = out.with_suffix(".csv") if out.suffix.lower() in MAP_SUFFIXES else out
            if has_others and not overwrite:
                refuse_to_replace([table])
        self.table = table if has_others or not paths else None
        places = [out] if len(paths) == 1 and self.table != out else _named_after(out, paths)
        self._places = dict(zip(paths, places, strict=True))
        if not overwrite:
            refuse_to_replace(places)

    def write(self, make: Callable[[xr.Dataset], xr.Dataset], client: Any = None) -> Outcome:
        """Write what `make` makes of each lazy image. One that it refuses stops no other."""
        lines, refusals = [], []
        for path, place in self._places.items():
            try:
                with warnings.catch_warnings(action="ignore"):  # its notes say the same
                    image = open_image(self._store, path=path)
                maps = make(image)
                notes = [*image.attrs["notes"], *maps.attrs.get("notes", ())]
                maps.attrs = image.attrs | maps.attrs | {"notes": list(dict.fromkeys(notes))}
                self._save(maps.compute(scheduler=client) if client else maps, place)
            except FtirflowError as error:
                refusals.append(f"{path} has no map: {error}")
                continue
            lines.append(f"The maps of {path} are in {place}")
            lines += [f"  {note}" for note in maps.attrs["notes"]]
        if refusals and not (lines or self.table):
            raise FtirflowError("\n".join(refusals))
        if self._beams:
            lines.append(f"Images left out, being single beams: {listed(self._beams)}.")
        return Outcome([*lines, *refusals], not refusals)

    def _save(self, maps: xr.Dataset, place: Path) -> None:
        if place.suffix.lower() in MAP_SUFFIXES:
            save_image(maps, place, overwrite=self._overwrite)
            return
        with staged(place.parent) as folder:
            write_table(folder / place.name, _tables(maps))


def _named_after(out: Path, paths: list[str]) -> list[Path]:
    """Name each file by its image: by the stem if that tells them apart, and else by the path."""
    names = [re.sub(r"[^\w.-]+", "_", Path(path).stem) for path in paths]
    if len({name.casefold() for name in names}) < len(names):
        names = [re.sub(r"[^\w-]+", "_", f"{n}_{path}") for n, path in enumerate(paths, 1)]
    return [out.with_name(f"{out.stem}_{name}{out.suffix}") for name in names]


def _tables(maps: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield a row for each pixel, or for each of its hits or peaks, some rows of tiles at once."""
    places = list(dict.fromkeys((*maps.y.dims, *maps.x.dims)))
    down, size = places[0], maps.sizes[places[0]]
    width = maps.sizes[places[-1]] if places[1:] else 1
    ends = np.cumsum(maps.chunksizes.get(down, [size]))
    cuts = ends[np.diff(ends * width // _PIXELS_AT_ONCE, prepend=0) > 0]
    order = [*places, *(dim for dim in maps.dims if dim not in places)]
    for start, stop in pairwise(sorted({0, *cuts.tolist(), size})):
        table = maps.isel({down: slice(start, stop)}).compute().to_dataframe(order).reset_index()
        columns = ["x", "y", *order[len(places) :], *maps.data_vars]
        yield table[columns].assign(path=maps.attrs["path"])[["path", *columns]]
