"""The batch on the public OPUS files."""

import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.stores import assert_same_measurement, batch, plain_rows, run, table

from ftirflow import FtirflowError, open_store
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file

NO_DATA = "b211145.0"


@pytest.fixture(scope="module")
def results(real_data, tmp_path_factory):
    out = tmp_path_factory.mktemp("real") / "Results"
    assert batch(real_data / "opus", out) == 1
    return out


@pytest.fixture(scope="module")
def done(results):
    return list(open_store(results).catalog.query("status == 'OK'").path)


def test_every_file_has_one_row_under_the_known_columns(real_data, results):
    rows = table(results / "batch_metrics.csv")
    assert [row["path"] for row in rows] == sorted(f.name for f in (real_data / "opus").iterdir())
    assert ",".join(rows[0]).startswith(
        "path,apod,zf,status,error,lwn,hfq,lfq,points,mean_dnu_cm-1,peak_cm-1,peak_A,"
        "rms_vs_opus,mae_vs_opus,maxabs_vs_opus,"
    )
    assert table(results / "batch_failures.csv") == [r for r in rows if r["status"] != "OK"]
    assert [row["path"] for row in rows if row["status"] == "FAIL"] == [NO_DATA]


def test_the_csv_holds_the_catalog_at_full_precision(results):
    catalog = open_store(results).catalog
    read = pd.read_csv(results / "batch_metrics.csv")
    assert list(read) == list(catalog)
    numbers = list(catalog.select_dtypes("number"))
    np.testing.assert_allclose(read[numbers].astype(float), catalog[numbers], rtol=1e-12)


def test_the_archive_is_the_file_bit_for_bit(real_data, results, done):
    store = open_store(results)
    for path in done:
        assert_same_measurement(store.measurement(path), read_file(real_data / "opus" / path)[0])


def test_each_spectrum_is_its_own_files_on_its_own_axis(real_data, results, done):
    store, plain = open_store(results), plain_rows(results / "spectra.zarr")
    for path in done:
        (expected,) = compute_spectra(read_file(real_data / "opus" / path))
        found = store.spectrum(path)
        np.testing.assert_array_equal(found.wavenumber, expected.wavenumber)
        assert set(found) == set(expected.variables)
        for name, values in expected.variables.items():
            np.testing.assert_array_equal(found[name], values)
        if "absorbance" in found:
            np.testing.assert_array_equal(plain[path], found.absorbance)


def test_plain_xarray_reads_everything_with_units_and_true_axes(results):
    store = open_store(results)
    tree = xr.open_datatree(results / "spectra.zarr", engine="zarr", consolidated=False).load()
    assert all("units" in v.attrs for node in tree.subtree for v in node.variables.values())
    for group in tree["spectra"].children.values():
        for path, axis in zip(group["path"].values, group["row_wavenumber"].values, strict=True):
            if path:
                np.testing.assert_array_equal(axis, store.spectrum(path).wavenumber)
                if "wavenumber" in group.coords:
                    np.testing.assert_array_equal(axis, group["wavenumber"])


def test_mixed_axes_need_a_grid(results):
    store, grid = open_store(results), np.arange(3000.0, 1000, -3)
    with pytest.raises(FtirflowError, match="different axes"):
        store.spectra()
    spectra = store.spectra(wavenumber=grid, variable="absorbance")
    assert spectra.absorbance.chunks
    for row in spectra.compute().groupby("path"):
        own = store.spectrum(row[0]).absorbance.sortby("wavenumber")
        expected = [
            np.interp(grid, own.wavenumber, scan, left=np.nan, right=np.nan)
            for scan in np.atleast_2d(own)
        ]
        np.testing.assert_allclose(row[1].absorbance, expected, rtol=1e-5, atol=1e-6)


def test_ingest_then_batch_needs_no_source_files(real_data, results, done, tmp_path):
    data = shutil.copytree(real_data / "opus", tmp_path / "data")
    assert run("ingest", data, tmp_path / "raw.zarr", "--workers", 1) == 1
    shutil.rmtree(data)
    assert batch(tmp_path / "raw.zarr", tmp_path / "out") == 1
    shutil.rmtree(tmp_path / "raw.zarr")
    assert table(tmp_path / "out/batch_metrics.csv") == table(results / "batch_metrics.csv")
    for path in done:
        found, expected = open_store(tmp_path / "out"), open_store(results)
        xr.testing.assert_identical(found.spectrum(path), expected.spectrum(path))
        xr.testing.assert_identical(found.raw(path), expected.raw(path))


def test_reprocessing_equals_a_fresh_run_with_those_settings(real_data, results, tmp_path):
    options = ("--apod", "hg", "--zf", 4, "--phase", "mertz")
    batch(results / "spectra.zarr", tmp_path / "again", *options)
    batch(real_data / "opus", tmp_path / "fresh", *options)
    again, fresh = (table(tmp_path / name / "batch_metrics.csv") for name in ("again", "fresh"))
    assert again == fresh != table(results / "batch_metrics.csv")
    assert run("verify", tmp_path / "again") == 0


def test_a_zip_gives_what_its_folder_gives(real_data, results, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for file in (real_data / "opus").iterdir():
            archive.write(file, file.name)
    batch(tmp_path / "all.zip", tmp_path / "out")
    assert table(tmp_path / "out/batch_metrics.csv") == table(results / "batch_metrics.csv")


def test_info_describes_a_store_a_folder_and_a_file(real_data, results, capsys):
    for path, expected in (
        (results, "29 OK, 1 failed"),
        (real_data / "opus", "30 files"),
        (real_data / "opus" / "617262_1TP_C-1_A5.0", "INVENIO-R"),
    ):
        assert run("info", path) == 0
        assert expected in capsys.readouterr().out


def test_the_summary_and_the_rows_tell_of_opus_edits(real_data, tmp_path, capsys):
    batch(real_data / "opus_special", tmp_path / "out", "--phase-resolution", 32)
    said = capsys.readouterr().out
    assert "2 without OPUS's edits (atmospheric compensation, resampling)" in said
    assert "--method stored gives" in said
    assert "1 corrected for stray light: --stray-light off" in said
    rows = {row["path"]: row for row in table(tmp_path / "out/batch_metrics.csv")}
    assert rows["tuber.0"]["edits_left_out"] == "atmospheric compensation"
    assert rows["matrix_sphere.0"]["stray_light"] == "corrected"
    batch(tmp_path / "out/spectra.zarr", tmp_path / "again", "--phase-resolution", 32)
    assert table(tmp_path / "again/batch_metrics.csv") == list(rows.values())
