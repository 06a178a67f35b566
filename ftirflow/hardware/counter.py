"""The interferometer's fringe counter, read as four hexadecimal digits from R-2R ladders."""

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.hardware.levels import UNLABELLED, check_tolerance, decode_levels, level_windows

LADDERS = 4
DIGITS = 16


class Counter:
    """Decodes ladder voltages, least significant first, into positions in HeNe wavelengths.

    `reference` holds each ladder's 16 levels or the 15 thresholds between them: a table of four
    rows or columns, or one row for all. A reading must lie within `tolerance` of a step from
    its level. The electronics count `counts_per_position` times in each wavelength.

    >>> from ftirflow.hardware import Counter
    >>> counter = Counter([0.25 * digit for digit in range(16)])  # volts
    >>> counter.positions([[0.25], [2.5], [1.75], [3.5]]).tolist()  # the digits 1, 10, 7 and 14
    [29648]
    """

    def __init__(
        self, reference: ArrayLike, tolerance: float = 0.35, counts_per_position: int = 2
    ) -> None:
        check_tolerance(tolerance)
        if counts_per_position not in (1, 2, 4, 8):
            raise FtirflowError(f"counts_per_position is 1, 2, 4 or 8, not {counts_per_position}.")
        self.reference = _as_rows(np.asarray(reference, float))
        self.tolerance = tolerance
        self.counts_per_position = counts_per_position
        self._edges = [_windows(row, tolerance) for row in self.reference]

    @property
    def period(self) -> int:
        """The number of positions after which the counter wraps around."""
        return DIGITS**LADDERS // self.counts_per_position

    def positions(self, voltages: ArrayLike) -> np.ndarray:
        """Turn voltages (..., ladder, shot) into positions (..., shot) from 0 to `period` - 1.

        A shot with a voltage that fits no digit is -1. See also `unwrap_positions`.
        """
        voltages = np.asarray(voltages)
        if voltages.ndim < 2 or voltages.shape[-2] != LADDERS:
            raise FtirflowError(
                f"the counter needs 4 rows of voltages, one a ladder, not shape {voltages.shape}."
            )
        digits = np.array(
            [
                decode_levels(voltages[..., ladder, :], edges, np.arange(DIGITS))
                for ladder, edges in enumerate(self._edges)
            ]
        )
        counts = sum(digit * DIGITS**place for place, digit in enumerate(digits))
        return np.where(digits.min(0) < 0, UNLABELLED, counts // self.counts_per_position)


def unwrap_positions(positions: ArrayLike, period: int = 32768) -> np.ndarray:
    """Undo wrap-around, so that 32767 next to 0 becomes -1. Leave out unlabelled shots first.

    The circle of positions is cut at its widest unvisited stretch, so the order of the shots
    does not matter.

    >>> from ftirflow.hardware import unwrap_positions
    >>> unwrap_positions([32766, 32767, 0, 1]).tolist()
    [-2, -1, 0, 1]
    """
    positions = np.asarray(positions).astype(np.int64)
    if not positions.size:
        return positions
    visited = np.unique(positions)
    gaps = np.diff(visited, prepend=visited[-1] - period)
    cut = int(np.argmax(gaps))
    return np.where(positions >= visited[cut], positions - period, positions) if cut else positions


def find_glitches(positions: np.ndarray, period: int) -> np.ndarray:
    """Mark the shots of one record that lie far from both neighbours while those agree.

    A ladder read while it switches gives valid digits of a place the mirror never was.
    """
    glitches = np.zeros(positions.shape, bool)
    known = np.flatnonzero(positions != UNLABELLED)
    if known.size < 5:
        return glitches

    def distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.abs((first - second + period // 2) % period - period // 2)

    track = positions[known]
    steps = distance(track[1:], track[:-1])
    limit = 32 + 8 * np.percentile(steps, 90)
    far = steps > limit
    glitches[known[1:-1]] = far[:-1] & far[1:] & (distance(track[2:], track[:-2]) <= limit)
    glitches[known[[0, -1]]] = far[[0, -1]] & ~far[[1, -2]]
    return glitches


def _as_rows(table: np.ndarray) -> np.ndarray:
    given = table.shape
    table = np.atleast_2d(table)
    if table.shape[-1] in (1, LADDERS):
        table = table.T
    if table.ndim != 2 or len(table) not in (1, LADDERS) or table.shape[1] not in (15, 16):
        raise FtirflowError(
            f"the R-2R table has shape {given}. It needs 16 levels or 15 thresholds for each of "
            "the 4 ladders, in rows or in columns, or one such row for all."
        )
    for ladder, row in enumerate(table, 1):
        if not (np.isfinite(row).all() and (np.diff(row) > 0).all()):
            raise FtirflowError(
                f"the voltages of R-2R ladder {ladder} do not rise from each digit to the next: "
                f"{', '.join(f'{value:g}' for value in row)}."
            )
    return np.broadcast_to(table, (LADDERS, table.shape[1])).copy()


def _windows(row: np.ndarray, tolerance: float) -> np.ndarray:
    if row.size == DIGITS:
        return level_windows(row, tolerance)
    bounds = np.r_[2 * row[0] - row[1], row, 2 * row[-1] - row[-2]]
    guard = (0.5 - tolerance) * np.diff(bounds)
    return np.column_stack([bounds[:-1] + guard, bounds[1:] - guard]).ravel()
