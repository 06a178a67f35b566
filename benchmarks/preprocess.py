"""SNV, a Savitzky-Golay derivative and resampling: beside chemotools, and at scale on Dask.

    python benchmarks/preprocess.py [--spectra 20000] [--lazy-spectra 1000000] [--workers 2]

The first part runs on one core, in memory, in float64, and checks that both give the same numbers.
The second makes its float32 spectra chunk by chunk on the workers, and keeps only their mean.
"""

import argparse
import sys
import time

import dask.array as da
import numpy as np
import psutil
import xarray as xr
from chemotools.adaptation import XAxisInterpolator
from chemotools.derivative import SavitzkyGolay
from chemotools.scatter import StandardNormalVariate
from distributed import Client, LocalCluster
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from ftirflow.preprocess import Recipe, SavitzkyGolayDerivative, SNVTransformer, SpectralResample

AXIS = np.linspace(599, 4001, 1764)  # rising, which chemotools needs
GRID = np.arange(600, 4001, 2.0)
WINDOW, POLYORDER = 11, 2
ROWS_A_CHUNK = 4000
MEMORY_LIMIT = 10**9


def simulate(rows, seed, dtype):
    rng = np.random.default_rng(seed)
    bands = np.exp(-(((AXIS - np.linspace(800, 3700, 12)[:, None]) / 60) ** 2)).astype(dtype)
    return rng.random((rows, 12), dtype) @ bands + 1e-3 * rng.random((rows, AXIS.size), dtype)


def lazy_chain(values):
    spectra = xr.DataArray(values, {"wavenumber": AXIS}, ("spectrum", "wavenumber"))
    return spectra.ftir.snv().ftir.savgol_derivative(WINDOW, POLYORDER).ftir.resample(GRID)


def with_methods(values):
    return lazy_chain(values).values


def with_transformers(values):
    return make_pipeline(
        SNVTransformer(),
        SavitzkyGolayDerivative(WINDOW, POLYORDER, wavenumbers=AXIS),
        SpectralResample(GRID, wavenumbers=AXIS),
    ).fit_transform(values)


def with_recipe(values):
    derivative = {"savgol_derivative": {"window_length": WINDOW, "polyorder": POLYORDER}}
    return Recipe.from_steps(["snv", derivative, {"resample": list(GRID)}]).apply(values, AXIS)[0]


def with_chemotools(values):
    values = StandardNormalVariate().fit_transform(values)
    values = SavitzkyGolay(WINDOW, POLYORDER, 1, mode="interp").fit_transform(values)
    return XAxisInterpolator(GRID, "linear").fit_transform(values, x_axis=AXIS)


def best_time(chain, values, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        chain(values)
        times.append(time.process_time() - start)
    return min(times)


def on_one_core(rows, repeats):
    values = simulate(rows, 0, np.float64)
    # chemotools divides by n in SNV, and its derivative is per point.
    expected = with_chemotools(values[:50]) * np.sqrt(1 - 1 / AXIS.size) / (AXIS[1] - AXIS[0])
    print(f"{rows:,} spectra of {AXIS.size} points on one core, best of {repeats} (CPU time)")
    with threadpool_limits(1):
        baseline = best_time(with_chemotools, values, repeats)
        print(f"  {'chemotools':14}{rows / baseline:9,.0f} spectra/s")
        for chain in (with_transformers, with_methods, with_recipe):
            np.testing.assert_allclose(chain(values[:50]), expected, atol=1e-10)
            seconds, name = best_time(chain, values, repeats), chain.__name__.removeprefix("with_")
            print(f"  {name:14}{rows / seconds:9,.0f} spectra/s  {baseline / seconds:.1f} times")


def peak_memory():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    if sys.platform == "linux":  # getrusage would count the parent's memory at the fork
        with open("/proc/self/status", encoding="ascii") as status:  # noqa: PTH123
            return next(1024 * int(line.split()[1]) for line in status if "VmHWM" in line)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def make_chunk(block_info):
    about = block_info[None]
    return simulate(about["chunk-shape"][0], about["chunk-location"][0], np.float32)


def at_scale(rows, workers):
    chunks = da.core.normalize_chunks((ROWS_A_CHUNK, -1), (rows, AXIS.size))
    values = da.map_blocks(make_chunk, chunks=chunks, meta=np.empty((0, 0), np.float32))
    result = lazy_chain(values)
    # No memory limit is set, so nothing is spilled to disk to keep the peak low.
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    )
    with cluster, Client(cluster) as client:
        start = time.perf_counter()
        mean = result.mean("spectrum", skipna=False).compute()
        seconds = time.perf_counter() - start
        peak = max(client.run(peak_memory).values())
    assert np.isfinite(mean).all()
    print(f"{rows:,} spectra, lazily, on {workers} workers (their simulation included)")
    print(f"  {seconds:.1f} s, {rows / seconds:,.0f} spectra/s")
    print(f"  largest worker: {peak / 1e6:.0f} MB, {peak / MEMORY_LIMIT:.2f} of 1 GB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--spectra", type=int, default=20_000)
    parser.add_argument("--lazy-spectra", type=int, default=1_000_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    on_one_core(arguments.spectra, arguments.repeats)
    at_scale(arguments.lazy_spectra, arguments.workers)


if __name__ == "__main__":
    main()
