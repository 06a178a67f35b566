"""`export` for the result of `shots`: a table, all its arrays, or a picture."""

from pathlib import Path
from typing import TYPE_CHECKING

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.results.export.formats import format_of_name
from ftirflow.results.export.staging import refuse_to_replace, staged
from ftirflow.store.data import schema, shots
from ftirflow.store.root import Store, find_stores

if TYPE_CHECKING:
    import xarray as xr

_PICTURES = (".png", ".pdf", ".svg")
_MOST_ROWS = 2**25


def shots_to_export(address: str, out: Path) -> Store | None:
    """Return the shots' store, unless spectra lie beside it and `out` could hold those."""
    stores = {store.kind: store for store in find_stores(address)}
    if schema.KIND in stores and out.suffix.lower() not in (*_PICTURES, ".mat"):
        return None
    return stores.get(shots.KIND)


def export_shots(
    store: Store, out: Path, variable: str | None, log_delay: bool | None, overwrite: bool
) -> str:
    """Write one file, and return a line that says what it holds."""
    from ftirflow.results.shots.opening import open_shots

    form = format_of_name(out) or out.suffix.lower()
    if form not in ("csv", "parquet", "netcdf", ".mat", *_PICTURES):
        raise FtirflowError(
            f"the result of `shots` cannot be written as {out}. End the name in .csv, .parquet, "
            ".nc or .mat; or in .png, .pdf or .svg for a picture."
        )
    if not overwrite:
        refuse_to_replace([out])
    result = open_shots(store.location.address)
    name = variable or "signal"
    if name not in result.data_vars and (variable or form in ("csv", "parquet")):
        raise unknown_choice("--variable", name, sorted(map(str, result.data_vars)))
    chosen = result[[n for n in (name, f"{name}_error") if n in result]]
    with staged(out.parent) as folder:
        path = folder / out.name
        if form in _PICTURES:
            from ftirflow.plots.print.shots import save_picture

            if variable and result[name].dims != result.get("signal", result["pixel"]).dims:
                raise FtirflowError(f"{name} is no signal, and a picture shows one. Try a .csv.")
            save_picture(path, result, name, log_delay)
            return f"Wrote a picture of {result.attrs['run']} to {out}"
        if form in ("csv", "parquet"):
            return f"Wrote {_write_table(path, chosen, form)} to {out}"
        arrays = (chosen if variable else result).drop_encoding().load()
        if form == "netcdf":  # this engine takes an open file, and so any path on Windows
            arrays.attrs.pop("text_files", None)
            path.write_bytes(arrays.to_netcdf(engine="scipy"))
        else:
            _write_mat(path, arrays)
        return f"Wrote {', '.join(sorted(map(str, arrays.data_vars)))} and their axes to {out}"


def _write_table(path: Path, chosen: "xr.Dataset", form: str) -> str:
    import pyarrow as pa
    import pyarrow.parquet as pq

    from ftirflow.pipelines.csv_tables import csv_bytes

    first = next(iter(chosen.data_vars.values()))
    if first.size > _MOST_ROWS:
        raise FtirflowError(
            f"{first.name} has {first.size:,} values, and the limit of a table is {_MOST_ROWS:,} "
            "rows. Export it as .nc or .mat."
        )
    axes = sorted(first.coords, key=lambda name: first.dims.index(first[name].dims[0]))
    columns = {}
    for name in (*axes, *chosen.data_vars):
        unit = chosen[name].attrs.get("units", "1").replace(" ", "_")
        heading = name if unit in ("1", "cm-1", "arbitrary") else f"{name}_{unit}"
        values = chosen[name].broadcast_like(first).transpose(*first.dims).values.ravel()
        columns[heading] = pa.array(values, from_pandas=True)
    with path.open("wb") as file:
        table = pa.table(columns)
        file.write(csv_bytes(table)) if form == "csv" else pq.write_table(table, file)
    return f"{first.size:,} rows of {', '.join(map(str, columns))}"


def _write_mat(path: Path, arrays: "xr.Dataset") -> None:
    """MATLAB's arrays have no labels, so two structs give each one's axes and unit."""
    from scipy.io import savemat

    variables = {str(name): variable for name, variable in arrays.variables.items()}
    content = {
        **{name: variable.values for name, variable in variables.items()},
        "dims": {name: ", ".join(map(str, v.dims)) for name, v in variables.items()},
        "units": {name: v.attrs.get("units", "1") for name, v in variables.items()},
    }
    with path.open("wb") as file:
        savemat(file, content, long_field_names=True, oned_as="column")
