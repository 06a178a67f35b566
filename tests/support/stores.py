"""Making small inputs, and comparing stores."""

import csv
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ftirflow import open_store
from ftirflow.pipelines.cli import main
from ftirflow.simulate.samples import SMALL, write_samples


def run(*words):
    """Run a command in this process, and return its exit status."""
    return main([str(word) for word in words])


def batch(data, out, *options):
    return run("batch", "--data", data, "--out", out, "--workers", 1, *options)


def small_files(folder, count, instrument=SMALL, **options):
    return [sample.path for sample in write_samples(folder, count, instrument, **options)]


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def plain_rows(store, family="spectra", variable="absorbance"):
    """What xarray reads without ftirflow: the values of each labelled row, none of them twice."""
    tree = xr.open_datatree(store, engine="zarr", consolidated=False)
    rows = {}
    for group in tree[family].children.values() if family in tree.children else ():
        if variable in group and group[variable].size:
            for path, values in zip(group["path"].values, group[variable].values, strict=True):
                if path:
                    assert path not in rows
                    rows[path] = values
    return rows


def assert_same_measurement(found, expected):
    """Equal bit for bit, in every block and parameter."""
    assert list(found.blocks) == list(expected.blocks)
    for name, block in expected.blocks.items():
        assert found.blocks[name].values.tobytes() == block.values.tobytes()
    np.testing.assert_equal(asdict(found), asdict(expected))


def assert_whole_rows(out, truth):
    """Every row that the store shows is complete, and is that of the undisturbed run."""
    store, whole = open_store(out), open_store(truth)
    assert store.catalog.path.is_unique
    paths = list(store.catalog.path[store.catalog.status == "OK"])
    if paths:
        found, expected = store.spectra(paths=paths), whole.spectra(paths=paths)
        xr.testing.assert_identical(found, expected[list(found)])
        for path in paths[:: max(1, len(paths) // 10)]:
            assert_same_measurement(store.measurement(path), whole.measurement(path))
    return paths


def assert_same_results(out, truth):
    """The catalog, the CSV and all values equal those of the undisturbed run."""
    pd.testing.assert_frame_equal(
        open_store(out).catalog, open_store(truth).catalog, check_exact=True
    )
    paths = assert_whole_rows(out, truth)
    assert list(open_store(out).spectra()) == list(open_store(truth).spectra())
    for name in ("batch_metrics.csv", "batch_failures.csv"):
        assert Path(out, name).read_bytes() == Path(truth, name).read_bytes()
    with warnings.catch_warnings(action="error", category=UserWarning):
        plain = plain_rows(Path(out, "spectra.zarr"))
    assert sorted(plain) == paths
    expected = open_store(truth).spectra(paths=paths).absorbance.values
    np.testing.assert_array_equal([plain[path] for path in paths], expected)
    assert run("verify", out) == 0
