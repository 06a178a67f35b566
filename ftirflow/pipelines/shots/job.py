"""`shots`: sort every file of a run, combine the scans, and write the result and its tables."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.csv_tables import csv_bytes
from ftirflow.pipelines.runs.resuming import report_setbacks
from ftirflow.pipelines.runs.run import Run, RunOptions, open_run
from ftirflow.pipelines.runs.summary import SOME_FAILED, plural, print_summary
from ftirflow.pipelines.runs.tasks import ByName
from ftirflow.pipelines.shots.combining import combine
from ftirflow.pipelines.shots.own.files import read_own_files
from ftirflow.pipelines.shots.plan import Plan, find_setup, make_plan
from ftirflow.pipelines.shots.processing import processing_of
from ftirflow.pipelines.shots.request import (
    FAILURES_TABLE,
    METRICS_TABLE,
    TABLES,
    TASK_BYTES,
    WORKER_MODULE,
    Request,
)
from ftirflow.pipelines.shots.summary import headline, result_attributes
from ftirflow.pipelines.shots.tasks import must_see, pending_tasks
from ftirflow.results.shots.table import files_table
from ftirflow.store import beside
from ftirflow.store.data import shots
from ftirflow.store.data.groups import delete_group, open_group, write_group
from ftirflow.store.ledger.rows import FAIL, OK
from ftirflow.store.location import Folder, Location, locate
from ftirflow.store.root import Store, read_attributes

if TYPE_CHECKING:
    import xarray as xr

_TEXT_FILE = re.compile(r"(pump_probe|spectra_2d)(_[a-z_]+\d{3})*\.txt")
_PROBLEMS_SHOWN = 3


def run_shots(request: Request, how: RunOptions) -> int:
    """Process a run, and return the exit status."""
    out = locate(request.out)
    store = out.child(shots.STORE_NAME)
    _check_output(out, store, how)
    setup, remarks = find_setup(request)
    processing = processing_of({**setup.processing, **request.processing})
    take_inputs: Callable[[Run], None]
    make_result: Callable[[Run], xr.Dataset | None]
    if setup.arrays and setup.arrays.signal:
        from ftirflow.pipelines.shots.own import signals

        files = read_own_files(request.sources, setup.arrays, setup)
        files.remarks[:0] = remarks
        result = signals.combine_signals(files, setup.arrays, processing)
        settings = signals.signal_settings(files, setup.arrays, processing)
        take_inputs, make_result = partial(signals.record_files, files=files), lambda _: result
    else:
        plan = make_plan(request, setup, processing, remarks)
        settings = plan.settings()
        take_inputs, make_result = partial(_sort, plan=plan), partial(combine, plan=plan)
    with open_run(store, shots.KIND, settings, how, [WORKER_MODULE]) as run:
        run.writer.replaces = _files_beside(out) if how.overwrite else ()
        last = run.writer.store.attributes["published"]
        take_inputs(run)
        run.writer.begin()
        if last != run.ledger.last or not result_attributes(run.writer.store):
            _keep_result(run, make_result(run))
        run.finish()
        _write_files(run.writer.store)
        return _summarise(run, remarks, request.out)


def mend_shots(run: Run, was_finished: bool) -> None:
    """Write anew all that derives from a result. The result itself needs the run's setup."""
    if was_finished and result_attributes(run.writer.store):
        run.finish()
        _write_files(run.writer.store)


def _files_beside(out: Location) -> list[str]:
    return sorted(name for name in out.names() if name in TABLES or _TEXT_FILE.fullmatch(name))


def _check_output(out: Location, store: Location, how: RunOptions) -> None:
    if (isinstance(out, Folder) and out.path("").is_file()) or read_attributes(out) is not None:
        raise FtirflowError(
            f"{out} is a file or a store. Give --out a folder for {shots.STORE_NAME}."
        )
    if not how.overwrite and read_attributes(store) is None and (names := _files_beside(out)):
        raise FtirflowError(
            f"{out.child(names[0])} exists and would be replaced. "
            "Add --overwrite, or choose another output."
        )


