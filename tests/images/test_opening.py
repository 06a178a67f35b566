"""Images and maps from their files."""

import os
import shutil
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support.envi_files import write_envi
from support.vendor_files import pe_image

from ftirflow import FtirflowError, open_image
from ftirflow.fourier.methods.options import Options
from ftirflow.ingest.images import layout
from ftirflow.ingest.images.positions import arrange
from ftirflow.ingest.text.options import TextOptions
from ftirflow.results.images.values import Mosaic
from ftirflow.simulate.image import write_mosaic


def agilent_values(path, rows, columns):
    return np.fromfile(path, "<f4", offset=1020).reshape(-1, rows, columns).transpose(1, 2, 0)


@pytest.mark.parametrize(
    ("name", "background", "oracle", "shape"),
    [
        ("4_noimage_agg256.seq", "background_agg256.seq", "4_noimage_agg256.dat", (8, 8)),
        ("5_mosaic_agg1024.dmt", "background_agg1024.seq", "5_Mosaic_agg1024.dms", (8, 4)),
    ],
)
def test_interferograms_give_agilents_absorbance(
    vendors, tmp_path, name, background, oracle, shape
):
    stored = shutil.ignore_patterns("*.dat", "*.dmd", "*.dms")
    folder = shutil.copytree(vendors / "agilent", tmp_path / "raw", ignore=stored)
    expected = agilent_values(vendors / "agilent" / oracle, *shape)
    for reference in (folder / background, None):
        image = open_image(folder / name, reference=reference)
        assert image.attrs["origin"] == "recomputed"
        assert_allclose(image.absorbance, expected, atol=1e-4, rtol=0)
    assert_array_equal(open_image(vendors / "agilent" / oracle).absorbance, expected)


@pytest.mark.parametrize(
    ("name", "sizes", "variable"),
    [
        ("envi/CA small UF.dat", {"y": 13, "x": 16, "wavenumber": 427}, "absorbance"),
        ("envi/toy.hdr", {"y": 167, "x": 150, "band": 4}, "intensity"),
        ("omnic/diamond.map", {"y": 3, "x": 3, "wavenumber": 14105}, "absorbance"),
        ("omnic/profile.map", {"spectrum": 69, "wavenumber": 3527}, "absorbance"),
        ("perkinelmer/4x4_pixel_PE_image.fsm", {"y": 4, "x": 4, "wavenumber": 1626}, "absorbance"),
        ("../opus/test_raman_map.0", {"y": 4, "x": 4, "wavenumber": 2274}, "raman"),
    ],
)
def test_every_vendors_image_opens_lazily(vendors, name, sizes, variable):
    image = open_image(vendors / name)
    assert dict(image[variable].sizes) == sizes
    assert image[variable].chunks
    assert image.x.units == "um"
    assert np.isfinite(image[variable]).all()


def test_a_line_scan_keeps_its_positions_and_order(vendors):
    scan = open_image(vendors / "omnic/profile.map")
    exported = np.loadtxt(vendors / "omnic/profile_0007.CSV", delimiter=",")
    assert_allclose(scan.absorbance[6].sortby("wavenumber"), exported[-3527:, 1], rtol=1e-5)
    assert len(set(scan.x.values)) == len(set(scan.y.values)) == 69


def test_an_opus_map_has_its_stage_positions(real_data):
    image = open_image(real_data / "opus/test_raman_map.0")
    assert_allclose(image.x, 49942.5 + 17.0506 * np.arange(4), atol=0.01)
    assert_allclose(image.y, 8391.6 + 12.3 * np.arange(4), atol=0.01)


def test_a_simulated_mosaic_gives_its_truth(tmp_path):
    image = open_image(write_mosaic(tmp_path, (2, 3), pixels=6, noise=0))
    truth = xr.load_dataset(tmp_path / "truth.nc")
    # The window lowers the narrowest bands by about 1 %.
    xr.testing.assert_allclose(
        image.absorbance, xr.dot(truth.amount, truth.spectrum, dim="substance"), atol=0.015
    )


