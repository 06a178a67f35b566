"""What a method is: a way to read a header, and the rules of one vendor's transform."""

import math
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

from ftirflow.fourier.kernels.rules import Rules
from ftirflow.fourier.kernels.settings import Settings, bad_header
from ftirflow.fourier.methods.options import Options, as_number
from ftirflow.measurement import Measurement


class Method(Rules):
    """Subclass it in a file of its own, and list that in `headers.METHODS`."""

    keys: tuple[str, ...] = ()  # of the header: all that `settings` reads
    own_keys: tuple[str, ...] = ()  # those of them that a reference cannot take from its sample
    # Keys that no longer hold once a user states the resolution, say.
    overruled: ClassVar[dict[str, tuple[str, ...]]] = {}
    # Whether a file without its background gives its stored ratio, and not a single beam.
    prefers_stored_ratio = False

    def settings(self, header: Mapping[str, Any], options: Options) -> Settings:
        """Return the settings for a header, which holds those `keys` that have a value."""
        raise NotImplementedError

    def completed(self, measurement: Measurement) -> Measurement:
        """Return the measurement with the parameters that only the rest of its file tells."""
        return measurement

    def paired(self, sample: Measurement, given: Measurement) -> tuple[Measurement, Measurement]:
        """Return a completed sample and the reference given for it, as they are to be divided."""
        return sample, given

    def remark(self, header: Mapping[str, Any], options: Options) -> str | None:
        """Return what a recomputed row must say of a setting that the file does not state."""
        return None


def finite_numbers(header: Mapping[str, Any], but: Collection[str] = ()) -> dict[str, float]:
    """Return a header's values as numbers, `but` for these keys."""
    numbers = {key: as_number(value) for key, value in header.items() if key not in but}
    for key, number in numbers.items():
        if not math.isfinite(number):
            raise bad_header(f"{key.upper()} is {header[key]!r}, which is not a finite number")
    return numbers


def stated_range(numbers: Mapping[str, float]) -> tuple[float, float] | None:
    """Return the range to keep, ascending."""
    if "hfq" not in numbers or "lfq" not in numbers:
        return None
    low, high = sorted((numbers["hfq"], numbers["lfq"]))
    return low, high
