"""The catalog's columns on shape, from the fingerprints in the ledger."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import FtirflowError, StoreError
from ftirflow.quality.fingerprints import BINS, CHARACTERS, FINGERPRINT, outlines, read_fingerprints
from ftirflow.quality.shapes import LEAST_COVER, MOST_STRANGERS, SMALLEST_SET, judge
from ftirflow.results.samples.names import EXTENSION, REPEATED
from ftirflow.results.spectra import arrays, variables
from ftirflow.store.data import schema
from ftirflow.store.ledger.commits import release_memory
from ftirflow.store.ledger.rows import OK
from ftirflow.store.location import Location

_ROWS_AT_ONCE = 20_000
_MOST_STRAYS = 500  # each is read whenever the catalog is made
_PLACE = (schema.SPECTRA.chunk_column, schema.SPECTRA.slot_column)


def shape_columns(
    inputs: pa.Table, location: Location | None, samples: Sequence[str] | None = None
) -> dict[str, np.ndarray]:
    """Return the `SHAPE_COLUMNS` of the ledger's rows.

    Replicates share a name in `samples`, or else their folder and name. A row that was written
    without a fingerprint has its spectrum read from `location`, as has a stray.
    """
    outline = np.full((inputs.num_rows, BINS), np.nan, np.float16)
    if not {"kind", "scans", "group"} <= set(inputs.column_names):  # nothing was computed
        return judge(outline, [], np.empty(0))._asdict()
    is_wanted = _equal(inputs["status"], OK) & _equal(inputs["kind"], "absorbance")
    is_wanted &= _equal(inputs["scans"], 1)
    is_known = np.zeros(inputs.num_rows, bool)
    if FINGERPRINT in inputs.column_names:
        texts = inputs[FINGERPRINT].cast(pa.string())
        is_known = _equal(pc.binary_length(texts), CHARACTERS)
        for at in range(0, len(texts), _ROWS_AT_ONCE):
            part = slice(at, at + _ROWS_AT_ONCE)
            joined = "".join(texts[part].filter(is_known[part]).to_numpy())
            outline[part][is_known[part]] = read_fingerprints(joined)
    groups = _codes(inputs["group"]).copy()
    if location is not None and is_wanted.any():
        lacking = np.flatnonzero(is_wanted & ~is_known)
        with np.errstate(all="ignore"):
            for rows, axis, values in _spectra(inputs, lacking, location):
                outline[rows] = outlines(values, axis)
            with suppress(FtirflowError):  # an axis may not allow interpolation
                _adopt_strays(inputs, np.flatnonzero(is_wanted), location, groups, outline)
    if samples is None:
        is_member = pc.not_equal(inputs["path"], inputs["source"])
        names = pc.replace_substring_regex(inputs["source"], f"(?i){EXTENSION}", "")
        if pc.any(is_member).as_py():
            members = pc.replace_substring_regex(inputs["path"], REPEATED, "")
            names = pc.if_else(is_member, members, names)
    else:
        names = pa.chunked_array([samples], pa.string())
    codes = _codes(names)
    del names
    release_memory()
    return judge(outline, _sets(inputs, groups, is_wanted), codes)._asdict()


def _equal(column: pa.ChunkedArray, value: str | int) -> np.ndarray:
    column = column.cast(pa.string() if isinstance(value, str) else pa.int64())
    return pc.equal(column, value).fill_null(False).to_numpy()


def _codes(column: pa.ChunkedArray) -> np.ndarray:
    return (
        column.cast(pa.string())
        .fill_null("")
        .combine_chunks()
        .dictionary_encode()
        .indices.to_numpy()
    )


def _sets(inputs: pa.Table, groups: np.ndarray, is_wanted: np.ndarray) -> list[np.ndarray]:
    """Return each group's rows in the order of measurement, or else with run.9 before run.10."""
    keys = {"group": groups}
    if "acquired" in inputs.column_names:
        keys["acquired"] = inputs["acquired"].cast(pa.string())
    keys["length"] = pc.binary_length(inputs["source"].cast(pa.string()))
    order = pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]).to_numpy()
    order = order[is_wanted[order]].astype(np.intp)
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def _adopt_strays(
    inputs: pa.Table, rows: np.ndarray, location: Location, groups: np.ndarray, outline: np.ndarray
) -> None:
    """Move spectra whose groups are too small to judge into the main group, onto its axis.

    A stranger in a folder often comes from another instrument, or in another format.
    """
    sizes = np.bincount(groups[rows])
    main = sizes.argmax()
    strays = rows[(sizes[groups[rows]] < SMALLEST_SET) & (groups[rows] != main)]
    is_clear = len(rows) >= SMALLEST_SET and sizes[main] >= (1 - MOST_STRANGERS) * len(rows)
    if not (is_clear and 0 < len(strays) <= _MOST_STRAYS):
        return
    from ftirflow.preprocess.resampling import resample

    for _, grid, _ in _spectra(inputs, rows[groups[rows] == main][:1], location):
        for some, axis, values in _spectra(inputs, strays, location):
            moved = outlines(resample(values, axis, grid, outside="nan", hold_edges=True), grid)
            covers = np.isfinite(moved).mean(axis=1) >= LEAST_COVER
            outline[some[covers]], groups[some[covers]] = moved[covers], main


def _spectra(
    inputs: pa.Table, rows: np.ndarray, location: Location
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield some of these rows at a time, with their axis and absorbance."""
    if not rows.size:
        return
    needed = inputs.select(["path", "scans", "points", *_PLACE]).take(rows)
    chunks = _codes(needed[schema.SPECTRA.chunk_column])
    order = np.argsort(chunks, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1):
        # A damaged chunk is for `verify` to report; the catalog must still open.
        with suppress(StoreError, OSError):
            found = variables.results(location, needed.take(members), schema.SPECTRA)
            left = rows[members]
            for _, axis, values in arrays.blocks(found["absorbance"]):
                yield left[: len(values)], axis, values
                left = left[len(values) :]
