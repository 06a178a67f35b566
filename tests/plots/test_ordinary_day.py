"""A laboratory's day in the browser: files arrive, bad scans are found, and means are saved."""

import numpy as np
import pandas as pd
from browsing import serving

from ftirflow.simulate.samples import SMALL, write_samples


def test_the_bad_scan_of_the_real_soils_is_seen_and_left_out(
    real_data, make_store, tmp_path, visit
):
    sheet, bad = real_data / "yamsys/soilchem_yamsys.csv", "BF_lo_03_soil_cal.1"
    store = make_store(real_data / "yamsys/opus", tmp_path)
    with serving(tmp_path, "--samples", sheet) as server:
        visit.page.goto(server.url)
        visit.wait_for_plot("284 spectra")
        assert visit.page.locator("nav a").all_inner_texts() == ["Spectra", "Quality", "Spectrum"]
        visit.page.locator("tbody tr:first-child", has_text="unlike its replicates").wait_for()
        visit.row(bad).click()
        visit.wait_for_plot("1 chosen spectrum, with its replicates")
        visit.press("Clear")
        visit.see("the 284 listed")
        means = pd.read_csv(visit.download("Sample means"), index_col="sample")
        assert server.errors() == ""
    carbon = pd.read_csv(sheet, index_col="sample_ID").C
    np.testing.assert_allclose(means.C, carbon[means.index])
    assert len(means) == 94
    twins = np.mean([store.spectrum(bad[:-1] + last).absorbance for last in "02"], axis=0)
    np.testing.assert_allclose(means.loc[bad[:-2]].iloc[-twins.size :].astype(float), twins, 1e-5)


def test_new_spectra_are_drawn_unasked_until_some_are_chosen(make_store, tmp_path, visit):
    def batch(count, *options):
        write_samples(tmp_path / "data", count, SMALL)
        make_store(tmp_path / "data", tmp_path / "out", *options)

    batch(3)
    with serving(tmp_path / "out") as server:
        visit.page.goto(server.url)
        visit.wait_for_plot("3 spectra")
        assert visit.titles() == ["3 spectra"]
        batch(5, "--resume")
        visit.wait_for_plot("5 spectra")
        visit.row("plate1/A02.0").click()
        visit.wait_for_plot("1 chosen")
        batch(6, "--resume")
        visit.page.get_by_role("button", name="New results").click()
        visit.see("6 inputs")
        visit.wait_for_plot("1 chosen")
        visit.page.get_by_role("link", name="Treat as a time series").click()
        visit.wait_for_plot("6 spectra over time")
        assert server.errors() == ""
