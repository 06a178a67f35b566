"""Writing an image, or maps that were made of one, as ENVI or netCDF, a tile at a time."""

import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.ingest.images import envi
from ftirflow.ingest.images.layout import MICROMETRES
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.results.export.formats import ENVI_HEADER, SUFFIXES
from ftirflow.results.export.staging import refuse_to_replace, staged
from ftirflow.results.images.dataset import POINTS

_NUMBERS_A_LINE = 8


def save_image(
    image: xr.Dataset | xr.DataArray, path: PathLike, *, overwrite: bool = False
) -> None:
    """Write an image, or maps of one, to a netCDF file (.nc) or as ENVI (.hdr, with a .dat).

    netCDF takes every variable. ENVI takes the first one that has bands, such as (y, x,
    wavenumber) or (y, x, component), or else each numeric map (y, x) as a band. A lazy image is
    computed tile by tile, and the files appear only when they are whole.

    >>> import tempfile, ftirflow
    >>> from ftirflow.simulate.image import write_mosaic
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     image = ftirflow.open_image(write_mosaic(folder, tiles=(1, 1), pixels=4))
    ...     ftirflow.save_image(image.absorbance.ftir.snv(), f"{folder}/snv.hdr")
    ...     ftirflow.open_image(f"{folder}/snv.hdr").x.values
    array([  0., 176., 352., 528.])
    """
    out = Path(path).expanduser()
    is_envi = out.suffix.lower() == ENVI_HEADER
    if not (is_envi or out.suffix.lower() in SUFFIXES["netcdf"]):
        raise FtirflowError(f"an image cannot be written to {out}. End the name in .hdr or .nc.")
    if isinstance(image, xr.DataArray):
        image = image.to_dataset(name=image.name or "values")
    if not {"x", "y"} <= set(image.coords):
        raise FtirflowError("an image has the coordinates x and y, and this has not.")
    data = out.with_suffix(".dat")
    if not overwrite:
        refuse_to_replace([out, data] if is_envi else [out])
    with staged(out.parent) as folder:
        if is_envi:
            _write_envi(image, folder / out.name, folder / data.name)
        else:
            _write_netcdf(image, folder / out.name)


def _write_envi(image: xr.Dataset, header: Path, data: Path) -> None:
    places = tuple(dict.fromkeys((*image.y.dims, *image.x.dims)))
    if len(places) != 2 and places != (POINTS,):
        raise FtirflowError("ENVI needs both x and y as dimensions. Select with a list or a slice.")
    cube = _bands(image, places)
    values = da.asarray(cube.data).astype("<f4").rechunk({-1: -1})
    values = values if len(places) == 2 else values[:, None]
    with data.open("wb") as file:
        _store([values], [_PixelWriter(file, *values.shape[1:])])
    said = f"{cube.name} of {image.attrs.get('path', 'an image')}", image.attrs.get("description")
    keys = {
        "description": _list(list(filter(None, said))),
        **dict(zip(("lines", "samples", "bands"), values.shape, strict=True)),
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4,
        "interleave": "bip",
        "byte order": 0,
        **_band_keys(cube),
        **_position_keys(image, len(places) == 2),
    }
    lines = ["ENVI", *(f"{key} = {value}" for key, value in keys.items()), ""]
    header.write_text("\n".join(lines), encoding="utf-8")


def _bands(image: xr.Dataset, places: tuple[Any, ...]) -> xr.DataArray:
    numeric = [
        array.transpose(*places, ...)
        for array in image.data_vars.values()
        if array.dtype.kind in "biuf" and set(places) <= set(array.dims)
    ]
    if cubes := [array for array in numeric if array.ndim == len(places) + 1]:
        return cubes[0]
    if not (maps := {array.name: array for array in numeric if array.ndim == len(places)}):
        raise FtirflowError("ENVI holds only numbers with a value for each pixel. Use a .nc file.")
    return xr.Dataset(maps).to_dataarray("band", "maps").transpose(*places, ...)


