"""What a user should know about a run's result, in plain words."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.ingest.adc.parts import Part, file_of
from ftirflow.pipelines.runs.summary import plural
from ftirflow.pipelines.shots.cells import Arrangement
from ftirflow.pipelines.shots.request import METRICS_TABLE

if TYPE_CHECKING:
    import xarray as xr

_LISTED = 5


def total(rows: pa.Table, column: str) -> int:
    return (column in rows.column_names and pc.sum(rows[column]).as_py()) or 0


def on_shots(rows: pa.Table) -> Iterator[str]:
    """Remark on the counts in the ledger's OK rows."""
    if unlabelled := total(rows, "unlabelled"):
        lines = [
            f"{name.removeprefix('unlabelled_')} {count}"
            for name in rows.column_names
            if name.startswith("unlabelled_") and (count := total(rows, name))
        ]
        yield f"{plural(unlabelled, 'shot')} fit no state and went unused ({', '.join(lines)})"
    if dropped := total(rows, "dropped"):
        yield f"{plural(dropped, 'break')} in the rhythm of the states, as from a dropped shot"
    if invalid := total(rows, "invalid"):
        yield f"{plural(invalid, 'pixel value')} not finite, and left out"
    if unlabelled or dropped or invalid:
        yield f"{METRICS_TABLE} has these counts for each file"


def on_lost_files(rows: pa.Table, inputs: Sequence[Part]) -> Iterator[str]:
    paths = set(rows["path"].to_pylist()) - {part.path for part in inputs}
    if lost := set(map(file_of, paths)):
        yield (
            f"{plural(len(lost), 'file')} no longer in the run still counted, such as {min(lost)}; "
            "--overwrite leaves them out"
        )


def on_scans(arrangement: Arrangement, has_interleaves: bool) -> Iterator[str]:
    if unfinished := arrangement.unfinished:
        use = "its whole delays are used" if set(unfinished) & set(arrangement.scans) else "unused"
        yield f"incomplete scan {_some(unfinished)}: {use}"
    cycles = [files for cell in arrangement.cells for files in cell.scans.values()]
    if arrangement.files_left_out:
        yield f"{plural(arrangement.files_left_out, 'file')} of incomplete scans left out"
    elif unfinished and has_interleaves and len(cycles) == 1:
        yield (
            f"the run stopped at its first setting, after {plural(len(cycles[0]), 'interleave')}: "
            "if that is not all, scatter does not cancel"
        )


def on_result(
    result: "xr.Dataset", choppers: Sequence[str], scans_used: np.ndarray
) -> Iterator[str]:
    """Remark on the states. `scans_used` has the number of scans in each cell."""
    measured, scans = scans_used > 0, int(scans_used.sum())
    if missing := np.count_nonzero(~measured):
        yield f"{missing} of {measured.size} delay or pump settings have no data, and are NaN"
    count = result["count"].values[measured]
    if "bin" in result.dims:
        if empty := np.count_nonzero(count == 0):
            yield f"{empty} of {count.size} interferometer bins are empty, and were bridged"
        if "scan_zerobin" in result:
            alone = np.count_nonzero(result["scan_zerobin"].notnull())
            if alone < scans:
                yield (
                    f"{scans - alone} of {scans} sweeps were not phased by themselves; those with "
                    "many empty bins are merged first, so their drift of phase stays in"
                )
        yield from on_zero(result, "counter")
        count = count.sum(1)
    if empty := np.count_nonzero(count.reshape(len(count), -1).min(1) == 0):
        yield (
            f"a chopper state is missing at {plural(int(empty), 'setting')}: did a chopper stop? "
            "If not, check its levels in the setup"
        )
    if "wobbler_count" in result:
        met = result["wobbler_count"].values[measured] > 0
        if (met.sum(1) == 1).any():
            yield "a chopper state meets only one wobbler state, so scatter does not cancel"
    if not choppers and "bin" not in result.dims:
        yield "without a chopper there is no signal; s2s_signal is odd minus even shots"


def on_zero(result: "xr.Dataset", at_fault: str) -> Iterator[str]:
    """Remark on a zero delay that suggests a reversed scan. `at_fault` is counter or bins."""
    if "zerobin" in result and (result["zerobin"].values > result.sizes["bin"] * 0.6).any():
        cures = {
            "counter": "should the counter have `direction: -1`",
            "bins": "do the bins run back",
        }
        yield f"zero delay lies late in the scan: {cures[at_fault]}?"


def _some(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - _LISTED} more" if len(numbers) > _LISTED else ""
    return ", ".join(map(str, numbers[:_LISTED])) + more
