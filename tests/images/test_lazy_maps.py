"""Lazy images on a user's own cluster, and the memory that their maps take."""

import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client
from numpy.testing import assert_allclose
from support.stores import batch
from support.vendor_files import pe_image

from ftirflow import open_image, save_image
from ftirflow.preprocess import second_pass
from ftirflow.simulate.image import write_mosaic

TWO_PASSES = {
    "pca": lambda spectra: spectra.ftir.snv().ftir.pca(2).scores,
    "msc": lambda spectra: spectra.ftir.msc().ftir.integrate_band(1700, 1800),
    "both": lambda spectra: spectra.ftir.emsc().ftir.pca(2).scores,
}


@pytest.fixture(autouse=True)
def all_images_are_large(monkeypatch):
    monkeypatch.setattr(second_pass, "_MOST_HELD_BYTES", 0)


@pytest.mark.parametrize("name", TWO_PASSES)
def test_two_passes_over_an_image_hold_few_of_its_tiles(tmp_path, name):
    spectra = open_image(write_mosaic(tmp_path, (5, 5), pixels=4, points=256)).absorbance
    held = []

    def count(key, result, graph, state, worker):
        shapes = [getattr(value, "shape", ()) for value in state["cache"].values()]
        held.append(shapes.count(spectra.data.chunksize))

    with Callback(posttask=count):
        found = TWO_PASSES[name](spectra).compute(num_workers=2)
    assert 0 < max(held) <= 8
    assert_allclose(found, TWO_PASSES[name](spectra.compute()), rtol=1e-3, atol=1e-3)


def test_images_are_computed_on_a_users_own_cluster(mosaic, tmp_path, inline, monkeypatch):
    (mosaic.parent / "map.fsm").write_bytes(pe_image(3, 2))
    batch(mosaic.parent, tmp_path / "out")
    with monkeypatch.context() as elsewhere:
        elsewhere.chdir(tmp_path)  # the worker is in another folder
        stored = [open_image("out", path=path) for path in ("mosaic.dmt", "map.fsm")]
        images = [open_image("data/mosaic.dmt"), open_image("data/map.fsm"), *stored]
    lazy = [*images, *(make(images[2].absorbance) for make in TWO_PASSES.values())]
    expected = [each.compute() for each in lazy]
    with Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ):
        for each, known in zip(lazy, expected, strict=True):
            xr.testing.assert_allclose(each.compute(), known, atol=1e-4)
        kept = TWO_PASSES["pca"](images[0].absorbance.persist())
        xr.testing.assert_allclose(kept.compute(), expected[4], atol=1e-4)
        xr.testing.assert_allclose(
            TWO_PASSES["msc"](images[0].absorbance.persist()).compute(), expected[5], atol=1e-4
        )
        for name, scores in (("a.nc", lazy[4]), ("b.nc", kept)):
            save_image(scores, tmp_path / name)
            assert_allclose(xr.load_dataset(tmp_path / name).scores, expected[4], atol=1e-4)
