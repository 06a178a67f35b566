"""A spectrum's outline in a few characters, so that a whole store's shapes fit in memory."""

from binascii import a2b_base64, b2a_base64

import numpy as np

FINGERPRINT = "fingerprint"  # the ledger's column
BINS = 36  # about 100 cm-1 each in the mid-infrared; a multiple of 3 needs no padding in Base64
CHARACTERS = BINS * 2 * 4 // 3


def fingerprints(absorbance: np.ndarray, wavenumber: np.ndarray) -> list[str]:
    """Return the outline of each row of (rows, points) as text: half-precision floats in Base64."""
    with np.errstate(all="ignore"):
        packed = outlines(absorbance, wavenumber).astype("<f2").tobytes()
    text = b2a_base64(packed, newline=False).decode("ascii")
    return [text[at : at + CHARACTERS] for at in range(0, len(text), CHARACTERS)]


def outlines(absorbance: np.ndarray, wavenumber: np.ndarray) -> np.ndarray:
    """Return the means (rows, BINS) over equal parts of the axis, from its low end upwards.

    A part that lacks a value anywhere is NaN.
    """
    if wavenumber[0] > wavenumber[-1]:
        return outlines(absorbance, -wavenumber)[:, ::-1]
    edges = np.linspace(wavenumber[0], wavenumber[-1], BINS, endpoint=False)
    starts = np.searchsorted(wavenumber, edges)
    counts = np.diff(starts, append=wavenumber.size).astype(np.float32)
    counts[counts <= 0] = np.nan
    return np.add.reduceat(absorbance, starts.clip(max=wavenumber.size - 1), axis=1) / counts


def read_fingerprints(text: str) -> np.ndarray:
    """Return the outlines (rows, BINS) of fingerprints that are written one after another."""
    return np.frombuffer(a2b_base64(text), "<f2").reshape(-1, BINS)
