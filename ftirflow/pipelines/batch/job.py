"""The two jobs on OPUS and text files: `batch`, and `ingest`, which only archives."""

from pathlib import Path

import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.ingest.text_options import TextOptions
from ftirflow.pipelines.batch.inputs import open_inputs
from ftirflow.pipelines.batch.reference import choose_reference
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
from ftirflow.pipelines.run import Run, RunOptions, open_run
from ftirflow.pipelines.summary import count_values
from ftirflow.store import schema
from ftirflow.store.location import Folder, Location, locate
from ftirflow.store.root import read_attributes
from ftirflow.store.rows import FAIL, OK, SKIPPED


def run_batch(request: Request, how: RunOptions) -> int:
    """Compute the spectra of all inputs, and return the exit status."""
    out = locate(request.out)
    store = out.child(schema.STORE_NAME)
    _check_output(out, store, how)
    inputs = open_inputs(request.data, request.text, store, [str(out.child(n)) for n in TABLES])
    reference = choose_reference(request, inputs)
    options = options_for(store, request.options, how)
    settings = {
        **options.as_settings(),
        "reference": reference and reference.content_hash,
        "recipe": None,
        "text": inputs.text_settings,
    }
    if request.recipe:
        from ftirflow.pipelines.batch import recipe_stage

        settings["recipe"] = recipe_stage.recipe_setting(request.recipe, store, how.resume)

    with open_run(store, schema.KIND, settings, how, [WORKER_MODULE]) as run:
        if tasks := inputs.tasks(run):
            run.start(len(tasks), inputs.must_see)
            if how.overwrite:
                for name in TABLES:
                    out.delete(name)
        place = reference.place_in(run) if reference else None
        inputs.execute(run, tasks, Processing(options, place))
        done_now = run.done[OK]
        run.writer.begin()
        unfit = recipe_stage.apply_recipe(run) if request.recipe else None
        flagged = _write_tables(run, out)
        run.finish()
        _refuse_only_skipped(run, request.data[0], request.text)
        status = summarise(run.ledger.rows, done_now, flagged, options)
    if unfit:
        raise FtirflowError(
            f"{request.recipe}: {unfit} The spectra are kept: give the next run --data {store}."
        )
    print(f"Results are in {out}: {schema.STORE_NAME}, {', '.join(TABLES)}")
    return status


def run_ingest(data: str, address: str, text: TextOptions, how: RunOptions) -> int:
    """Archive all inputs unprocessed, and return the exit status."""
    store = locate(address)
    inputs = open_inputs([data], text, store, ())
    with open_run(store, schema.KIND, {"text": inputs.text_settings}, how, [WORKER_MODULE]) as run:
        if tasks := inputs.tasks(run):
            run.start(len(tasks), inputs.must_see)
        inputs.execute(run, tasks, None)
        run.finish()
        _refuse_only_skipped(run, data, text)
        status = summarise(run.ledger.rows, run.done[OK])
    print(f"The raw data is in {store}")
    return status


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


def _write_tables(run: Run, out: Location) -> int:
    """Write the CSV files unless they are up to date. Return how many rows they flag."""
    if run.writer.is_finished and all(map(out.exists, TABLES)):
        return 0
    from ftirflow.pipelines.csv_tables import write_csv
    from ftirflow.results.catalog import catalog_table, input_rows

    catalog = catalog_table(input_rows(run.ledger.rows))
    write_csv(out, METRICS_TABLE, catalog)
    write_csv(out, FAILURES_TABLE, catalog.filter(pc.equal(catalog["status"], FAIL)))
    return pc.sum(catalog["flagged"]).as_py()


def _refuse_only_skipped(run: Run, data: str, text: TextOptions) -> None:
    counts = count_values(run.ledger.rows["status"])
    if counts[OK] or counts[FAIL]:
        return
    if Path(data).is_file() and counts[SKIPPED] == 1:
        from ftirflow.ingest.formats import read_file

        read_file(data, text)  # a file asked for by name says why it is not spectral data
    raise FtirflowError(
        f"{data} holds no OPUS file, OPUS XML export or table of spectra. Check the path."
    )
