"""How sorted states become signals. Importing this loads no NumPy."""

from dataclasses import dataclass
from typing import Any

WEIGHTINGS = ("counts", "inverse_variance", "equal")
PUMP_RANGE = (1000.0, 4000.0)

Window = str | tuple[Any, ...] | None


@dataclass(frozen=True)
class Processing:
    weighting: str = "counts"
    complete_scans: bool = False  # leave out a scan everywhere if any of its files is missing
    window: Window = None
    zero_fill: float = 2.0
    pump_range: tuple[float, float] = PUMP_RANGE
    sign: int = 1
