"""Each chunk's receipt: all that is needed to rebuild the ledger and the root from the data.

It lies in the chunk's group and is written after all shards of its task. It has the chunk's
manifest, the store's attributes, and the ledger rows of the inputs whose first record of that
family is there. So the spectra keep their rows even if the raw data and the ledger are both lost.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgpack

from ftirflow.stack import Columns
from ftirflow.store.data import keys, shards
from ftirflow.store.ledger.rows import to_columns
from ftirflow.store.location import Location

Row = dict[str, Any]

_TEXT = "surrogatepass"  # a file's name need not be valid Unicode


class Receipt(NamedTuple):
    manifest: bytes
    attributes: dict[str, Any]
    columns: dict[str, list[Any]]  # their `commit` is the earliest that can have taken the row


def read(location: Location, key: str) -> Receipt | None:
    """Return a chunk's receipt, unless it is missing or altered."""
    try:
        data = shards.checked(location.read(keys.receipt(key)))
        return Receipt(*msgpack.unpackb(data, unicode_errors=_TEXT))
    except (FileNotFoundError, shards.DamagedBytes, ValueError, TypeError):
        return None


def write(location: Location, key: str, receipt: Receipt) -> None:
    data = msgpack.packb(receipt, default=lambda scalar: scalar.item(), unicode_errors=_TEXT)
    location.put(keys.receipt(key), shards.checksummed(data), sync=False)


def write_for_task(
    location: Location, rows: Sequence[Row] | Columns, attributes: Mapping[str, Any], commit: int
) -> Columns:
    """Give a receipt to each chunk of these rows that is new. Return the rows as columns."""
    columns = to_columns(rows)
    pointers = [name for name in columns if name.endswith("_chunk")]
    chunks = dict.fromkeys(key for name in pointers for key in columns[name] if key)
    members: dict[str, list[int]] = {
        key: [] for key in chunks if not location.exists(keys.receipt(key))
    }
    for name in pointers:
        homes: dict[str, str] = {}  # an input's rows stay together, so that all or none are rebuilt
        for source, key in zip(columns["source"], columns[name], strict=True):
            if key in members:
                homes.setdefault(source, key)
        for index, source in enumerate(columns["source"]):
            if source in homes:
                members[homes[source]].append(index)
    housed = {index for own in members.values() for index in own}
    for first in list(members)[:1]:
        members[first] = sorted({*members[first], *(set(range(len(columns["source"]))) - housed)})
    for key, own in members.items():
        some = columns
        if len(own) < len(columns["source"]):
            some = {name: [values[at] for at in own] for name, values in columns.items() if own}
        manifest = location.read(keys.manifest(key))
        some = {**some, "commit": [commit] * len(own)}
        write(location, key, Receipt(manifest, dict(attributes), some))
    return columns
