"""The jobs on a store of spectra: `batch`, `ingest`, which only archives, and mending one."""

import sys
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.fourier.methods.options import Options, options_of
from ftirflow.ingest.images.finding import may_be_of_an_image
from ftirflow.ingest.sources.finding import Source
from ftirflow.ingest.text.options import TextOptions
from ftirflow.pipelines.batch import upkeep
from ftirflow.pipelines.batch.inputs import Archive, Files, open_inputs
from ftirflow.pipelines.batch.reference import GivenReference, archived_place, choose_reference
from ftirflow.pipelines.batch.request import (
    FAILURES_TABLE,
    METRICS_TABLE,
    TABLES,
    WORKER_MODULE,
    Processing,
    Request,
)
from ftirflow.pipelines.batch.rules import options_for
from ftirflow.pipelines.batch.summary import summarise
from ftirflow.pipelines.runs.resuming import report_renamed, report_setbacks
from ftirflow.pipelines.runs.run import Run, RunOptions, open_run
from ftirflow.pipelines.runs.summary import count_values, plural
from ftirflow.store import beside
from ftirflow.store.data import schema
from ftirflow.store.ledger.rows import FAIL, IMAGE, OK, SKIPPED
from ftirflow.store.location import Folder, Location, locate
from ftirflow.store.root import Store, read_attributes

if TYPE_CHECKING:
    from ftirflow.ingest.images.layout import Image
    from ftirflow.pipelines.images.stage import ImageStage

_TASKS_A_ROUND = 20  # of a watch, so that a backlog delays neither new rows nor Ctrl-C for long
_RETRY_SECONDS = 30


def run_batch(request: Request, how: RunOptions, watch: bool = False) -> int:
    """Compute the spectra of all inputs, or of all that come until Ctrl-C; return the status."""
    out = locate(request.out)
    store = out.child(schema.STORE_NAME)
    _check_output(out, store, how)
    outputs = [str(out.child(name)) for name in TABLES]
    may_be_empty = watch or (how.resume and read_attributes(store) is not None)
    inputs = open_inputs(request.data, request.text, store, outputs, may_be_empty)
    if watch and isinstance(inputs, Archive):
        raise FtirflowError("--watch follows a folder of files, and --data is a store.")
    background, reference_hash = _image_background(request, inputs)
    reference = None if background else choose_reference(request, inputs)
    options = options_for(store, request.options, how)
    settings = {
        **options.as_settings(),
        "reference": reference.content_hash if reference else reference_hash,
        "recipe": None,
        "text": inputs.text_settings,
    }
    if request.atmosphere:
        settings["atmosphere"] = request.atmosphere
    if request.recipe:
        from ftirflow.pipelines.batch.recipe_stage import recipe_setting

        settings["recipe"] = recipe_setting(request.recipe, store, how.resume)

    with open_run(store, schema.KIND, settings, how, [WORKER_MODULE]) as run:
        job = _Job(run, options, reference, background)
        if watch and isinstance(inputs, Files):
            job.follow(inputs)
        else:
            job.add(inputs, inputs.tasks(run))
        status = job.end(None if watch else request.data[0], request.text)
    if job.unfit:
        raise FtirflowError(
            f"{request.recipe}: {job.unfit} The spectra are kept: give the next run --data {store}."
        )
    print(f"Results are in {out}: {schema.STORE_NAME}, {', '.join(TABLES)}")
    return status


def run_ingest(data: str, address: str, text: TextOptions, how: RunOptions) -> int:
    """Archive all inputs unprocessed, and return the exit status."""
    store = locate(address)
    inputs = open_inputs([data], text, store, (), how.resume and read_attributes(store) is not None)
    with open_run(store, schema.KIND, {"text": inputs.text_settings}, how, [WORKER_MODULE]) as run:
        job = _Job(run, None)
        job.add(inputs, inputs.tasks(run))
        status = job.end(data, text)
    print(f"The raw data is in {store}")
    return status


def mend_spectra(run: Run, store: Store) -> None:
    """Do all that a resumed run does, but for reading sources."""
    job = _Job(run, options_of(store.settings) if "method" in store.settings else None)
    job.complete()
    job.write_tables()


