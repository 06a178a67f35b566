"""What the jobs read and write: results or a folder of files in, tables out."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pyarrow as pa

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.csv_tables import csv_bytes
from ftirflow.results.answers.conditions import CONDITION_COLUMNS
from ftirflow.results.export.staging import refuse_to_replace
from ftirflow.results.images.opening import image_paths
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.lean import LeanStore
from ftirflow.results.spectra.reader import SpectraStore, open_store
from ftirflow.store.data.schema import KIND, STORE_NAME
from ftirflow.store.root import find_store

_ROWS_AT_ONCE = 50_000
_REMARKS_SHOWN = 5


@contextmanager
def spectra_in(
    sources: Sequence[str], stored: str | None = None, lean: bool = False
) -> Iterator[SpectraStore]:
    """Open results. Files go through `batch` first, into a store that lasts for the block.

    With `lean`, results that hold no image are opened with only what `predict` needs.
    """
    stores = {source: found for source in sources if (found := find_store(source, STORE_NAME))}
    for source, found in stores.items():
        if len(sources) > 1:
            raise FtirflowError(f"{source} holds results, so give it alone, with no other input.")
        if stored:
            raise FtirflowError(
                f"{sources[0]} holds results already, which --stored cannot change. Give the "
                "folder of files, or run `ftirflow batch --stored` on them."
            )
        slim = LeanStore(found, CONDITION_COLUMNS) if lean and found.kind == KIND else None
        yield slim if slim and not image_paths(slim) else open_store(sources[0])
        return
    from ftirflow.pipelines.cli import COULD_NOT_RUN, INTERRUPTED, main

    print(f"Reading the files in {', '.join(sources)}", flush=True)
    with TemporaryDirectory(prefix="ftirflow-", ignore_cleanup_errors=True) as folder:
        words = ["batch", "--out", folder, *(["--stored", stored] if stored else [])]
        # What a batch prints is about its folder, which the user never sees.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
            status = main([*words, "--data", *sources])
        if status == INTERRUPTED:
            raise KeyboardInterrupt
        if status == COULD_NOT_RUN:
            raise FtirflowError(errors.getvalue().rpartition("ftirflow: ")[2].strip())
        store = open_store(folder)
        catalog = store.catalog
        if not (catalog["status"] == "OK").any():
            said = " ".join(["no file gave a spectrum.", *failures(catalog)])
            cure = " Such options are those of `ftirflow batch`: run it first." * (" --" in said)
            raise FtirflowError(said + cure)
        for column in ("assumed", "warnings"):
            for remark, count in catalog[column].value_counts().head(_REMARKS_SHOWN).items():
                if remark:
                    print(f"  {column.capitalize()}, for {count:,}: {remark}")
        if catalog["assumed"].fillna("").any():
            print("  If that is wrong, run `ftirflow batch` with the option named first.")
        yield store


def failures(catalog: pd.DataFrame, whose: str = "Inputs") -> list[str]:
    """Return a line on the inputs that have no spectrum, if there are any."""
    failed = catalog[catalog["status"] != "OK"]
    if failed.empty:
        return []
    return [f"{whose} that failed: {listed(failed['path'])}. The first: {failed['error'].iloc[0]}"]


def table_path(out: str | None, results: str, default: str, overwrite: bool) -> Path:
    """Return where a table goes: by default beside the store, or else in the current folder."""
    if out is None:
        path = Path(results, default) if Path(results, STORE_NAME).is_dir() else Path(default)
    else:
        path = Path(out).expanduser()
    if path.suffix.lower() != ".csv" or path.is_dir():
        raise FtirflowError(f"{path} is not the name of a CSV file. Give one such as {default}.")
    if not overwrite:
        refuse_to_replace([path])
    return path


def write_table(path: Path, frames: Iterable[pd.DataFrame]) -> None:
    """Write frames that have the same columns as one CSV file."""
    with path.open("wb") as file:
        for frame in frames:
            for start in range(0, len(frame), _ROWS_AT_ONCE):
                part = frame.iloc[start : start + _ROWS_AT_ONCE]
                table = pa.table({name: _plain(part[name]) for name in part})
                header = len(csv_bytes(table[:0])) if file.tell() else 0
                file.write(csv_bytes(table)[header:])


def _plain(column: pd.Series) -> pa.Array:
    values = pa.array(column, from_pandas=True)
    return values.cast(pa.string()) if pa.types.is_large_string(values.type) else values
