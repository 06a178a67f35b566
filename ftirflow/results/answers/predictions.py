"""Predictions by the paths of a store's inputs, to colour its spectra by.

Each function returns a float column a target, and `unlike_calibration`, for the paths that have a
prediction. A series has no single value, and is left out.
"""

import io
import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ftirflow.errors import FtirflowError
from ftirflow.models.model import UNLIKE
from ftirflow.results.answers.predicting import CHECKSUM, PATH_SEPARATOR, checksums, predict_samples
from ftirflow.results.models import open_model
from ftirflow.results.samples.sheets import notation_of, read_grids, typed
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.location import Folder, Location

_HEADER_BYTES = 2**16
# Excel saves truth values in its own language.
_TRUE = ("true", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant", "prawda")
_FALSE = ("false", "0", "falsch", "faux", "falso", "onwaar", "falskt", "fałsz")
_TRUTHS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)


def read_predictions(
    store: SpectraStore, folder: Location | str | os.PathLike[str]
) -> pd.DataFrame:
    """Read the tables that `predict` wrote in a local folder. The newest for a target wins."""
    columns: dict[str, pd.Series] = {}
    unlike: dict[str, pd.Series] = {}
    is_local = isinstance(folder, Folder) or not isinstance(folder, Location)
    tables = Path(str(folder)).glob("*.csv") if is_local else ()
    for path in sorted(tables, key=lambda each: each.lstat().st_mtime_ns):
        with suppress(OSError, FtirflowError):  # it is another table, or another store's
            with path.open("rb") as file:
                if UNLIKE.encode() not in file.read(_HEADER_BYTES).replace(b"\0", b""):
                    continue
            table = read_prediction_table(store, path)
            for name in table.columns.drop(UNLIKE):
                columns[name], unlike[name] = table[name], table[UNLIKE]
    if not columns:
        return pd.DataFrame()
    return pd.DataFrame(columns).assign(**{UNLIKE: pd.DataFrame(unlike).any(axis=1)})


def read_prediction_table(store: SpectraStore, path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read one table, as `predict` wrote it or as a spreadsheet saved it again."""
    try:
        try:
            table, header = _as_written(path)
        except ValueError:
            table, header = _as_saved_again(path)
    except (ValueError, KeyError):
        raise FtirflowError(
            f"{path} is not a table as `ftirflow predict` writes it. Run that again."
        ) from None
    # `cells.keep_text` puts an apostrophe before what a spreadsheet would run.
    table["paths"] = table["paths"].str.replace(r"^'(\s*[=+\-@])", r"\1", regex=True)
    if CHECKSUM in table and (is_stale := _is_stale(table, store.catalog)).any():
        warnings.warn(
            f"{path} has {is_stale.sum():,} predictions of files that have changed since. They "
            "are not shown. Run `ftirflow predict` again.",
            stacklevel=2,
        )
        table = table[~is_stale]
    found = _by_path(table, _targets(header))
    found = found[found.index.isin(store.catalog["path"])]
    if found.empty:
        raise FtirflowError(f"{path} predicts no input of these results. Give another table.")
    return found


def _is_stale(table: pd.DataFrame, catalog: pd.DataFrame) -> pd.Series:
    """Say of each row whether the results now hold other contents under its paths."""
    paths = table["paths"].dropna().str.split(PATH_SEPARATOR).explode()
    hashes = catalog.set_index("path")["source_hash"].reindex(paths).set_axis(paths.index)
    hashes = hashes[hashes.notna().groupby(level=0).transform("all")]
    now = checksums(hashes, hashes.index.to_series()).reindex(table.index)
    return (now != table[CHECKSUM].astype("string")).fillna(False).astype(bool)


def _as_written(path: str | os.PathLike[str]) -> tuple[pd.DataFrame, list[str]]:
    """Return the needed columns, and all headings. This is far quicker than a sheet's reader."""
    with Path(path).open("rb") as file:
        header = list(pd.read_csv(io.BytesIO(file.readline(_HEADER_BYTES))))
    types = dict.fromkeys(_targets(header), "float") | {UNLIKE: "bool", "paths": "str"}
    types |= {"scan": "float"} if "scan" in header else {}
    types |= {CHECKSUM: "str"} if CHECKSUM in header else {}
    blanks = {name: [""] for name in types}
    options = {"dtype": types, "na_values": blanks, "keep_default_na": False}
    return pd.read_csv(path, usecols=list(types), **options), header


def _as_saved_again(path: str | os.PathLike[str]) -> tuple[pd.DataFrame, list[str]]:
    for grid in read_grids(Path(path), None):
        top = next((at for at, row in enumerate(grid.rows) if UNLIKE in row), None)
        if top is None:
            continue
        header, body = grid.headings(top), range(top + 1, len(grid.rows))
        grid.check_widths(top, body)
        key = header.index("paths")
        rows = [grid.rows[at] for at in body if grid.rows[at][key]]
        cells = {name: [row[at] for row in rows] for at, name in enumerate(header)}
        notation = notation_of(grid, body, key)
        table = pd.DataFrame({"paths": pd.Series(cells["paths"], dtype="str")})
        table[UNLIKE] = np.array([_TRUTHS[cell.casefold()] for cell in cells[UNLIKE]], bool)
        if CHECKSUM in cells:
            table[CHECKSUM] = cells[CHECKSUM]
        for name in [*_targets(header), *{"scan"} & set(header)]:
            table[name] = typed(cells[name], notation)[0].astype(float)
        return table, header
    raise ValueError("it has no headings")


def predict_paths(store: SpectraStore, model: str | os.PathLike[str]) -> pd.DataFrame:
    """Apply the model that is saved in a folder to each sample, in this process."""
    opened = open_model(model)
    return _by_path(predict_samples(store.samples(), opened).table, list(opened.targets))


def _targets(header: list[str]) -> list[str]:
    return [name for name in header if {f"{name}_low", f"{name}_high"} <= set(header)]


def _by_path(table: pd.DataFrame, targets: list[str]) -> pd.DataFrame:
    table = table.dropna(subset="paths")
    if "scan" in table:
        table = table[table["scan"].isna()]
    table = table.assign(paths=table["paths"].str.split(PATH_SEPARATOR)).explode("paths")
    table = table.drop_duplicates("paths").set_index("paths").rename_axis("path")
    return table[[*targets, UNLIKE]]
