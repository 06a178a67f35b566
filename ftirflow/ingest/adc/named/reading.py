"""One file's named arrays, with their axes told apart and put in one order."""

from collections.abc import Iterable, Sequence
from itertools import islice, permutations
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.adc.named.containers import ArrayFile, open_arrays
from ftirflow.ingest.adc.named.section import FEMTOSECONDS, ArrayNames, Axis
from ftirflow.ingest.sources.finding import Source

OTHER_ARRAYS = "none of the setup's arrays"  # the cause for which a file is skipped
MOST_AXES = 8

Dims = tuple[str | int, ...]  # for each axis its name, or the one position that is taken of it


class Recording(NamedTuple):
    """What one file holds. An axis that it lacks has length 1."""

    values: np.ndarray  # (scan, delay, *ArrayNames.own_dims)
    dims: Dims  # of the array as the file has it
    layout: str  # those, in words
    interferograms: np.ndarray | None  # (scan, delay, bin)
    delays: np.ndarray | None  # fs
    wavenumbers: np.ndarray | None
    pump_wavenumbers: np.ndarray | None
    bin_step: float | None  # fs


def read_recording(source: Source, names: ArrayNames, channels: int | None = None) -> Recording:
    with open_arrays(source) as file:
        if not any(map(file.find, names.in_file)):
            raise InputError(
                f"it has no array {names.main!r}. Under `arrays` in the setup, name one of "
                f"these:\n{file.listing()}",
                OTHER_ARRAYS,
            )
        values = file.read(names.main)
        pyro = file.read(names.interferogram) if names.interferogram else None
        axes = {
            "delay": _delays(file, names, source.path),
            "pixel": _probe_axis(file, names),
            "pump": _axis(file, names.pump_wavenumbers),
        }
        step = _bin_step(file, names.bin_step)
    lengths = {dim: axis.size for dim, axis in axes.items() if axis is not None}
    if names.shots:  # the probe's pixels are only some of the channels
        lengths.pop("pixel", None)
    if names.dims:
        dims = _given_dims(names, values.shape)
    else:
        bins = {} if pyro is None else {"bin": max(pyro.shape, default=1)}
        dims = _dims_by_length(names, values.shape, lengths | bins, channels)
    shape = (*values.shape, *[1] * (len(dims) - values.ndim))
    layout = ", ".join(
        f"{dim} {size}" if isinstance(dim, str) else f"position {dim} of {size}"
        for dim, size in zip(dims, shape, strict=True)
        if size > 1
    )
    for dim, length in lengths.items():
        if length != (size := shape[dims.index(dim)] if dim in dims else 1):
            raise _misfit(
                f"{names.main} is read as ({layout}), and so has {size} along {dim}; but that "
                f"axis has {length} values. Check `dims` and the names under `arrays`."
            )
    if pyro is not None:
        pyro = in_order(_spread(pyro, names, dims, shape), dims, names.own_dims)[:, :, 0]
    values = in_order(values, dims, names.own_dims)
    return Recording(values, dims, layout, pyro, axes["delay"], axes["pixel"], axes["pump"], step)


def in_order(values: np.ndarray, dims: Dims, own_dims: Sequence[str]) -> np.ndarray:
    """Return an array with these `dims` as (scan, delay, *own_dims)."""
    values = values.reshape((*values.shape, *[1] * (len(dims) - values.ndim)))
    values = values[tuple(dim if isinstance(dim, int) else slice(None) for dim in dims)]
    kept = [dim for dim in dims if isinstance(dim, str)]
    wanted = ("scan", "delay", *own_dims)
    sizes = [values.shape[kept.index(dim)] if dim in kept else 1 for dim in wanted[1:]]
    order = sorted(range(len(kept)), key=lambda axis: wanted.index(kept[axis]))
    return values.transpose(order).reshape(-1, *sizes)


def check_alike(recording: Recording, first: Recording, first_path: str) -> None:
    """Refuse a file that could be put with the first only by giving it that one's axes."""
    pairs = {
        "probe axis": (recording.wavenumbers, first.wavenumbers),
        "pump axis": (recording.pump_wavenumbers, first.pump_wavenumbers),
        "bin step": (recording.bin_step, first.bin_step),
        "number of rows": (recording.values.shape[2], first.values.shape[2]),
    }
    for what, (own, other) in pairs.items():
        if own is None or other is None:
            continue
        if np.shape(own) != np.shape(other) or not np.allclose(own, other, rtol=1e-6, atol=0):
            message = f"its {what} is not that of {first_path}. Give it a run of its own."
            raise InputError(message, "other axis")


def _misfit(message: str) -> InputError:
    return InputError(message, "wrong shape")


def _axis(file: ArrayFile, given: Axis | None) -> np.ndarray | None:
    if not isinstance(given, str):
        return None if given is None else np.array(given)
    values = np.atleast_1d(file.read(given).squeeze()).astype(float)
    if values.ndim == 2:  # each element of a struct array has its own copy
        values = next((rows[0] for rows in (values, values.T) if (rows == rows[0]).all()), values)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise _misfit(
            f"{given} has shape {values.shape}, and an axis is one list of numbers without gaps. "
            "Name another array, or write the numbers as a list."
        )
    return values


