import re
import shutil
from datetime import date

import pytest

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.cli import main
from ftirflow.plots import write_report


def test_the_report_stands_alone_and_shows_names_as_text(
    results, sheet, tmp_path, visit, markup_name
):
    sent, today = tmp_path / "sent.html", date.today()
    words = ["report", results, "--out", sent, "--samples", sheet, "--colour", "Carbon"]
    assert main(list(map(str, words))) == 0
    assert sent.stat().st_size < 6e6
    assert not any(str(path) in sent.read_text(encoding="utf-8") for path in (results, sheet))
    visit.page.goto(sent.as_uri())
    visit.see(re.compile(f"Written on ({today}|{date.today()})"))
    visit.see(
        "Source: the results in out, made from plate1/A01.0 and 24 more, with the sheet sheet"
    )
    visit.see("Samples with no row in the sheet: 2 (B12, reaction)")
    for title in (
        *("24 spectra: median and spread", "24 spectra, by carbon"),
        *("Failures by cause", "Agreement with OPUS", "All 24 spectra", "Signal-to-noise"),
        *("Residual", "Interferogram", "24 spectra over time", "Pump-probe", "2D spectrum at 3000"),
    ):
        visit.wait_for_plot(title)
    for text in (markup_name, "truncated file", "spike in the interferogram (", "Order 1, decay"):
        visit.see(text)


def test_a_mixed_folder_of_real_files_gets_a_report(real_results, tmp_path, visit):
    visit.page.goto(write_report(real_results, out=tmp_path / "real.html").as_uri())
    visit.wait_for_plot("Absorbance")
    visit.see("b211145.0")


def test_a_report_goes_beside_the_store_and_is_not_overwritten_unasked(results, tmp_path):
    store = shutil.copytree(results / "shots.zarr", tmp_path / "shots.zarr")
    report = tmp_path / "report.html"
    report.write_text("mine", encoding="utf-8")
    with pytest.raises(FtirflowError, match="--overwrite"):
        write_report(tmp_path)
    assert report.read_text(encoding="utf-8") == "mine"
    assert write_report(store, overwrite=True) == report
    assert "2D spectrum" in report.read_text(encoding="utf-8")
