"""The `search` job: results and a library in, a table of hits and a page of overlays out."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ftirflow.models.comparable import FAMILIES, on_grid
from ftirflow.models.library import CAUTION, QUERIES_AT_ONCE, Hits, Library, points_beyond, ranked
from ftirflow.pipelines.answers.files import failures, write_table
from ftirflow.pipelines.answers.library import (
    Block,
    References,
    blocks_of,
    comparable_files,
    mislabelled,
    upside_down,
)
from ftirflow.results.export.staging import staged
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.reader import SpectraStore

MOST_DRAWN = 24
_DIGITS = 6  # scores are computed in float32
_LITTLE_SHARED = "compared over under half its range"
_NOTHING_SHARED = "the spectrum is flat, or shares too little of its range with any reference"


class _Queries(NamedTuple):
    paths: np.ndarray  # (rows,)
    values: np.ndarray  # (rows, points), on the library's grid
    beyond: np.ndarray  # the points that each has past the grid
    span: np.ndarray  # of its own axis, in cm-1
    is_doubtful: np.ndarray  # it looks like transmittance


def family_in(catalog: pd.DataFrame) -> str:
    """Return what most of these spectra are compared as."""
    families = catalog["kind"].map(FAMILIES).value_counts()
    return str(families.index[0]) if len(families) else "absorbance"


def search_store(
    store: SpectraStore, catalog: pd.DataFrame, references: References, hits: int, out: Path
) -> tuple[list[str], bool]:
    """Write the table and its page. Return lines for the user, and whether nothing was left out."""
    from ftirflow.plots.answers.search import Overlay, search_page

    library = references.library
    files, notes = comparable_files(catalog, library.family, "the search")
    series = set(files["path"][files["scans"] > 1])
    overlays: list[Overlay] = []
    best, doubtful = [], []

    def tables() -> Iterator[pd.DataFrame]:
        for queries in _gathered(blocks_of(store, files), library):
            found = ranked(library, queries.values, queries.beyond, hits)
            doubtful.extend(queries.paths[queries.is_doubtful])
            table = _table(queries, found, references, series)
            best.append(table[table["rank"] == 1])
            # A series would fill the page with one sample, so only its first scan is drawn.
            firsts = np.sort(np.unique(queries.paths, return_index=True)[1])
            for row in firsts[found.match[firsts, 0] >= 0][: MOST_DRAWN - len(overlays)]:
                query, own = queries.values[row].copy(), table.loc[[row]]
                overlays.append(Overlay(query, library.spectra[found.match[row, : len(own)]], own))
            yield table

    with staged(out.parent) as folder:
        write_table(folder / out.name, tables())
        firsts = pd.concat(best, ignore_index=True)
        lacking = firsts["path"][firsts["match"].isna()].unique()
        if len(lacking):
            notes.append(f"No hit, as {_NOTHING_SHARED}: {listed(lacking)}.")
        if len(short := firsts["path"][firsts["note"] == _LITTLE_SHARED].unique()):
            notes.append(
                "Warning: the best hit covers under half the spectrum's range, where a high "
                f"score comes easily: {listed(short)}."
            )
        if doubtful:
            notes.append(f"Warning: {upside_down(doubtful)}")
        failed = failures(catalog)
        notes += [*failed, *references.notes]
        page = search_page(out.name, library, firsts, overlays, notes)
        (folder / out.name).with_suffix(".html").write_bytes(page.encode(errors="backslashreplace"))
    head = f"Searched {len(firsts):,} spectra against {len(library):,} references"
    is_complete = references.is_complete and not failed and not len(lacking)
    return [head, *_best_lines(firsts), *notes, CAUTION], is_complete


def _gathered(blocks: Iterable[Block], library: Library) -> Iterator[_Queries]:
    """Join small blocks, as files on their own axes give, since each search reads the library."""
    waiting: list[_Queries] = []
    rows = 0
    for block in chain(blocks, [None]):
        if block is not None:
            paths, axis, values, kind = block
            waiting.append(
                _Queries(
                    np.array(paths, object),
                    on_grid(values, axis, kind, library.wavenumber),
                    np.full(len(paths), points_beyond(library, axis)),
                    np.full(len(paths), np.ptp(axis)),
                    mislabelled(block),
                )
            )
            rows += len(paths)
        if waiting and (block is None or rows >= QUERIES_AT_ONCE):
            yield _Queries(*map(np.concatenate, zip(*waiting, strict=True)))
            waiting, rows = [], 0


def _table(queries: _Queries, hits: Hits, references: References, series: set[str]) -> pd.DataFrame:
    """Return a row a hit, indexed by the query's row. A spectrum without any keeps one row."""
    rows, ranks = np.nonzero((hits.match >= 0) | (np.arange(hits.match.shape[1]) == 0))
    match, library = hits.match[rows, ranks], references.library

    def of_match(texts: Sequence[str]) -> pd.api.extensions.ExtensionArray:
        return pd.array([texts[at] if at >= 0 else None for at in match.tolist()], "string")

    note = np.full(len(rows), "", object)
    note[hits.overlap[rows, ranks] < queries.span[rows] / 2] = _LITTLE_SHARED
    note[queries.is_doubtful[rows]] = "the spectrum looks like transmittance"
    note[match < 0] = _NOTHING_SHARED
    paths = pd.Series(queries.paths)
    columns = {
        "path": paths.to_numpy()[rows],
        "rank": ranks + 1,
        "match": of_match(library.names),
        "score": hits.score[rows, ranks],
        "lead": hits.lead[rows, ranks],
        "label": of_match(library.labels),
        "lead_over_other": np.where(ranks == 0, hits.lead_over_other[rows], np.nan),
        "title": of_match(references.titles),
        "overlap_cm-1": hits.overlap[rows, ranks].astype(float),
        "note": note,
    }
    if series:
        scans = paths.groupby(paths).cumcount().where(paths.isin(series)).astype("Int64")
        columns["scan"] = scans.array[rows]
    return pd.DataFrame(columns, rows).round(_DIGITS)


def _best_lines(firsts: pd.DataFrame, most: int = 5) -> list[str]:
    found = firsts.dropna(subset="match").drop_duplicates("path")
    lines = [
        f"{row.path}: {row.match}, score {row.score:.3f}"
        + (f", lead {row.lead:.3f}" if np.isfinite(row.lead) else "")
        for row in found.head(most).itertuples()
    ]
    return lines + ["..."] * (len(found) > most)
