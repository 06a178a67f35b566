"""What a folder of results holds: spectra, a shots run, or both."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ftirflow.errors import FtirflowError, StoreError
from ftirflow.results.spectra.catalog import COLUMNS
from ftirflow.results.spectra.patterns import has_spectrum
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.data import schema, shots
from ftirflow.store.ledger.commits import latest_commit
from ftirflow.store.location import Folder, Location, locate
from ftirflow.store.root import Store, find_store

Version = tuple[object, ...]


@dataclass(frozen=True)
class Additions:
    """What the user gives beside the results."""

    samples: Mapping[str, Any] = field(default_factory=dict)  # for `SpectraStore.samples`
    predictions: "str | os.PathLike[str] | None" = None  # default: any beside the store


class Table(NamedTuple):
    """A store's catalog with the column `sample`, and with the user's values."""

    rows: pd.DataFrame
    values: tuple[str, ...] = ()  # the columns of a sheet, and predictions
    notes: tuple[str, ...] = ()
    problem: str = ""  # why what the user gave could not be joined


@dataclass(frozen=True)
class Contents:
    """The stores as they stood when they were opened."""

    address: str
    folder: Location  # where files that belong beside the stores go
    spectra: SpectraStore | None
    shots: Store | None
    version: Version
    additions: Additions

    @cached_property
    def table(self) -> Table:
        if self.spectra is None:
            return Table(pd.DataFrame(columns=[*COLUMNS, "sample"]).astype({"flagged": bool}))
        catalog = self.spectra.catalog
        if not has_spectrum(catalog).any():
            return Table(catalog.assign(sample=""))
        try:
            return self._joined(self.spectra, self.additions)
        except FtirflowError as error:
            problem = str(error)
        except OSError as error:  # a table may be open in Excel, or half written
            problem = f"{error.filename} cannot be read: {error.strerror}. Check its path."
        return self._joined(self.spectra, Additions())._replace(problem=problem)

    def _joined(self, store: SpectraStore, additions: Additions) -> Table:
        samples = store.samples(**additions.samples)
        notes = tuple(samples.notes) if additions.samples else ()
        if isinstance(sheet := additions.samples.get("sheet"), str | os.PathLike):
            path = Path(sheet).expanduser()  # a report is sent to others
            notes = tuple(note.replace(str(path), path.name) for note in notes)
        rows, values = samples.catalog, samples.columns
        if additions.predictions or _tables_in(self.folder):
            predicted = _predictions(store, self.folder, additions.predictions)
            new = [name for name in predicted if name not in rows]
            rows, values = rows.join(predicted[new], on="path"), (*values, *new)
        return Table(rows, values, notes)

    def checked(self) -> "Contents":
        """Refuse additions that do not fit the results."""
        if self.additions != Additions() and self.table.problem:
            raise FtirflowError(self.table.problem)
        return self

    @property
    def name(self) -> str:
        """The folder's own name. Its whole path would mean nothing to a report's reader."""
        return self.folder.address.replace("\\", "/").rpartition("/")[2]

    def is_stale(self) -> bool:
        """Say whether a run has written more since, or one of the user's tables has changed."""
        return _version(_stores(self.address), self.folder, self.additions) != self.version


def open_contents(
    results: "str | os.PathLike[str]", additions: Additions | None = None
) -> Contents:
    """Open a folder of results, or one store."""
    folder = locate(results)
    stores = _stores(folder.address)
    if not stores:
        problem = "holds no results" if folder.exists() else "does not exist"
        raise StoreError(
            f"{folder} {problem}. Give the folder that `ftirflow batch` or `ftirflow shots` wrote."
        )
    address, additions = folder.address, additions or Additions()
    if stores[0].location.address == address:
        folder = locate(address.rpartition("/")[0] if "://" in address else f"{address}/..")
    version = _version(stores, folder, additions)
    spectra = next((SpectraStore(one) for one in stores if one.kind == schema.KIND), None)
    run = next((one for one in stores if one.kind == shots.KIND), None)
    if spectra is None and run is None:
        raise StoreError(
            f"{stores[0].location} holds only {stores[0].kind}. Run `ftirflow shots` on it first."
        )
    return Contents(address, folder, spectra, run, version, additions)


def _stores(address: str) -> list[Store]:
    found = (find_store(address, name) for name in (schema.STORE_NAME, shots.STORE_NAME))
    return list({store.location.address: store for store in found if store}.values())


def _tables_in(folder: Location) -> list[Path]:
    """Return the tables in a local folder that may hold predictions."""
    tables = Path(folder.address).glob("*.csv") if isinstance(folder, Folder) else ()
    return sorted(table for table in tables if not table.name.startswith("batch_"))


def _predictions(
    store: SpectraStore, folder: Location, table: "str | os.PathLike[str] | None"
) -> pd.DataFrame:
    from ftirflow.models.model import UNLIKE
    from ftirflow.results.answers.predictions import read_prediction_table, read_predictions

    found = read_prediction_table(store, table) if table else read_predictions(store, folder)
    found = found.astype({name: "boolean" if name == UNLIKE else float for name in found})
    found = found.set_axis(found.index.astype("str"))
    return found.rename(columns=lambda name: name if name == UNLIKE else f"{name} (predicted)")


def _version(stores: list[Store], folder: Location, additions: Additions) -> Version:
    tables = [additions.samples.get("sheet"), additions.predictions, *_tables_in(folder)]
    return (
        *(
            (store.attributes["id"], latest_commit(store.location), store.attributes["published"])
            for store in stores
        ),
        *(_changed_at(table) for table in tables if isinstance(table, str | os.PathLike)),
    )


def _changed_at(path: "str | os.PathLike[str]") -> int | None:
    try:
        return Path(path).expanduser().stat().st_mtime_ns
    except OSError:
        return None
