"""A user's library, from results or from files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.models.comparable import FAMILIES, looks_like_transmittance
from ftirflow.models.library import Library
from ftirflow.pipelines.answers.files import failures, spectra_in
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.data.schema import STORE_NAME
from ftirflow.store.root import find_store


class Block(NamedTuple):
    paths: list[str]  # one a row, so a series repeats its path
    axis: np.ndarray
    values: np.ndarray
    kind: str


class References(NamedTuple):
    library: Library
    titles: list[str]  # what each file's header calls its sample
    notes: list[str]
    is_complete: bool  # no input failed


def read_library(
    sources: Sequence[str], family: str = "absorbance", label: str | None = None
) -> References:
    """Return the references that spectra of this family can be compared with.

    Each is named by its path. Its label is its sample, or else its cell in the column `label`.
    """
    results = [source for source in dict.fromkeys(sources) if find_store(source, STORE_NAME)]
    loose = [source for source in sources if source not in results]
    parts = [[source] for source in results] + [loose] * bool(loose)
    catalogs, blocks, failed, notes = [], list[Block](), [], []
    for part in parts:
        # Two stores may hold the same path.
        start = f"{Path(part[0]).as_posix()}/" if len(parts) > 1 and part is not loose else ""
        with spectra_in(part) as store:
            own = store.samples().catalog
            failed += failures(own, "The library's inputs")
            files, remarks = comparable_files(own, family, "the library")
            for block in blocks_of(store, files):
                blocks.append(block._replace(paths=[start + path for path in block.paths]))
        catalogs.append(own.assign(path=start + own["path"]))
        notes += remarks
    catalog = pd.concat(catalogs).drop_duplicates("path").set_index("path", drop=False)
    paths = [path for block in blocks for path in block.paths]
    if label and label not in catalog:
        raise unknown_choice("column for --label", label, catalog.dropna(axis=1, how="all"))
    rows = catalog.loc[paths]
    labels = rows[label or "sample"].astype("string").replace("", None).fillna(rows["path"])
    library = Library.from_blocks(
        ((block.values, block.axis, block.kind) for block in blocks), paths, labels.tolist()
    )
    doubtful = np.array(paths, object)[np.concatenate(list(map(mislabelled, blocks)))]
    if doubtful.size:
        notes.append(f"Warning: the library's {upside_down(doubtful)}")
    titles = rows["sample_name"].fillna("").tolist()
    return References(library, titles, failed + notes, not failed)


def comparable_files(
    catalog: pd.DataFrame, family: str, whose: str
) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows whose spectra are of this family, and a note on the others."""
    done = catalog[catalog["status"] == "OK"]
    fits = done["kind"].map(FAMILIES) == family
    kinds = ", ".join(done["kind"][~fits].dropna().unique())
    if not fits.any():
        wanted = ", ".join(kind for kind in FAMILIES if FAMILIES[kind] == family)
        raise FtirflowError(
            f"{whose} holds {kinds or 'no spectra'}, and the search needs one of: {wanted}. If "
            "these are text files, say what they hold with `ftirflow batch --text-kind`."
        )
    note = f"Left out of {whose}, being {kinds}: {listed(done['path'][~fits])}."
    return done[fits], [] if fits.all() else [note]


def blocks_of(store: SpectraStore, files: pd.DataFrame) -> Iterator[Block]:
    """Yield each file's own kind of result, on its own axis."""
    for kind, rows in files.groupby("kind"):
        for paths, axis, values in store.blocks(str(kind), rows["path"].tolist()):
            yield Block(paths, axis, values, str(kind))


def mislabelled(block: Block) -> np.ndarray:
    """Say of each row whether it is called absorbance, but looks like transmittance."""
    return looks_like_transmittance(block.values) & (block.kind == "absorbance")


def upside_down(paths: Sequence[str] | np.ndarray) -> str:
    return (
        "spectra are called absorbance but look like transmittance: "
        f"{listed(paths)}. If they are, their hits are wrong: read them with "
        "`ftirflow batch --text-kind transmittance`."
    )
