from dataclasses import replace

import pandas as pd
import pytest
from browsing import Visit, find_chromium, serving
from support.inline import run_tasks_inline

from ftirflow.ingest.formats.registry import read_file
from ftirflow.pipelines.cli import main
from ftirflow.simulate.faults import plant_fault
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.samples import ROUTINE, write_reaction, write_samples
from ftirflow.simulate.shots_files import write_run


@pytest.fixture(scope="session")
def make_store(make_store):
    """These tests are about pictures, so their batches start no cluster."""

    def make(*arguments):
        with pytest.MonkeyPatch.context() as patch:
            run_tasks_inline(patch)
            return make_store(*arguments)

    return make


@pytest.fixture(scope="session")
def markup_name():
    """A sample's name that would do harm if it were taken for HTML, a template or TeX."""
    return "<script>alert(1)</script><img src=x onerror=alert(2)>{{7*7}} $$x$$"


@pytest.fixture(scope="session")
def results(tmp_path_factory, make_store, markup_name):
    """A plate with two faults and a failure, a reaction with k = 0.02/s, and a 2D-IR run."""
    folder = tmp_path_factory.mktemp("plots")
    data, out = folder / "data", folder / "out"
    instrument = replace(ROUTINE, noise=1e-6)
    samples = write_samples(data, 24, instrument)
    plant_fault(samples[3], instrument, "spike", 0.8)
    plant_fault(samples[16], instrument, "carbon dioxide", 0.8)
    samples[20].path.write_bytes(samples[20].path.read_bytes()[:50_000])
    (flagged,) = read_file(samples[16].path)
    renamed = replace(flagged, parameters=flagged.parameters | {"snm": markup_name})
    samples[16].path.write_bytes(opus_bytes(renamed))
    write_reaction(data / "reaction.0", instrument, scans=24, interval=8)
    make_store(data, out)
    run = write_run(folder / "run", "ft-2dir")
    assert main(["shots", str(run.folder), "--out", str(out), "--workers", "1"]) == 0
    return out


@pytest.fixture(scope="session")
def real_results(tmp_path_factory, make_store, real_data):
    out = tmp_path_factory.mktemp("real-plots")
    make_store(real_data / "opus", out)
    return out


@pytest.fixture(scope="module")
def browser():
    # For one module only: Playwright's event loop would be in the way of other tests' clusters.
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        path = find_chromium(playwright)
        if path is None:
            pytest.skip("no Chromium; install it, or run `playwright install chromium`")
        chromium = playwright.chromium.launch(executable_path=path)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """A browser tab. The test fails if it logs an error or asks another host for anything."""
    tab = Visit(browser)
    yield tab
    problems = list(tab.problems)
    tab.close()
    assert problems == []


@pytest.fixture(scope="session")
def sheet(results, markup_name):
    """Values of all but the last well. Beside the store, predictions as `predict` writes them."""
    wells = [f"{row}{number:02}" for row in "AB" for number in range(1, 13)]
    table = pd.DataFrame({"sample": wells, "carbon": range(24), markup_name: f"a {markup_name}"})
    table[:-1].to_csv(results.parent / "sheet.csv", index=False)
    predicted = table[["sample", "carbon"]].assign(
        carbon_low=0,
        carbon_high=30,
        unlike_calibration=False,
        paths="plate1/" + table["sample"] + ".0",
    )
    predicted.to_csv(results / "predictions.csv", index=False)
    return results.parent / "sheet.csv"


@pytest.fixture(scope="session")
def server(results, sheet):
    with serving(results, "--samples", sheet) as running:
        yield running
        assert running.errors() == ""