def test_a_dataset_reads_only_what_is_selected(mosaic, monkeypatch):
    image, shapes, read = open_image(mosaic), [], Mosaic.read
    whole = image.absorbance.values

    def noting(self, *parts):
        shapes.append((values := read(self, *parts)).shape)
        return values

    monkeypatch.setattr(Mosaic, "read", noting)
    assert_allclose(image.absorbance[5, 9].values, whole[5, 9], atol=1e-5)
    assert_allclose(image.absorbance[..., 40].values, whole[..., 40], atol=1e-5)
    assert shapes == [(whole.shape[2], 1, 1), *[(1, 4, 4)] * 6]


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("dtype", ["<f4", ">f8", ">i2", "u1"])
def test_any_selection_of_an_envi_image_is_that_of_its_array(
    tmp_path, monkeypatch, interleave, dtype
):
    monkeypatch.setattr(layout, "_TILE_BYTES", 600)
    rng = np.random.default_rng(0)
    values = rng.integers(0, 9, (11, 7, 5)).astype(dtype)
    image = open_image(write_envi(tmp_path / "a.img", values, interleave, offset=13)).absorbance
    assert len(image.chunks[0]) > 2
    assert (image.x[1], image.y[1]) == (25, 10)
    expected = xr.DataArray(values, dims=image.dims)
    choices = [slice(None), slice(1, 4), slice(None, None, -2), slice(3, 3), 2, -1, [4, 0, 1]]
    for picks in rng.integers(len(choices), size=(12, 3)):
        key = tuple(choices[pick] for pick in picks)
        assert_array_equal(image[key].values, expected[key].values)


def test_envi_values_are_scaled_and_turned_into_absorbance(tmp_path):
    values = np.array([[[100, 1000], [9999, 10]]], "<u2")
    keys = {"reflectance_scale_factor": 1000, "data_ignore_value": 9999, "wavelength_units": "nm"}
    image = open_image(write_envi(tmp_path / "a.raw", values, axis=[2000, 2500], **keys))
    assert_allclose(image.absorbance, [[[1, 0], [np.nan, 2]]], atol=1e-6)
    assert image.wavenumber.values.tolist() == [5000, 4000]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_envi_header_may_be_saved_by_any_editor(tmp_path, encoding):
    header = write_envi(tmp_path / "a.dat", np.ones((2, 3, 4), "f4"), description="{5 µm}")
    expected = open_image(header).load()
    header.write_text(header.read_text().upper().replace("\n", "\r\n"), encoding, "replace", "")
    xr.testing.assert_equal(open_image(header), expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bands": 3}, "describes 72 bytes"),
        ({"lines": 10**9}, "lines"),
        ({"data_type": 6}, "no real number"),
        ({"interleave": "bsq", "wavelength": "{1, 2}"}, "list of 4"),
        ({"lines": 3}, "cut short"),
    ],
)
def test_a_header_that_does_not_fit_its_data_is_refused(tmp_path, keys, message):
    with pytest.raises(FtirflowError, match=rf"a\.hdr.*{message}"):
        open_image(write_envi(tmp_path / "a.dat", np.ones((2, 3, 4), "f4"), **keys))


def test_missing_short_and_foreign_tiles_are_named_and_nan(mosaic):
    whole = open_image(mosaic).absorbance.values
    mosaic.with_name("mosaic_0002_0000.drd").unlink()
    os.truncate(mosaic.with_name("mosaic_0000_0001.drd"), 5000)
    foreign = mosaic.with_name("mosaic_0001_0001.drd")
    foreign.write_bytes(bytes(foreign.stat().st_size))
    with pytest.warns(UserWarning, match="0002_0000.drd is missing.*0000_0001.drd is cut short"):
        image = open_image(mosaic)
    whole[4:, 8:] = whole[:4, :8] = np.nan
    with pytest.warns(UserWarning, match="0001_0001.drd"):
        assert_array_equal(image.absorbance, whole)


def test_a_background_must_suit_the_image(mosaic, tmp_path):
    write_mosaic(tmp_path / "binned", (1, 1), pixels=2, points=256)
    write_mosaic(tmp_path / "finer", (1, 1), pixels=4, points=512)
    for folder, message in (("binned", "binning"), ("finer", "resolution"), ("no", "not exist")):
        with pytest.raises(FtirflowError, match=message):
            open_image(mosaic, reference=tmp_path / folder / "background.seq")


