"""`open_image`: tell what the source is, and choose the spectra that it gives."""

import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow.compute as pc
import xarray as xr

from ftirflow.errors import FtirflowError, InputError, StoreError
from ftirflow.fourier.methods.options import Options, options_of
from ftirflow.fourier.stacks.spectra import check_reference
from ftirflow.ingest.formats.interface import InputFile, suffix_of
from ftirflow.ingest.formats.registry import find_inputs, load, read_file
from ftirflow.ingest.images import reading
from ftirflow.ingest.images.finding import gather_images, head_of, is_tiled
from ftirflow.ingest.images.layout import INTERFEROGRAM, STORED, Image
from ftirflow.ingest.images.positions import opus_grids, positions_of
from ftirflow.ingest.sources.content import named
from ftirflow.ingest.sources.finding import PathLike, file_source
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement
from ftirflow.results.images import archive
from ftirflow.results.images.computing import (
    SAMPLE_BEAM,
    Spectra,
    choose_route,
    named_faults,
    spectra_of,
)
from ftirflow.results.images.dataset import to_dataset
from ftirflow.results.images.maps import map_spectra
from ftirflow.results.images.values import Mosaic
from ftirflow.results.spectra.reader import SpectraStore, open_store
from ftirflow.store.data.chunks import Chunk
from ftirflow.store.data.schema import RAW, STORE_NAME, read_measurements
from ftirflow.store.ledger.rows import OK
from ftirflow.store.root import find_store

_OF_INTERFEROGRAMS = ("seq", "drd")
_AS_STORED = Options(method="stored")
_NAMES_SHOWN = 5
_MOST_SERIES = 200  # that are searched for maps; any other opens by its path


class Opened(NamedTuple):
    path: str
    spectra: Spectra
    image: Image | None = None  # unless it is a map


def open_image(
    src: PathLike | SpectraStore,
    *,
    reference: PathLike | None = None,
    path: str | None = None,
    options: Options | None = None,
    text_options: TextOptions | None = None,
    interferograms: bool = False,
) -> xr.Dataset:
    """Open an image or a map as a lazy dataset (y, x, wavenumber), with x and y in micrometres.

    `src` is any file of an Agilent or ENVI image, an OMNIC, PerkinElmer, OPUS or SPC map, or a
    folder, zip or store. Where it holds several images, `path` chooses one. Points that lie on
    no grid are (spectrum, wavenumber), and each has its own x and y.

    Files give the spectra that the instrument saved, and a store those that `batch` made. With a
    `reference` or `options`, or if `src` is a .seq or .drd, they are computed from the
    interferograms. `interferograms` adds those of an Agilent image, along (y, x, point).
    A missing or short tile is NaN, with a warning. `attrs["notes"]` says what was assumed,
    and `text_options` overrules that.

    >>> import tempfile, ftirflow
    >>> from ftirflow.simulate.image import write_mosaic
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mosaic = write_mosaic(folder, tiles=(3, 2), pixels=8)
    ...     image = ftirflow.open_image(mosaic, reference=f"{folder}/background.seq")
    ...     ester = image.absorbance.ftir.integrate_band(1700, 1780).compute()
    >>> image.absorbance.dims, ester.shape, image.x.units
    (('y', 'x', 'wavenumber'), (16, 24), 'um')
    """
    store = src if isinstance(src, SpectraStore) else None
    if not isinstance(src, SpectraStore):
        store = open_store(src) if find_store(src, STORE_NAME) else None
    if store is None:
        assert not isinstance(src, SpectraStore)
        opened = _from_files(src, path, reference, options, text_options)
    else:
        opened = from_store(store, path, reference, options)
    if faults := named_faults(opened.spectra.faults):
        warnings.warn(f"{opened.path}: {'; '.join(faults)}.", stacklevel=2)
    dataset = to_dataset(opened.spectra, opened.path, _frames(opened) if interferograms else None)
    return _with_recipe(dataset, store) if store and store.settings.get("recipe") else dataset


def image_paths(store: SpectraStore) -> list[str]:
    """Return the images that can be opened, those that are only single beams last."""
    rows = [row for row in archive.image_rows(store._rows) if row["status"] == OK]
    return [row["path"] for row in sorted([*rows, *_opus_maps(store)], key=_is_a_beam)]


