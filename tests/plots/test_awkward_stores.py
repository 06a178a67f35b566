"""What the pages say of stores that are not a plain batch of OPUS files."""

import numpy as np
import pytest
from browsing import serving

from ftirflow import open_store, plots
from ftirflow.pipelines.cli import main
from ftirflow.plots import markup
from ftirflow.plots.figures import series
from ftirflow.simulate.samples import write_reaction


@pytest.fixture(scope="module")
def mixed(tmp_path_factory, make_store):
    """Scans with a # in their names, a series in one file and a text file, batched with options."""
    data, out = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("out")
    for number, path in enumerate(write_reaction(data / "run", scans=4)):
        path.rename(data / "run" / f"{number} #{number}.0")
    write_reaction(data / "all.0", scans=3)
    axis = np.arange(4000, 600, -4)
    np.savetxt(data / "unknown.dpt", np.c_[axis, 0.5 + 0.1 * np.sin(axis / 90)], delimiter=",")
    return out, make_store(data, out, "--zf", 4, "--nonlinearity", "off")


def test_a_hash_in_a_name_does_not_take_a_file_out_of_its_series(mixed):
    assert list(series.candidate_runs(mixed[1].catalog)) == ["all.0", "run/ (4 spectra)"]


def test_the_map_says_that_it_shows_one_scan_of_a_series(mixed):
    def title(*paths):
        return plots.plot_spectra(mixed[1], paths=paths).opts.get().kwargs["title"]

    assert title("all.0") == "The first scan of the series"
    assert title("all.0", "unknown.dpt") == "All 2 spectra; of a series, the first scan"
    assert title("unknown.dpt") == "The one spectrum"


def test_a_saturated_band_is_named_beside_its_fit(mixed):
    run = series.load_run(mixed[1], ["all.0"]).series
    dark = series.fit_band(run + 3, (1745, 1830), minus_first=True)
    assert "3 or more in 3 of 3 scans" in dark.summary[0]
    assert "3 or more" not in series.fit_band(run, (1745, 1830)).summary[0]


def test_the_pages_show_assumptions_and_the_whole_command(mixed, visit):
    with serving(mixed[0]) as server:
        visit.page.goto(server.url)
        visit.see("values taken as absorbance")
        visit.open_tab("Spectrum")
        visit.see("Scan: 0")
        visit.wait_for_plot("Absorbance")
        before = visit.fingerprint("Absorbance")
        visit.choose("Window", "Boxcar")
        visit.wait_for_change("Absorbance", before)
        visit.see("--apod boxcar --zf 4 --nonlinearity off")
        legend = "figure.above.find((one) => one.type == 'Legend').location"
        assert visit.ask("Absorbance", legend) == "center_left"
        assert server.errors() == ""
    row = mixed[1].catalog.set_index("path").loc["unknown.dpt"].to_dict()
    assert "values taken as absorbance" in markup.verdict(row)
    assert "a block is damaged" in markup.verdict(row | {"warnings": "a block is damaged"})


def test_an_archive_does_not_pass_for_a_clean_batch(mixed, tmp_path):
    write_reaction(tmp_path / "all.0", scans=3)
    raw = tmp_path / "raw.zarr"
    assert main(["ingest", str(tmp_path / "all.0"), str(raw), "--workers", "1"]) == 0
    assert "raw data only" in plots.write_report(raw).read_text(encoding="utf-8")
    assert "raw data only" in markup.store_summary(open_store(raw))
    assert "raw data only" not in markup.store_summary(mixed[1])
