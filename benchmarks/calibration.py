"""The speed and memory of calibrating, predicting and searching, on simulated spectra.

    python benchmarks/calibration.py [components] [memory] [predict] [lazy] [search] [--shrink N]

Times within this process are CPU seconds on one thread. `memory` and `predict` run the commands,
and take some minutes at full size, so they run only when named. `predict` stores 10,000 spectra,
and lists them again under new names: each row is read and predicted, but from a warm cache.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from harness import FTIRFLOW, batch, timed
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, KFold
from threadpoolctl import threadpool_limits

from ftirflow import save_model
from ftirflow.models import Library, PLSRegressorCV, calibrate
from ftirflow.store.root import Store

CONSTITUENTS = 30
ROWS_A_TABLE = 5000
LAZY = """
import sys, dask.array, xarray, ftirflow
model = ftirflow.open_model(sys.argv[1])
axis, rng = model.wavenumber, dask.array.random.default_rng(0)
rows = rng.random((int(sys.argv[2]), axis.size), "f4", chunks=(2000, -1))
spectra = xarray.DataArray(rows, {"wavenumber": axis}, ("spectrum", "wavenumber"))
spectra.ftir.predict(model).compute(num_workers=2)
"""


def axis_of(points):
    return 600.0 + 2 * np.arange(points)


def mixtures(count, points, seed=0):
    """Return float32 spectra, and a value that rises with one constituent, not quite linearly."""
    centres = np.random.default_rng(0).uniform(0, points, (CONSTITUENTS, 8, 1))
    pure = np.exp(-(((np.arange(points) - centres) / (points / 100)) ** 2)).sum(axis=1)
    rng = np.random.default_rng(seed + 1)
    amounts = rng.dirichlet(np.ones(CONSTITUENTS), count)
    spectra = (amounts @ pure).astype(np.float32)
    spectra += 0.002 * rng.standard_normal(spectra.shape, np.float32)
    return spectra, 10 * np.sqrt(amounts[:, 0]) + rng.normal(0, 0.1, count)


def cpu_seconds(work, repeats=3):
    """Return the least time, and the result."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = time.process_time()
            result = work()
            times.append(time.process_time() - start)
    return min(times), result


def write_tables(folder, count, points):
    """Write wide tables with a row a sample, and its value in the column `amount`."""
    folder.mkdir(exist_ok=True)
    for start in range(0, count, ROWS_A_TABLE):
        spectra, values = mixtures(min(ROWS_A_TABLE, count - start), points, start)
        names = [f"s{start + row}" for row in range(len(values))]
        columns = dict(zip(map("{:g}".format, axis_of(points)), spectra.T.round(4), strict=True))
        table = pa.table({"sample": names, "amount": values, **columns})
        pyarrow.csv.write_csv(table, folder / f"{start}.csv")


def stored(folder, count, points):
    write_tables(folder / "data", count, points)
    batch(folder / "data", folder / "results", "--text-kind", "absorbance", "--x-units", "cm-1")
    return folder / "results"