def from_store(
    store: SpectraStore,
    path: str | None,
    reference: PathLike | None = None,
    options: Options | None = None,
) -> Opened:
    row = store._row(path if path is not None else _only_image(store))
    about, settings = archive.Description.of_row(row), store.settings
    is_processed, is_changed = "method" in settings, bool(reference or options)
    if row["status"] != OK and not (about and is_changed):
        raise FtirflowError(f"{row['path']} has no image. It failed: {row['error']}")
    parts = archive.Parts(store._store)
    if is_processed:
        options = options or options_of(settings)
    if about is None or about.is_map:
        if about and is_processed and not is_changed:
            return Opened(row["path"], parts.spectra(about, row, options_of(settings)))
        if about is None:  # OPUS keeps a map as a series
            points = [store.measurement(row["path"])]
        else:
            files = archive.own_files(parts.location, row)
            file = archive.as_input(files, row["source"])
            file.options = TextOptions(**settings.get("text") or {})
            points = load(file, False).measurements
        given = _read_reference(reference, options) if reference else store.given_reference
        return _open_map(row["path"], points, given, options, needs_positions=about is None)
    image = parts.image(about)
    if is_processed and not is_changed:
        return Opened(row["path"], parts.spectra(about, row, options_of(settings)), image)
    return _open_tiled(row["path"], image, parts.background(about), reference, options)


def _from_files(
    src: PathLike,
    path: str | None,
    reference: PathLike | None,
    options: Options | None,
    text: TextOptions | None,
) -> Opened:
    place = Path(src).expanduser()
    if place.is_dir() or place.suffix.lower() == ".zip":
        file = _only_head(place, path)
    elif path is not None:
        raise FtirflowError(f"{src} is one file, and `path` chooses in a folder, zip or store.")
    else:
        file = InputFile(file_source(place), by_name=True)
    file.options = text
    head = head_of(file) if file.source.mtime_ns else None
    if head is None and suffix_of(file) in (*_OF_INTERFEROGRAMS, "dmd", "dms") and place.is_file():
        raise InputError(
            f"{file.path}: the image's settings, a .bsp or .dmt of the same name, are not beside "
            "it. Copy the whole folder.",
            "missing file",
        )
    if head is None or not is_tiled(head):
        given = _read_reference(reference, options) if reference else None
        points = load(file, False).measurements
        return _open_map(file.path, points, given, options, needs_positions=head is None)
    image = reading.read_tiled(head)
    if suffix_of(file) in _OF_INTERFEROGRAMS or STORED not in image.cubes:
        options = options or Options()
    name = image.layout.background
    own = reading.own_background(head, name) if name and options and not reference else None
    return _open_tiled(head.path, image, own, reference, options)


def _open_tiled(
    path: str, image: Image, own: Image | None, reference: PathLike | None, options: Options | None
) -> Opened:
    given = reading.given_background(reference) if reference else None
    if reference and given is None:
        raise FtirflowError(
            f"the reference {reference} cannot be used: an image needs a background for each "
            "pixel. Give the background's .seq, with its .bsp beside it."
            if Path(reference).expanduser().is_file()
            else f"the reference {reference} does not exist. Check the path."
        )
    if options is None:
        options = Options() if given or STORED not in image.cubes else _AS_STORED
    try:
        if given and options.method == "stored":
            raise InputError("method stored recomputes nothing. Use method opus.", "bad reference")
        route = choose_route(image, options, given or own, bool(given))
    except InputError as error:
        raise named(error, path) from None
    return Opened(path, spectra_of(image, route), image)


def _open_map(
    path: str,
    points: list[Measurement],
    reference: Measurement | None,
    options: Options | None,
    needs_positions: bool,
) -> Opened:
    try:
        if needs_positions and positions_of(points) is None:
            raise InputError(
                "its spectra have no positions. Open it with ftirflow.open_files or open_series.",
                "not an image",
            )
        if options is None and reference is None:
            with suppress(InputError):  # it has only interferograms
                return Opened(path, map_spectra(points, _AS_STORED))
        return Opened(path, map_spectra(points, options or Options(), reference))
    except InputError as error:
        raise named(error, path) from None


