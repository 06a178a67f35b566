"""Stored blocks and ratios, against the files that they came from."""

import pickle

import jcamp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from ftirflow import FtirflowError, open_store
from ftirflow.ingest.formats.registry import read_file
from ftirflow.pipelines.cli import main
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.spectrometer import Band, Spectrometer

INSTRUMENT = Spectrometer(resolution=64, noise=1e-5)
AXIS = np.arange(1000, 1200, 10)
RATIO = np.linspace(-0.02, 0.93, AXIS.size).round(2)
REFLECTANCE = np.linspace(0.1, 0.9, AXIS.size)
TABLES = {
    "percent.csv": ("Transmittance (%)", (100 * RATIO).round()),
    "fraction.csv": ("Transmittance", RATIO),
    "mirror.csv": ("Reflectance", REFLECTANCE),
    "powder.csv": ("Kubelka-Munk", (1 - REFLECTANCE) ** 2 / (2 * REFLECTANCE)),
}


def run(*words):
    return main([*map(str, words)])


@pytest.fixture(scope="module")
def root(tmp_path_factory, make_store):
    root = tmp_path_factory.mktemp("variables")
    (data := root / "data").mkdir()
    for number in range(2):
        sample = INSTRUMENT.measure([Band(1700, 0.1 + number, 300)])
        (data / f"s.{number}").write_bytes(opus_bytes(sample))
    series = INSTRUMENT.measure_series([[Band(1700, h, 300)] for h in (0.3, 0.2, 0.1)], [0, 2, 7])
    (data / "run.0").write_bytes(opus_bytes(series))
    for name, (heading, values) in TABLES.items():
        pd.DataFrame({"Wavenumber (cm-1)": AXIS, heading: values}).to_csv(data / name, index=False)
    make_store(data, root / "batch")
    assert run("ingest", data, root / "archive", "--workers", 1) == 0
    return root


def source_blocks(folder, paths):
    return {path: read_file(folder / path)[0].blocks for path in paths}


def read_back(out, form, name):
    """Return the labels, and each spectrum's axis and values."""
    if form in ("csv", "parquet"):
        frame = pd.read_csv(out) if form == "csv" else pd.read_parquet(out)
        numbers = [column for column in frame if column[0].isdigit()]
        return frame, [(np.array(numbers, float), row) for row in frame[numbers].to_numpy()]
    if form == "nc":
        array = xr.load_dataset(out, engine="h5netcdf")[name]
        labels = array.isel({array.dims[1]: 0}).to_dataframe()
        return labels, [(array[array.dims[1]].values, row) for row in array.values]
    index = pd.read_csv(out / "index.csv")
    if form == "dpt":
        return index, [np.loadtxt(out / file, delimiter=",").T for file in index["file"]]
    read = [jcamp.readfile(str(out / file)) for file in index["file"]]
    return index, [(each["x"], each["y"]) for each in read]


@pytest.mark.parametrize("store", ["batch", "archive"])
@pytest.mark.parametrize("form", ["csv", "parquet", "nc", "dpt", "dx"])
def test_every_block_in_every_format(root, tmp_path, store, form):
    files = source_blocks(root / "data", ["s.0", "s.1"])
    assert {"sample_interferogram", "stored_absorbance"} <= set(files["s.0"])
    for name in files["s.0"]:
        out = tmp_path / f"{name}.{form}"
        assert run("export", root / store, out, "--variable", name, "--paths", "s.*") == 0
        labels, curves = read_back(out, form, name)
        assert labels["path"].tolist() == list(files)
        assert set(labels["origin"]) == {"stored"}
        assert labels["zf"].isna().all()
        for blocks, (x, y) in zip(files.values(), curves, strict=True):
            expected = blocks[name].scaled()
            np.testing.assert_allclose(x, blocks[name].axis(), atol=1e-5)
            np.testing.assert_allclose(y, expected, 1e-7, 1e-9 * np.abs(expected).max())


