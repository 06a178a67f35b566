"""Maps of an image, and its exports."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support.stores import batch, run

from ftirflow import FtirflowError, open_image, save_image
from ftirflow.models import Library, calibrate
from ftirflow.simulate.image import write_mosaic


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    """The truth, and lazy maps that should find it."""
    folder = tmp_path_factory.mktemp("image")
    image = open_image(write_mosaic(folder, (2, 2), pixels=8)).absorbance
    truth, axis = xr.load_dataset(folder / "truth.nc"), image.wavenumber.values
    amounts = np.random.default_rng(0).random((30, 3))
    model = calibrate(amounts @ truth.spectrum.values, axis, {"fat": amounts[:, 1]})
    library = Library(truth.spectrum.values, axis, truth.substance.values.tolist())
    return truth, image.ftir.predict(model), image.ftir.search(library, 2), image.ftir.pca(3)


def test_models_give_lazy_maps_of_the_truth(answers):
    truth, predicted, found, components = answers
    assert predicted.fat.chunks and found.match.chunks and components.scores.chunks
    assert_allclose(predicted.fat, truth.amount.sel(substance="fat"), atol=0.05)
    is_clear = (truth.amount.max("substance") > 0.8 * truth.amount.sum("substance")).values
    expected = truth.amount.idxmax("substance").values
    assert_array_equal(found.match.sel(rank=1).values[is_clear], expected[is_clear])
    assert components.explained.sum() > 0.99


def test_maps_are_saved(answers, tmp_path):
    _, predicted, found, components = answers
    for number, result in enumerate((predicted, found, components)):
        save_image(result, tmp_path / f"{number}.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{number}.nc"), result.compute())
    save_image(predicted, tmp_path / "fat.hdr")
    assert "band names = {fat, fat_low" in (tmp_path / "fat.hdr").read_text()
    assert_allclose(open_image(tmp_path / "fat.hdr").maps[..., 0], predicted.fat, atol=1e-6)


def test_export_writes_envi_and_netcdf_and_replaces_nothing(mosaic, tmp_path, inline, capsys):
    batch(mosaic.parent, out := tmp_path / "out")
    expected = open_image(mosaic).absorbance.load()
    for name in ("a.hdr", "a.nc"):
        assert run("export", out, tmp_path / name) == 0
        assert run("export", out, tmp_path / name) == 2
    assert_array_equal(np.fromfile(tmp_path / "a.dat", "<f4").reshape(expected.shape), expected)
    xr.testing.assert_equal(open_image(tmp_path / "a.hdr").absorbance, expected)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc").absorbance, expected)
    assert run("export", mosaic, tmp_path / "b.nc", "--grid", 1000, 2000, 100) == 0
    assert xr.load_dataset(tmp_path / "b.nc").sizes["wavenumber"] == 11
    assert run("export", out, tmp_path / "a.csv") == 2
    assert ".hdr or .nc" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["omnic/profile.map", "omnic/small_Omnic.map", "envi/toy.hdr"])
def test_an_exported_map_opens_as_it_was(vendors, tmp_path, name):
    image = open_image(vendors / name)
    save_image(image, tmp_path / "a.hdr")
    first = next(iter(image))
    xr.testing.assert_equal(open_image(tmp_path / "a.hdr")[first], image[first])


def test_one_pixel_is_no_image(mosaic, tmp_path):
    with pytest.raises(FtirflowError, match="both x and y"):
        save_image(open_image(mosaic).isel(x=0), tmp_path / "a.hdr")
    assert not list(tmp_path.glob("a.*"))
