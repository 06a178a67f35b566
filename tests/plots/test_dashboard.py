"""The dashboard, used in a real browser."""

import socket

import numpy as np
import pandas as pd
import psutil
import pytest

from ftirflow import open_store
from ftirflow.ingest.text.recipes import read_recipe
from ftirflow.pipelines.cli import main

OURS = "figure.renderers.map((one) => Array.from(one.data_source.data[one.glyph.y.field])).at(-1)"
X_RANGE = "[figure.x_range.start, figure.x_range.end]"
# By their places among the renderers: two spreads, the lines, and the labels of peaks.
LINES, PEAKS, POINTS = 2, 3, 0


def column(visit, title, renderer, name):
    visit.wait_for_plot(title)
    values = f"Array.from(figure.renderers[{renderer}].data_source.data['{name}'])"
    return visit.ask(title, f"{values}.map((one) => ArrayBuffer.isView(one) ? [...one] : one)")


def wait_for_heading(visit, path):
    # A page that is drawn unseen has a heading too, which Playwright takes for visible.
    visit.page.locator("section.shown h2", has_text=path).wait_for()


@pytest.fixture
def store(results):
    return open_store(results)


def test_it_opens_on_lines_that_are_linked_with_the_table_and_the_scores(server, visit, store):
    visit.page.goto(server.url)
    title = "24 spectra: median and spread"
    assert column(visit, title, LINES, "name") == ["plate1/A04.0", "plate1/B05.0", "median"]
    assert visit.listed()[:3] == ["plate1/A04.0", "plate1/B05.0", "plate1/B09.0"]
    start, end = visit.ask(title, X_RANGE)
    assert start > end
    visit.wait_for_peaks()

    visit.row("plate1/A03.0").click()
    stored = store.spectrum("plate1/A03.0").absorbance.sortby("wavenumber")
    np.testing.assert_array_equal(column(visit, "1 chosen", LINES, "y"), [stored])
    highest = float(stored.idxmax())
    assert float(column(visit, "1 chosen", PEAKS, "text")[0]) == pytest.approx(highest, abs=2)
    visit.page.mouse.move(*visit.place("1 chosen", 2600, float(stored.interp(wavenumber=2600))))
    visit.page.locator(".bk-tooltip-content", has_text="plate1/A03.0").wait_for()

    visit.drag("1 chosen", (1900, 0.1), (1500, 0.5), pause=400)
    visit.row("plate1/A06.0").click(modifiers=["Shift"])
    assert column(visit, "3 chosen", LINES, "name") == [f"plate1/A0{n}.0" for n in (3, 5, 6)]
    assert visit.ask("3 chosen", X_RANGE) == pytest.approx([1900, 1500], abs=10)
    paths = np.array(column(visit, "PCA", POINTS, "path"))
    picked = visit.ask("PCA", "[...figure.renderers[0].data_source.selected.indices]")
    assert sorted(paths[picked]) == [f"plate1/A0{n}.0" for n in (3, 5, 6)]

    x, y = (np.array(column(visit, "PCA", POINTS, name)) for name in "xy")
    visit.click("PCA", x.max(), y[x.argmax()])
    assert column(visit, "1 chosen", LINES, "name") == [paths[x.argmax()]]
    visit.page.locator("tbody tr.chosen:first-child", has_text=paths[x.argmax()]).wait_for()

    visit.press("Clear")
    visit.wait_for_plot(title)
    visit.press("Highest (AU)")
    lowest = store.catalog.sort_values("peak_A").path.tolist()
    visit.press("Later rows")
    visit.see("16 to 25 of 25")
    assert visit.listed() == lowest[15:]
    visit.page.get_by_role("link", name=lowest[17]).click()
    wait_for_heading(visit, lowest[17])
    visit.press("Next")
    wait_for_heading(visit, lowest[18])
    assert visit.page.url == f"{server.url}?spectrum={lowest[18]}"
    visit.page.go_back()
    wait_for_heading(visit, lowest[17])


def test_values_colours_recipes_and_downloads(server, visit, store, markup_name):
    visit.page.goto(server.url)
    visit.see("Samples found in sheet.csv: 22 of 24")
    visit.choose("Colour by", "carbon (predicted)")
    visit.page.locator(".key", has_text="carbon (predicted)").wait_for()
    visit.choose("Colour by", markup_name)
    visit.page.locator(".key", has_text=markup_name).wait_for()
    visit.page.locator("th", has_text=markup_name).wait_for()

    table = pd.read_csv(visit.download("Sample means"), index_col="sample")
    assert len(table) == 21
    assert not {"A04", "B05"} & set(table.index)
    assert table.carbon["A03"] == 2
    visit.see("Flagged spectra left out: 2")

    visit.row("plate1/A03.0").click()
    stored = store.spectrum("plate1/A03.0").absorbance
    rising = stored.sortby("wavenumber").values
    before = column(visit, "1 chosen", LINES, "y") and visit.fingerprint("1 chosen")
    table = pd.read_csv(visit.download("Spectra"), index_col="path")
    np.testing.assert_allclose(table.iloc[:, -stored.size :], [stored], rtol=1e-6)
    visit.choose("Values", "Transmittance (%)")
    visit.wait_for_change("1 chosen", before)
    np.testing.assert_allclose(column(visit, "1 chosen", LINES, "y"), [100 / 10**rising], rtol=1e-5)

    visit.choose("Try a recipe", "SNV")
    visit.see("Tried here only")
    (treated,) = np.array(column(visit, "1 chosen", LINES, "y"))
    assert (treated.mean(), treated.std()) == pytest.approx((0, 1), abs=1e-3)
    assert repr(read_recipe(visit.download("Save recipe"))) == "Recipe(snv)"
    visit.type("Steps", "snv, <b>nonsense</b>")
    visit.see("<b>nonsense</b>")


