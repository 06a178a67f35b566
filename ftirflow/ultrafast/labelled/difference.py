"""From sorted states to pump-probe and VIPER signals, on labelled arrays."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.hardware.levels import UNLABELLED
from ftirflow.ultrafast.labelled.sorting import (
    checked_states,
    is_lazy,
    on_shots,
    shot_labels,
)
from ftirflow.ultrafast.signals import averaging
from ftirflow.ultrafast.signals.averaging import Estimate
from ftirflow.ultrafast.states import cycles
from ftirflow.ultrafast.states.moments import (
    Sorting,
    Statistics,
    inverse_variance,
    sort_blocks,
    statistics_of,
)

_OD = {"units": "OD"}
_NUMBER = {"units": "1"}


def average_phases(
    states: xr.Dataset, dim: str = "interleave", require_all: bool | None = None
) -> xr.Dataset:
    """Cancel scatter by the plain mean of sorted transmissions over interleaves or the wobbler.

    With `require_all`, a state that lacks a phase is NaN. That is the default but for
    `dim="wobbler"`, since a chopper in step with the wobbler meets only some of its states.

    Takes the Dataset of `sort_states`, and returns it without `dim` and with `standard_error`.

    >>> from ftirflow.ultrafast import average_phases, sort_states
    >>> means = sort_states([[1.0, 1.0, 1.0, 3.0]], {"interleave": [0, 0, 0, 1]})
    >>> average_phases(means)["mean"].values.tolist()
    [2.0]
    """
    require_all = dim != "wobbler" if require_all is None else require_all
    return _average(states, dim, partial(averaging.phase_mean, require_all=require_all))


def combine_scans(states: xr.Dataset, dim: str = "scan", weighting: str = "counts") -> xr.Dataset:
    """Average sorted states over scans: by "counts", "inverse_variance" or "equal".

    Adds `standard_error`. Inverse variance adds noise unless a state has some 50 shots a scan.

    Takes the Dataset of `sort_states`, and returns it without `dim`, in the same units.

    >>> from ftirflow.ultrafast import combine_scans, sort_states
    >>> means = sort_states([[1.0, 1.0, 1.0, 3.0]], {"scan": [0, 0, 0, 1]})
    >>> combine_scans(means)["mean"].values.tolist()
    [1.5]
    """
    if weighting not in averaging.WEIGHTINGS:
        raise unknown_choice("weighting", weighting, averaging.WEIGHTINGS)
    return _average(states, dim, partial(averaging.scan_mean, weighting=weighting))


def pump_probe(states: xr.Dataset, chopper: str | None = None) -> xr.Dataset:
    """Return `signal`, the absorbance pumped minus unpumped, and `signal_error`, in OD.

    `chopper` may be left out if just one dimension's name ends in "chopper".

    Takes sorted transmissions (pixel, ..., chopper), and returns arrays (pixel, ...).

    >>> from ftirflow.ultrafast import pump_probe, sort_states
    >>> means = sort_states([[1.0, 0.1, 1.0, 0.1]], {"chopper": [0, 1, 0, 1]})
    >>> pump_probe(means)["signal"].values.tolist()
    [1.0]
    """
    found = [str(dim) for dim in states.dims if str(dim).endswith("chopper")]
    return _difference(states, [chopper or (found[0] if len(found) == 1 else "chopper")], "signal")


def viper(states: xr.Dataset, ir: str = "ir_chopper", vis: str = "vis_chopper") -> xr.Dataset:
    """Return `signal`, A11 - A10 - A01 + A00, in OD; and each pump's own signal, with errors.

    `ir_signal` is the IR pump-probe spectrum and `vis_signal` the transient (TRIR) spectrum.

    Takes sorted transmissions (pixel, ..., ir, vis), and returns arrays (pixel, ...).

    >>> from ftirflow.ultrafast import sort_states, viper
    >>> states = {"ir_chopper": [0, 0, 1, 1], "vis_chopper": [0, 1, 0, 1]}
    >>> result = viper(sort_states([[1.0, 0.1, 0.1, 0.001]], states))
    >>> result["signal"].item(), result["ir_signal"].item()
    (1.0, 1.0)
    """
    parts = [_difference(states, [ir, vis], "signal")]
    parts.append(_difference(states.isel({vis: 0}, drop=True), [ir], "ir_signal"))
    parts.append(_difference(states.isel({ir: 0}, drop=True), [vis], "vis_signal"))
    return xr.merge(parts, compat="override", combine_attrs="drop_conflicts").drop_attrs(deep=False)


def shot_to_shot(transmission: ArrayLike, *choppers: ArrayLike, dim: str = "shot") -> xr.Dataset:
    """Return the signal of neighbouring shots, from each chopper's recorded states (0, 1 or -1).

    One chopper gives pump-probe and two give VIPER. With none, odd minus even shots give a
    pseudo-signal that shows the noise. Returns, in OD, `signal`, `std` and `standard_error` for
    each pixel, `amplitude` (largest minus smallest signal) and `mean_noise` (mean of `std`);
    and the number of `cycles` used and of `dropped` shots.

    The transmission is (pixel, shot), and each chopper's states (shot).

    >>> from ftirflow.ultrafast import shot_to_shot
    >>> result = shot_to_shot([[1.0, 0.1, 0.5, 0.05]], [0, 1, 0, 1])
    >>> result["signal"].item(), result["cycles"].item()
    (1.0, 2)
    """
    data = on_shots(transmission, dim)
    if len(choppers) > 6:
        raise FtirflowError("shot_to_shot takes at most 6 choppers.")
    labels = [shot_labels("chopper", chopper, data, dim) for chopper in choppers]
    labels = labels or [np.arange(data.sizes[dim]) % 2]
    kinds = 2 ** len(labels)
    if is_lazy(data.data):
        sorted_, states = _cycles_lazily(data.data, labels, kinds)
    else:
        states = _joint_states(*map(np.asarray, labels))
        sorted_ = statistics_of(_sort_cycles(kinds, [data.values], [states]), (1,))
    dropped = cycles.count_dropped(states[None])[0]

    rows = data.isel({dim: slice(0, 0)}).sum(dim).drop_attrs(deep=False)
    signal, variance, used = (
        rows.copy(data=values[..., 0])
        for values in (sorted_.mean, sorted_.variance, sorted_.valid_count)
    )
    std = variance**0.5
    figures = {
        "signal": signal,
        "std": std,
        "standard_error": (variance / used.where(used > 0)) ** 0.5,
        **noise_figures(signal, std),
    }
    result = xr.Dataset({name: figure.assign_attrs(_OD) for name, figure in figures.items()})
    return result.assign(
        cycles=used.astype(int).assign_attrs(_NUMBER), dropped=((), dropped, _NUMBER)
    )


def noise_figures(
    signal: xr.DataArray, std: xr.DataArray, dim: str | None = None
) -> dict[str, xr.DataArray]:
    """Return the largest minus the smallest signal, and the mean noise, over `dim` or all."""
    known = std.notnull().sum(dim)
    extremes = signal.fillna(-np.inf).max(dim) - signal.fillna(np.inf).min(dim)
    return {
        "amplitude": extremes.where(extremes >= 0),
        "mean_noise": std.sum(dim) / known.where(known > 0),
    }


def _joint_states(*labels: np.ndarray) -> np.ndarray:
    bits = np.array([checked_states("chopper", label, 2, UNLABELLED) for label in labels])
    return np.where(bits.min(0) < 0, UNLABELLED, 2 ** np.arange(len(bits))[::-1] @ bits)


def _sort_cycles(kinds: int, blocks: list[np.ndarray], labels: list[np.ndarray]) -> Sorting:
    values, states = (
        np.concatenate(some, -1) if some[1:] else some[0] for some in (blocks, labels)
    )
    found = cycles.find_cycles(states[None], kinds)
    rows = values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
    signals = cycles.cycle_signals(rows, found).reshape(*values.shape[:-1], len(found))
    return sort_blocks([signals], [np.zeros(len(found), np.int32)], 1)


def _cycles_lazily(values: Any, labels: list[Any], kinds: int) -> tuple[Statistics, np.ndarray]:
    """Cut the chunks where cycles end, so that the answer does not depend on the chunking.

    That takes the chopper states, a byte a shot, up front; the pixels stay lazy.
    """
    import dask

    from ftirflow.ultrafast.labelled.chunks import sort_lazily

    states = _joint_states(*dask.compute(*labels)).astype(np.int8)
    ends = np.r_[0, cycles.find_cycles(states[None], kinds).max(1) + 1]
    cuts = ends[np.searchsorted(ends, np.cumsum(values.chunks[-1]), side="right") - 1]
    chunks = tuple(np.diff(np.unique([0, *cuts, states.size])).tolist()) or (0,)
    values = values.rechunk({values.ndim - 1: chunks})
    return sort_lazily(partial(_sort_cycles, kinds), values, [states], np.asarray, (1,)), states


def _estimate(states: xr.Dataset, dims: Sequence[str]) -> list[xr.DataArray]:
    """Return mean, variance and count, broadcast against each other, with `dims` in one chunk."""
    for name in ("mean", "variance", "count"):
        if name not in getattr(states, "data_vars", ()):
            raise FtirflowError(f"expected a Dataset from sort_states, with a variable {name!r}.")
    for dim in dims:
        if dim not in states["mean"].dims:
            raise unknown_choice("dimension", dim, states["mean"].dims)
    count = states.get("valid_count", states["count"])
    parts = xr.broadcast(states["mean"], states["variance"], count)
    return [part.chunk(dict.fromkeys(dims, -1)) if part.chunks else part for part in parts]


def _average(states: xr.Dataset, dim: str, kernel: Callable[[Estimate], Estimate]) -> xr.Dataset:
    mean, variance, valid = xr.apply_ufunc(
        lambda *parts: tuple(kernel(Estimate(*parts))),
        *xr.unify_chunks(*(part.astype(float) for part in _estimate(states, [dim]))),
        input_core_dims=[[dim]] * 3,
        output_core_dims=[[]] * 3,
        dask="parallelized",
        output_dtypes=[float] * 3,
        keep_attrs=True,
    )
    count = states["count"]
    count = count.sum(dim) if dim in count.dims else count * states.sizes[dim]
    units = {"units": mean.attrs.get("units", "1")}
    weight = variance.copy(data=inverse_variance(variance.data))
    return xr.Dataset(
        {
            "mean": mean,
            "variance": variance.assign_attrs(states["variance"].attrs),
            "weight": weight.assign_attrs(states.get("weight", count).attrs),
            "standard_error": ((variance / valid.where(valid > 0)) ** 0.5).assign_attrs(units),
            "valid_count": valid.astype(int).assign_attrs(_NUMBER),
            "count": count.assign_attrs(_NUMBER),
        }
    )


def _difference(states: xr.Dataset, choppers: list[str], name: str) -> xr.Dataset:
    parts = _estimate(states, choppers)
    for chopper in choppers:
        if states.sizes[chopper] != 2:
            raise FtirflowError(f"{chopper!r} has {states.sizes[chopper]} states; a chopper has 2.")

    def kernel(*blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shape = (*blocks[0].shape[: -len(choppers)], 2 ** len(choppers))
        estimate = Estimate(*(block.reshape(shape) for block in blocks))
        return averaging.difference_absorbance(estimate.mean, estimate.error)

    signal, error = xr.apply_ufunc(
        kernel,
        *xr.unify_chunks(*parts),
        input_core_dims=[choppers] * 3,
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[float, float],
        keep_attrs=False,
    )
    return xr.Dataset({name: signal.assign_attrs(_OD), f"{name}_error": error.assign_attrs(_OD)})