class _Job:
    """A run's steps. Without options, it only archives."""

    def __init__(
        self,
        run: Run,
        options: Options | None,
        reference: GivenReference | None = None,
        background: "Image | None" = None,
    ) -> None:
        self.run, self.options = run, options
        self.reference, self.background = reference, background
        self.unfit: FtirflowError | None = None  # why the recipe could not be fitted
        self.done_now = self.flagged = 0
        self._has_tables = options is not None and run.location.address.endswith(schema.STORE_NAME)
        run.writer.replaces = TABLES if self._has_tables else ()

    def add(self, inputs: Files | Archive, tasks: Sequence[Any], watching: bool = False) -> None:
        run, done, images = self.run, self.run.done[OK], None
        if isinstance(inputs, Files) and inputs.images:
            (images := self._image_stage()).add_files(inputs.images)
        elif isinstance(inputs, Archive) and _has_images(inputs.store):
            (images := self._image_stage()).add_archive(inputs.store)
        if count := len(tasks) + (images.tasks if images else 0):
            run.start(count, inputs.must_see)
        if tasks:
            upkeep.expect_additions(run, many_small=watching)
        if self.reference:
            self.reference.archive_in(run)
        inputs.execute(run, tasks, self._processing())
        self.done_now += run.done[OK] - done
        if images:
            self.done_now += images.execute(self._processing())
        self.complete()

    def complete(self) -> None:
        """Bring all that derives from the raw data up to date, and the store onto the disk."""
        run = self.run
        run.writer.begin()
        if processing := self._processing():
            upkeep.recompute_damaged(run, processing)
            if run.writer.damaged and _has_images(run.writer.store):
                (images := self._image_stage()).add_archive(run.writer.store, only_damaged=True)
                images.execute(processing)
        if run.writer.store.settings.get("recipe"):
            from ftirflow.pipelines.batch.recipe_stage import apply_recipe

            self.unfit = apply_recipe(run)
        upkeep.repack(run)
        run.finish()

    def follow(self, files: Files) -> None:
        from ftirflow.pipelines.batch.watching import settled_files

        run, tried, seen, retry_at = self.run, set[Source](), None, 0.0
        tried_images: set[Source] = set()
        run.start(sys.maxsize, files.must_see)
        run.shows_progress = False
        print("Watching for new files. Press Ctrl-C to end.", flush=True)
        with closing(settled_files(files.search)) as rounds:
            for found, settled in rounds:
                if seen != (found, settled):
                    tasks = files.tasks(run, found, settled - tried)
                    seen = (found, settled) if len(tasks) <= _TASKS_A_ROUND else None
                    tasks = tasks[:_TASKS_A_ROUND]
                    tried = (tried & settled) | files.as_found(tasks)
                    files.images = _settled_images(files.images, set(found) - settled, tried_images)
                    tried_images.update(files.images)
                    self.add(files, tasks, watching=True)
                    _print_round(run, [s.path for task in (*tasks, files.images) for s in task])
                elif not 0 < retry_at < time.monotonic():
                    continue
                retry_at = self._write_tables_if_free(quietly=retry_at > 0)
        upkeep.repack(run, for_good=True)
        run.ledger.merge()
        self.complete()

    def write_tables(self) -> None:
        """Write the CSV files, unless they are up to date."""
        store = self.run.writer.store
        if not self._has_tables or beside.is_whole_beside(store):
            return
        from ftirflow.pipelines.csv_tables import csv_pieces
        from ftirflow.results.spectra.catalog import catalog_table

        count = store.ledger.inputs_first()
        catalog = catalog_table(store.ledger.versions.with_warnings()[:count], store.location)
        failures = catalog.filter(pc.equal(catalog["status"], FAIL))
        tables = {METRICS_TABLE: csv_pieces(catalog), FAILURES_TABLE: csv_pieces(failures)}
        beside.write_beside(store, tables)
        self.flagged = pc.sum(catalog["flagged"], min_count=0).as_py()

    def end(self, data: str | None, text: TextOptions) -> int:
        """Write the tables, print the summary and return the exit status."""
        ledger = self.run.ledger
        self.run.writer.delete_repacked()
        self.write_tables()
        if data:
            _refuse_only_skipped(self.run, data, text)
        status = summarise(ledger.rows, self.done_now, self.flagged, self.options)
        if _has_images(store := self.run.writer.store):
            from ftirflow.pipelines.images.summary import image_remarks

            print(*(f"  {remark}\n" for remark in image_remarks(store)), sep="", end="")
        earlier = ledger.versions.earlier
        if replaced := len(earlier["source"].filter(pc.equal(earlier["status"], OK)).unique()):
            print(
                f"  {plural(replaced, 'file')} changed after being archived. "
                "For the earlier contents, use ftirflow.open_store(..., earlier=True)."
            )
        if self.done_now < ledger.rows.num_rows:
            report_renamed(ledger.rows)
        return max(status, report_setbacks(ledger))

    def _image_stage(self) -> "ImageStage":
        from ftirflow.pipelines.images.stage import ImageStage

        return ImageStage(self.run, self.background)

    def _processing(self) -> Processing | None:
        place = archived_place(self.run.ledger.rows)
        atmosphere = self.run.writer.store.settings.get("atmosphere")
        return Processing(self.options, place, atmosphere) if self.options else None

    def _write_tables_if_free(self, quietly: bool) -> float:
        """A spreadsheet that holds a table must not end a watch. Return when to try again."""
        try:
            self.write_tables()
        except beside.HeldOpenError as error:
            if not quietly:
                print(f"{error.file} is open in another program, so it lags behind.", flush=True)
            return time.monotonic() + _RETRY_SECONDS
        return 0.0