def test_the_quality_page_filters_and_opens_what_is_clicked(server, visit, store, markup_name):
    visit.page.goto(f"{server.url}?page=Quality")
    visit.drag("All 24", (3000, 4.8), (2000, 9.2))
    visit.wait_for_plot("Spectra 5 to 9")
    visit.ask("Spectra 5 to 9", "figure.reset.emit()")
    visit.click("All 24", 2000, 1)
    wait_for_heading(visit, "plate1/A01.0")
    visit.open_tab("Quality")

    before = visit.fingerprint("Signal-to-noise")
    visit.choose("Measure", "Carbon dioxide")
    visit.wait_for_change("Carbon dioxide", before)
    row = store.catalog.set_index("path").loc["plate1/B05.0"]
    visit.click("Carbon dioxide", int(np.datetime64(row.acquired[:23], "ms").astype("i8")), row.co2)
    wait_for_heading(visit, markup_name)
    visit.see("Flagged: carbon dioxide")
    visit.open_tab("Quality")

    visit.click("Failures", 0.5, "truncated file")
    visit.see("1 of 25 inputs match")
    visit.row("plate1/B09.0").click()
    visit.see("The batch failed: plate1/B09.0: the file ends at byte 50000")
    visit.open_tab("Spectra")
    visit.see("None of these inputs has a spectrum")
    assert visit.titles() == []
    visit.type("Search", "no such (thing")
    visit.see("0 of 25 inputs match")
    visit.type("Search", "")
    visit.press("2 flagged")
    assert column(visit, "2 spectra", LINES, "name") == ["plate1/A04.0", "plate1/B05.0"]


def test_a_spectrum_is_the_stored_one_until_a_setting_changes(server, visit, store):
    visit.page.goto(f"{server.url}?spectrum=plate1/A03.0")
    wait_for_heading(visit, "plate1/A03.0")
    visit.wait_for_plot("Interferogram")
    visit.settle()
    assert len(visit.titles()) == 5
    stored = store.spectrum("plate1/A03.0").absorbance.values
    np.testing.assert_array_equal(visit.ask("Absorbance", OURS), stored)

    visit.drag("Absorbance", (1900, 0.3), (1500, 0.6))
    visit.settle()
    zoom = visit.ask("Absorbance", X_RANGE)
    assert zoom == pytest.approx([1900, 1500], abs=10)
    for label, option, changes in (
        ("Window", "Boxcar", "Interferogram"),
        ("Phase correction", "none", "Single beams"),
        ("Zero fill", "8", "Absorbance"),
    ):
        before = visit.fingerprint(changes)
        visit.choose(label, option)
        visit.wait_for_change(changes, before)
    visit.see("--apod boxcar --zf 8 --phase none")
    assert len(visit.ask("Absorbance", OURS)) == pytest.approx(4 * len(stored), abs=8)
    assert visit.ask("Absorbance", X_RANGE) == visit.ask("Residual", X_RANGE) == zoom

    visit.choose("Phase correction", "stored")
    visit.see("No spectrum: the file has no stored phase")
    visit.choose("File", "plate1/A07.0")
    wait_for_heading(visit, "plate1/A07.0")
    visit.type("Find", "b02")
    wait_for_heading(visit, "plate1/B02.0")


def test_a_band_dragged_on_a_series_gives_the_true_rate(server, visit):
    visit.page.goto(f"{server.url}?page=Series")
    visit.see("Order 1, decay")
    visit.wait_for_plot("Band")
    before = visit.fingerprint("Band")
    visit.drag("24 spectra", (1742,), (1660,))
    visit.wait_for_change("Band", before)
    visit.see("Order 1, growth")
    rate = visit.page.get_by_text("Rate constant:").inner_text().split()[2]
    assert float(rate) == pytest.approx(0.02, rel=0.02)
    visit.type("Band from (cm⁻¹)", "9000")
    visit.see("9000")


def test_it_listens_on_loopback_only(server):
    connections = psutil.Process(server.pid).net_connections()
    assert {one.laddr.ip for one in connections if one.status == "LISTEN"} == {"127.0.0.1"}


def test_a_port_in_use_is_named(results, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["dashboard", str(results), "--port", port, "--no-browser"]) == 2
    assert f"port {port}" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["dashboard", "report"])
def test_a_folder_without_results_is_refused(command, tmp_path, capsys):
    assert main([command, str(tmp_path)]) == 2
    assert "holds no results" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["dashboard", "report"])
@pytest.mark.parametrize("option", ["--samples", "--predictions"])
def test_a_missing_table_is_named(command, option, results, capsys):
    assert main([command, str(results), option, "absent.csv"]) == 2
    assert "absent.csv" in capsys.readouterr().err
