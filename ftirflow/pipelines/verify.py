"""The `verify` job: check every file of a store, say what is safe to do, and do it if asked."""

import csv
import io
from collections.abc import Iterator

from ftirflow.errors import StoreError
from ftirflow.pipelines.batch.request import METRICS_TABLE, WORKER_MODULE
from ftirflow.pipelines.runs.summary import count_values, plural
from ftirflow.store import beside
from ftirflow.store.checks import damage
from ftirflow.store.data import schema, shots
from ftirflow.store.data.groups import read_if_there
from ftirflow.store.ledger.commits import latest_commit
from ftirflow.store.ledger.rows import FAIL, OK
from ftirflow.store.ledger.versions import chunks_of
from ftirflow.store.root import Store

WHOLE, DAMAGED = 0, 1
_FILES_SHOWN = 40
_ATTEMPTS = 3


def verify(store: Store, with_tables: bool, repair: bool) -> int:
    """Report on a store, and on the tables beside it if there are any or `with_tables`."""
    for _ in range(_ATTEMPTS):  # a run that is under way changes files while they are read
        findings = damage.inspect(store)
        findings.problems += _table_problems(store, with_tables)
        if not findings.problems or latest_commit(store.location) <= store.ledger.last:
            break
        store = Store.open(store.location)
    checked = plural(findings.chunks_checked, "chunk")
    if not findings.problems:
        print(f"{store.location} is whole: {checked} checked, byte for byte.")
        if lost := store.attributes.get("written_off"):
            print(f"{plural(len(lost), 'chunk')} of files' earlier contents had been lost before.")
        if any(store.ledger.recover(store.attributes)) or not store.is_finished:
            print("Its last run is under way or was cut short. Finish that run with --resume.")
        return WHOLE
    print(f"{store.location} is damaged ({checked} checked):")
    print(*(f"  {problem}" for problem in findings.problems[:_FILES_SHOWN]), sep="\n")
    if (more := len(findings.problems) - _FILES_SHOWN) > 0:
        print(f"  and {more} more")
    if affected := damage.inputs_in(store, findings.damaged_chunks):
        print(f"{plural(len(affected), 'input')} affected:")
        print(*(f"  {path}" for path in affected), sep="\n")
    try:
        damage.write_report(store.location, findings.suspects)
    except (OSError, StoreError) as error:
        print(f"This could not be noted in the store ({error}). Verify a copy that can be written.")
        return DAMAGED
    if repair:
        _repair(store)
        print("After mending:")
        return verify(Store.open(store.location), with_tables, repair=False)
    print(_advice(store, findings))
    return DAMAGED


def _advice(store: Store, findings: damage.Findings) -> str:
    resume = "the command that made the store again with --resume"
    lost = findings.damaged_chunks & chunks_of(store.ledger.rows)
    needs_sources = bool(findings.dataset_problems) or any(
        key.startswith((schema.RAW.name, shots.STATES.name)) for key in lost
    )
    if store.version == 1 and store.ledger.problems and store.kind != schema.KIND:
        needs_sources = True
    if needs_sources:
        return (
            f"To mend it, run {resume}. That needs the source files of the inputs affected, and "
            "deletes nothing. If they are gone, restore the damaged files from a backup."
        )
    return (
        f'To mend it, run `ftirflow verify --repair "{store.location}"`, or {resume}. '
        "Neither needs the source files or deletes any data."
    )


def _repair(store: Store) -> None:
    from ftirflow.pipelines.batch.job import mend_spectra
    from ftirflow.pipelines.runs.run import RunOptions, open_run

    how = RunOptions(resume=True)
    with open_run(store.location, store.kind, store.settings, how, [WORKER_MODULE]) as run:
        if store.kind == schema.KIND:
            mend_spectra(run, store)
        elif store.kind == shots.KIND:
            from ftirflow.pipelines.shots.job import mend_shots

            mend_shots(run, store.is_finished)
        elif store.is_finished:
            run.finish()


def _table_problems(store: Store, wanted: bool) -> Iterator[str]:
    folder = store.location.parent
    if wanted or any(map(folder.exists, beside.recorded_beside(store))):
        yield from beside.problems_beside(store)
    # Format 1 recorded no hash of its table, but the rows can be counted.
    is_counted = store.version == 1 and "method" in store.settings and not store.ledger.problems
    if (
        is_counted
        and store.is_finished
        and (data := read_if_there(folder, METRICS_TABLE)) is not None
    ):
        counts = count_values(store.ledger.rows["status"])
        lines = csv.reader(io.StringIO(data.decode(errors="replace").replace("\0", ""), ""))
        if sum(1 for _ in lines) != 1 + counts[OK] + counts[FAIL] or data[-1:] != b"\n":
            yield f"{METRICS_TABLE} is altered"
