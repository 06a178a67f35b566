"""The probe's axis of a labelled result, whatever its owner has called it."""

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError

_NAMES = ("probe_wavenumber", "probe", "wavenumber")


def on_pixels(result: xr.Dataset) -> xr.Dataset:
    """Return it with the dimension `pixel`, and the coordinate `probe_wavenumber` if it has one."""
    name = next((name for name in _NAMES if name in result.coords or name in result.dims), None)
    if name is None or result[name].ndim != 1:
        if "pixel" in result.dims or not {"signal", "spectrum"} & set(result.data_vars):
            return result
        raise FtirflowError(
            f"none of the dimensions {tuple(result.dims)} is the probe's. Rename that one to "
            "probe_wavenumber or pixel."
        )
    (dim,) = result[name].dims
    if dim != "pixel" and "pixel" in result.dims:
        return result
    axis = {"probe_wavenumber": ("pixel", result[name].values)} if name in result.coords else {}
    if dim != "pixel":
        result = result.drop_vars([name, "pixel"], errors="ignore").rename_dims({dim: "pixel"})
    return result.assign_coords(axis)


def probe_axis(result: xr.Dataset | xr.DataArray) -> np.ndarray:
    """Return each pixel's wavenumber, or its number if there is no probe axis."""
    return result.coords.get("probe_wavenumber", result["pixel"]).values