def _has_images(store: Store) -> bool:
    return IMAGE in store.ledger.rows.column_names


def _image_background(request: Request, inputs: Files | Archive) -> "tuple[Image | None, Any]":
    """Return the reference if it is an image, and the store's setting for it."""
    earlier = inputs.store if isinstance(inputs, Archive) and _has_images(inputs.store) else None
    if not (earlier or may_be_of_an_image(request.reference or "")):
        return None, None
    from ftirflow.pipelines.images.stage import given_background

    return given_background(request.reference, earlier, request.options) or (None, None)


def _settled_images(
    heads: list[Source], unsettled: set[Source], tried: set[Source]
) -> list[Source]:
    """An image waits while any file of an image in its folder is still being written."""
    busy = {Path(s.location).parent for s in unsettled if may_be_of_an_image(s.path)}
    return [s for s in heads if s not in tried and Path(s.location).parent not in busy]


def _print_round(run: Run, sources: list[str]) -> None:
    if not sources:
        return
    versions = run.ledger.versions
    rows = versions.latest.filter(pc.is_in(versions.latest["source"], pa.array(sources)))
    counts = count_values(rows["status"])
    which = sources[0] if len(sources) == 1 else plural(len(sources), "file")
    said = {OK: "OK", FAIL: "failed", SKIPPED: "skipped"}
    parts = [f"{counts[status]} {word}" for status, word in said.items() if counts[status]]
    print(f"{time.strftime('%H:%M:%S')}  {which}: {', '.join(parts)}", flush=True)
    for error in rows["error"].filter(pc.equal(rows["status"], FAIL))[:2].to_pylist():
        print(f"    {error}", flush=True)


def _check_output(out: Location, store: Location, how: RunOptions) -> None:
    if isinstance(out, Folder) and out.path("").is_file():
        raise FtirflowError(f"{out} is a file. Give --out a folder.")
    if read_attributes(out) is not None:
        raise FtirflowError(f"{out} is a store. Give --out the folder that holds it, or a new one.")
    for name in TABLES:
        if not how.overwrite and out.exists(name) and read_attributes(store) is None:
            raise FtirflowError(
                f"{out.child(name)} exists without its store, so it cannot be resumed. "
                "Add --overwrite to replace it, or choose another output."
            )


def _refuse_only_skipped(run: Run, data: str, text: TextOptions) -> None:
    counts = count_values(run.ledger.rows["status"])
    if counts[OK] or counts[FAIL]:
        return
    if Path(data).is_file() and counts[SKIPPED] == 1:
        from ftirflow.ingest.formats.registry import read_file

        read_file(data, text)  # a file asked for by name says why it is not spectral data
    raise FtirflowError(
        f"{data} holds no OPUS file, OPUS XML export or table of spectra. Check the path."
    )
