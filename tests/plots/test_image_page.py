"""The Image page, in a browser."""

import numpy as np
import pytest
import xarray as xr
from browsing import serving

from ftirflow import open_image, save_model
from ftirflow.models import calibrate
from ftirflow.plots import write_report
from ftirflow.simulate.image import write_mosaic


@pytest.fixture(scope="module")
def imaged(tmp_path_factory, make_store):
    folder = tmp_path_factory.mktemp("imaged")
    make_store(write_mosaic(folder / "data", pixels=8, points=512), folder / "Results")
    spectra = xr.load_dataset(folder / "data/truth.nc").spectrum
    amounts = np.random.default_rng(0).random((20, 3))
    model = calibrate(amounts @ spectra.values, spectra.wavenumber.values, {"fat": amounts[:, 1]})
    save_model(model, folder / "Model")
    return folder / "Results"


def test_clicks_and_drags_show_the_images_own_values(imaged, visit):
    image = open_image(imaged).absorbance.load()

    def shown(title, renderer, column):
        source = f"figure.renderers[{renderer}].data_source"
        return np.ravel(
            visit.ask(title, f"[...{source}.get_column('{column}'){'[0]' * (title[0] == 'M')}]")
        )

    def after(title, act, *arguments):
        before = visit.fingerprint(title)
        act(*arguments)
        visit.wait_for_change(title, before)

    with serving(imaged) as server:
        visit.page.goto(server.url)
        visit.wait_for_plot("Map")
        visit.settle()
        assert visit.ask("Map", "figure.y_range.end > figure.y_range.start")  # as Agilent's rows
        after("Spectra", visit.click, "Map", 440, 264)
        np.testing.assert_allclose(shown("Spectra", 0, "y"), image.sel(x=440, y=264))
        after("Spectra", visit.drag, "Map", (660, 220), (1100, 750))
        region = image.sel(x=slice(660, 1100), y=slice(220, 750)).mean(("x", "y"))
        np.testing.assert_allclose(shown("Spectra", 1, "y"), region, atol=1e-6)
        after("Map", visit.drag, "Spectra", (3100,), (2980,))
        band = (float(word) for word in visit.ask("Map", "figure.title.text").split()[2:5:2])
        expected = image.ftir.integrate_band(*band).values.ravel()
        np.testing.assert_allclose(shown("Map", 0, "value"), expected, atol=1e-4)
        for choice, title in (
            ("Principal component 2", "Map of principal component 2"),
            ("fat, predicted by Model", "Map of fat"),
        ):
            visit.choose("Show", choice)
            visit.wait_for_plot(title)
        visit.choose("Show", "Band: highest point")
        visit.type("Band from (cm⁻¹)", "100")
        visit.see("Give limits in that range")
        assert "Traceback" not in server.errors()


def test_the_report_shows_a_map_and_the_mean_spectrum(imaged, visit):
    visit.page.goto(write_report(imaged).as_uri())
    visit.wait_for_plot("Map of")
    visit.wait_for_plot("Spectra")
