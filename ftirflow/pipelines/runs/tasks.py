"""Cutting inputs into tasks, and what surrounds every task on a worker."""

import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from importlib import import_module
from itertools import chain, groupby, repeat, starmap
from typing import Any, NamedTuple, TypeVar
from zlib import compress, decompress

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError, InputError, StoreError
from ftirflow.stack import Columns
from ftirflow.store.ledger import receipts
from ftirflow.store.ledger.rows import Input, joined, mark_failed, new_row, to_columns
from ftirflow.store.location import Location
from ftirflow.store.root import read_attributes

# Reads the inputs, writes their records, and returns their ledger rows, by row or by column.
Work = Callable[[Location, Sequence[Any]], list[dict[str, Any]] | Columns]
# The rows to mark as failed when nothing else can be made of an input.
RowsOf = Callable[[Any], list[dict[str, Any]]]
AnyInput = TypeVar("AnyInput", bound=Input)

_SIZE_CLASSES_AN_OCTAVE = 16
_MOST_IN_A_BUNDLE = 5


class ByName:
    """A function and its first arguments. Only workers import it, which spares the client that."""

    def __init__(self, module: str, function: str, first: tuple[Any, ...] = ()) -> None:
        self.module, self.function, self.first = module, function, first

    def __call__(self, *rest: Any) -> Any:
        return getattr(import_module(self.module), self.function)(*self.first, *rest)


def cut_into_tasks(inputs: Sequence[AnyInput]) -> list[list[AnyInput]]:
    """Make tasks of a hundred inputs, or fewer of large ones.

    Files of about one size go together, since they likely have one layout and fill one chunk.
    Among those the order is kept, since neighbours likely share a reference.
    """
    from ftirflow.store.data.chunks import capacity_for

    def size_class(source: Input) -> int:
        return int(math.log2(source.size + 1) * _SIZE_CLASSES_AN_OCTAVE)

    capacities = {size: capacity_for(size) for size in {source.size for source in inputs}}
    ordered = sorted(inputs, key=lambda source: (-capacities[source.size], size_class(source)))
    tasks = []
    for capacity, group in groupby(ordered, lambda source: capacities[source.size]):
        alike = list(group)
        tasks += [alike[start : start + capacity] for start in range(0, len(alike), capacity)]
    return tasks


class Packed(Sequence[AnyInput]):
    """A task that waits. As bytes, its inputs take a twentieth of the memory."""

    def __init__(self, kind: Callable[..., AnyInput], count: int, packed: bytes) -> None:
        self._kind, self._count, self._packed = kind, count, packed

    @classmethod
    def all_of(cls, kind: Callable[..., AnyInput], tasks: list[Any]) -> "list[Packed[AnyInput]]":
        """Pack and empty a list of tasks, whose inputs are named tuples."""
        counts, packed = (
            list(map(len, tasks)),
            [compress(pickle.dumps(list(map(tuple, t))), 1) for t in tasks],
        )
        tasks.clear()  # first, or the new objects would pin down the pages of the old
        return list(map(cls, repeat(kind), counts, packed))

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[AnyInput]:
        return starmap(self._kind, pickle.loads(decompress(self._packed)))

    def __getitem__(self, index: Any) -> Any:
        return list(self)[index]


class Bundle(Sequence[Any]):
    """Several tasks sent as one, which costs Dask no more than a single one does."""

    def __init__(self, tasks: Sequence[Sequence[Any]]) -> None:
        self._tasks = tasks

    def __len__(self) -> int:
        return sum(map(len, self._tasks))

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self._tasks)

    def __getitem__(self, index: Any) -> Any:
        return list(self)[index]


def bundled(tasks: Sequence[Sequence[Any]], workers: int) -> list[Bundle]:
    """Bundle tasks while many are left, so that all workers still end together."""
    bundles, start = [], 0
    while start < len(tasks):
        size = min(max((len(tasks) - start) // (4 * workers), 1), _MOST_IN_A_BUNDLE)
        bundles.append(Bundle(tasks[start : start + size]))
        start += size
    return bundles


def one_new_row(source: Input) -> list[dict[str, Any]]:
    return [new_row(source)]


class Assignment(NamedTuple):
    """What all tasks of one stage are told of their store."""

    location: Location
    store_id: str
    next_commit: int
    is_local: bool  # then the client syncs what was written, so that no worker waits for the disk


class Delivery(NamedTuple):
    columns: dict[str, list[Any]]
    unsynced: Sequence[str] = ()


def run_on_worker(
    work: Work, rows_of: RowsOf | None, assignment: Assignment, inputs: Sequence[Any]
) -> Delivery:
    """Do one task, unless this worker joined late and is unfit, or outlived its run.

    Without `rows_of`, an input that meets a fault gives no row, and keeps the one that it has.
    """
    location, store_id = copy(assignment.location), assignment.store_id
    location.unsynced = []
    attributes = read_attributes(location) or {}
    if attributes.get("id") != store_id:
        raise StoreError(
            f"{location}: a worker does not see this run's store there. "
            "Every worker must see the output under the same path."
        )
    if attributes["written_by"] != __version__:
        raise StoreError(
            f"a worker has ftirflow {__version__}, and the run has {attributes['written_by']}. "
            "Install one version everywhere, then run again with --resume."
        )
    rows = _isolating_faults(work, rows_of or (lambda _: []), location, inputs)
    columns = receipts.write_for_task(location, rows, attributes, assignment.next_commit)
    if not assignment.is_local:
        location.sync()
    return Delivery(columns, location.unsynced)


def _isolating_faults(
    work: Work, rows_of: RowsOf, location: Location, inputs: Sequence[Any]
) -> Columns:
    """Halve a task that raises until one input is to blame, unless the store or the worker is."""
    try:
        return to_columns(work(location, inputs))
    except Exception as error:
        if isinstance(error, OSError | ImportError | FtirflowError) and not isinstance(
            error, InputError
        ):
            raise
        if len(inputs) == 1:
            return to_columns([mark_failed(dict(row), error) for row in rows_of(inputs[0])])
    halves = inputs[: len(inputs) // 2], inputs[len(inputs) // 2 :]
    return joined([_isolating_faults(work, rows_of, location, half) for half in halves])
