"""The table of a run's files, from the ledger of a shots store."""

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.store.data import shots
from ftirflow.store.ledger.rows import BASE_COLUMNS, FAIL, OK

FIGURES = ("shots", "unlabelled", "dropped", "invalid")
_FIRST = ("path", "status", "error", "cause")
_LAST = ("source_size", "source_hash", "version")
_HIDDEN = (*BASE_COLUMNS, *FIGURES, shots.STATES.chunk_column, shots.STATES.slot_column)


def files_table(rows: pa.Table) -> pa.Table:
    """Return the files that were sorted or failed, by path, with their indices and counts."""
    rows = rows.filter(pc.is_in(rows["status"], pa.array([OK, FAIL]))).sort_by("path")
    for name in FIGURES:
        if name not in rows.column_names:
            rows = rows.append_column(name, pa.nulls(rows.num_rows, pa.int64()))
    others = [name for name in rows.column_names if name not in _HIDDEN]
    details = [name for name in others if name.startswith("unlabelled_") or "_position" in name]
    indices = [name for name in others if name not in details]
    return rows.select([*_FIRST, *indices, *FIGURES, *details, *_LAST])
