"""The parameters that travel with an array.

One that all rows share is an attribute under its key in the header. One that differs is a
coordinate, whose name starts with `reference_` on a reference.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.methods.headers import KEYS, read_settings, stating
from ftirflow.fourier.methods.options import Options

Value = TypeVar("Value", bound=Hashable)


def coordinate_name(array: xr.DataArray, code: str) -> str:
    """Return the name that a parameter has where it differs between rows."""
    return f"reference_{code}" if array.attrs.get("role") == "reference" else code


def with_facts(array: xr.DataArray, **facts: Any) -> xr.DataArray:
    """Return the array with these facts stated for every row. None removes one."""
    codes = stating(**facts)
    array = array.drop_vars([coordinate_name(array, code) for code in codes], errors="ignore")
    array = array.copy(deep=False)
    kept = {name: value for name, value in array.attrs.items() if name not in codes}
    array.attrs = kept | {code: value for code, value in codes.items() if value is not None}
    return array


def settings_of(array: xr.DataArray, **choices: Any) -> xr.Variable:
    """Return the `Settings` of each row, along the dimensions on which they differ.

    The window, zero fill and phase are the file's only where `choices` has None for them, so a
    code that we do not know troubles no step but its own.
    """
    defaults: dict[str, Any] = {"apod": "boxcar", "zf": 2, "phase": "none"}
    defaults["phase_resolution"] = array.attrs.get("phase_resolution")
    options = Options(**defaults | choices)
    shared = {code: _plain(array.attrs[code]) for code in KEYS if code in array.attrs}
    varying = {
        # Chunking an array also chunks these small coordinates; no data is read here.
        code: array.coords[name].variable.compute(scheduler="synchronous")
        for code in KEYS
        if code not in shared and (name := coordinate_name(array, code)) in array.coords
    }
    sizes = {dim: size for variable in varying.values() for dim, size in variable.sizes.items()}
    columns = {code: variable.set_dims(sizes).values for code, variable in varying.items()}
    settings = np.empty(tuple(sizes.values()), object)
    for row in np.ndindex(settings.shape):
        own = {code: column.item(row) for code, column in columns.items()}
        settings[row] = read_settings(shared | own, options)
    return xr.Variable(tuple(sizes), settings)


def each_setting(settings: xr.Variable, function: Callable[[Settings], Any]) -> xr.Variable:
    """Return a number worked out from each row's settings."""
    values = np.array([function(each) for each in settings.values.flat])
    return xr.Variable(settings.dims, values.reshape(settings.shape))


def common(settings: xr.Variable, function: Callable[[Settings], Value], what: str) -> Value:
    """Return what must be the same for all rows if they are to share an array."""
    found = {function(each) for each in settings.values.flat}
    if len(found) != 1:
        raise FtirflowError(
            f"these interferograms differ in {what} ({', '.join(sorted(map(str, found)))}). "
            "Select those measured alike, or use the batch command, which takes any mix."
        )
    return found.pop()


def require_sampling(settings: xr.Variable) -> None:
    """Refuse now, and not when computing, an array whose sampling is unknown."""
    if any(np.isnan(each.high_limit) for each in settings.values.flat):
        raise FtirflowError(
            "the interferogram's sampling is unknown. Give step=, the path difference between "
            "two points in cm: 1 / (2 x the highest wavenumber sampled)."
        )


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic | np.ndarray) else value