def test_every_block_of_the_real_files(real_data, tmp_path):
    assert run("ingest", real_data / "opus", tmp_path / "store", "--workers", 1) in (0, 1)
    store = open_store(tmp_path / "store")
    files = source_blocks(real_data / "opus", store.catalog.query("status == 'OK'")["path"])
    assert set(store.variables) == {name for blocks in files.values() for name in blocks}
    for path, blocks in files.items():
        for name, block in blocks.items():
            ((_, axis, values),) = store.blocks(name, [path])
            np.testing.assert_array_equal(values, np.atleast_2d(block.scaled()))
            np.testing.assert_allclose(axis, block.axis())
    name = "sample_interferogram"
    assert run("export", tmp_path / "store", tmp_path / "a.nc", "--variable", name) == 0
    for row in xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf")[name]:
        expected = files[row.path.item()][name].scaled()
        np.testing.assert_array_equal(row[row.position.notnull()], expected)


def test_a_series_has_its_scans_and_one_reference(root):
    store, (blocks,) = (
        open_store(root / "archive"),
        source_blocks(root / "data", ["run.0"]).values(),
    )
    scans = store.spectra(paths=["run.0"], variable="sample_interferogram").sample_interferogram
    assert scans.dims == ("spectrum", "point")
    assert scans.time.values.tolist() == [0, 2, 7]
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(scans)), blocks["sample_interferogram"].scaled()
    )
    assert store.spectra(variable="reference_interferogram").sizes["spectrum"] == 3
    with pytest.raises(FtirflowError, match="cannot be resampled"):
        store.spectra([1000], variable="sample_interferogram")


def test_transmittance_is_the_ratio_of_the_beams(root):
    store = open_store(root / "batch")
    beams = store.spectra(paths=["s.0", "run.0"]).sel(wavenumber=slice(3500, 900))
    ratio = store.spectra(paths=["s.0", "run.0"], variable="transmittance").transmittance
    expected = beams.sample_single_beam / beams.reference_single_beam
    np.testing.assert_allclose(ratio.sel(wavenumber=beams.wavenumber), expected, 1e-6)
    assert (ratio.dtype, ratio.units, expected.size > 100) == (np.float32, "1", True)


def test_a_stored_ratio_comes_back_exactly_as_a_fraction(root):
    store = open_store(root / "batch")
    ratios = store.spectra(paths=["percent.csv", "fraction.csv"], variable="transmittance")
    np.testing.assert_array_equal(ratios.transmittance.sortby("wavenumber"), [RATIO, RATIO])
    ratios = store.spectra(paths=["mirror.csv", "powder.csv"], variable="reflectance")
    np.testing.assert_allclose(ratios.reflectance.sortby("wavenumber"), [REFLECTANCE] * 2, 1e-12)


def test_jcamp_names_the_ratio_and_the_summary_tells_what_it_was(root, tmp_path, capsys):
    words = ["export", root / "batch", tmp_path, "--format", "jcamp", "--overwrite", "--variable"]
    assert run(*words, "transmittance") == 0
    printed = capsys.readouterr().out
    assert "calls this ratio a reflectance: 1" in printed
    assert "They have --variable kubelka_munk" in printed
    assert run(*words, "stored_transmittance") == 2
    assert "or ask for transmittance" in capsys.readouterr().err
    assert run(*words, "stored_transmittance", "--paths", "percent.csv") == 0
    assert run(*words, "reflectance") == 0
    for name, units, expected in (
        ("percent.csv.transmittance", "TRANSMITTANCE", RATIO),
        ("percent.csv.stored_transmittance", "TRANSMITTANCE", RATIO),
        ("powder.csv.reflectance", "REFLECTANCE", REFLECTANCE),
    ):
        read = jcamp.readfile(str(tmp_path / f"{name}.dx"))
        assert read["yunits"] == units
        np.testing.assert_allclose(read["y"][np.argsort(read["x"])], expected, atol=1e-8)


def test_an_unknown_variable_lists_what_there_is(root, tmp_path, capsys):
    store, listing = open_store(root / "batch"), "absorbance, .*transmittance, .*stored_absorbance"
    with pytest.raises(FtirflowError, match=listing):
        store.spectra(variable="stored_absorbance_9")
    with pytest.raises(FtirflowError, match=listing):
        list(store.blocks("absorbence"))
    assert not list(store.blocks("raman"))
    with pytest.raises(FtirflowError, match=r"of these inputs\. They have: absorbance"):
        store.spectra(paths=["s.0"], variable="stored_reflectance")
    assert run("export", root / "archive", tmp_path / "a.csv") == 2
    assert "stored_absorbance" in capsys.readouterr().err
