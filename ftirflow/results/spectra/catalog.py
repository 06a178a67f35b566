"""The catalog: the ledger's rows as users see them, in a fixed order of columns."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.fourier.stacks.metrics import EDIT_COLUMNS, METRIC_COLUMNS
from ftirflow.quality.flags import RULES, flag_quality
from ftirflow.quality.measures import QUALITY_COLUMNS
from ftirflow.quality.shapes import SHAPE_COLUMNS
from ftirflow.results.spectra.shapes import shape_columns
from ftirflow.store.data.schema import OWN_COLUMNS
from ftirflow.store.ledger.commits import ARROW_TYPES, release_memory
from ftirflow.store.ledger.rows import FAIL, OK
from ftirflow.store.location import Location

# These come first, in this order, because users' scripts read them so.
_FIGURES = ("lwn", "hfq", "lfq", "points", "mean_dnu_cm-1", "peak_cm-1", "peak_A")
_AGREEMENT = ("rms_vs_opus", "mae_vs_opus", "maxabs_vs_opus")
LEADING_COLUMNS: dict[str, type] = {
    name: METRIC_COLUMNS.get(name, str)
    for name in (
        *("path", "apod", "zf", "status", "error", *_FIGURES, *_AGREEMENT),
        *("cause", "kind", "origin", "reference"),
    )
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
    "assumed": str,
    "warnings": str,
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
    **EDIT_COLUMNS,
    "vendor": str,
    **SHAPE_COLUMNS,
}


def input_rows(rows: pa.Table) -> pa.Table:
    """Return the rows of inputs that were done or failed, by file, and in order within a file."""
    is_input = pc.is_in(rows["status"], pa.array([OK, FAIL]))
    if not pc.all(is_input).as_py():
        rows = rows.filter(is_input)
    return rows.sort_by("source")  # the sort is stable


def ledger_columns(inputs: pa.Table, names: Iterable[str]) -> dict[str, pa.Array]:
    """Return these of the `COLUMNS` as the ledger has them; one that no row has is empty."""
    present = set(inputs.column_names)
    empty = {kind: pa.nulls(inputs.num_rows, arrow) for kind, arrow in ARROW_TYPES.items()}
    kinds = {name: COLUMNS[name] for name in names}
    return {
        name: inputs[name].cast(ARROW_TYPES[kind]) if name in present else empty[kind]
        for name, kind in kinds.items()
    }


def catalog_table(
    inputs: pa.Table,
    location: Location | None = None,
    samples: Sequence[str] | None = None,
    wanted: Collection[str] = COLUMNS,
) -> pa.Table:
    """Return the wanted columns of the catalog, and those that wide tables had.

    Flags compare a spectrum with its group, so they are worked out here and not stored.
    `location` and `samples` are for `shape_columns`.
    """
    present, columns = set(inputs.column_names), ledger_columns(inputs, COLUMNS)
    shapes = shape_columns(inputs, location, samples)
    release_memory()
    measured = {
        name: columns[name].cast(pa.float64()).to_numpy(zero_copy_only=False)
        for name in {rule.column for rule in RULES} & present
    }
    measured["group"] = _comparable(columns["group"], columns["version"])
    for name, values in (shapes | flag_quality(measured | shapes)).items():
        kind = ARROW_TYPES[COLUMNS[name]]
        columns[name] = pa.array(values, kind, from_pandas=True)
    if OWN_COLUMNS in present:
        for heading, column in _own_columns(inputs[OWN_COLUMNS]).items():
            while heading in columns:
                heading = f"table_{heading}"
            columns[heading] = column
    return pa.table({n: c for n, c in columns.items() if n in wanted or n not in COLUMNS})


def _comparable(groups: pa.Array, versions: pa.Array) -> np.ndarray:
    """Return the groups, split by version, since a release may change how a measure is taken."""
    if pc.count_distinct(versions).as_py() > 1:
        groups = pc.binary_join_element_wise(groups, versions, " ")
    names = groups.unique()  # so that equal texts are one object
    codes = pc.index_in(groups, names).to_numpy(zero_copy_only=False)
    return np.array(names.to_pylist(), object)[codes]


def _own_columns(texts: pa.ChunkedArray) -> dict[str, pa.Array]:
    """Return the columns that wide tables had beside their spectra: numbers, or else text."""
    found: dict[str, list[object]] = {}
    for at, text in enumerate(text for chunk in texts.chunks for text in chunk.to_pylist()):
        for heading, cell in orjson.loads(text).items() if text else ():
            if heading not in found:
                found[heading] = [None] * len(texts)
            found[heading][at] = cell
    columns = {}
    for heading, cells in found.items():
        try:
            columns[heading] = pa.array(cells, None if any(cells) else pa.float64())
        except (pa.ArrowException, OverflowError):
            columns[heading] = pa.array([None if cell is None else str(cell) for cell in cells])
    return columns