def _read_reference(path: PathLike, options: Options | None) -> Measurement:
    try:
        measurement, *others = read_file(path)
        if others:
            raise InputError(f"it holds {len(others) + 1} samples. Give a file with one.")
        check_reference(measurement, options or Options())
    except InputError as error:
        raise FtirflowError(f"the reference {path} cannot be used: {error}") from None
    return measurement


def _frames(opened: Opened) -> Mosaic:
    image = opened.image
    if not (image and image.layout.sampling and INTERFEROGRAM in image.cubes):
        raise FtirflowError(
            f"{opened.path} has no interferograms of a focal-plane array. "
            "For those of a map, use ftirflow.open_files."
        )
    shape = *image.layout.shape, image.layout.sampling.points
    return Mosaic(shape, image.layout.tiles, image.cubes[INTERFEROGRAM])


def _with_recipe(dataset: xr.Dataset, store: SpectraStore) -> xr.Dataset:
    from ftirflow.preprocess.labelled import apply_recipe
    from ftirflow.preprocess.recipe import Recipe
    from ftirflow.results.spectra.arrays import joined

    name = next(iter(dataset.data_vars))
    fits = store._store.attributes.get("recipe_variable") == name
    recipe = (store.recipe if fits else None) or Recipe.from_steps(store.settings["recipe"])
    try:
        result = apply_recipe(dataset[name], recipe).to_dataset(name="preprocessed")
    except FtirflowError as error:
        dataset.attrs["notes"].append(f"the store's recipe does not apply: {error}")
        return dataset
    return joined(dataset, result).assign_attrs(dataset.attrs)


def _opus_maps(store: SpectraStore) -> list[archive.Row]:
    """To a batch they are series, and only their archived headers tell them apart."""
    rows = store._rows
    if not {"scans", RAW.chunk_column} <= set(rows.column_names):
        return []
    series = rows.filter(pc.and_(pc.greater(rows["scans"], 1), pc.equal(rows["status"], OK)))
    maps = []
    for row in series[:_MOST_SERIES].to_pylist():
        with suppress(StoreError):  # opening it as a series reports the damage
            key, slot = RAW.place(row)
            (headers,) = read_measurements(Chunk(store._location, key), [slot], only=())
            maps += [row] * bool(opus_grids(headers))
    return maps


def _is_a_beam(row: archive.Row) -> bool:
    return row.get("variables") == SAMPLE_BEAM


def _only_image(store: SpectraStore) -> str:
    """A background that was archived beside its image is no second choice."""
    rows = archive.image_rows(store._rows) or _opus_maps(store)
    rows = [row for row in rows if not _is_a_beam(row)] or rows
    if not rows and pc.any(pc.not_equal(store._rows["status"], OK)).as_py():
        raise FtirflowError(f"{store._location} holds no image. See batch_failures.csv.")
    return _the_one(str(store._location), [row["path"] for row in rows])


def _only_head(place: Path, path: str | None) -> InputFile:
    found, heads = gather_images(find_inputs(place))
    files = {s.path: InputFile(s) for s in found if (s.location, s.member) in heads}
    if path is not None:
        wanted = os.fspath(path).replace("\\", "/").lower()
        if chosen := [name for name in files if f"/{name.lower()}".endswith(f"/{wanted}")]:
            return files[_the_one(str(place), chosen)]
        raise FtirflowError(f"{place} has no image {path!r}. It has: {_listed(list(files))}.")
    backgrounds = set()
    for file in filter(is_tiled, files.values()):
        with suppress(InputError):
            backgrounds.add(reading.read_tiled(file).layout.background.rpartition(".")[0].lower())
    samples = [n for n, f in files.items() if f.name.rpartition(".")[0].lower() not in backgrounds]
    return files[_the_one(str(place), samples or list(files))]


def _the_one(place: str, paths: list[str]) -> str:
    if not paths:
        raise FtirflowError(f"{place} holds no image. For an OPUS or SPC map, name its file.")
    if len(paths) > 1:
        raise FtirflowError(
            f"{place} holds several images. Choose one by its path: {_listed(paths)}."
        )
    return paths[0]


def _listed(paths: list[str]) -> str:
    more = len(paths) - _NAMES_SHOWN
    return (", ".join(paths[:_NAMES_SHOWN]) or "none") + f" and {more} more" * (more > 0)