def _sort(run: Run, plan: Plan) -> None:
    # Sorted by position, a file's record may be several times as large as the file.
    budget = TASK_BYTES // 2 if plan.scheme.period else TASK_BYTES
    tasks = pending_tasks(run, plan.inputs, budget)
    if not tasks:
        return
    run.start(len(tasks), must_see(plan.source))
    first = (plan.scheme if plan.from_means else plan.setup, plan.source.archive, budget)
    if plan.from_means:
        run.execute("read-state-means", ByName(WORKER_MODULE, "convert_means", first), tasks)
    else:
        run.execute("sort-shots", ByName(WORKER_MODULE, "sort_files", first), tasks)


def _keep_result(run: Run, result: "xr.Dataset | None") -> None:
    if result is None:
        delete_group(run.writer.store, shots.RESULT)
    else:
        names = [name for name, _ in _text_files(result)]
        write_group(run.writer.store, shots.RESULT, result.assign_attrs(text_files=names))


def _write_files(store: Store) -> None:
    """Write the tables and the text exports, unless they are up to date."""
    if beside.is_whole_beside(store) or not store.location.address.endswith(shots.STORE_NAME):
        return
    table = files_table(store.ledger.rows)
    failures = table.filter(pc.equal(table["status"], FAIL))
    files = {METRICS_TABLE: csv_bytes(table), FAILURES_TABLE: csv_bytes(failures)}
    if result_attributes(store):
        result = open_group(store, shots.RESULT).load()
        files |= {name: text.encode() for name, text in _text_files(result)}
    beside.delete_beside(store.location, set(_files_beside(store.location.parent)) - set(files))
    beside.write_beside(store, files)


def _text_files(result: "xr.Dataset") -> Iterator[tuple[str, str]]:
    """Yield the lab's export of the signal: a file for each value of any key such as `pos`."""
    from ftirflow.ultrafast.lab_text import pump_probe_text, spectra_2d_text

    if "signal" not in result:
        return
    dims = [str(dim) for dim in result["signal"].dims]
    pump = next((dim for dim in ("pump_wavenumber", "pump") if dim in dims), None)
    keys = [dim for dim in dims if dim not in ("delay", "pixel", pump)]
    stem, text_of = ("spectra_2d", spectra_2d_text) if pump else ("pump_probe", pump_probe_text)
    for values in product(*(result[key].values for key in keys)):
        chosen: dict[str, Any] = dict(zip(keys, values, strict=True))
        suffix = "".join(f"_{key}{value:03d}" for key, value in chosen.items())
        yield f"{stem}{suffix}.txt", text_of(result.sel(chosen, drop=True))


def _summarise(run: Run, remarks: list[str], address: str) -> int:
    out = locate(address)
    attributes = result_attributes(run.writer.store)
    notes = attributes["remarks"].splitlines() if attributes else remarks
    if attributes:
        print(headline(attributes))
    status = max(print_summary(run.ledger.rows, run.done[OK], notes), report_setbacks(run.ledger))
    if attributes is None:
        print(f"There is no result, since no scan is whole. See {out.child(METRICS_TABLE)}.")
        return SOME_FAILED
    if problems := attributes["problems"].splitlines():
        print(f"  {plural(len(problems), 'scan')} could not be phased, and went unused:")
        print(*(f"    {problem}" for problem in problems[:_PROBLEMS_SHOWN]), sep="\n")
    if empty := attributes.get("signal_is_empty"):
        print("  The signal is NaN everywhere. Check the setup's channels and chopper levels.")
    print(f"Results are in {out}: {', '.join([shots.STORE_NAME, *_files_beside(out)])}")
    word = f'"{address}"' if " " in address else address
    print(f"For a picture: ftirflow export {word} picture.png, or ftirflow report {word}")
    return SOME_FAILED if problems or empty else status
