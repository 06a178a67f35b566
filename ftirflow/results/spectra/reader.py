"""`open_store`, and the object that it returns."""

import copy
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import StoreError
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement
from ftirflow.results.spectra import arrays, variables
from ftirflow.results.spectra.catalog import catalog_table, input_rows
from ftirflow.results.spectra.patterns import folded
from ftirflow.results.spectra.variables import Variable
from ftirflow.store.data import schema
from ftirflow.store.data.chunks import Chunk, Family
from ftirflow.store.ledger.commits import latest_commit
from ftirflow.store.ledger.rows import AUXILIARY, OK
from ftirflow.store.root import Store, find_store

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

    from ftirflow.preprocess.recipe import Recipe
    from ftirflow.results.samples.grouping import Samples


def open_store(path: "str | os.PathLike[str]", *, earlier: bool = False) -> "SpectraStore":
    """Open a store that `batch` or `ingest` wrote, or the folder of results that holds it.

    `path` may be a zip or an fsspec URL. The store may still be being written: you see the rows
    that were complete at this moment. With `earlier`, you see instead what files held before they
    changed, under paths such as `A01.0@3`; a higher number is later.

    >>> import ftirflow
    >>> store = ftirflow.open_store(example / "Results")
    >>> store.catalog["path"].head(2).tolist()
    ['plate1/A01.0', 'plate1/A01.1']
    """
    store = find_store(path, schema.STORE_NAME) or Store.open(path)
    if store.kind != schema.KIND:
        raise StoreError(
            f"{store.location} holds {store.kind}, not spectra. "
            "Open it with ftirflow.open_shots, or with open_raw_shots if it is raw."
        )
    return SpectraStore(store, earlier)


