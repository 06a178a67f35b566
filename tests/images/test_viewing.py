"""What the Image page shows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.stores import batch

from ftirflow import open_image, open_store
from ftirflow.results.images.opening import from_store
from ftirflow.results.images.viewing import View
from ftirflow.simulate.image import write_mosaic
from ftirflow.store.data.chunks import Chunk

pytestmark = pytest.mark.filterwarnings("ignore:.*is missing")


@pytest.fixture
def out(mosaic, tmp_path, inline):
    mosaic.with_name("mosaic_0000_0000.drd").unlink()
    batch(mosaic, tmp_path / "out")
    return tmp_path / "out"


def view_of(out):
    return View(from_store(open_store(out), None).spectra)


def test_a_view_gives_what_the_dataset_gives(out):
    view, image = view_of(out), open_image(out).absorbance.load()
    for method in "ABJK":
        expected = image.ftir.integrate_band(1790, 1701.5, method)
        assert_allclose(view.band(1790, 1701.5, method), expected, atol=1e-4)
    assert_allclose(view.at(1650), image.sel(wavenumber=1650, method="nearest"))
    assert_allclose(view.pixel(*view.nearest(900, 200)), image.sel(x=900, y=200, method="nearest"))
    region = image.sel(x=slice(300, 1000), y=slice(400, 1100))
    mean, count = view.mean((1000, 300), (400, 1100))
    assert_allclose(mean, region.mean(("x", "y")), atol=1e-6)
    assert count == region[..., 0].count() < region[..., 0].size
    assert view.mean((-9, -5), (0, 1))[1] == 0
    assert_allclose(view.scores[0], image.ftir.pca(1).scores[..., 0], atol=1e-4)


def test_a_pixel_and_a_band_read_a_small_part_of_the_store(tmp_path, inline, monkeypatch):
    batch(write_mosaic(tmp_path / "data", (2, 1), pixels=128, points=256), tmp_path / "out")
    view, sizes, read = view_of(tmp_path / "out"), [], Chunk.read

    def noting(self, *what):
        pieces = read(self, *what)
        sizes.append(sum(piece.size for piece in pieces))
        return pieces

    monkeypatch.setattr(Chunk, "read", noting)
    everything = np.prod(view.layout.shape) * len(view.axis)
    for ask in (lambda: view.pixel(70, 200), lambda: view.band(1700, 1790, "B")):
        sizes.clear()
        ask()
        assert 0 < sum(sizes) < everything / 5
