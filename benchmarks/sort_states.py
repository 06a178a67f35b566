"""Sort shots into states: ftirflow beside a pandas group-by and flox, on one core.

    python benchmarks/sort_states.py [--shots N] [--pixels N] [--repeats N]

Each computes the mean and variance of every pixel in 4000 x 2 x 4 states.
"""

import argparse
import time
from importlib.util import find_spec

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from ftirflow.ultrafast import sort_states

SIZES = {"position": 4000, "chopper": 2, "wobbler": 4}


def with_pandas(data, states):
    groups = pd.DataFrame(data.T).groupby(list(states.values()))
    return groups.mean(), groups.var()


def with_flox(engine):
    def sort(data, states):
        from flox import groupby_reduce

        expected = tuple(map(np.arange, SIZES.values()))
        options = {"expected_groups": expected, "engine": engine, "fill_value": np.nan}
        return [
            groupby_reduce(data, *states.values(), func=name, finalize_kwargs=more, **options)
            for name, more in (("mean", None), ("var", {"ddof": 1}))
        ]

    return sort


def with_ftirflow(data, states):
    return sort_states(data, states, SIZES)


def in_chunks(data, states):
    # Without a name, since Dask would hash the array to make one. It does copy it.
    return da.from_array(data, (-1, 250_000), name=False)


def with_ftirflow_lazily(data, states):
    lazy = in_chunks(data, states)
    with dask.config.set(scheduler="synchronous"):
        return sort_states(lazy, states, SIZES).compute()


def best_time(sort, data, states, repeats):
    sort(data[:, :1000].copy(), {name: labels[:1000] for name, labels in states.items()})
    times = []
    for _ in range(repeats):
        start = time.process_time()
        sort(data, states)
        times.append(time.process_time() - start)
    return min(times)


def check_agreement(data, states):
    """pandas is given doubles here, since it rounds the variance of float32 data."""
    ours = with_ftirflow(data, states)
    xr.testing.assert_allclose(with_ftirflow_lazily(data, states), ours, rtol=1e-9, atol=1e-18)
    for name, theirs in zip(
        ("mean", "variance"), with_pandas(data.astype(float), states), strict=True
    ):
        hit = tuple(theirs.index.get_level_values(level) for level in range(len(SIZES)))
        np.testing.assert_allclose(
            ours[name].values[:, *hit], theirs.values.T, rtol=1e-9, atol=1e-18
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shots", type=int, default=1_000_000)
    parser.add_argument("--pixels", type=int, default=32)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()

    random = np.random.default_rng(0)
    states = {name: random.integers(size, size=arguments.shots) for name, size in SIZES.items()}
    contenders = {"pandas group-by": with_pandas}
    if find_spec("flox"):
        contenders |= {f"flox, engine {engine}": with_flox(engine) for engine in ("numpy", "flox")}
    contenders |= {"sort_states": with_ftirflow, "sort_states, lazy": with_ftirflow_lazily}
    for dtype in ("float64", "float32"):
        data = random.normal(1, 0.01, (arguments.pixels, arguments.shots)).astype(dtype)
        check_agreement(data, states)
        print(f"{arguments.pixels} pixels x {arguments.shots:,} shots of {dtype}, CPU time")
        times = {}
        for name, sort in contenders.items():
            seconds = times[name] = best_time(sort, data, states, arguments.repeats)
            print(
                f"  {name:<20} {seconds:7.3f} s  {times['pandas group-by'] / seconds:5.1f} x pandas"
            )
        eager, lazy = times["sort_states"], times["sort_states, lazy"]
        copy = best_time(in_chunks, data, states, arguments.repeats)
        print(
            f"  lazy over eager: {lazy / eager:.2f}; {(lazy - copy) / eager:.2f} without the "
            f"{copy:.3f} s in which da.from_array copies the data"
        )


if __name__ == "__main__":
    main()
