"""Settings of the wave generator that drives the interferometer."""

import math
import warnings
from collections.abc import Iterator
from itertools import islice

from ftirflow.errors import FtirflowError

CLOCK_HZ = 5000
LONGEST_TABLE = 4096
_ACCEPTED_ERROR = 0.01


def wavegen_parameters(
    frequency: float, solutions: int = 1, ylimit: int = 4095, force: int = 2, xmin: int = 1000
) -> list[tuple[int, int]]:
    """Return up to `solutions` pairs (x, y) with 5000 / (x y) near `frequency` in Hz, best first.

    x is a multiple of `force` between `xmin` and 4096, and as large as it can be; y is at most
    `ylimit`. The list is empty if no pair comes near, and a pair over 1 % off gives a warning.

    >>> from ftirflow.hardware import wavegen_parameters
    >>> wavegen_parameters(1.0, solutions=2)
    [(2500, 2), (1666, 3)]
    """
    if not 0 < frequency < math.inf or min(solutions, ylimit, force) < 1:
        raise FtirflowError("the frequency, solutions, ylimit and force must all be positive.")
    largest, smallest = LONGEST_TABLE // force, max(xmin // force, 1)
    ideal = CLOCK_HZ / (force * frequency)
    if ideal + 0.5 >= LONGEST_TABLE * ylimit + 1:
        return []

    def pairs() -> Iterator[tuple[int, int]]:
        for product in _products_near(ideal, largest * ylimit):
            for y in range(-(-product // largest), min(ylimit, product // smallest) + 1):
                if product % y == 0:
                    yield force * product // y, y
                    break

    found = list(islice(pairs(), solutions))
    for x, y in found:
        actual = CLOCK_HZ / (x * y)
        if abs(actual / frequency - 1) > _ACCEPTED_ERROR:
            warnings.warn(
                f"x = {x}, y = {y} gives {actual:.4g} Hz, {abs(actual / frequency - 1):.0%} off "
                f"the {frequency:g} Hz asked for.",
                stacklevel=2,
            )
    return found


def _products_near(ideal: float, highest: int) -> Iterator[int]:
    """Yield the whole numbers up to `highest` and within 100 % of `ideal`, nearest first."""
    nearest = math.floor(ideal + 0.5)
    first_side = -1 if nearest > ideal else 1
    for distance in range(max(nearest - highest, 0), nearest):
        for side in (first_side, -first_side) if distance else (0,):
            if nearest + side * distance <= highest:
                yield nearest + side * distance
