"""The response of the detector's pixels."""

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, unknown_choice

KINDS = ("cubic", "cubicfraction", "one", "none")


class Linearisation:
    """Intensity from a pixel's reading U, after the background is subtracted.

    | kind | intensity |
    |---|---|
    | cubic | b U^3 + a U + c |
    | cubicfraction | (a U^3 + b U) / (c U + 1) |
    | one, none | U |

    a, b and c are single numbers, or one for each pixel row.

    >>> from ftirflow.hardware import Linearisation
    >>> Linearisation("cubic", a=1, b=0.5).linearise([[1.0, 2.0]]).tolist()
    [[1.5, 6.0]]
    """

    def __init__(
        self, kind: str = "none", a: ArrayLike = 0.0, b: ArrayLike = 0.0, c: ArrayLike = 0.0
    ) -> None:
        self.kind = "".join(filter(str.isalpha, str(kind).lower()))
        if self.kind not in KINDS:
            raise unknown_choice("linearisation type", kind, KINDS)
        try:
            self.a, self.b, self.c = np.array(np.broadcast_arrays(a, b, c), float).reshape(3, -1)
        except ValueError:
            raise FtirflowError(
                "the linearisation's a, b and c must be numbers, or lists of one length."
            ) from None
        coefficients = self.coefficients
        if not (
            coefficients.size and np.isfinite(coefficients).all() and coefficients[:2].any(0).all()
        ):
            raise FtirflowError("the linearisation of every pixel needs a finite, nonzero a or b.")

    @property
    def coefficients(self) -> np.ndarray:
        """(4, rows): p, q, r and s of (p U^3 + q U + r) / (s U + 1), which covers every kind."""
        zero = np.zeros_like(self.a)
        if self.kind == "cubic":
            return np.array([self.b, self.a, self.c, zero])
        if self.kind == "cubicfraction":
            return np.array([self.a, self.b, zero, self.c])
        return np.array([[0.0], [1.0], [0.0], [0.0]])

    def linearise(self, readings: ArrayLike) -> np.ndarray:
        """Return the intensities of readings (..., pixel row, shot), or of one shot's rows."""
        u = np.asarray(readings, float)
        coefficients = self.coefficients
        if coefficients.shape[1] == 1:
            return intensity(u, coefficients[:, 0])
        if u.shape[-2:][:1] != coefficients.shape[1:]:
            raise FtirflowError(
                f"the linearisation is for {coefficients.shape[1]} pixel rows, but the readings "
                f"have shape {u.shape}."
            )
        return intensity(u, coefficients if u.ndim == 1 else coefficients[..., None])

    def of_channels(self, channels: ArrayLike, pixel_rows: ArrayLike) -> np.ndarray:
        """Return `coefficients` for some ADC `channels`, out of all the `pixel_rows`.

        A table that covers every pixel row is indexed by row number. One with just as many
        entries as there are pixels is taken in the order of the rows.
        """
        coefficients, rows = self.coefficients, np.unique(pixel_rows)
        entries = coefficients.shape[1]
        if entries == 1:
            return np.repeat(coefficients, np.size(channels), axis=1)
        if entries > rows[-1]:
            return coefficients[:, np.asarray(channels, int)]
        if entries == rows.size:
            return coefficients[:, np.searchsorted(rows, channels)]
        raise FtirflowError(
            f"the linearisation has {entries} entries for {rows.size} probe and reference pixels. "
            "Give one entry for all, or one for each."
        )


def intensity(u: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Evaluate the response, given `Linearisation.coefficients` that broadcast against `u`."""
    cubic, linear, constant, saturation = coefficients
    with np.errstate(all="ignore"):
        return ((cubic * u * u + linear) * u + constant) / (saturation * u + 1)