def list_again(results, rows, count):
    """Commit the rows under new names until the store has this many."""
    ledger = Store.open(results / "spectra.zarr").ledger
    for copy in range(len(ledger.rows) // len(rows), count // len(rows)):
        # Turned round, so that no column repeats the last commit's and is held only once.
        new = rows.take(np.roll(np.arange(len(rows)), 100 * copy))
        for name in ("path", "source", "source_location", "source_hash", "sample_name"):
            marked = pc.binary_join_element_wise(str(copy), new[name], "_")
            marked = pc.replace_substring(marked, "#", f"#{copy}_")
            new = new.set_column(new.column_names.index(name), name, marked)
        ledger.commit(new)
    ledger.merge()


def run_calibrate(results, model, *options):
    words = ["calibrate", results, "--target", "amount", "--out", model, *options]
    return timed(*FTIRFLOW, *words, watch_memory=True)


def components(scratch, shrink):
    spectra, values = mixtures(550, 694)  # about the size of NIRsoil's training set
    spectra, folds = spectra.astype(np.float64), KFold(10)
    grid = {"n_components": range(1, 26)}
    search = GridSearchCV(
        PLSRegression(scale=False), grid, cv=folds, scoring="neg_mean_squared_error"
    )
    theirs, _ = cpu_seconds(lambda: search.fit(spectra, values), 1)
    ours, fit = cpu_seconds(lambda: PLSRegressorCV(25, cv=folds).fit(spectra, values))
    difference = np.abs(np.sqrt(-search.cv_results_["mean_test_score"]) - fit.rmse_).max()
    print(
        f"1 to 25 components in 10 folds: {ours:.3f} s, GridSearchCV {theirs:.2f} s, "
        f"{theirs / ours:.0f} times as fast. They choose {fit.n_components_} and "
        f"{search.best_params_['n_components']}; their errors differ by {difference:.1g}"
    )


def memory(scratch, shrink):
    count = 50_000 // shrink
    timing = run_calibrate(stored(scratch, count, 1700), scratch / "model")
    print(f"calibrate {count:,} x 1,700: {timing.seconds:.0f} s, {timing.client_mb:.0f} MB")


def predict(scratch, shrink):
    points = 200
    (scratch / "training").mkdir()
    run_calibrate(stored(scratch / "training", 500, points), scratch / "model", "--method", "pls")
    results = stored(scratch, min(10_000, 100_000 // shrink), points)
    rows = Store.open(results / "spectra.zarr").ledger.rows
    for count in (100_000 // shrink, 1_000_000 // shrink):
        list_again(results, rows, count)
        words = ["predict", results, "--model", scratch / "model", "--overwrite", "--workers", 2]
        timing = timed(*FTIRFLOW, *words, watch_memory=True)
        print(
            f"predict {count:,} x {points}: {timing.seconds:.1f} s, {timing.client_mb:.0f} MB",
            flush=True,
        )


def lazy(scratch, shrink):
    spectra, values = mixtures(200, 1700)
    save_model(calibrate(spectra, axis_of(1700), {"y": values}, method="pls"), scratch)
    for count in (100_000 // shrink, 1_000_000 // shrink):
        timing = timed(sys.executable, "-c", LAZY, scratch, count, watch_memory=True)
        print(
            f".ftir.predict {count:,} x 1,700: {timing.seconds:.1f} s, {timing.client_mb:.0f} MB",
            flush=True,
        )


def search(scratch, shrink):
    points, axis = 1700, axis_of(1700)
    references, queries = (mixtures(n // shrink, points, n)[0] for n in (20_000, 10_000))
    bare, _ = cpu_seconds(lambda: (queries @ references.T).shape, 1)
    own_ranges = references.copy()
    for row, start in zip(own_ranges, np.resize(np.arange(50), len(references)), strict=True):
        row[:start] = np.nan
    for label, spectra in (("one range", references), ("50 ranges", own_ranges)):
        loading, library = cpu_seconds(lambda: Library(spectra, axis), 1)  # noqa: B023
        seconds, _ = cpu_seconds(lambda: library.search(queries, axis), 1)  # noqa: B023
        print(
            f"search {len(queries):,} in {len(library):,}, {label}: {seconds:.2f} s, "
            f"{seconds / bare:.2f} times the bare product; loading {loading:.2f} s",
            flush=True,
        )


def main():
    cases = {case.__name__: case for case in (components, memory, predict, lazy, search)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--shrink", type=int, default=1, help="divide the numbers of spectra")
    parser.add_argument("--scratch", help="a folder for the data")
    given = parser.parse_args()
    for name in given.cases or ("components", "lazy", "search"):
        with tempfile.TemporaryDirectory(dir=given.scratch) as scratch:
            cases[name](Path(scratch), given.shrink)


if __name__ == "__main__":
    main()
