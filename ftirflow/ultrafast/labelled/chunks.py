"""Sorting shots chunk by chunk, as a Dask graph.

The graph is written out here, since Dask's own reductions would copy the many states several times
over, which takes longer than sorting them.
"""

import math
import uuid
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import pairwise
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from ftirflow.ultrafast.states.moments import Moments, Sorting, Statistics, statistics_of

_MERGED_AT_ONCE = 4
# With fewer shots than this in each state, merging a task's result costs as much as sorting it.
_SHOTS_A_STATE = 32
_MOST_CHUNKS_A_TASK = 4

Sort = Callable[[list[np.ndarray], list[np.ndarray]], Sorting]  # of chunks and their keys


def sort_lazily(
    sort: Sort,
    values: da.Array,
    labels: Sequence[Any],
    keys_of: Callable[..., np.ndarray],
    sizes: tuple[int, ...],
) -> Statistics:
    """Return lazy statistics of values (..., shot). `keys_of` takes a chunk of each label."""
    token, lengths = uuid.uuid4().hex, values.chunks[-1]
    name = f"sort-shots-{token}"
    graph: dict[Any, Any] = {}

    def add(step: str, task: tuple[Any, ...]) -> tuple[str, int]:
        graph[key := (f"{step}-{token}", len(graph))] = task
        return key

    labels = [one.rechunk((lengths,)) if isinstance(one, da.Array) else one for one in labels]
    keys = []
    for number, (start, stop) in enumerate(pairwise(np.cumsum([0, *lengths]))):
        parts = (
            (one.name, number) if isinstance(one, da.Array) else one[start:stop] for one in labels
        )
        keys.append(add("label-shots", (keys_of, *parts)))
    step = math.ceil(_SHOTS_A_STATE * math.prod(sizes) / max(*lengths, 1))
    step = min(step, _MOST_CHUNKS_A_TASK)
    results = {}
    for rows in np.ndindex(values.numblocks[:-1]):
        chunks = [(values.name, *rows, number) for number in range(len(keys))]
        tasks: list[Any] = [
            (sort, chunks[at : at + step], keys[at : at + step]) for at in range(0, len(keys), step)
        ]
        while len(tasks) > 1:
            done = [add("sort-shots", task) for task in tasks]
            groups = (
                done[at : at + _MERGED_AT_ONCE] for at in range(0, len(done), _MERGED_AT_ONCE)
            )
            tasks = [(_merged, group) for group in groups]
        # In one task with the last step, whose arrays nothing else sees and so may be reused.
        results[rows] = add("sort-shots", (partial(_finished, tasks[0][0], sizes), *tasks[0][1:]))
    needed: list[Any] = [values, *(one for one in labels if isinstance(one, da.Array))]
    sorting = HighLevelGraph.from_collections(name, graph, needed)

    def variable(number: int, field: str) -> da.Array:
        own, leading = f"{field}-{token}", () if field == "count" else values.chunks[:-1]
        picks: dict[Any, Any] = {
            (own, *rows[: len(leading)], *[0] * len(sizes)): (itemgetter(number), key)
            for rows, key in results.items()
        }
        layers = HighLevelGraph(
            {**sorting.layers, own: picks}, {**sorting.dependencies, own: {name}}
        )
        chunks = (*leading, *((size,) for size in sizes))
        dtype = np.int64 if field.endswith("count") else float
        return da.Array(layers, own, chunks, meta=np.empty((0,) * len(chunks), dtype))

    return Statistics(*(variable(*field) for field in enumerate(Statistics._fields)))


def _merged(parts: list[Sorting]) -> Sorting:
    moments = reduce(Moments.merge, (Moments(*part.moments) for part in parts))
    return Sorting(np.stack(moments), np.sum([part.shots for part in parts], 0))


def _finished(
    last_step: Callable[..., Sorting], sizes: tuple[int, ...], *inputs: Any
) -> Statistics:
    return statistics_of(last_step(*inputs), sizes)
