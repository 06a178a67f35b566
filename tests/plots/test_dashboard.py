"""The dashboard, used in a real browser."""

import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest
from browsing import serving

from ftirflow import open_store
from ftirflow.pipelines.cli import main
from ftirflow.simulate.samples import SMALL, write_samples

OURS = "figure.renderers.map((one) => Array.from(one.data_source.data[one.glyph.y.field])).at(-1)"
X_RANGE = "[figure.x_range.start, figure.x_range.end]"


@pytest.fixture
def overview(results, server, visit):
    visit.page.goto(server.url)
    visit.wait_for_overview()
    return visit


def listed(visit):
    return visit.page.locator(".tabulator-cell[tabulator-field=path]").all_inner_texts()


def wait_for_heading(visit, path):
    # A page that is drawn unseen has a heading too, which Playwright takes for visible.
    visit.page.locator("section.shown h2", has_text=path).wait_for()


def test_the_overview_filters_sorts_and_opens_what_is_clicked(overview, results, markup_name):
    visit, catalog = overview, open_store(results).catalog.set_index("path")
    assert listed(visit)[:3] == ["plate1/B09.0", "plate1/A04.0", "plate1/B05.0"]
    visit.see(markup_name)
    start, end = visit.ask("All 24", X_RANGE)
    assert start > end

    visit.drag("All 24", (3000, 4.8), (2000, 9.2))
    visit.wait_for_plot("Spectra 5 to 9")
    visit.ask("Spectra 5 to 9", "figure.reset.emit()")
    visit.click("All 24", 2000, 1)
    wait_for_heading(visit, "plate1/A01.0")
    visit.open_tab("Overview")

    before = visit.fingerprint("Signal-to-noise")
    visit.choose("Measure", "Carbon dioxide")
    visit.wait_for_change("Carbon dioxide", before)
    row = catalog.loc["plate1/B05.0"]
    visit.click("Carbon dioxide", int(np.datetime64(row.acquired[:23], "ms").astype("i8")), row.co2)
    wait_for_heading(visit, markup_name)
    visit.see("Flagged: carbon dioxide")
    visit.open_tab("Overview")

    visit.page.get_by_text("Highest (AU)").click()
    lowest = catalog.peak_A.sort_values().index
    visit.page.locator(".tabulator-row").first.filter(has_text=lowest[0]).wait_for()
    visit.page.locator(".tabulator-page[data-page='2']").click()
    visit.page.locator(".tabulator-row", has_text=lowest[17]).click()
    wait_for_heading(visit, lowest[17])
    visit.page.get_by_role("button", name="Next", exact=True).locator("visible=true").click()
    wait_for_heading(visit, lowest[18])
    visit.open_tab("Overview")

    visit.click("Failures", 0.5, "truncated file")
    visit.see("1 of 25 inputs match")
    visit.page.locator(".tabulator-row", has_text="plate1/B09.0").click()
    visit.see("The batch failed: plate1/B09.0: the file ends at byte 50000")
    visit.open_tab("Overview")
    visit.type("Search", "no such (thing")
    visit.see("0 of 25 inputs match")
    visit.type("Search", "")
    visit.choose("Show", "Flagged")
    visit.wait_for_plot("All 2 spectra")


def test_a_spectrum_is_the_stored_one_until_a_setting_changes(overview, results):
    visit = overview
    visit.page.locator(".tabulator-row", has_text="plate1/A03.0").click()
    wait_for_heading(visit, "plate1/A03.0")
    visit.wait_for_plot("Interferogram")
    visit.settle()
    assert len(visit.titles()) == 5
    stored = open_store(results).spectrum("plate1/A03.0").absorbance.values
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


def test_a_band_dragged_on_a_series_gives_the_true_rate(overview):
    visit = overview
    visit.open_tab("Series")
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


def test_the_delay_of_a_shots_run_follows_the_slider_and_the_map(overview):
    visit = overview
    visit.open_tab("Shots")
    for title in ("Shots in each state", "Noise of each pixel", "Kinetics", "2D spectrum at 300"):
        visit.wait_for_plot(title)
    before = visit.fingerprint("2D spectrum")
    visit.page.locator(".noUi-handle").locator("visible=true").first.press("ArrowRight")
    visit.wait_for_change("2D spectrum at 646", before)
    visit.click("Pump-probe", 2060, 2900)
    visit.wait_for_plot("Spectrum at 3000 fs")
    visit.wait_for_plot("Kinetics at 20")


def test_a_store_that_grows_offers_its_new_results(tmp_path, visit):
    def batch(count, *options):
        write_samples(tmp_path / "data", count, SMALL)
        words = ["batch", "--data", tmp_path / "data", "--out", tmp_path / "out", "--workers", "1"]
        subprocess.run([sys.executable, "-m", "ftirflow", *words, *options], check=True)

    batch(3)
    with serving(tmp_path / "out") as server:
        visit.page.goto(server.url)
        visit.wait_for_plot("All 3 spectra")
        batch(5, "--resume")
        visit.page.get_by_role("button", name="New results").click()
        visit.wait_for_plot("All 5 spectra")
        assert server.errors() == ""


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
