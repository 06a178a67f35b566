"""The `.ftir` namespace: every labelled function, as a method of the array it takes first."""

import sys
from collections.abc import Callable, Sequence
from functools import partial, update_wrapper
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Each module's `__all__` lists its methods.
_MODULES = (
    "ftirflow.fourier.labelled",
    "ftirflow.preprocess.labelled",
    "ftirflow.kinetics.labelled",
    "ftirflow.ultrafast.labelled",
    "ftirflow.models.labelled",
)


class FtirAccessor:
    """`array.ftir.step(...)` is `step(array, ...)`, with that function's help.

    >>> import ftirflow, xarray as xr
    >>> xr.DataArray([1, 2, 3], {"wavenumber": [10, 20, 30]}).ftir.snv().values
    array([-1.,  0.,  1.])
    """

    def __init__(self, array: Any) -> None:
        self._array = array

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if not name.startswith("_"):
            for module in map(import_module, _MODULES):
                if name in module.__all__:
                    function = getattr(module, name)
                    return update_wrapper(partial(function, self._array), function)
            raise AttributeError(f".ftir has no {name!r}. Choose from: {', '.join(dir(self))}.")
        raise AttributeError(name)

    def __dir__(self) -> list[str]:
        return [name for module in map(import_module, _MODULES) for name in module.__all__]


def register_with_xarray() -> None:
    """Register now if xarray is loaded, else when it is: importing it costs half a second."""
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _AfterXarrayImport())


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.DataArray, "ftir"):
        xarray.register_dataarray_accessor("ftir")(FtirAccessor)
        xarray.register_dataset_accessor("ftir")(FtirAccessor)


class _AfterXarrayImport:
    """An import hook that lets the usual finders load xarray, then registers the accessor."""

    def __init__(self) -> None:
        self._searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "xarray" or self._searching:
            return None
        self._searching = True
        try:
            spec = find_spec(name)
        finally:
            self._searching = False
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == name:
                _register(module)

        spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