class SpectraStore:
    """The inputs and results of a store. Paths are relative to the data that was given."""

    def __init__(self, store: Store, earlier: bool = False) -> None:
        self._store = store
        self._location = store.location
        ledger = store.whole_ledger()
        if earlier:
            self._rows = input_rows(ledger.versions.numbered())
        else:
            count = ledger.inputs_first()
            self._rows = ledger.versions.with_warnings()[:count]

    def __repr__(self) -> str:
        return f"<ftirflow store {self._location}: {self._rows.num_rows} inputs>"

    @cached_property
    def catalog(self) -> "pd.DataFrame":
        """A row an input, by path: status, parameters, metrics, quality and source.

        >>> import ftirflow
        >>> store = ftirflow.open_store(example / "Results")
        >>> store.catalog.loc[0, ["path", "status", "kind"]].tolist()
        ['plate1/A01.0', 'OK', 'absorbance']
        """
        return self._catalog()

    def _catalog(self, samples: Sequence[str] | None = None) -> "pd.DataFrame":
        import pandas as pd

        table = catalog_table(self._rows, self._location, samples)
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
        """Return everything that was archived of one input.

        >>> import ftirflow
        >>> store = ftirflow.open_store(example / "Results")
        >>> "sample_interferogram" in store.measurement("plate1/A01.0").blocks
        True
        """
        return self._measurement(self._row(path))

    def raw(self, path: str) -> "xr.Dataset":
        """Return one input's interferograms and stored spectra, as `open_opus` would.

        >>> import ftirflow
        >>> store = ftirflow.open_store(example / "Results")
        >>> store.raw("plate1/A01.0").sample_interferogram.ndim
        1
        """
        from ftirflow.ingest.datasets.opening import to_dataset

        return to_dataset(self.measurement(path))

    def spectrum(self, path: str) -> "xr.Dataset":
        """Return one input's result on its own axis. A series has the dimension `time` too.

        >>> import ftirflow
        >>> store = ftirflow.open_store(example / "Results")
        >>> spectrum = store.spectrum("plate1/A01.0")
        >>> spectrum.absorbance.dims, spectrum.wavenumber.units
        (('wavenumber',), 'cm-1')
        """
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
        *,
        hold_edges: bool = True,
    ) -> "xr.Dataset":
        """Return results lazily, with the dimensions (spectrum, wavenumber).

        They must share an axis, unless `wavenumber` gives a grid to interpolate onto, linearly.
        Where the grid ends within two of a spectrum's steps beyond it, the edge is held, with a
        warning. Further out, or without `hold_edges`, what was not measured is NaN.

        `paths` picks inputs, in that order. `variable` keeps one of `variables`, and the inputs
        that have it. An interferogram lies along `point`. A series gives a row for each scan.

        >>> import ftirflow
        >>> store = ftirflow.open_store(example / "Results")
        >>> pair = store.spectra(range(3900, 699, -2), ["plate1/A01.0", "plate1/A01.1"])
        >>> pair.absorbance.shape
        (2, 1601)
        """
        grid = None if wavenumber is None else np.asarray(wavenumber, float)
        if variable is not None:
            return arrays.many_spectra([self._variable(variable, paths)], grid, hold_edges)
        rows = variables.rows_in(self._chosen(paths, schema.SPECTRA), schema.SPECTRA)
        if not rows.num_rows:
            raise StoreError(f"{self._location} has no spectra. {self._advice()}")
        results = variables.results(self._location, rows, schema.SPECTRA)
        dataset = arrays.many_spectra(list(results.values()), grid, hold_edges)
        if self._store.settings.get("recipe"):
            dataset = arrays.with_preprocessed(dataset, self._location, rows, grid, hold_edges)
        return dataset

    def samples(
        self,
        sheet: "str | os.PathLike[str] | pd.DataFrame | None" = None,
        *,
        by: str | None = None,
        pattern: str | None = None,
        column: str | None = None,
        key: str | None = None,
        worksheet: str | None = None,
        skip_flagged: bool = False,
        paths: Iterable[str] | str | None = None,
    ) -> "Samples":
        """Group the files into samples, and join a sheet of values: CSV, xlsx or a data frame.

        A file's sample is its name without the extension, unless one of three arguments is given.
        `by` is "name", "path" (the name with its folder), "folder", "header" or "file".
        `pattern` is a regular expression, with brackets round the sample's part of the name.
        `column` is the sheet's column that gives each file's sample.

        The sheet's `key` column, and its `worksheet`, are found by matching unless they are given.
        `paths` keeps some inputs, folders or patterns. Print the result to see what was unmatched.

        >>> import ftirflow
        >>> samples = ftirflow.open_store(example / "Results").samples(example / "samples.csv")
        >>> samples.columns
        ('site', 'carbon', 'clay')
        """
        from ftirflow.results.samples.grouping import group_samples

        return group_samples(
            self,
            sheet,
            by=by,
            pattern=pattern,
            column=column,
            key=key,
            worksheet=worksheet,
            skip_flagged=skip_flagged,
            paths=paths,
        )

    def blocks(
        self, variable: str = "absorbance", paths: Iterable[str] | None = None
    ) -> Iterator[tuple[list[str], np.ndarray, np.ndarray]]:
        """Yield (paths, axis, values) for neighbouring inputs that share an axis.

        This reads any of `variables` in little memory. `values` is (rows, points), with a path
        for each row, so a series repeats its path. Inputs that lack the variable are left out.

        >>> import ftirflow
        >>> store = ftirflow.open_store(example / "Results")
        >>> paths, wavenumber, values = next(store.blocks("transmittance"))
        >>> values.shape == (len(paths), wavenumber.size)
        True
        """
        rows = self._chosen(paths, variables.family_of(variable))
        if found := variables.find(self._location, rows, variable):
            yield from arrays.blocks(found)
        elif variable.removesuffix("_channel2") not in _RESULTS and variable not in self.variables:
            raise self._lacking(variable)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """What `spectra` and `blocks` can give: results, ratios, and the files' own blocks.

        >>> import ftirflow
        >>> store = ftirflow.open_store(example / "Results")
        >>> store.variables[:3]
        ('absorbance', 'reference_single_beam', 'sample_single_beam')
        """
        return tuple(variables.names_in(self._location, self._rows))

    def _variable(self, name: str, paths: Iterable[str] | None) -> Variable:
        rows = self._chosen(paths, variables.family_of(name))
        if found := variables.find(self._location, rows, name):
            return found
        if name not in self.variables:
            raise self._lacking(name)
        theirs = ", ".join(variables.names_in(self._location, rows)) or "nothing"
        raise StoreError(f"{self._location} has no {name} of these inputs. They have: {theirs}.")

    def _lacking(self, name: str) -> StoreError:
        advice = "" if "method" in self._store.settings else f" {self._advice()}"
        choices = f" Choose from: {', '.join(self.variables)}." if self.variables else ""
        return StoreError(f"{self._location} has no {name}.{choices}{advice}")

    def _part(self, positions: np.ndarray) -> "SpectraStore":
        """Return the store with only these rows, whose paths take little memory to look up."""
        part, first = copy.copy(self), int(positions.min())
        part._rows = self._rows[first : int(positions.max()) + 1].take(positions - first)
        for cached in ("catalog", "variables", "_positions"):
            vars(part).pop(cached, None)
        return part

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {path: index for index, path in enumerate(self._rows["path"].to_pylist())}

    def _position(self, path: str) -> int:
        for spelling in (os.fspath(path), os.fspath(path).replace("\\", "/")):
            if spelling in self._positions:
                return self._positions[spelling]
        wanted = folded(os.fspath(path))
        if (
            len(alike := [at for known, at in self._positions.items() if folded(known) == wanted])
            == 1
        ):
            return alike[0]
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
            if row.get("kind") == "image" and not row["error"]:
                reason = "It is an image: open it with ftirflow.open_image."
            raise StoreError(f"{self._location} has no such data of {row['path']}. {reason}")
        return family.place(row)

    def _measurement(self, row: dict[str, Any]) -> Measurement:
        key, slot = self._place(row, schema.RAW)
        (measurement,) = schema.read_measurements(Chunk(self._location, key), [slot])
        TextOptions(**self._store.settings.get("text") or {}).complete(measurement)
        return measurement

    def _chosen(self, paths: Iterable[str] | None, family: Family) -> pa.Table:
        if paths is None:
            return self._rows
        names = [paths] if isinstance(paths, str) else paths
        rows = self._rows.take(np.array([self._position(path) for path in names], np.int64))
        failed = rows.filter(pc.not_equal(rows["status"], OK))
        if family == schema.RAW and family.chunk_column in rows.column_names:
            failed = failed.filter(failed[family.chunk_column].is_null())
        for row in failed[:1].to_pylist():
            raise StoreError(f"{row['path']} has no spectrum. It failed: {row['error']}")
        return rows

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
# A program may ask any store for the blocks of these, and get none. Any other name is a slip.
_RESULTS = (
    *("absorbance", "sample_single_beam", "reference_single_beam", "preprocessed"),
    *("raman", "atr", "kubelka_munk", "intensity", "emission", "power", "photoacoustic"),
    *variables.RATIOS,
)
