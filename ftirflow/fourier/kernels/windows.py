"""Apodization windows. A new one is a line in `WINDOWS`.

`--help` lists them, so NumPy is imported only when one is worked out.
"""

import warnings
from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

from ftirflow.errors import FtirflowError, unknown_choice

if TYPE_CHECKING:
    import numpy as np

Shape = Callable[["np.ndarray"], "np.ndarray"]


class Window(NamedTuple):
    """A window, and the other names that mean it. Case, "-", "_" and spaces do not count."""

    shape: Shape  # of u, which is 0 at the centre and 1 at the largest path difference
    spellings: tuple[str, ...] = ()  # the full name comes first


def _cosines(*terms: float) -> Shape:
    def shape(u: "np.ndarray") -> "np.ndarray":
        import numpy as np

        return np.polynomial.chebyshev.chebval(np.cos(np.pi * u), terms)

    return shape


def _norton_beer(*terms: float) -> Shape:
    return lambda u: reduce(lambda total, term: total * (1 - u**2) + term, terms[::-1], 0 * u)


WINDOWS = {
    # Harris, Proc. IEEE 66 (1978) 51
    "b3": Window(_cosines(0.42323, 0.49755, 0.07922), ("blackman-harris-3",)),
    "b4": Window(_cosines(0.35875, 0.48829, 0.14128, 0.01168), ("blackman-harris-4",)),
    # Norton and Beer, J. Opt. Soc. Am. 66 (1976) 259, with the erratum of 1977
    "nbw": Window(_norton_beer(0.384093, -0.087577, 0.703484), ("norton-beer-weak",)),
    "nbm": Window(_norton_beer(0.152442, -0.136176, 0.983734), ("norton-beer-medium",)),
    "nbs": Window(_norton_beer(0.045335, 0, 0.554883, 0, 0.399782), ("norton-beer-strong",)),
    "hg": Window(_cosines(0.54, 0.46), ("happ-genzel",)),
    "tr": Window(lambda u: 1 - u, ("triangular", "triangle")),
    "tp": Window(lambda u: (2 * (1 - u)).clip(max=1), ("trapezoidal", "trapezoid")),
    "boxcar": Window(lambda u: u**0, ("bx", "rect", "rectangle", "rectangular", "none")),
    "hann": Window(_cosines(0.5, 0.5), ("hanning",)),
    "hamming": Window(_cosines(0.54, 0.46)),
    "cos-square": Window(_cosines(0.5, 0.5), ("cos2", "cos-squared")),
}


def symmetric_window(name: str, size: int) -> "np.ndarray":
    """Return the textbook window of `size` points. `name` is as `window_name` returns it."""
    import numpy as np

    if name in WINDOWS:
        return WINDOWS[name].shape(np.abs(np.linspace(-1, 1, size)))
    from scipy.signal import get_window

    kind, *words = name.split(":")
    arguments = [int(word) if word.isdigit() else float(word) for word in words]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # advice on the choice of window, once for every size
        return get_window((kind, *arguments) if arguments else kind, size, fftbins=False)


def checked_scipy_name(text: str) -> str:
    """Return the standard spelling of a SciPy window, such as `kaiser:8`, having tried it."""
    import numpy as np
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
