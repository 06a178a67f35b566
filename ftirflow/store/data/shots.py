"""The two stores of a shots run: the archive of its raw arrays, and its sorted states."""

from collections.abc import Mapping

import numpy as np

from ftirflow.errors import InputError
from ftirflow.store.data.chunks import Chunk, DamagedChunkError, Family, Field, Record
from ftirflow.store.location import Location

STORE_NAME = "shots.zarr"
KIND = "shots"
ARCHIVE_KIND = "raw shots"
RESULT = "result"

ARRAYS = Family("raw", "file")
STATES = Family("states", "file")

# The statistics are the mean, the variance and the number of values, in this order.
_STATE_DIMS = {
    "states": ("statistic", "row", "state"),
    "count": ("state",),
    "state_number": ("state",),
    "s2s": ("statistic", "row", "phase"),
}


def array_record(values: np.ndarray, is_raw: bool) -> Record:
    """Return the record of one file's array, with its values and type as they are."""
    dims = tuple(f"axis_{axis}" for axis in range(values.ndim))
    if is_raw:
        dims = ("channel", "shot")
    return {"values": Field(values, dims)}


def states_record(fields: Mapping[str, np.ndarray]) -> Record:
    return {name: Field(values, _STATE_DIMS[name]) for name, values in fields.items()}


class ArchivedArrays:
    """Reads an archive's arrays one at a time, keeping the chunk of the last one open."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self._chunk: Chunk | None = None

    def read(self, key: str, slot: int) -> np.ndarray:
        try:
            if self._chunk is None or self._chunk.key != key:
                self._chunk = Chunk(self._location, key)
            return self._chunk.read("values", [slot])[0]
        except DamagedChunkError as error:
            raise InputError(str(error), "damaged archive") from None
