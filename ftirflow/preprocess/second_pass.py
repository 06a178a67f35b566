"""Reading lazy spectra twice, for the methods that first learn something from all of them.

Left alone, Dask keeps every block of the first pass in memory until the second needs it.
Its own cure, `graph_manipulation.bind`, does not copy all kinds of task, so it fails when nested.
"""

from typing import Any

import xarray as xr

_MOST_HELD_BYTES = 2**27


def read_again(array: xr.DataArray, after: Any) -> xr.DataArray:
    """Return large lazy spectra as new tasks, which wait for `after`, a Dask array of one block."""
    if not array.chunks or array.nbytes <= _MOST_HELD_BYTES:
        return array
    import dask.array as da
    from dask.base import tokenize
    from dask.core import flatten
    from dask.highlevelgraph import HighLevelGraph

    try:
        from dask._task_spec import Alias, Task, TaskRef, convert_legacy_graph
    except ImportError:  # the module is private; without it the values are the same, in more memory
        return array

    data, (gate,) = array.data, flatten(after.__dask_keys__())
    graph = convert_legacy_graph(dict(data.dask))
    # What an earlier pass has learnt is small, and is not worked out again.
    learnt = {task.args[1].key for task in graph.values() if getattr(task, "func", 0) is _waited}
    blocks, token = list(flatten(data.__dask_keys__())), tokenize(data.name, gate)[:12]
    copies, waiting = {}, blocks.copy()
    while waiting:
        key = waiting.pop()
        if key not in copies and key not in learnt and isinstance(graph.get(key), Task | Alias):
            is_block = isinstance(key, tuple)
            copies[key] = (f"{key[0]}-{token}", *key[1:]) if is_block else f"{key}-{token}"
            waiting += graph[key].dependencies
    if not all(key in copies for key in blocks):  # they are in memory already
        return array
    tasks: Any = {}
    for key, copy in copies.items():
        inputs = {each: copies[each] for each in graph[key].dependencies if each in copies}
        task = graph[key].substitute(inputs, key=copy)
        tasks[copy] = task if inputs else Task(copy, _waited, task, TaskRef(gate))
    name = f"{data.name}-{token}"
    layers = HighLevelGraph.from_collections(name, tasks, [data, after])
    return array.copy(deep=False, data=da.Array(layers, name, data.chunks, meta=data))


def _waited(value: Any, _: Any) -> Any:
    return value
