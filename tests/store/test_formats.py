"""Stores of every released format open whole.

Each zip in `formats` holds simulated inputs, the stores that a release made of them, and the values
that it read back (`values.npz`). The zips never change.
"""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from support.stores import assert_same_measurement, batch, run, table

from ftirflow import open_image, open_raw_shots, open_shots, open_store
from ftirflow.ingest.formats.registry import read_file
from ftirflow.store.root import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1), ids="format {}".format)
def released(request, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("formats") / f"{request.param}.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_spectra_keep_their_rows_values_and_raw_data(released):
    store, rows = open_store(released / "Results"), table(released / "Results/batch_metrics.csv")
    for column in ("path", "status", "error"):
        assert list(store.catalog[column].fillna("")) == [row[column] for row in rows]
    assert {row["status"] for row in rows} == {"OK", "FAIL"}
    assert store.recipe is not None
    with np.load(released / "values.npz") as values:
        for path in (row["path"] for row in rows if row["status"] == "OK"):
            spectrum = store.spectrum(path)
            for name in ("wavenumber", "absorbance", "sample_single_beam"):
                np.testing.assert_array_equal(spectrum[name], values[f"{name} {path}"])
            assert_same_measurement(store.measurement(path), read_file(released / "Data" / path)[0])
        preprocessed = store.spectra(variable="preprocessed").preprocessed
        np.testing.assert_array_equal(preprocessed, values["preprocessed"])


def test_shots_keep_their_result_and_raw_data(released):
    result = open_shots(released / "Results")
    with np.load(released / "values.npz") as values:
        for name in ("signal", "signal_error", "count"):
            np.testing.assert_array_equal(result[name], values[name])
    archived, original = (open_raw_shots(released / name) for name in ("raw.zarr", "Run"))
    np.testing.assert_array_equal(archived, original, strict=True)


def test_they_verify_and_can_be_processed_again(released):
    assert run("verify", released / "Results") == run("verify", released / "raw.zarr") == 0
    batch(released / "Results/spectra.zarr", released / "Again")
    old, new = (open_store(released / name).spectra().absorbance for name in ("Results", "Again"))
    np.testing.assert_allclose(new, old, atol=1e-4)


@pytest.mark.parametrize("released", range(2, FORMAT_VERSION + 1), indirect=True)
def test_an_image_keeps_its_spectra_and_can_be_computed_again(released):
    assert run("verify", released / "Images") == 0
    batch(released / "Images/spectra.zarr", released / "Again")
    with np.load(released / "values.npz") as values:
        np.testing.assert_array_equal(open_image(released / "Images").absorbance, values["image"])
        again = open_image(released / "Again").absorbance
        np.testing.assert_allclose(again, values["image"], atol=1e-4)
