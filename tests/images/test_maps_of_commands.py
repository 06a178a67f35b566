"""`predict`, `search`, `bands`, `peaks` and `process` on images."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support.envi_files import write_envi
from support.stores import batch, run

from ftirflow import open_image, save_model
from ftirflow.models import calibrate
from ftirflow.pipelines.images import maps

AXIS = np.arange(1000.0, 1400, 4)
PURE = np.exp(-(((AXIS - np.array([[1100], [1300]])) / 20) ** 2))
AMOUNTS = np.random.default_rng(0).random((5, 3, 2))
ESTER = "--band", 1200, 1396, "ester"
AREAS = AMOUNTS[..., 1] * 20 * np.sqrt(np.pi)


@pytest.fixture
def folder(tmp_path, inline, monkeypatch):
    """An image of three strips, two pure substances, and a model of the second."""
    monkeypatch.setattr("ftirflow.ingest.images.layout._TILE_BYTES", 2 * 3 * 4 * AXIS.size)
    monkeypatch.setattr(maps, "_PIXELS_AT_ONCE", 4)
    monkeypatch.chdir(tmp_path)
    write_envi(tmp_path / "data/slide.dat", (AMOUNTS @ PURE).astype("f4"), axis=AXIS)
    (tmp_path / "pure").mkdir()
    for name, spectrum in zip(("ether", "ester"), PURE, strict=True):
        np.savetxt(f"pure/{name}.dpt", np.c_[AXIS, spectrum], delimiter=",")
    known = np.random.default_rng(1).random((20, 2))
    save_model(calibrate(known @ PURE, AXIS, {"ester": known[:, 1]}), "model")
    return tmp_path


def test_each_command_maps_an_image(folder):
    batch("data", "out")
    assert run("predict", "out", "--model", "model") == 0
    table = pd.read_csv("out/predictions.csv")
    assert list(table)[:4] == ["path", "x", "y", "ester"] and len(table) == 15
    assert_allclose(table["ester"], AMOUNTS[..., 1].ravel(), atol=1e-3)
    assert table.loc[5, ["x", "y"]].tolist() == [50, 10]

    for name in ("hits.nc", "hits.hdr", "hits.csv"):
        assert run("search", "out", "--library", "pure", "--out", name) == 0
    best = np.array(["ether.dpt", "ester.dpt"])[AMOUNTS.argmax(-1)]
    assert_array_equal(xr.load_dataset("hits.nc").match.sel(rank=1), best)
    assert_array_equal(pd.read_csv("hits.csv").query("rank == 1")["match"], best.ravel())
    assert "0 ester.dpt; 1 ether.dpt" in (folder / "hits.hdr").read_text()
    assert_array_equal(open_image("hits.hdr").maps[..., 0], best == "ether.dpt")

    assert run("bands", "out", *ESTER, "--out", "bands.nc") == 0
    assert run("bands", "out", *ESTER, "--out", "bands.nc") == 2
    assert_allclose(xr.load_dataset("bands.nc").area_ester, AREAS, atol=1e-3)
    assert run("peaks", "out", "--limit", 1, "--out", "peaks.nc") == 0
    highest = xr.load_dataset("peaks.nc").position[..., 0]
    assert_allclose(highest, 1100 + 200 * AMOUNTS.argmax(-1), atol=0.1)

    assert run("process", "out", "--subtract", "pure/ester.dpt", "--out", "less.hdr") == 0
    assert_allclose(open_image("less.hdr").absorbance, AMOUNTS @ PURE - PURE[1], atol=1e-5)
    assert run("process", "out", "--trim", 1000, 1100) == 0
    assert xr.load_dataset("out/processed.nc").absorbance.shape == (5, 3, 26)


def test_images_and_other_spectra_each_get_their_own_file(folder, capsys):
    write_envi(folder / "data/more/slide.dat", (2 * AMOUNTS @ PURE).astype("f4"), axis=AXIS)
    write_envi(folder / "data/short.dat", np.ones((2, 2, 9), "f4"))
    (folder / "pure").rename(folder / "data/pure")
    batch("data", "out")
    assert run("bands", "out", *ESTER, "--out", "b.nc") == 1
    said = capsys.readouterr().out
    assert "short.hdr has no map: the band runs from 1200" in said
    assert len(pd.read_csv("b.csv")) == 2
    found = {(each := xr.load_dataset(file)).path: each for file in folder.glob("b_*.nc")}
    assert_allclose(found["slide.hdr"].area_ester, AREAS, atol=1e-3)
    assert_allclose(found["more/slide.hdr"].area_ester, 2 * AREAS, atol=1e-3)
    assert run("bands", "out", *ESTER, "--paths", "short.hdr") == 2
    assert run("bands", "out", *ESTER, "--paths", "pure", "--out", "c.nc") == 2
    assert run("predict", "out", "--model", "model") == 1
    assert len(list(folder.glob("out/predictions*.csv"))) == 3
    assert run("search", "out", "--library", "data/pure", "--paths", "pure", "slide.hdr") == 0
    assert len(pd.read_csv("out/matches_slide.csv")) == 30