def _probe_axis(file: ArrayFile, names: ArrayNames) -> np.ndarray | None:
    nanometres = _axis(file, names.wavelengths)
    if nanometres is None:
        return _axis(file, names.wavenumbers)
    if nanometres.min() < 100:
        raise _misfit(f"`wavelengths` are in nm, and these start at {nanometres.min():g}.")
    return 1e7 / nanometres


def _delays(file: ArrayFile, names: ArrayNames, path: str) -> np.ndarray | None:
    given = names.delay
    if isinstance(given, dict):
        name = PurePosixPath(path.lower())
        own = next((given[key] for key in (str(name), name.name, name.stem) if key in given), None)
        if own is None:
            raise InputError("`delay` in the setup does not list this file. Add it.", "no delay")
        given = [own]
    delays = _axis(file, given)
    return None if delays is None else delays * FEMTOSECONDS[names.delay_unit or "fs"]


def _bin_step(file: ArrayFile, given: Axis | None) -> float | None:
    times = _axis(file, given)
    if times is None:
        return None
    step = times[0] if times.size == 1 else (times[-1] - times[0]) / (times.size - 1)
    if not 0.01 <= step <= 100 or (np.abs(np.diff(times) - step) > 0.05 * step).any():
        raise _misfit(
            f"`bin_step` comes to {step:g} fs. Give a step of 0.01 to 100 fs, or the name of an "
            "array of times in fs that rise evenly."
        )
    return float(step)


def _given_dims(names: ArrayNames, shape: tuple[int, ...]) -> Dims:
    """Axes of length 1 may go unnamed. MATLAB drops those at the end, so they may be lacking."""
    dims = names.dims or ()
    if len(dims) < len(shape) and len(dims) == sum(size > 1 for size in shape):
        dims = _with_unit_axes(dims, shape)
    sizes = (*shape, *[1] * len(dims))
    beyond = any(isinstance(d, int) and d >= size for d, size in zip(dims, sizes, strict=False))
    if not len(shape) <= len(dims) <= MOST_AXES or beyond:
        raise _misfit(
            f"{names.main} has shape {shape}, which `dims: {_listed(names.dims or ())}` does not "
            "fit. Give each axis a name, or the one position to take of it, counted from 0."
        )
    return dims


def _with_unit_axes(dims: Iterable[str | int], shape: tuple[int, ...]) -> Dims:
    named = iter(dims)
    return tuple(next(named) if size > 1 else 0 for size in shape)


def _dims_by_length(
    names: ArrayNames, shape: tuple[int, ...], lengths: dict[str, int], channels: int | None
) -> Dims:
    """Name the axes if their lengths leave no doubt."""
    sizes = [size for size in shape if size > 1]
    fitting = [[dim for dim, length in lengths.items() if length == size] for size in sizes]
    dims = [
        some[0] if len(some) == sizes.count(size) == 1 else "?"
        for some, size in zip(fitting, sizes, strict=True)
    ]
    free = sorted((at for at, some in enumerate(fitting) if not some), key=sizes.__getitem__)
    if names.shots and len(free) == 2:
        free.sort(key=lambda at: sizes[at] != channels)
        if sizes.count(channels or 0) == 1 or 2 * sizes[free[0]] <= sizes[free[1]]:
            dims[free[0]], dims[free[1]] = "channel", "shot"
    elif names.signal and len(free) == 1 and "pixel" not in lengths:
        dims[free[0]] = "pixel"
    if "?" in dims:
        known = ", ".join(f"{dim} {length}" for dim, length in lengths.items())
        raise _misfit(
            f"{names.main} has shape {shape}, and the lengths of the other arrays "
            f"({known or 'none is named'}) do not tell its axes apart. Under `arrays` in the "
            f"setup, add `dims: {_listed(dims)}`. For each ?, write scan (these are averaged), "
            f"delay, {', '.join(names.own_dims)}, or the one position to take, counted from 0."
        )
    return _with_unit_axes(dims, shape)


def _spread(pyro: np.ndarray, names: ArrayNames, dims: Dims, shape: tuple[int, ...]) -> np.ndarray:
    """Give an interferogram the signal's shape, with one pixel. Its axes are told by length."""
    pyro = pyro.squeeze()
    axes = tuple(at for at, dim in enumerate(dims) if dim != "pixel" and shape[at] > 1)
    fitting = (
        some
        for some in permutations(axes, pyro.ndim)
        if tuple(shape[at] for at in some) == pyro.shape and "bin" in (dims[at] for at in some)
    )
    found = list(islice(fitting, 2))
    if len(found) != 1 and axes not in found:
        raise _misfit(
            f"{names.interferogram} has shape {pyro.shape}, and {names.main} has {shape}, read as "
            f"{_listed(dims)}. The interferogram needs one row of as many bins, or all the "
            "signal's axes but the pixels."
        )
    others = [at for at in range(len(shape)) if at not in found[0]]
    pyro = np.expand_dims(pyro.transpose(np.argsort(found[0])), others)
    return np.broadcast_to(
        pyro, [1 if d == "pixel" else n for d, n in zip(dims, shape, strict=True)]
    )


def _listed(dims: Iterable[object]) -> str:
    return f"[{', '.join(map(str, dims))}]"
