"""One netCDF-4 file. Spectra on different axes each keep their own, in a padded array."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pyarrow as pa

from ftirflow.disk import patiently
from ftirflow.results.export.selection import Axes, Selection

_VALUES_A_CHUNK = 2**17
_PLAIN_NAME = "unfinished.nc"
_LABEL_UNITS = {"time_s": "s", "resolution": "cm-1"}


def write_netcdf(path: Path, selection: Selection, axes: Axes) -> None:
    labels, points, source = selection.labels, axes.most_points, selection.source
    dims = ("spectrum", source.dim if axes.is_shared else "point")
    # A coordinate of two dimensions cannot have the name of one of them.
    axis_name = source.dim if axes.is_shared or source.dim != "point" else "position"
    chunks = (max(1, min(len(labels), _VALUES_A_CHUNK // points)), points)
    with _created(path) as file:
        file.setncatts(selection.provenance())
        file.createDimension(dims[0], len(labels))
        file.createDimension(dims[1], points)
        layout: dict[str, Any] = {"fill_value": np.nan, "chunksizes": chunks}
        if not axes.is_shared:  # padding and repeated axes compress well; spectra do not
            layout |= {"zlib": True, "complevel": 1}
        spectra = file.createVariable(selection.variable, axes.dtype, dims, **layout)
        if axes.is_shared:
            axis = file.createVariable(axis_name, "f8", dims[1:])
            axis[:] = axes.first
        else:
            axis = file.createVariable(axis_name, "f8", dims, **layout)
        axis.units = source.x_units
        names = [_write_label(file, name, labels[name]) for name in labels.column_names]
        spectra.units = source.units
        spectra.coordinates = " ".join(names if axes.is_shared else [*names, axis_name])
        for start, wavenumber, values in selection.blocks():
            place = np.s_[start : start + len(values), : wavenumber.size]
            spectra[place] = values
            if not axes.is_shared:
                axis[place] = np.broadcast_to(wavenumber, values.shape)


@contextmanager
def _created(path: Path) -> Iterator[Any]:
    """On Windows the netCDF library takes only short ASCII paths, so it is shown no folder."""

    def create(folder: Path) -> Any:
        with chdir(folder):
            return netCDF4.Dataset(_PLAIN_NAME, "w")

    with ExitStack() as stack:
        try:
            file = create(folder := path.parent)
        except OSError:  # nor can a folder with a long path be the current one
            scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            file = create(folder := Path(stack.enter_context(scratch)))
        with file:
            yield file
        if folder == path.parent:
            patiently(lambda: (folder / _PLAIN_NAME).replace(path))
        else:
            patiently(lambda: shutil.copyfile(folder / _PLAIN_NAME, path))


def _write_label(file: Any, heading: str, column: pa.ChunkedArray) -> str:
    """Write a column under a name that netCDF allows, and return that name."""
    name = re.sub(r"\W+", "_", heading, flags=re.ASCII).strip("_")[:100] or "column"
    while name in file.variables or name in file.dimensions:
        name += "_"
    if column.type == pa.string():
        variable = file.createVariable(name, str, ("spectrum",))
        variable[:] = column.fill_null("").to_numpy()
    else:
        kind = pa.float64() if column.null_count else column.type
        values = column.cast(pa.int8() if kind == pa.bool_() else kind, safe=False).to_numpy()
        fill = np.nan if values.dtype.kind == "f" else None
        variable = file.createVariable(name, values.dtype, ("spectrum",), fill_value=fill)
        variable[:] = values
    if heading in _LABEL_UNITS:
        variable.units = _LABEL_UNITS[heading]
    if name != heading:
        variable.long_name = heading
    return name
