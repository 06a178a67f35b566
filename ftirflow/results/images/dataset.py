"""An image's spectra as a lazy, labelled dataset."""

import uuid
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ftirflow.results.images.computing import Spectra, named_faults
from ftirflow.results.images.values import Mosaic
from ftirflow.store.data.schema import units_of

POINTS = "spectrum"  # the dimension of points that lie on no grid
INTERFEROGRAMS = "sample_interferogram"

_SAID = ("origin", "reference", "apod", "zf", "phase")


def to_dataset(spectra: Spectra, path: str, frames: Mosaic | None = None) -> xr.Dataset:
    """Return the variables along (y, x, wavenumber), with a Dask chunk for each tile."""
    layout, dim = spectra.layout, spectra.layout.axis_name
    places = ("y", "x") if layout.on_grid else (POINTS,)
    variables: dict[str, Any] = {}
    for name in spectra.variables:
        units = layout.units if name.removeprefix("stored_") == layout.kind else units_of(name)
        units = units_of(name) if "single_beam" in name or name == "raman" else units
        array = _lazy(spectra.mosaic(name), name, layout.on_grid)
        variables[name] = (*places, dim), array, {"units": units}
    if frames:
        array = _lazy(frames, INTERFEROGRAMS, layout.on_grid)
        variables[INTERFEROGRAMS] = (*places, "point"), array, {"units": "arbitrary"}
    coordinates = {
        "y": (places[0], np.array(layout.y), {"units": layout.position_units}),
        "x": (places[-1], np.array(layout.x), {"units": layout.position_units}),
        dim: (dim, spectra.axis, {"units": "cm-1" if dim == "wavenumber" else "1"}),
    }
    said = {name: spectra.columns[name] for name in _SAID if spectra.columns.get(name)}
    facts = {name: value for name, value in layout.facts.items() if value}
    attributes = {"path": path, "vendor": layout.vendor, **facts, **said}
    return xr.Dataset(variables, coordinates, attributes | {"notes": notes_on(spectra)})


def notes_on(spectra: Spectra) -> list[str]:
    """Return a sentence for each thing that is lacking, or was assumed or chosen."""
    assumed = [f"read with {text}" for text in spectra.layout.assumed]
    chosen = (spectra.columns.get("note") or "").split("; ")
    return [text for text in (*named_faults(spectra.faults), *assumed, *chosen) if text]


def _lazy(mosaic: Mosaic, name: str, on_grid: bool) -> Any:
    heights = {tile.top: tile.rows for tile in mosaic.tiles}
    widths = {tile.left: tile.columns for tile in mosaic.tiles}
    chunks = *(tuple(sizes[at] for at in sorted(sizes)) for sizes in (heights, widths)), -1
    meta = np.empty((0, 0, 0), mosaic.dtype)
    # Dask hands a slice of this array on to the mosaic, which then reads only that.
    array = da.from_array(mosaic, chunks, f"{name}-{uuid.uuid4().hex}", meta=meta)
    return array if on_grid else array[:, 0]
