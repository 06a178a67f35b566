"""Time `batch` on simulated mosaics against a plain NumPy loop, and the Image page on the largest.

    python benchmarks/image.py --tiles 8 80 --folder /some/disk

A tile has 128 by 128 interferograms of 1,024 points. Each needs 230 MB of disk during the run.
"""

import argparse
import math
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

PIXELS, POINTS, CENTRE, LENGTH = 128, 1024, 102, 2048
BINS = slice(233, 934)


def plain_loop(data, out):
    """Agilent's recipe as one would write it in NumPy. It archives nothing and syncs nothing."""
    index = np.arange(POINTS)
    turn = np.pi * (index - CENTRE) / (POINTS - 1 - CENTRE)
    window = sum(a * np.cos(n * turn) for n, a in enumerate((0.35875, 0.48829, 0.14128, 0.01168)))
    weights = (window * np.minimum((index + 0.5) / (2 * CENTRE - 1), 1)).astype("f4")
    triangle = np.maximum(1 - np.abs(index - CENTRE) / 32, 0).astype("f4")

    def beams(file):
        frames = np.fromfile(file, "<f4", offset=1020).reshape(POINTS, -1).T
        frames = frames - frames.mean(axis=1, keepdims=True)
        phase = np.angle(np.fft.rfft(frames * triangle, LENGTH)[:, BINS])
        return (np.fft.rfft(frames * weights, LENGTH)[:, BINS] * np.exp(-1j * phase)).real

    out.mkdir()
    background = beams(data / "background.seq")
    for tile in sorted(data.glob("*.drd")):
        np.save(out / tile.stem, np.log10(background / beams(tile)))


def time_batch(folder, tiles, repeats):
    from harness import batch, timed

    import ftirflow
    from ftirflow.simulate.image import write_mosaic

    down = max(n for n in range(1, math.isqrt(tiles) + 1) if tiles % n == 0)
    mosaic = write_mosaic(folder / "data", (tiles // down, down), PIXELS, POINTS)
    plain, ours = [], []
    for _ in range(repeats):
        for name in ("plain", "Results"):
            shutil.rmtree(folder / name, ignore_errors=True)
        plain.append(timed(sys.executable, __file__, "--plain", mosaic.parent, folder / "plain"))
        ours.append(batch(mosaic, folder / "Results", watch_memory=True))
    theirs = np.load(folder / "plain" / f"mosaic_0000_{down - 1:04d}.npy")
    corner = ftirflow.open_image(folder / "Results").absorbance[:PIXELS, :PIXELS].values
    apart = np.abs(corner.reshape(theirs.shape) - theirs).max()
    assert apart < 1e-3, f"the two differ by {apart}"
    seconds, baseline = (min(run.seconds for run in runs) for runs in (ours, plain))
    print(
        f"{tiles} tiles: batch {seconds:.1f} s ({seconds / tiles:.2f} s a tile), plain loop "
        f"{baseline:.1f} s, {baseline / seconds:.1f} times as fast; a worker peaks at "
        f"{max(run.worker_mb for run in ours):.0f} MB; results agree to {apart:.0e}",
        flush=True,
    )


def time_page(results):
    """From the user's click or drag until the browser has painted the answer."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from browsing import Visit, find_chromium, serving
    from playwright.sync_api import sync_playwright

    def until_painted(act, title, expression):
        before, start = visit.ask(title, expression), time.perf_counter()
        act()
        visit.page.wait_for_function(
            f"""([title, before]) => {{
              const view = plot(title), figure = view?.model
              return view && !view._needs_paint && {expression} != before
            }}""",
            arg=[title, before],
        )
        return time.perf_counter() - start

    with sync_playwright() as playwright, serving(results) as server:
        visit = Visit(playwright.chromium.launch(executable_path=find_chromium(playwright)))
        visit.page.goto(server.url)
        visit.page.wait_for_function("plot('Map')")
        visit.settle()
        right, bottom = visit.ask("Map", "[figure.x_range.end, figure.y_range.start]")
        clicks, bands = [], []
        for share, low in zip(
            (0.3, 0.45, 0.6, 0.7, 0.4), (1700, 2880, 1420, 3200, 1120), strict=True
        ):
            visit.page.mouse.move(*_place(visit, "Map", share * right, share * bottom))
            visit.page.mouse.down()
            first = "figure.renderers[0].data_source.get_column('y')[0]"
            clicks.append(until_painted(visit.page.mouse.up, "Spectra", first))
            visit.settle()
            visit.page.mouse.move(*_place(visit, "Spectra", low, 0.1))
            visit.page.mouse.down()
            visit.page.mouse.move(*_place(visit, "Spectra", low + 90, 0.1), steps=4)
            first = "figure.renderers[0].data_source.get_column('value')[0][0]"
            bands.append(until_painted(visit.page.mouse.up, "Map", first))
            visit.settle()
        assert not visit.problems, visit.problems
    for name, times in (("a pixel's spectrum", clicks), ("the map of a band of 90 cm-1", bands)):
        print(f"{name}: median {np.median(times):.2f} s, slowest {max(times):.2f} s")


def _place(visit, title, x, y):
    """Unlike `Visit.place`, this does not sum a million pixels in the browser."""
    return visit.page.evaluate(
        """([title, x, y]) => {
          const view = plot(title), {x_scale, y_scale} = view.frame
          const {left, top} = view.canvas_view.el.getBoundingClientRect()
          return [left + x_scale.compute(x), top + y_scale.compute(y)]
        }""",
        [title, x, y],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiles", type=int, nargs="+", default=[8])
    parser.add_argument("--repeats", type=int, default=1, help="the fastest run counts")
    parser.add_argument("--folder", help="where to put the data (default: a temporary folder)")
    parser.add_argument("--no-browser", action="store_true")
    parser.add_argument("--plain", type=Path, nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.plain:
        return plain_loop(*arguments.plain)
    for tiles in sorted(arguments.tiles):
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            time_batch(Path(folder), tiles, arguments.repeats)
            if tiles == max(arguments.tiles) and not arguments.no_browser:
                time_page(Path(folder, "Results"))


if __name__ == "__main__":
    main()
