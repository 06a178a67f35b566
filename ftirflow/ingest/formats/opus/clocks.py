"""The times of a series. The file does not name their unit, and it differs between programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_UNITS = {"seconds": 1, "milliseconds": 1000}  # ticks in a second
_FEWEST_MILLISECONDS = 200  # between scans that a computer's clock times, as in a Raman map


def scan_times(records: Mapping[str, Any], duration: object) -> tuple[np.ndarray | None, str]:
    """Return seconds since the first scan, if the scans are timed, and what had to be assumed.

    `records` has each scan's start (SRT) and end (ERT); `duration` is the file's DUR, in seconds.
    """
    with np.errstate(all="ignore"):
        clocks = [np.asarray(records[code], float) for code in ("srt", "ert") if code in records]
        clocks = [ticks for ticks in clocks if 0 < np.ptp(ticks) < np.inf]
        if not clocks:
            return None, ""
        ticks = clocks[0] - clocks[0][0]
        unit = _unit_by_duration(float(np.ptp(clocks)), duration)
        if unit:
            return ticks / _UNITS[unit], ""
        counted = (ticks % 1 == 0).all() and np.median(np.diff(ticks)) >= _FEWEST_MILLISECONDS
    unit = "milliseconds" if counted else "seconds"
    return ticks / _UNITS[unit], f"scan times taken as {unit}"


def _unit_by_duration(span: float, duration: object) -> str | None:
    if isinstance(duration, int | float) and duration > 0:
        for unit, ticks in _UNITS.items():
            if 0.25 < span / ticks / duration < 4:
                return unit
    return None
