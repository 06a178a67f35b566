"""The second stage of `shots`: from the records of all files to one result."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.ingest.adc.parts import file_of
from ftirflow.pipelines.runs.run import Run
from ftirflow.pipelines.runs.tasks import ByName
from ftirflow.pipelines.shots import remarks
from ftirflow.pipelines.shots.cells import arrange
from ftirflow.pipelines.shots.plan import Plan
from ftirflow.pipelines.shots.request import WORKER_MODULE
from ftirflow.store.ledger.rows import OK

if TYPE_CHECKING:
    import xarray as xr

_RECORDS_A_TASK = 2000


def combine(run: Run, plan: Plan) -> "xr.Dataset | None":
    """Return the result of the files sorted so far; None if no cell has a whole scan."""
    rows = run.ledger.rows.filter(pc.equal(run.ledger.rows["status"], OK))
    if not rows.num_rows:
        return None
    sizes = {dim: axis.size for dim, axis in plan.axes.items()}
    if "interleave" in plan.dims:  # counting those of failed files too
        at = plan.dims.index("interleave")
        sizes["interleave"] = 1 + max((p.keys[at][1] for p in plan.inputs if p.keys), default=0)
    arrangement = arrange(rows, plan.dims, sizes, plan.processing.complete_scans)
    if not arrangement.cells:
        return None
    grid = None
    if plan.scheme.period:
        from ftirflow.ultrafast.signals.ft_scans import Grid

        ends = (rows[name].to_pylist() for name in ("first_position", "last_position"))
        grid = Grid.over(zip(*ends, strict=True), plan.scheme, plan.processing)
    from ftirflow.pipelines.shots.result import Assembly

    assembly = Assembly(plan, arrangement, grid)
    cells = arrangement.cells
    step = 1 if grid else max(_RECORDS_A_TASK * len(cells) // rows.num_rows, 1)
    tasks = [cells[start : start + step] for start in range(0, len(cells), step)]
    work = ByName(
        WORKER_MODULE, "combine_cells", (run.location, plan.scheme, grid, plan.processing)
    )
    scans_used = np.zeros(arrangement.shape, int)
    for inputs, results, killed in run.outcomes("combine-scans", work, tasks):
        if killed:
            raise FtirflowError(
                "a worker died each time it combined the scans of one delay, most likely for want "
                "of memory. Run again with --resume and fewer --workers."
            )
        for cell, combined in zip(inputs, results, strict=True):
            assembly.add(cell, combined)
            scans_used[cell.at] = len(cell.scans)

    result = assembly.dataset()
    notes = [*plan.remarks, *remarks.on_shots(rows), *remarks.on_lost_files(rows, plan.inputs)]
    notes += remarks.on_scans(arrangement, "interleave" in plan.dims)
    notes += remarks.on_result(result, plan.scheme.choppers, scans_used)
    problems = [problem for _, some in sorted(assembly.problems.items()) for problem in some]
    return result.assign_attrs(
        experiment=plan.experiment,
        run=plan.source.name,
        files=len(set(map(file_of, rows["path"].to_pylist()))),
        scans=len(arrangement.scans),
        **{name: remarks.total(rows, name) for name in ("shots", "unlabelled", "dropped")},
        remarks="\n".join(notes),
        problems="\n".join(problems),
        signal_is_empty=int("signal" in result and bool(result["signal"].isnull().all())),
    )
