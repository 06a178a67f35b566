"""How long the dashboard takes to show a large store, and how much memory its server needs.

    python benchmarks/dashboard.py                    # makes a store of 50,000 simulated spectra
    python benchmarks/dashboard.py --results Results  # uses that one

Times are taken in headless Chromium, until the plot is drawn. The baseline is the same dashboard
on a store of 100 spectra: a ratio near 1 shows that it reads only what it shows.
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
REPEATS = 7
STARTS = 3


def make_store(folder: Path, count: int, resolution: float) -> Path:
    """Batch `count` files, which are links to at most `DISTINCT` different ones."""
    data, out = folder / "data", folder / "results"
    samples = write_samples(
        data / "0", min(count, DISTINCT), replace(ROUTINE, resolution=resolution)
    )
    for number in range(len(samples), count):
        copy, index = divmod(number, len(samples))
        link = data / str(copy) / samples[index].path.relative_to(data / "0")
        link.parent.mkdir(parents=True, exist_ok=True)
        os.link(samples[index].path, link)
    command = [sys.executable, "-m", "ftirflow", "batch", "--data", data, "--out", out]
    subprocess.run(command, check=True, capture_output=True)
    shutil.rmtree(data)
    return out


def peak_megabytes(pid: int) -> float:
    """Return the most memory that a process has held; on macOS, what it holds now."""
    status = Path(f"/proc/{pid}/status")
    if status.exists():
        return int(status.read_text(encoding="utf-8").split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    memory = psutil.Process(pid).memory_info()
    return getattr(memory, "peak_wset", memory.rss) / 1e6


def measure(browser, results: Path) -> dict[str, float]:
    visit = Visit(browser)
    started = time.perf_counter()
    with serving(results) as server:
        listening = time.perf_counter()
        visit.page.goto(server.url)
        visit.wait_for_overview()
        shown = time.perf_counter()
        visit.settle()

        def timed(action) -> float:
            before, start = visit.fingerprint("Absorbance"), time.perf_counter()
            action()
            visit.wait_for_change("Absorbance", before)
            seconds = time.perf_counter() - start
            visit.settle()
            return seconds

        clicks = []
        for row in range(REPEATS + 1):
            visit.open_tab("Overview")
            target = visit.page.locator(".tabulator-row").nth(14 - row)
            target.scroll_into_view_if_needed()
            visit.settle()
            clicks.append(timed(target.click))
        windows = [
            timed(lambda name=name: visit.choose("Window", name))
            for name in ("Boxcar", "Hann", "Hamming", "Triangular (tr)", "Happ-Genzel (hg)")
        ]
        figures = {
            "first view, from the command (s)": shown - started,
            "first view, from opening the page (s)": shown - listening,
            "first spectrum (s)": clicks[0],
            "later spectra, median (s)": statistics.median(clicks[1:]),
            "another window, median (s)": statistics.median(windows),
            "server's peak memory (MB)": peak_megabytes(server.pid),
        }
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
    parser.add_argument("--scratch", help="where to make the stores")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as scratch, sync_playwright() as driver:
        small = make_store(Path(scratch, "small"), BASELINE, arguments.resolution)
        large = arguments.results or make_store(
            Path(scratch, "large"), arguments.spectra, arguments.resolution
        )
        browser = driver.chromium.launch(executable_path=find_chromium(driver))
        visits = [(measure(browser, small), measure(browser, large)) for _ in range(STARTS)]
        print(f"{'spectra':40}{len(open_store(large).catalog):>10,}{BASELINE:>10}{'ratio':>8}")
    for name in visits[0][0]:
        few, many = ([visit[side][name] for visit in visits] for side in (0, 1))
        baseline, value = statistics.median(few), statistics.median(many)
        spread = f"  ({min(many):.2f} to {max(many):.2f})"
        print(f"{name:40}{value:10.2f}{baseline:10.2f}{value / baseline:8.2f}{spread}")


if __name__ == "__main__":
    main()
