"""The cells of a run: each delay, pump setting and other key, with the records of its scans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, NamedTuple

from ftirflow.store.data import shots

if TYPE_CHECKING:
    import pyarrow as pa

Place = tuple[str, int]  # a record's chunk and slot

_AVERAGED = ("scan", "interleave")


class Cell(NamedTuple):
    at: tuple[int, ...]  # along each dimension of the result
    scans: dict[int, list[list[Place]]]  # by scan: for each interleave, the parts of its file


@dataclass
class Arrangement:
    indices: dict[str, list[int]]  # the list positions along each dimension of the result
    cells: list[Cell]
    scans: list[int]
    unfinished: list[int]  # scans that lack a file somewhere
    files_left_out: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.indices.values()))


def arrange(
    rows: "pa.Table", dims: Sequence[str], sizes: Mapping[str, int], complete_scans: bool
) -> Arrangement:
    """Group the ledger's OK rows. `sizes` has the dimensions whose length is known.

    Scatter cancels only over all interleaves, so a cell goes without a scan that lacks one.
    """
    rows = rows.sort_by("path")
    order = sorted(
        (dim for dim in dims if dim not in _AVERAGED), key=lambda d: (d == "delay", d == "pump")
    )
    columns = {dim: rows[dim].to_pylist() for dim in dims}
    indices = {
        dim: list(range(sizes[dim])) if dim in sizes else sorted(set(columns[dim])) for dim in order
    }
    scan, interleave = (columns.get(dim, [0] * rows.num_rows) for dim in _AVERAGED)
    pointers = (
        rows[name].to_pylist() for name in (shots.STATES.chunk_column, shots.STATES.slot_column)
    )
    found: dict[tuple[int, ...], dict[int, dict[int, list[Place]]]] = {}
    for chunk, slot, number, step, *key in zip(
        *pointers, scan, interleave, *(columns[dim] for dim in order), strict=True
    ):
        files = found.setdefault(tuple(key), {}).setdefault(number, {})
        files.setdefault(step, []).append((chunk, slot))

    steps = max(max(interleave) + 1, sizes.get("interleave", 1))
    whole = dict.fromkeys(sorted(set(scan)), 0)
    for scans in found.values():
        for number, files in scans.items():
            whole[number] += len(files) == steps
    unfinished = [n for n, count in whole.items() if count < prod(map(len, indices.values()))]
    unwanted = set(unfinished if complete_scans else ())
    positions = [{index: at for at, index in enumerate(indices[dim])} for dim in order]
    cells, left_out = [], 0
    for labels, scans in sorted(found.items()):
        used = {
            number: [files[step] for step in range(steps)]
            for number, files in sorted(scans.items())
            if len(files) == steps and number not in unwanted
        }
        left_out += sum(len(files) for number, files in scans.items() if number not in used)
        if used:
            cells.append(Cell(tuple(at[i] for at, i in zip(positions, labels, strict=True)), used))
    return Arrangement(
        indices, cells, sorted({n for c in cells for n in c.scans}), unfinished, left_out
    )