def test_the_background_may_lie_in_the_folder_above(mosaic, tmp_path):
    expected = open_image(mosaic).absorbance.values
    for file in mosaic.parent.glob("background.*"):
        file.rename(tmp_path / file.name.upper())
    assert_array_equal(open_image(mosaic.parent).absorbance, expected)
    (tmp_path / "BACKGROUND.SEQ").unlink()
    assert list(open_image(mosaic)) == ["sample_single_beam"]


def test_zero_filling_keeps_the_instruments_points(mosaic):
    plain, filled = open_image(mosaic), open_image(mosaic, options=Options(zf=2))
    xr.testing.assert_allclose(filled.absorbance[..., ::2], plain.absorbance, atol=1e-4)


@pytest.mark.parametrize(
    ("units", "value"),
    [("Nanometers", 5e3), ("Millimeters", 5e-3), ("Angstroms", 5e4), ("m", 5e-6), ("GHz", 59958.5)],
)
def test_an_envi_axis_may_have_any_of_its_units(tmp_path, units, value):
    cube = np.ones((1, 2, 1), "f4")
    header = write_envi(tmp_path / "a.img", cube, axis=[value], wavelength_units=units)
    assert open_image(header).wavenumber.item() == pytest.approx(2000)


def test_a_map_that_is_not_square_has_x_changing_fastest(tmp_path):
    (tmp_path / "a.fsm").write_bytes(pe_image(3, 2))
    image = open_image(tmp_path / "a.fsm")
    assert image.absorbance[..., 0].values.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert (image.x.values.tolist(), image.y.values.tolist()) == ([100, 105, 110], [200, 207])


@pytest.mark.parametrize("seed", range(5))
def test_points_keep_their_positions_on_a_grid_or_off_it(seed):
    rng = np.random.default_rng(seed)
    grid = rng.permutation(np.mgrid[:5, :3].reshape(2, -1).T * 10.0)
    for positions, on_grid in (
        (grid + rng.normal(0, 0.02, grid.shape), True),
        (grid[:4] ** 1.1 + rng.random((4, 2)), False),
    ):
        found, rows, columns = arrange(positions, "")
        assert found.on_grid == on_grid
        x, y = np.array(found.x)[columns if on_grid else rows], np.array(found.y)[rows]
        assert_allclose(np.c_[x, y], positions, atol=0.1 * on_grid)


def test_options_overrule_what_an_envi_header_leaves_open(tmp_path):
    header = write_envi(tmp_path / "a.dat", np.ones((2, 2, 2), "f4"), axis=[2000, 2500])
    assert len(open_image(header).attrs["notes"]) == 2
    said = TextOptions(kind="transmittance", x_units="nm", y_units="percent")
    image = open_image(header, text_options=said)
    assert (image.attrs["notes"], image.wavenumber.values.tolist()) == ([], [5000, 4000])
    assert_allclose(image.absorbance, 2, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["mosaic.dmt", "mosaic_0000_0000.drd", "background.bsp"])
def test_a_damaged_header_gives_an_image_or_our_own_error(tmp_path, name):
    mosaic, rng = write_mosaic(tmp_path, (1, 1), 2, 128), np.random.default_rng(0)
    sound = np.fromfile(tmp_path / name, "u1")
    places, refused = np.flatnonzero((sound[:7000] != 0) & (sound[:7000] != 255)), 0
    for _ in range(40):
        damaged = sound.copy()
        damaged[rng.choice(places[:400] if name[-1] != "d" else places[:12], 3)] = rng.integers(
            256, size=3
        )
        damaged.tofile(tmp_path / name)
        try:
            next(iter(open_image(mosaic).values())).compute()
        except FtirflowError:
            refused += 1
    assert refused


def test_one_wavenumber_does_not_keep_the_whole_image_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "_TILE_BYTES", 2**18)
    values = np.ones((64, 64, 512), "f4")
    plane = open_image(write_envi(tmp_path / "a.dat", values, "bip")).absorbance[..., 7]
    tracemalloc.start()
    try:
        plane.compute(scheduler="synchronous")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < values.nbytes / 3
