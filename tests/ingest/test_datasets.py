import io
import pickle
import shutil

import numpy as np
import pytest
import xarray as xr

import ftirflow
from ftirflow.errors import FtirflowError, InputError
from ftirflow.ingest.datasets import opening as datasets
from ftirflow.measurement import Block
from ftirflow.simulate.opus_file import opus_bytes


@pytest.fixture
def save(tmp_path):
    def save(*measurements):
        (tmp_path / "plate").mkdir(exist_ok=True)
        for number, measurement in enumerate(measurements):
            (tmp_path / "plate" / f"s{number}.0").write_bytes(opus_bytes(measurement))
        return tmp_path / "plate"

    return save


@pytest.mark.parametrize("zipped", [False, True])
def test_rows_are_the_files_and_only_needed_chunks_are_read(save, measure, monkeypatch, zipped):
    made = [measure(seed) for seed in range(5)]
    folder = save(*made)
    (folder / "s0.dpt").write_text("4000,1\n3000,2\n2000,3\n", encoding="utf-8")
    src = shutil.make_archive(folder, "zip", folder) if zipped else folder
    read, original = [], datasets.read_source
    monkeypatch.setattr(datasets, "read_source", lambda s, o: read.append(s.path) or original(s, o))
    dataset = ftirflow.open_opus(src, files_per_chunk=2)
    assert dataset.sample_interferogram.dims == ("spectrum", "sample")
    assert dataset.sample_interferogram.chunks == ((2, 2, 1), (256,))
    assert not read
    dataset.sel(spectrum="s3.0").compute()
    assert read == ["s2.0", "s3.0"]
    again = pickle.loads(pickle.dumps(dataset))
    for name in made[0].blocks:
        np.testing.assert_array_equal(again[name], [m.blocks[name].scaled() for m in made])


def test_shared_parameters_are_attributes_and_others_coordinates(save, measure):
    dataset = ftirflow.open_opus(save(measure(pkl=60), measure(pkl=61, hum=5)))
    sample, reference = dataset.sample_interferogram, dataset.reference_interferogram
    assert (sample.attrs["hfl"], sample.pkl.values.tolist()) == (7899.25, [60, 61])
    assert "pkl" not in sample.attrs
    assert (reference.attrs["role"], reference.attrs["pkl"]) == ("reference", 64)
    np.testing.assert_array_equal(dataset.hum, [np.nan, 5])


def test_no_spectrum_gets_another_files_axis(save, measure):
    made = [measure(), measure(last=600.01), measure(), measure()]
    made[2].blocks["stored_absorbance"] = Block(np.ones(3, "f4"), "absorbance", 900.0, 700.0)
    del made[3].blocks["stored_absorbance"]
    stored = ftirflow.open_opus(save(*made)).stored_absorbance
    assert stored.wavenumber.dims == ("spectrum", "wavenumber_index")
    np.testing.assert_array_equal(stored.wavenumber[:2, -1], [600, 600.01])
    np.testing.assert_array_equal(stored.wavenumber[2, :4], [900, 800, 700, np.nan])
    np.testing.assert_array_equal(stored[2, :4], [1, 1, 1, np.nan])
    assert stored[3].isnull().all()


def test_mixed_shapes_are_listed_and_chosen_by_group(save, measure):
    folder = save(measure(points=128), measure(), measure(), measure(scans=3))
    with pytest.raises(FtirflowError, match=r"group=0: 2 such as s1\.0.*\(256\)"):
        ftirflow.open_opus(folder)
    assert ftirflow.open_opus(folder, group=1).spectrum.values.tolist() == ["s0.0"]
    series = ftirflow.open_opus(folder, group=2).sample_interferogram
    assert series.dims == ("spectrum", "time", "sample")
    assert series.time.values.tolist() == [0, 2.5, 5]


def test_bad_files_are_reported_together(save, measure):
    folder = save(measure())
    (folder / "empty.0").touch()
    (folder / "cut.0").write_bytes(opus_bytes(measure())[:999])
    with pytest.warns(UserWarning, match="(?s)cut.0.*empty.0"):
        dataset = ftirflow.open_opus(folder)
    assert (dataset.sizes["spectrum"], len(dataset.failures)) == (1, 2)
    with pytest.raises(InputError, match="2 files"):
        ftirflow.open_opus(folder, errors="raise")


def test_a_file_changed_after_opening_is_noticed(save, measure):
    dataset = ftirflow.open_opus(save(measure()))
    save(measure(points=128))
    with pytest.raises(InputError, match="changed since"):
        dataset.compute()


def test_tables_open_where_there_is_no_opus_file(tmp_path):
    table = "id,pH,900,800,700,600,500\na,6.5,1,2,3,4,5\nb,7,5,4,3,2,1\n"
    (tmp_path / "t.csv").write_text(table, encoding="utf-8")
    dataset = ftirflow.open_opus(tmp_path, kind="raman")
    assert dataset.stored_raman.sel(spectrum="t.csv#b", wavenumber=800) == 4
    assert dataset.column_pH.values.tolist() == [6.5, 7]
    with pytest.raises(FtirflowError, match="Choose from: kind"):
        ftirflow.open_opus(tmp_path, knd="raman")


def test_the_lazy_chain_agrees_with_one_file_at_a_time(save, measure):
    folder = save(measure(0, pkl=63), measure(1, pkl=65))

    def chain(dataset):
        return dataset.sample_interferogram.ftir.split().ftir.apodize("b3").ftir.fft()

    together = chain(ftirflow.open_opus(folder))
    assert together.chunks
    for name in ("s0.0", "s1.0"):
        alone = chain(xr.open_dataset(folder / name, engine="opus"))
        np.testing.assert_allclose(together.sel(spectrum=name), alone, atol=1e-6)


def test_the_xarray_backend(save, measure):
    path = save(measure()) / "s0.0"
    dataset = xr.open_dataset(path)
    assert dataset.stored_absorbance.wavenumber.units == "cm-1"
    assert dataset.acquired == "2021-02-05T11:44:26.088+01:00"
    assert xr.open_dataset(io.BytesIO(path.read_bytes()), engine="opus").identical(dataset)
    lazy = xr.open_dataset(path, engine="opus", chunks={}, drop_variables="stored_absorbance")
    assert lazy.sample_interferogram.chunks and "stored_absorbance" not in lazy
    with pytest.raises(InputError, match="no spectrum"):
        xr.open_dataset(__file__, engine="opus")
