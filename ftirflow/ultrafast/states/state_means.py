"""The lab's per-scan state means, as the records that sorting the raw shots would have given."""

from collections.abc import Mapping

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ultrafast.states.moments import absorbance, chopper_signs, divide
from ftirflow.ultrafast.states.records import Scheme, Sorted, positioned

_MOST_BINS = 2**17
_MOST_PIXELS = 512  # a longer second axis holds the interferometer's bins
_VIPER = ("ir_chopper", "vis_chopper")


def scheme_of_means(shape: tuple[int, ...], pixels: int | None, has_pump_pixels: bool) -> Scheme:
    """Tell the experiment from the shape of a file, and the length of the probe axis if known."""
    period = 2 * _MOST_BINS  # these bins never wrap around
    scheme = None
    match shape:
        case (rows, 2):
            scheme = Scheme(rows, ("chopper",))
        case (rows, 2, 2) if not has_pump_pixels:
            scheme = Scheme(rows, _VIPER)
        case (rows, _):
            scheme = Scheme(rows - 1, period=period)
        case (rows, bins, 2) if not has_pump_pixels and (
            rows == pixels + 1 if pixels else bins > _MOST_PIXELS
        ):
            scheme = Scheme(rows - 1, ("vis_chopper",), period=period)
        case (interleaves, rows, 2):
            scheme = Scheme(rows, ("ir_chopper",), interleaves, "interleave")
        case (interleaves, rows, 2, 2):
            scheme = Scheme(rows, _VIPER, interleaves, "interleave")
    if scheme is None or scheme.pixels != (pixels or max(scheme.pixels, 1)):
        raise InputError(
            f"it has shape {shape}, which is that of no experiment's state means"
            + (f" with the probe axis's {pixels} pixels." if pixels else "."),
            "wrong shape",
        )
    return scheme


def record_of_means(
    means: np.ndarray, companions: Mapping[str, np.ndarray], scheme: Scheme
) -> Sorted:
    """Convert a file of means, with whichever of its counts, weights and s2s files exist."""
    _check_shapes(means, companions, scheme)

    def by_state(array: np.ndarray) -> np.ndarray:
        array = np.broadcast_to(array, means.shape).astype(float)
        array = array.swapaxes(0, 1) if scheme.phase_dim == "interleave" else array
        return array.reshape(len(array), -1)

    mean = by_state(means)
    # The lab writes 0 for a state never hit, and 1 / variance as the weight: 0 after one shot.
    counts = by_state(companions["counts"]) if "counts" in companions else 1.0 * (mean != 0)
    if not ((counts >= 0) & (counts < 2**40) & (counts == np.floor(counts))).all():
        raise InputError("its counts file holds other than whole numbers from 0.", "bad counts")
    valid = np.where(np.isfinite(mean), counts, 0).astype(np.int64)
    with np.errstate(over="ignore"):
        variance = divide(1, by_state(companions.get("weights", np.array(np.nan))))
    states = np.array(
        [np.where(valid > 0, mean, np.nan), np.where(valid > 1, variance, np.nan), valid]
    )
    count = counts.max(0).astype(np.int64)
    figures = {"invalid": int(np.count_nonzero(counts != valid))}
    if "counts" in companions:
        figures["shots"] = int(count.sum())
    if scheme.period:
        hit = np.flatnonzero(count)
        record = positioned(states[..., hit], count[hit], hit, scheme)
        return Sorted(record.fields, record.figures | figures)

    shape = (scheme.pixels, scheme.phases, scheme.kinds)
    difference = (absorbance(states[0].reshape(shape)) * chopper_signs(scheme.kinds)).sum(-1).T
    signal, std = (
        np.broadcast_to(companions.get(name, default), difference.shape).T.astype(float)
        for name, default in {"s2s_signal": difference, "s2s_std": np.nan}.items()
    )
    s2s = np.array([signal, std**2, valid.reshape(shape).min(-1)])
    return Sorted({"states": states, "count": count, "s2s": s2s}, figures)


def _check_shapes(means: np.ndarray, companions: Mapping[str, np.ndarray], scheme: Scheme) -> None:
    expected: tuple[int, ...] = (scheme.pixels, *[2] * len(scheme.choppers))
    if scheme.period:  # scans may differ in their number of bins
        expected = (scheme.pixels + 1, min((*means.shape, 0, 0)[1], _MOST_BINS), *expected[1:])
    elif scheme.phase_dim == "interleave":
        expected = (scheme.phases, *expected)
    if means.shape != expected:
        message = f"it has shape {means.shape}, where the run's other files have {expected}."
        raise InputError(message, "wrong shape")
    for kind, array in companions.items():
        allowed = [expected, expected[1:]] if kind == "counts" else [expected]
        if kind.startswith("s2s"):
            allowed = [(scheme.phases, scheme.pixels), (scheme.pixels,)]
        if array.shape not in allowed and not (scheme.period and kind.startswith("s2s")):
            message = f"its {kind} file has shape {array.shape}, and should have {allowed[0]}."
            raise InputError(message, "wrong shape")
