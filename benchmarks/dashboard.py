"""How long the dashboard takes to show a large store, and how much memory its server needs.

    python benchmarks/dashboard.py                    # makes a store of 50,000 simulated spectra
    python benchmarks/dashboard.py --release FOLDER   # compares with a checkout of version 0.1
    python benchmarks/dashboard.py --scratch FOLDER   # keeps the stores there for the next run

Times are taken in headless Chromium, until the plot is drawn. Without --release, the baseline is
the same dashboard on 100 spectra: a ratio near 1 shows that it reads only what it shows. With it,
each version shows a store that it made itself, from the same files.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from ftirflow import open_store
from ftirflow.simulate.samples import ROUTINE, write_samples

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import Visit, find_chromium, serving

DISTINCT = 960
BASELINE = 100
REPEATS = 5


def process_options(checkout: Path | None) -> dict:
    """Return what makes a new process run that checkout's code."""
    return {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}} if checkout else {}


def make_store(folder: Path, count: int, resolution: float, checkout: Path | None = None) -> Path:
    """Batch `count` files, which are links to at most `DISTINCT` different ones."""
    data, out = folder / "data", folder / "results"
    if (out / "batch_metrics.csv").exists():
        return out
    instrument = replace(ROUTINE, resolution=resolution)
    samples = write_samples(folder / "distinct", min(count, DISTINCT), instrument)
    data.mkdir()
    for number in range(count):
        os.link(samples[number % len(samples)].path, data / f"s{number:06}.0")
    command = [sys.executable, "-m", "ftirflow", "batch", "--data", data, "--out", out]
    subprocess.run(command, check=True, capture_output=True, **process_options(checkout))
    shutil.rmtree(data)
    shutil.rmtree(folder / "distinct")
    return out


def peak_megabytes(pid: int) -> float:
    """Return the most memory that a process has held; on macOS, what it holds now."""
    status = Path(f"/proc/{pid}/status")
    if status.exists():
        return int(status.read_text(encoding="utf-8").split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    memory = psutil.Process(pid).memory_info()
    return getattr(memory, "peak_wset", memory.rss) / 1e6


def seconds_to_draw(visit: Visit, title: str, action) -> float:
    """Time an action until the plot whose title starts so has other data."""
    visit.settle()
    before, start = visit.fingerprint(title), time.perf_counter()
    action()
    visit.wait_for_change(title, before)
    return time.perf_counter() - start


def interactions(visit: Visit) -> dict[str, float]:
    rows = visit.page.locator("tbody td.state")

    def lines(action) -> float:
        return seconds_to_draw(visit, "", action)  # they are the first plot

    def scores(name: str) -> list[float]:
        values = visit.ask("PCA", f"[...figure.renderers[0].data_source.data.{name}]")
        return statistics.quantiles(values, n=10)[::8]

    clicks = [lines(rows.nth(place).click) for place in range(REPEATS)]
    start, end = zip(scores("x"), scores("y"), strict=True)
    figures = {
        "a row chosen, median (s)": statistics.median(clicks),
        "a row chosen, longest (s)": max(clicks),
        "a box of scores chosen (s)": lines(lambda: visit.drag("PCA", start, end)),
        "all chosen (s)": lines(lambda: visit.press("Choose all")),
        "the choice cleared (s)": lines(lambda: visit.press("Clear")),
        "a search (s)": lines(lambda: visit.type("Search", "1.0")),
        "a recipe tried (s)": lines(lambda: visit.choose("Try a recipe", "First derivative")),
        "coloured by a column (s)": lines(lambda: visit.choose("Colour by", "snr")),
    }
    link = visit.page.locator("tbody a").first
    return figures | {
        "a spectrum opened (s)": seconds_to_draw(visit, "Interferogram", link.click),
        "another window (s)": seconds_to_draw(
            visit, "Absorbance", lambda: visit.choose("Window", "Boxcar")
        ),
    }


def measure(browser, results: Path, checkout: Path | None = None) -> dict[str, float]:
    visit = Visit(browser)
    started = time.perf_counter()
    with serving(results, **process_options(checkout)) as server:
        listening = time.perf_counter()
        visit.page.goto(server.url)
        visit.page.wait_for_function(f"plots().length >= {5 if checkout else 2}")
        visit.page.locator(".tabulator-row" if checkout else "tbody tr").first.wait_for()
        shown = time.perf_counter()
        figures = {
            "first view, from the command (s)": shown - started,
            "first view, from opening the page (s)": shown - listening,
            "server's CPU time until then (s)": sum(psutil.Process(server.pid).cpu_times()[:2]),
            "server's peak memory until then (MB)": peak_megabytes(server.pid),
        }
        if not checkout:
            visit.wait_for_peaks()
            figures["peaks labelled, after the first view (s)"] = time.perf_counter() - shown
            figures |= interactions(visit)
        problems = [*visit.problems, *server.errors().splitlines()]
        visit.close()
    if problems:
        raise SystemExit(f"the dashboard reported errors: {problems}")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--spectra", type=int, default=50_000)
    parser.add_argument(
        "--resolution", type=float, default=4, help="cm-1; 4 needs 150 kB of disk a spectrum"
    )
    parser.add_argument("--results", type=Path, help="a store of absorbances to use instead")
    parser.add_argument("--release", type=Path, help="a checkout of version 0.1, as the baseline")
    parser.add_argument("--scratch", type=Path, help="where to make the stores, and keep them")
    parser.add_argument("--starts", type=int, default=3)
    arguments = parser.parse_args()
    release = arguments.release and arguments.release.resolve()
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as driver:

        def store(count: int, checkout: Path | None = None) -> Path:
            name = f"{'release' if checkout else 'ours'}-{count}-{arguments.resolution:g}"
            folder = Path(arguments.scratch or temporary, name).resolve()
            return make_store(folder, count, arguments.resolution, checkout)

        large = arguments.results or store(arguments.spectra)
        count = len(open_store(large).catalog)
        other = store(count, release) if release else store(BASELINE)
        browser = driver.chromium.launch(executable_path=find_chromium(driver))
        visits = [
            (measure(browser, other, release), measure(browser, large))
            for _ in range(arguments.starts)
        ]
    print(f"{'spectra':40}{count:>10,}{'release' if release else BASELINE:>10}{'ratio':>8}")
    for name in visits[0][1]:
        theirs, ours = ([visit[side].get(name) for visit in visits] for side in (0, 1))
        value, compared = statistics.median(ours), " " * 18
        if None not in theirs:
            compared = f"{statistics.median(theirs):10.2f}{value / statistics.median(theirs):8.2f}"
        print(f"{name:40}{value:10.2f}{compared}  ({min(ours):.2f} to {max(ours):.2f})")


if __name__ == "__main__":
    main()
