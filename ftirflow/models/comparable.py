"""Making spectra comparable: one kind, one grid, and NaN where nothing was measured."""

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.methods.stored_blocks import as_absorbance
from ftirflow.measurement import Block
from ftirflow.preprocess.arrays import is_informative
from ftirflow.preprocess.recipe import Recipe
from ftirflow.preprocess.resampling import resample

STEP = 2.0  # cm-1
FAMILIES = {
    **dict.fromkeys(
        ("absorbance", "transmittance", "reflectance", "atr", "kubelka_munk"), "absorbance"
    ),
    "raman": "raman",
}
_DERIVATIVE = Recipe.from_steps(
    [{"savgol_derivative": {"window_length": 11, "polyorder": 2, "edges": "trim"}}]
)
_SHORTEST_PADDING = 4  # points
_PADDING_JUMP = 0.02, 5  # of the spectrum's height, and times the steps that follow it


def family_of(kind: str) -> str:
    """Return what spectra of this kind are compared as."""
    if kind not in FAMILIES:
        kinds = ", ".join(FAMILIES)
        raise InputError(f"{kind} cannot be searched. Give one of: {kinds}.", "other kind")
    return FAMILIES[kind]


def _converted(rows: np.ndarray, axis: np.ndarray, kind: str) -> np.ndarray:
    """Return float32 (rows, points) as absorbance or Raman intensity, without any padding."""
    result = None
    if kind not in ("absorbance", "raman"):
        with np.errstate(all="ignore"):
            result = as_absorbance(Block(rows, kind, axis[0], axis[-1], x=axis))
    result = np.array(rows if result is None else result, np.float32)
    result[np.isinf(result)] = np.nan
    for view in (result, result[:, ::-1]):
        for row in np.flatnonzero((view[:, :_SHORTEST_PADDING] == view[:, :1]).all(axis=1)):
            _blank_padding(view[row])
    return result


def _blank_padding(row: np.ndarray) -> None:
    """Libraries fill what was not measured with one value. Unlike a baseline, it ends in a jump."""
    end = int((row != row[0]).argmax())
    steps = np.abs(np.diff(row[max(0, end - 1) : end + 10]))
    if end and steps.size > 1:
        height, factor = np.nanmax(row) - np.nanmin(row), _PADDING_JUMP[1]
        if not steps[0] <= max(_PADDING_JUMP[0] * height, factor * steps[1:].max()):
            row[:end] = np.nan


def on_grid(rows: np.ndarray, axis: np.ndarray, kind: str, grid: np.ndarray) -> np.ndarray:
    """Return (rows, grid) as they are compared, with NaN beyond the axis."""
    rows = _converted(rows, axis, kind)
    return rows if np.array_equal(axis, grid) else resample(rows, axis, grid, outside="nan")


def derivative(rows: np.ndarray) -> np.ndarray:
    """Return the first derivative of spectra on the grid: NaN beside a gap, and if flat."""
    result = _DERIVATIVE.apply(rows, STEP * np.arange(rows.shape[1]))[0]
    extremes = np.stack([np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)], axis=1)
    result[~is_informative(extremes)] = np.nan
    return result


def looks_like_transmittance(rows: np.ndarray) -> np.ndarray:
    """Say of each supposed absorbance whether its bands hang down from a level near 1 or 100."""
    with np.errstate(invalid="ignore"):
        low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
        in_top_quarter = (rows > (high - (high - low) / 4)[:, None]).sum(axis=1)
        is_level = ((high > 0.7) & (high < 1.15)) | ((high > 70) & (high < 115))
        return is_level & (in_top_quarter > 0.6 * np.isfinite(rows).sum(axis=1))
