"""What makes inputs one series, and the array that a series becomes."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.results.series.timing import Timing

_CURE = "Give one run's files by a folder, by a pattern such as 'run1.*', or by a store's --paths."


def check_one_run(inputs: Sequence[tuple[str, int, str]]) -> None:
    """Given each input's path, number of scans and setup, refuse what is not one series."""
    if not inputs:
        raise FtirflowError(
            f"a series needs two spectra or more, and there is none. {_CURE} For a table of times "
            "and values, leave out --band."
        )
    if sum(count for _, count, _ in inputs) < 2:
        raise FtirflowError(
            f"a series needs two spectra or more, and there is only one, {inputs[0][0]}. {_CURE}"
        )
    whole = [path for path, count, _ in inputs if count > 1]
    if whole and len(inputs) > 1:
        raise FtirflowError(
            f"{whole[0]} is a series by itself, and one of {len(inputs)} inputs. Give it alone, "
            "or choose it from a store with --paths."
        )
    setups = list({setup: path for path, _, setup in inputs if setup}.items())
    if len(setups) > 1:
        (one, path), (other, other_path) = setups[:2]
        raise FtirflowError(
            f"{path} ({one}) and {other_path} ({other}) are not of one run. {_CURE}"
        )


def backgrounds_among(lone_beams: Sequence[str], inputs: int) -> tuple[set[str], list[str]]:
    """A few single beams among finished spectra are backgrounds. Return them, and the note."""
    if not 0 < len(lone_beams) < inputs / 2:
        return set(), []
    names = ", ".join(lone_beams)
    return set(lone_beams), [f"Taken as backgrounds, and not as scans: {names}."]


def assumption_notes(assumed: Iterable[str]) -> list[str]:
    """A reader's guess at a unit or a kind of value decides the rate, so it is always shown."""
    return [f"Assumed: {text}." for text in dict.fromkeys(assumed) if text]


def choose_variable(asked: str | None, present: Sequence[str]) -> str:
    if asked is None:
        return "absorbance" if "absorbance" in present else present[0]
    if asked not in present:
        raise unknown_choice("variable", asked, present)
    return asked


def lazy_rows(
    readers: Sequence[Callable[[], np.ndarray]], sizes: Sequence[int], points: int, dtype: Any
) -> da.Array:
    label = f"compute-scans-{uuid.uuid4().hex}"
    graph = {(label, index, 0): (reader,) for index, reader in enumerate(readers)}
    return da.Array(graph, label, (tuple(sizes), (points,)), dtype)


def lazy_copy(values: np.ndarray, values_a_block: int) -> da.Array:
    rows = max(1, values_a_block // values.shape[1])
    return da.from_array(values, (rows, -1), name=f"scans-{uuid.uuid4().hex}")


def series_array(
    values: da.Array,
    name: str,
    units: str,
    axis: np.ndarray,
    paths: Sequence[str],
    when: Timing,
    notes: Sequence[str],
) -> xr.DataArray:
    coordinates = {
        "time": ("time", when.times, {"units": when.units}),
        "wavenumber": ("wavenumber", np.array(axis), {"units": "cm-1"}),
        "path": ("time", np.array(paths, object)),
    }
    attributes = {"units": units, "notes": [*when.notes, *notes]}
    return xr.DataArray(values, coordinates, ("time", "wavenumber"), name, attributes)
