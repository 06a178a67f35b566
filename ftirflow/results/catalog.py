"""The catalog: the ledger's rows as users see them, in a fixed order of columns."""

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.fourier.columns import METRIC_COLUMNS
from ftirflow.quality.flags import flag_quality
from ftirflow.quality.measures import QUALITY_COLUMNS
from ftirflow.store.ledger import ARROW_TYPES
from ftirflow.store.rows import FAIL, OK

# These come first, in this order, because users' scripts read them so.
LEADING_COLUMNS: dict[str, type] = {
    "path": str,
    "apod": str,
    "zf": int,
    "status": str,
    "error": str,
    "lwn": float,
    "hfq": float,
    "lfq": float,
    "points": int,
    "mean_dnu_cm-1": float,
    "peak_cm-1": float,
    "peak_A": float,
    "rms_vs_opus": float,
    "mae_vs_opus": float,
    "maxabs_vs_opus": float,
    "cause": str,
    "kind": str,
    "origin": str,
    "reference": str,
}
DESCRIPTIVE_COLUMNS: dict[str, type] = {
    "sample_name": str,
    "acquired": str,
    "instrument": str,
    "detector": str,
    "resolution": float,
    "hfl": float,
    "acquisition_mode": str,
    "scans": int,
    "variables": str,
    "group": str,
    "axis": str,
}
PROVENANCE_COLUMNS: dict[str, type] = {
    "source": str,
    "source_size": int,
    "source_hash": str,
    "version": str,
}
COLUMNS: dict[str, type] = {
    **LEADING_COLUMNS,
    **METRIC_COLUMNS,
    **QUALITY_COLUMNS,
    "flagged": bool,
    "flag_reasons": str,
    **DESCRIPTIVE_COLUMNS,
    **PROVENANCE_COLUMNS,
}


def input_rows(rows: pa.Table) -> pa.Table:
    """Return the rows of inputs that were done or failed, sorted by path."""
    is_input = pc.is_in(rows["status"], pa.array([OK, FAIL]))
    if not pc.all(is_input).as_py():
        rows = rows.filter(is_input)
    return rows.sort_by("path")


def catalog_table(inputs: pa.Table) -> pa.Table:
    """Return every column of the catalog; one that no row has is empty.

    Flags compare a spectrum with its group, so they are worked out here and not stored.
    """
    present = set(inputs.column_names)
    columns = {
        name: inputs[name].cast(ARROW_TYPES[kind])
        if name in present
        else pa.nulls(inputs.num_rows, ARROW_TYPES[kind])
        for name, kind in COLUMNS.items()
    }
    measured = {
        name: columns[name].cast(pa.float64()).to_numpy(zero_copy_only=False)
        for name, kind in {**METRIC_COLUMNS, **QUALITY_COLUMNS}.items()
        if kind in (int, float)
    }
    measured["group"] = columns["group"].fill_null("").to_numpy(zero_copy_only=False)
    for name, values in flag_quality(measured).items():
        columns[name] = pa.array(values, ARROW_TYPES[COLUMNS[name]])
    return pa.table(columns)
