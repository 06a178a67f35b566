"""Predictions by the paths of a store's inputs, to colour its spectra by.

Each function returns a float column a target, and `unlike_calibration`, for the paths that have a
prediction. A series has no single value, and is left out.
"""

import io
import os
from contextlib import suppress
from pathlib import Path

import pandas as pd

from ftirflow.errors import FtirflowError
from ftirflow.models.model import UNLIKE
from ftirflow.results.answers.predicting import PATH_SEPARATOR, predict_samples
from ftirflow.results.models import open_model
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.location import Folder, Location

_HEADER_BYTES = 2**16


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
            table = read_prediction_table(store, path)
            for name in table.columns.drop(UNLIKE):
                columns[name], unlike[name] = table[name], table[UNLIKE]
    if not columns:
        return pd.DataFrame()
    return pd.DataFrame(columns).assign(**{UNLIKE: pd.DataFrame(unlike).any(axis=1)})


def read_prediction_table(store: SpectraStore, path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read one table, as `predict` wrote it."""
    try:
        with Path(path).open("rb") as file:
            header = list(pd.read_csv(io.BytesIO(file.readline(_HEADER_BYTES))))
        types = dict.fromkeys(_targets(header), "float") | {UNLIKE: "bool", "paths": "str"}
        types |= {"scan": "float"} if "scan" in header else {}
        blanks = {name: [""] for name in types}
        table = pd.read_csv(
            path, usecols=list(types), dtype=types, na_values=blanks, keep_default_na=False
        )
    except ValueError:
        raise FtirflowError(
            f"{path} is not a table as `ftirflow predict` writes it. Run that again."
        ) from None
    # `cells.keep_text` puts an apostrophe before what a spreadsheet would run.
    table["paths"] = table["paths"].str.replace(r"^'(\s*[=+\-@])", r"\1", regex=True)
    found = _by_path(table, _targets(header))
    found = found[found.index.isin(store.catalog["path"])]
    if found.empty:
        raise FtirflowError(f"{path} predicts no input of these results. Give another table.")
    return found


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
