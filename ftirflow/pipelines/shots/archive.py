"""`ingest` for ADC shots: every array of a run into a store, with its values and type kept."""

from ftirflow.ingest.adc.runs import find_parts
from ftirflow.ingest.adc.streams import StreamOptions
from ftirflow.pipelines.runs.resuming import report_setbacks
from ftirflow.pipelines.runs.run import RunOptions, open_run
from ftirflow.pipelines.runs.summary import print_summary
from ftirflow.pipelines.runs.tasks import ByName
from ftirflow.pipelines.shots.request import WORKER_MODULE
from ftirflow.pipelines.shots.tasks import must_see, pending_tasks
from ftirflow.results.shots.source import RunSource
from ftirflow.store.data import shots
from ftirflow.store.ledger.rows import OK
from ftirflow.store.location import locate


def ingest_run(source: str, address: str, stream: StreamOptions, how: RunOptions) -> int:
    """Archive a run folder, an npy file or a binary stream, and return the exit status."""
    found, store = RunSource(*find_parts(source, stream)), locate(address)
    named = any(part.keys for part in found.parts)
    settings = {"run": found.name, "named": named, "stream": stream.given() or None}
    with open_run(store, shots.ARCHIVE_KIND, settings, how, [WORKER_MODULE]) as run:
        work = ByName(WORKER_MODULE, "archive_files")
        run.execute("archive-shots", work, pending_tasks(run, found.parts), must_see(found))
        run.finish()
        status = max(print_summary(run.ledger.rows, run.done[OK]), report_setbacks(run.ledger))
    print(f"The raw shots are in {store}")
    return status
