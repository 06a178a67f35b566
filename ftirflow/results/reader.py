"""`open_store`, and the object that it returns."""

import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import StoreError
from ftirflow.ingest.text_options import TextOptions
from ftirflow.measurement import Measurement
from ftirflow.results import arrays
from ftirflow.results.catalog import catalog_table, input_rows
from ftirflow.store import schema
from ftirflow.store.chunks import Chunk, Family
from ftirflow.store.ledger import latest_commit
from ftirflow.store.root import Store, find_store
from ftirflow.store.rows import AUXILIARY, OK

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

    from ftirflow.preprocess.recipe import Recipe


def open_store(path: "str | os.PathLike[str]") -> "SpectraStore":
    """Open a store that `batch` or `ingest` wrote, or the folder of results that holds it.

    `path` may be an fsspec URL. The store may still be being written: you see the rows that
    were complete at this moment.
    """
    store = find_store(path, schema.STORE_NAME) or Store.open(path)
    if store.kind != schema.KIND:
        raise StoreError(
            f"{store.location} holds {store.kind}, not spectra. "
            "Open it with ftirflow.open_shots, or with open_raw_shots if it is raw."
        )
    return SpectraStore(store)


class SpectraStore:
    """The inputs and results of a store. Paths are relative to the data that was given."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._location = store.location
        self._rows = input_rows(store.whole_ledger().rows)

    def __repr__(self) -> str:
        return f"<ftirflow store {self._location}: {self._rows.num_rows} inputs>"

    @cached_property
    def catalog(self) -> "pd.DataFrame":
        """A row an input, by path: status, parameters, metrics, quality and source."""
        import pandas as pd

        table = catalog_table(self._rows)
        frame = table.to_pandas(types_mapper={pa.bool_(): pd.BooleanDtype()}.get)
        return frame.astype({"flagged": bool})

    @property
    def settings(self) -> dict[str, Any]:
        """The options of the run that made the store; None leaves it to each file."""
        return dict(self._store.settings)

    @property
    def recipe(self) -> "Recipe | None":
        """The preprocessing recipe with what it has learnt, ready for later data."""
        from ftirflow.preprocess.recipe import Recipe

        text = self._store.attributes.get("fitted_recipe")
        return Recipe.from_json(text) if text else None

    @cached_property
    def given_reference(self) -> Measurement | None:
        """The measurement given as `--reference`, if there was one."""
        rows = self._store.ledger.rows
        found = rows.filter(pc.equal(rows["status"], AUXILIARY)).to_pylist()
        return self._measurement(found[0]) if found else None

    def is_stale(self) -> bool:
        """Say whether a run has committed since this was opened; open it again to see that."""
        now = Store.open(self._location).attributes
        overwritten = now["id"] != self._store.attributes["id"]
        return overwritten or latest_commit(self._location) != self._store.ledger.last

    def measurement(self, path: str) -> Measurement:
        """Return everything that was archived of one input."""
        return self._measurement(self._row(path))

    def raw(self, path: str) -> "xr.Dataset":
        """Return one input's interferograms and stored spectra, as `open_opus` would."""
        from ftirflow.ingest.datasets import to_dataset

        return to_dataset(self.measurement(path))

    def spectrum(self, path: str) -> "xr.Dataset":
        """Return one input's result on its own axis. A series has the dimension `time` too."""
        row = self._row(path)
        dataset = arrays.one_spectrum(self._location, *self._place(row, schema.SPECTRA))
        if row.get(schema.PREPROCESSED.chunk_column):
            result = arrays.one_spectrum(self._location, *self._place(row, schema.PREPROCESSED))
            dataset = arrays.joined(dataset, result)
        return dataset.assign_attrs({name: row[name] for name in _ATTRIBUTES if row.get(name)})

    def spectra(
        self,
        wavenumber: "ArrayLike | None" = None,
        paths: Iterable[str] | None = None,
        variable: str | None = None,
    ) -> "xr.Dataset":
        """Return results lazily, with the dimensions (spectrum, wavenumber).

        They must share an axis, unless `wavenumber` gives a grid to interpolate onto, linearly
        and with NaN outside each one's range. `paths` picks inputs, in that order. `variable`
        keeps that variable and the inputs that have it. A series gives a row for each scan.
        """
        rows = self._chosen(paths, variable)
        if not rows.num_rows:
            raise StoreError(f"{self._location} has no {variable or 'spectra'}. {self._advice()}")
        grid = None if wavenumber is None else np.asarray(wavenumber, float)
        family = _family_of(variable)
        dataset = arrays.many_spectra(self._location, rows, family, variable, grid)
        if variable is None and self._store.settings.get("recipe"):
            dataset = arrays.with_preprocessed(dataset, self._location, rows, grid)
        return dataset

    def blocks(
        self, variable: str = "absorbance", paths: Iterable[str] | None = None
    ) -> Iterator[tuple[list[str], np.ndarray, np.ndarray]]:
        """Yield (paths, wavenumber, values) for neighbouring inputs that share an axis.

        This reads a variable of any store in little memory. `values` is (rows, points), with a
        path for each row, so a series repeats its path.
        """
        rows, family = self._chosen(paths, variable), _family_of(variable)
        if rows.num_rows:
            yield from arrays.blocks(self._location, rows, family, variable)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {path: index for index, path in enumerate(self._rows["path"].to_pylist())}

    def _position(self, path: str) -> int:
        for spelling in (os.fspath(path), os.fspath(path).replace("\\", "/")):
            if spelling in self._positions:
                return self._positions[spelling]
        example = f", such as {self._rows['path'][0].as_py()!r}" if self._rows.num_rows else ""
        raise MissingPathError(
            f"{self._location} has no input {os.fspath(path)!r}. "
            f"Use a path from `catalog`{example}."
        )

    def _row(self, path: str) -> dict[str, Any]:
        return self._rows.slice(self._position(path), 1).to_pylist()[0]

    def _place(self, row: dict[str, Any], family: Family) -> tuple[str, int]:
        if not row.get(family.chunk_column):
            reason = f"It failed: {row['error']}" if row["error"] else self._advice()
            raise StoreError(f"{self._location} has no such data of {row['path']}. {reason}")
        return family.place(row)

    def _measurement(self, row: dict[str, Any]) -> Measurement:
        key, slot = self._place(row, schema.RAW)
        (measurement,) = schema.read_measurements(Chunk(self._location, key), [slot])
        TextOptions(**self._store.settings.get("text") or {}).complete(measurement)
        return measurement

    def _chosen(self, paths: Iterable[str] | None, variable: str | None) -> pa.Table:
        rows, column = self._rows, _family_of(variable).chunk_column
        if paths is not None:
            names = [paths] if isinstance(paths, str) else paths
            rows = rows.take(np.array([self._position(path) for path in names], np.int64))
            for row in rows.filter(pc.not_equal(rows["status"], OK))[:1].to_pylist():
                raise StoreError(f"{row['path']} has no spectrum. It failed: {row['error']}")
        if column not in rows.column_names:
            return rows[:0]
        keep = pc.and_(pc.is_valid(rows[column]), pc.equal(rows["status"], OK))
        if variable not in (None, "preprocessed"):
            listings = rows["variables"].unique().drop_null().to_pylist()
            having = [listing for listing in listings if variable in listing.split()]
            keep = pc.and_(keep, pc.is_in(rows["variables"], pa.array(having, pa.string())))
        return rows.filter(keep)

    def _advice(self) -> str:
        if "method" not in self._store.settings:
            return f"It is only an archive: run `ftirflow batch --data {self._location}`."
        return "Its catalog shows each input's status and variables."


class MissingPathError(StoreError, KeyError):
    __str__ = StoreError.__str__


_ATTRIBUTES = (
    *("path", "sample_name", "acquired", "origin", "reference"),
    *("apod", "zf", "phase", "nonlinearity", "source_hash", "version"),
)


def _family_of(variable: str | None) -> Family:
    return schema.PREPROCESSED if variable == "preprocessed" else schema.SPECTRA