def _band_keys(cube: xr.DataArray) -> dict[str, str]:
    dim, name = str(cube.dims[-1]), str(cube.name).removeprefix("stored_")
    axis = cube[dim].values.tolist()
    if not dim.endswith("wavenumber"):
        names = [band if isinstance(band, str) else f"{dim} {band}" for band in axis]
        return {"band names": _list(names), envi.QUANTITY: name}
    name = "single_beam" if name.endswith("single_beam") else name
    label = name.replace("_", " ").capitalize() + " (%)" * (cube.attrs.get("units") == "%")
    return {
        "wavelength units": "Wavenumber",
        "z plot titles": _list(["Wavenumber (cm-1)", label]),
        "wavelength": _list(axis),
        envi.QUANTITY: name,
    }


def _position_keys(image: xr.Dataset, on_grid: bool) -> dict[str, str]:
    if image.x.attrs.get("units", MICROMETRES) != MICROMETRES:
        return {}
    x, y = image.x.values, image.y.values
    keys = {envi.X_POSITIONS: _list(x.tolist()), envi.Y_POSITIONS: _list(y.tolist())}
    if on_grid and min(x.size, y.size) > 1:
        sizes = [f"{np.ptp(at) / (at.size - 1) / 1e6:.9g}" for at in (x, y)]
        keys["pixel size"] = _list([*sizes, "units=Meters"])
    return keys


def _list(items: list[Any]) -> str:
    words = [" ".join(str(item).translate(str.maketrans("{},", "() ")).split()) for item in items]
    starts = range(0, len(words), _NUMBERS_A_LINE)
    return "{" + ",\n ".join(", ".join(words[at : at + _NUMBERS_A_LINE]) for at in starts) + "}"


class _PixelWriter:
    """Puts blocks of whole spectra at their places in a file of (rows, columns, bands)."""

    def __init__(self, file: IO[bytes], columns: int, bands: int) -> None:
        self._file, self._columns, self._pixel_bytes = file, columns, 4 * bands

    def __setitem__(self, key: tuple[slice, ...], block: np.ndarray) -> None:
        for row, line in enumerate(block, key[0].start):
            self._file.seek((row * self._columns + key[1].start) * self._pixel_bytes)
            self._file.write(line.tobytes())

    def __dask_tokenize__(self) -> int:
        return id(self)


def _write_netcdf(image: xr.Dataset, path: Path) -> None:
    from ftirflow.results.export.netcdf import _created

    with _created(path) as file:
        file.setncatts(_plain(image.attrs))
        for dim, size in image.sizes.items():
            file.createDimension(dim, size)
        sources, targets = [], []
        for name, variable in image.variables.items():
            kind, values = variable.dtype.kind, variable.data
            dtype: Any = {"b": "i1", "O": str, "U": str, "T": str}.get(kind, variable.dtype)
            # A slash would make a group, which xarray does not show.
            target = file.createVariable(
                str(name).replace("/", "_"), dtype, variable.dims, fill_value=False
            )
            own = [str(c) for c in image[name].coords if c not in image.dims]
            said = {"coordinates": " ".join(own)} if own and name in image.data_vars else {}
            target.setncatts(
                _plain(variable.attrs) | said | ({"dtype": "bool"} if kind == "b" else {})
            )
            values = values.astype(object if dtype is str else dtype)
            if variable.chunks:
                sources.append(values)
                targets.append(_VariableWriter(target))
            else:
                target[...] = values
        _store(sources, targets)


class _VariableWriter:
    """Dask would try to pickle a netCDF variable, to name it."""

    def __init__(self, variable: Any) -> None:
        self._variable = variable

    def __setitem__(self, key: Any, block: np.ndarray) -> None:
        self._variable[key] = block

    def __dask_tokenize__(self) -> int:
        return id(self)


def _plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """netCDF takes text and numbers."""
    plain = {}
    for name, value in attributes.items():
        is_numeric = np.asarray(value).dtype.kind in "iuf" and np.size(value)
        text = "; ".join(map(str, value)) if isinstance(value, list) else str(value)
        plain[name] = value if is_numeric else text
    return plain


def _store(sources: list[Any], targets: list[Any]) -> None:
    """Write from this process, since a cluster cannot reach the open file."""
    distributed = sys.modules.get("distributed")
    if distributed and distributed.futures_of(sources):  # only the cluster has these values
        for source, target in zip(dask.persist(*sources), targets, strict=True):
            places = da.core.slices_from_chunks(source.chunks)
            for place, block in zip(places, source.blocks.ravel(), strict=True):
                target[place] = block.compute()
    elif sources:
        da.store(sources, targets, lock=threading.Lock(), scheduler="threads")
