"""Choppers, alone on an ADC line or several summed on one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.hardware.levels import UNLABELLED, check_tolerance, decode_levels, level_windows

MOST_CHOPPERS = 6
# Levels nearer than this share of the line's span are within the noise and drift of a logic signal.
_SMALLEST_GAP = 0.01


@dataclass(frozen=True)
class ChopperLine:
    """One ADC line: `low`, plus each open chopper's voltage in `voltages` (name -> volts).

    A state is a binary number whose most significant bit is the chopper with the highest voltage.
    A reading must lie within `tolerance` of the gap to the next level. A single chopper may have
    a `threshold` instead: readings at or above it are open, however far, but for a guard band.

    `states` and `split` take readings of any shape, and return whole numbers of that shape.

    >>> from ftirflow.hardware import ChopperLine
    >>> line = ChopperLine({"ir": 2.0, "vis": 1.0})
    >>> line.states([0.0, 1.1, 2.9, 1.5]).tolist()
    [0, 1, 3, -1]
    >>> line.split([2.0])["ir"].tolist()
    [1]
    """

    voltages: Mapping[str, float]
    low: float = 0.0
    tolerance: float = 0.3
    threshold: float | None = None

    def __post_init__(self) -> None:
        check_tolerance(self.tolerance)
        if not 1 <= len(self.voltages) <= MOST_CHOPPERS:
            raise FtirflowError(f"a line takes 1 to {MOST_CHOPPERS} choppers.")
        if self.threshold is not None and len(self.voltages) > 1:
            raise FtirflowError("choppers that share a line need their voltages, not a threshold.")
        order = np.argsort(self.levels, kind="stable")
        gaps = np.diff(self.levels[order])
        closest = int(np.argmin(gaps))
        if not gaps[closest] > _SMALLEST_GAP * np.ptp(self.levels):
            first, second = order[closest : closest + 2]
            raise FtirflowError(
                f"chopper levels cannot be told apart: {self._describe(first)} and "
                f"{self._describe(second)}. Give the choppers voltages whose sums all differ, "
                "such as 1, 2 and 4 V, or a line each."
            )

    @property
    def names(self) -> list[str]:
        """The choppers, highest voltage first: the columns of `table`."""
        return sorted(self.voltages, key=lambda name: -abs(self.voltages[name]))

    @cached_property
    def table(self) -> np.ndarray:
        """(state, chopper): 1 where the chopper is open."""
        count = len(self.voltages)
        return (np.arange(2**count)[:, None] >> np.arange(count)[::-1]) & 1

    @cached_property
    def levels(self) -> np.ndarray:
        """The voltage of each state."""
        return self.low + self.table @ np.array([self.voltages[name] for name in self.names], float)

    @property
    def thresholds(self) -> np.ndarray:
        """The voltages halfway between neighbouring levels, ascending."""
        levels = np.sort(self.levels)
        return (levels[1:] + levels[:-1]) / 2

    def states(self, voltage: ArrayLike) -> np.ndarray:
        """Return each reading's state, or -1 where it fits none."""
        return decode_levels(voltage, *self._windows)

    def split(self, voltage: ArrayLike) -> dict[str, np.ndarray]:
        """Return, for each chopper, 1 where it is open, 0 where closed, -1 where not known."""
        states = self.states(voltage)
        # The state -1 picks the last entry.
        columns = (np.append(column, UNLABELLED) for column in self.table.T)
        return {name: column[states] for name, column in zip(self.names, columns, strict=True)}

    @cached_property
    def _windows(self) -> tuple[np.ndarray, np.ndarray]:
        if self.threshold is not None:
            guard = (0.5 - self.tolerance) * abs(self.threshold - self.low)
            far = float(np.finfo(np.float32).max)
            edges = np.array([-far, self.threshold - guard, self.threshold + guard, far])
            return edges, np.arange(2)
        order = np.argsort(self.levels)
        return level_windows(self.levels[order], self.tolerance), order

    def _describe(self, state: int) -> str:
        names = [
            name for name, is_open in zip(self.names, self.table[state], strict=True) if is_open
        ]
        return f"{' + '.join(names) or 'none'} open is {self.levels[state]:g} V"


def measure_levels(voltage: np.ndarray) -> tuple[float, float] | None:
    """Return the low and high level of a single chopper's readings; None if they show no two."""
    voltage = np.asarray(voltage, float)
    voltage = voltage[np.isfinite(voltage)]
    if voltage.size < 4:
        return None
    is_high = voltage > np.mean(np.percentile(voltage, [10, 90]))
    if not 0.1 < is_high.mean() < 0.9:
        return None
    low, high = np.median(voltage[~is_high]), np.median(voltage[is_high])
    scatter = np.percentile(np.abs(voltage - np.where(is_high, high, low)), 80)
    if scatter > 0.12 * (high - low):
        return None
    # Rounded, so that any file of a run gives the same levels.
    digits = 1 - int(np.floor(np.log10(high - low)))
    return round(float(low), digits) + 0.0, round(float(high), digits) + 0.0
