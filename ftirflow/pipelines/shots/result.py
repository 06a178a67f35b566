"""The result of a run, assembled from its cells as they come in."""

from math import prod
from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.shots.cells import Arrangement, Cell
from ftirflow.pipelines.shots.plan import Plan
from ftirflow.ultrafast.labelled.difference import noise_figures
from ftirflow.ultrafast.labelled.sorting import fluctuations
from ftirflow.ultrafast.signals.scans import Combined
from ftirflow.ultrafast.states.moments import divide, inverse_variance

MOST_VALUES = 2**27  # in one variable: a gigabyte
_MOST_SCAN_VALUES = 2**24
_NUMBER = {"units": "1"}
_WAVENUMBER = {"units": "cm-1"}
FT_DIMS: dict[str, tuple[str, ...]] = {
    "interferogram": ("bin",),
    "pump_spectrum": ("pump_wavenumber",),
    "pump_phase": ("pump_wavenumber",),
    "phase_residual": ("pump_wavenumber",),
    "zerobin": (),
    "scan_zerobin": ("scan",),
}


def check_size(values: int) -> None:
    if values > MOST_VALUES:
        raise FtirflowError(
            f"the result would have {values:,} values in a variable, and the limit is "
            f"{MOST_VALUES:,}. Use a smaller --zero-fill or --pump-range, or split the delays."
        )


def units_of(name: str, of_signal: str, is_transformed: bool) -> str:
    if "signal" not in name and not name.startswith("s2s"):
        return "rad" if "phase" in name else "1"
    return "OD bin" if of_signal == "OD" and is_transformed else of_signal  # a sum over the bins


class Assembly:
    def __init__(self, plan: Plan, arrangement: Arrangement, grid: Any) -> None:
        self.plan, self.arrangement, self.grid = plan, arrangement, grid
        self.problems: dict[tuple[int, ...], list[str]] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._scan_at = {number: at for at, number in enumerate(arrangement.scans)}
        states = plan.scheme.kinds * (grid.bins if grid else 1)
        most = max(states, grid.wavenumber.size if grid else 0)
        check_size(prod(arrangement.shape) * plan.scheme.pixels * most)

    def add(self, cell: Cell, combined: Combined) -> None:
        for name, values in combined.arrays.items():
            index: tuple[Any, ...]
            shape, index = (*self.arrangement.shape, *np.shape(values)), cell.at
            if name.startswith("scan_"):
                shape = (*self.arrangement.shape, len(self._scan_at), *values.shape[1:])
                index = (*index, [self._scan_at[number] for number in cell.scans])
                if prod(shape) > _MOST_SCAN_VALUES:
                    continue
            if name not in self._arrays:
                self._arrays[name] = np.full(shape, 0 if name.endswith("count") else np.nan)
            self._arrays[name][index] = values
        numbers = list(cell.scans)
        labels = zip(self.arrangement.indices.items(), cell.at, strict=True)
        place = [f"{dim} {indices[at]}" for (dim, indices), at in labels]
        for which, problem in combined.problems:
            scan = "the scans with many empty bins" if which is None else f"scan {numbers[which]}"
            self.problems.setdefault(cell.at, []).append(f"{', '.join([*place, scan])}: {problem}")

    def dataset(self) -> xr.Dataset:
        arrays, scheme = dict(self._arrays), self.plan.scheme
        bands = arrays.pop("pump_band", np.empty(0)).reshape(-1, 2)
        arrays["weight"] = inverse_variance(arrays["variance"])
        arrays["standard_error"] = np.sqrt(divide(arrays["variance"], arrays["valid_count"]))
        coords, cell_dims = self._cell_coords()
        sizes = {"pixel": scheme.pixels, "wobbler": scheme.phases} | dict.fromkeys(
            scheme.choppers, 2
        )
        coords["scan"] = ("scan", self.arrangement.scans, _NUMBER)
        if self.grid:
            sizes["bin"] = self.grid.bins
            coords["pump_wavenumber"] = ("pump_wavenumber", self.grid.wavenumber, _WAVENUMBER)
        variables = {}
        for name, values in sorted(arrays.items()):
            dims = self._dims_of(name)
            shape = [sizes.get(dim) or len(coords[dim][1]) for dim in dims]
            units = units_of(name, "OD", self.grid is not None)
            values = values.reshape((*self.arrangement.shape, *shape))
            variables[name] = ((*cell_dims, *dims), values, {"units": units})
        coords |= {dim: (dim, np.arange(size), _NUMBER) for dim, size in sizes.items()}
        if self.plan.setup.wavenumbers is not None:
            coords["probe_wavenumber"] = ("pixel", self.plan.setup.wavenumbers, _WAVENUMBER)
        used = {dim for dims, *_ in variables.values() for dim in dims}
        result = xr.Dataset(variables, {name: c for name, c in coords.items() if c[0] in used})
        result.update(fluctuations(result, self._dims_of("count")))
        if not self.grid:
            for name, figure in noise_figures(
                result["s2s_signal"], result["s2s_std"], "pixel"
            ).items():
                result[f"s2s_{name}"] = figure.assign_attrs(units="OD")
        if len(bands := bands[np.isfinite(bands[:, 0])]):
            result.attrs["pump_band"] = np.median(bands, 0).tolist()
        return result

    def _dims_of(self, name: str) -> tuple[str, ...]:
        choppers = self.plan.scheme.choppers
        states = ("bin", *choppers) if self.grid else choppers
        if name in ("mean", "variance", "weight", "standard_error", "valid_count"):
            return ("pixel", *states)
        return {
            "count": states,
            "wobbler_count": ("wobbler", *choppers),
            **FT_DIMS,
            "scan_signal": ("scan", "pixel"),
        }.get(name, ("pixel", "pump_wavenumber") if self.grid else ("pixel",))

    def _cell_coords(self) -> tuple[dict[str, Any], list[str]]:
        axes, coords, dims = self.plan.axes, {}, []
        for dim, indices in self.arrangement.indices.items():
            if dim == "pump" and dim in axes and not self.grid:
                dims.append("pump_wavenumber")
                coords["pump_wavenumber"] = ("pump_wavenumber", axes[dim], _WAVENUMBER)
                continue
            dims.append(dim)
            coords[dim] = (dim, np.array(indices), _NUMBER)
            for name in ("delay", "vis_delay") if dim == "delay" else ():
                if name in axes:
                    coords[name] = (dim, axes[name], {"units": "fs"})
        return coords, dims
