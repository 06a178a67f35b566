"""The records of one delay and pump setting, combined over parts, phases and scans."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ftirflow.ultrafast.signals import averaging
from ftirflow.ultrafast.signals.averaging import Estimate
from ftirflow.ultrafast.states.records import Fields, Scheme, moments_of, statistics

STATE_NAMES = ("mean", "variance", "valid_count")

Scan = Iterable[Iterable[Fields]]  # for each interleave, the records of its file's parts


class Combined(NamedTuple):
    """Arrays by name; those that start with `scan_` have the scans first."""

    arrays: Fields
    problems: tuple[tuple[int | None, str], ...] = ()  # which of the scans, if one, and what


def combine_chopped(scans: Iterable[Scan], scheme: Scheme, weighting: str) -> Combined:
    """Return the states and the difference signal of a run without an interferometer."""
    files = [[_whole_file(parts) for parts in scan] for scan in scans]

    def stacked(name: str) -> Estimate:
        """(row, state, scan, interleave)"""
        arrays = np.array([[file[name] for file in scan] for scan in files])
        return Estimate(*arrays.transpose(2, 3, 4, 0, 1))

    shape = (scheme.pixels, scheme.phases, scheme.kinds, len(files), -1)
    by_phase = stacked("states").map(lambda array: np.moveaxis(array.reshape(shape), 1, -1))
    by_scan = over_phases(over_phases(by_phase, scheme.phase_dim == "interleave"), True)
    states = averaging.scan_mean(by_scan, weighting)
    count = np.sum([file["count"] for scan in files for file in scan], 0).reshape(shape[1:3])
    arrays = dict(zip(STATE_NAMES, states, strict=True)) | {"count": count.sum(0)}
    if scheme.phases > 1 and scheme.phase_dim == "wobbler":
        arrays["wobbler_count"] = count
    if scheme.choppers:
        arrays |= _differences(states, by_scan, scheme, weighting)

    neighbours = stacked("s2s").map(lambda a: a.swapaxes(1, 2).reshape(len(a), len(files), -1))
    together = neighbours.map(lambda array: array.reshape(len(array), -1))
    signal = averaging.scan_mean(over_phases(neighbours, True), weighting)
    arrays["s2s_signal"], arrays["s2s_error"] = signal.mean, signal.error
    arrays["s2s_std"] = np.sqrt(averaging.pooled_variance(together.variance, together.count))[:, 0]
    return Combined(arrays)


def over_phases(parts: Estimate, require_all: bool) -> Estimate:
    if parts.mean.shape[-1] == 1:
        return parts.map(lambda array: array[..., 0])
    return averaging.phase_mean(parts, require_all)


def _whole_file(parts: Iterable[Fields]) -> Fields:
    parts = iter(parts)
    whole = next(parts)
    for part in parts:
        merged = {"count": whole["count"] + part["count"]}
        for name in ("states", "s2s"):
            merged[name] = statistics(moments_of(whole[name]).merge(moments_of(part[name])))
        whole = merged
    return whole


def _differences(states: Estimate, by_scan: Estimate, scheme: Scheme, weighting: str) -> Fields:
    chosen = {"signal": slice(None)}
    if len(scheme.choppers) == 2:  # each pump's own signal, with the other closed
        first, second = (dim.removesuffix("_chopper") for dim in scheme.choppers)
        chosen |= {f"{first}_signal": slice(0, 3, 2), f"{second}_signal": slice(0, 2)}
    arrays = {}
    for name, kinds in chosen.items():
        pair = averaging.difference_absorbance(states.mean[:, kinds], states.error[:, kinds])
        arrays[name], arrays[f"{name}_error"] = pair
        if name != "signal" and not np.isnan(pair[1]).any():
            continue
        each = Estimate(*(array[:, kinds].swapaxes(1, 2) for array in by_scan))
        signal, error = averaging.difference_absorbance(each.mean, each.error)
        shots = each.count.sum(-1)
        weights = averaging.scan_weights(Estimate(signal, error**2 * shots, shots), weighting)
        arrays = with_scan_error(arrays, name, averaging.scatter_error(signal, weights))
        if name == "signal":
            arrays["scan_signal"] = signal.T
    return arrays


def with_scan_error(arrays: Fields, name: str, error: np.ndarray) -> Fields:
    """Add the error that the scans' disagreement gives, which stands in where shots give none."""
    own = arrays[f"{name}_error"]
    arrays = arrays | {f"{name}_error": np.where(np.isnan(own), error, own)}
    return arrays | {"signal_scan_error": error} if name == "signal" else arrays
