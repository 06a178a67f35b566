"""Apodization windows, as functions of u: 0 at the centre, 1 at the largest path difference."""

import warnings
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.fourier.methods.options import WINDOWS

Shape = Callable[[np.ndarray], np.ndarray]


def _cosines(*terms: float) -> Shape:
    return lambda u: np.polynomial.chebyshev.chebval(np.cos(np.pi * u), terms)


def _norton_beer(*terms: float) -> Shape:
    return lambda u: np.polynomial.polynomial.polyval(1 - u**2, terms)


_SHAPES: dict[str, Shape] = {
    # Harris, Proc. IEEE 66 (1978) 51
    "b3": _cosines(0.42323, 0.49755, 0.07922),
    "b4": _cosines(0.35875, 0.48829, 0.14128, 0.01168),
    # Norton and Beer, J. Opt. Soc. Am. 66 (1976) 259, with the erratum of 1977
    "nbw": _norton_beer(0.384093, -0.087577, 0.703484),
    "nbm": _norton_beer(0.152442, -0.136176, 0.983734),
    "nbs": _norton_beer(0.045335, 0, 0.554883, 0, 0.399782),
    "hg": _cosines(0.54, 0.46),
    "tr": lambda u: 1 - u,
    "tp": lambda u: np.minimum(1, 2 * (1 - u)),
    "boxcar": np.ones_like,
    "hann": _cosines(0.5, 0.5),
    "hamming": _cosines(0.54, 0.46),
    "cos-square": _cosines(0.5, 0.5),
}
# OPUS takes its own windows linearly to zero over their last 64th.
_TAPERED = frozenset({"b3", "b4", "nbw", "nbm", "nbs", "hg", "tr", "tp"})
_TAPER_SLOPE = 64


def symmetric_window(name: str, size: int) -> np.ndarray:
    """Return the textbook window of `size` points. `name` is as `window_name` returns it."""
    if name in _SHAPES:
        return _SHAPES[name](np.abs(np.linspace(-1, 1, size)))
    from scipy.signal import get_window

    kind, *words = name.split(":")
    arguments = [int(word) if word.isdigit() else float(word) for word in words]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # advice on the choice of window, once for every size
        return get_window((kind, *arguments) if arguments else kind, size, fftbins=False)


@lru_cache(maxsize=8)
def burst_window(name: str, reach: int, closed_boxcar: bool = True) -> np.ndarray:
    """Return the weights of the points from `-reach` to `reach` round the centre burst."""
    weights = symmetric_window(name, 2 * reach + 1)
    if name in _TAPERED:
        u = np.abs(np.linspace(-1, 1, weights.size))
        weights = weights * np.minimum(_TAPER_SLOPE * (1 - u), 1)
    elif name == "boxcar" and not closed_boxcar:
        weights[[0, -1]] = 0
    weights.flags.writeable = False
    return weights


@lru_cache(maxsize=8)
def phase_window(reach: int) -> np.ndarray:
    """Return Blackman's weights from `1 - reach` to `reach - 1`. They are 0 at `reach`."""
    weights = np.blackman(2 * reach + 1)[1:-1]
    weights.flags.writeable = False
    return weights


def ramp_weights(offsets: np.ndarray, phase_reach: int) -> np.ndarray:
    """Return OPUS's ramp, from 0 to 2, so that the part measured twice counts once.

    `offsets` from the centre burst are positive along the long wing.
    """
    t = np.clip(offsets / phase_reach, -1, 1)
    return 1 + t**3 * (2.5 - 1.5 * t**2)


def checked_scipy_name(text: str) -> str:
    """Return the standard spelling of a SciPy window, such as `kaiser:8`, having tried it."""
    from scipy.signal import windows

    known = sorted(set(windows.__all__) - {"get_window", *WINDOWS})
    kind, *words = text.strip().lower().replace(",", ":").split(":")
    if kind not in known:
        raise unknown_choice("window", text, [*WINDOWS, *known])
    try:
        name = ":".join([kind, *(f"{float(word):.12g}" for word in words)])
        if not np.isfinite(symmetric_window(name, 33)).all():
            raise ValueError("its weights are not finite")
    except (ValueError, TypeError, ArithmeticError, IndexError) as error:
        raise FtirflowError(
            f"SciPy cannot make the window {text!r}: {str(error).rstrip('.')}. "
            "Put its arguments after colons, as in kaiser:8."
        ) from None
    return name
