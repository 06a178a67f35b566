"""How many planted faults the quality flags catch, and what the measures cost.

    python benchmarks/quality.py

Each kind of fault is planted at sizes from mild to severe in a set of varied simulated soils, which
then goes through `ftirflow batch`. The baseline for the cost is computing the same spectra.
With FTIRFLOW_TEST_DATA set, the flags for shape are also tried on real sets.
"""

import argparse
import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ftirflow import open_store
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_stacks
from ftirflow.pipelines.cli import main as ftirflow
from ftirflow.quality.flags import flag_quality, reason_names
from ftirflow.quality.measures import QUALITY_COLUMNS, interferogram_quality, spectrum_quality
from ftirflow.quality.shapes import flag_shapes
from ftirflow.results.spectra.catalog import catalog_table
from ftirflow.results.spectra.shapes import shape_columns
from ftirflow.simulate.faults import FAULTS, plant_fault
from ftirflow.simulate.samples import ROUTINE, write_samples
from ftirflow.stack import stacks_of

INSTRUMENT = replace(ROUTINE, noise=3e-6)  # a signal-to-noise of about 5,000, as on plate readers


def planted_store(folder: Path, clean: int, each: int):
    """Return the store, and each spoiled input's fault."""
    samples = write_samples(folder / "data", clean + each * len(FAULTS), INSTRUMENT, stored=False)
    victims = iter(np.random.default_rng(0).permutation(len(samples)).tolist())
    truth = {}
    for fault in FAULTS:
        for severity, number in zip(np.linspace(0, 1, each), victims, strict=False):
            plant_fault(samples[number], INSTRUMENT, fault, severity, seed=number)
            truth[samples[number].path.relative_to(folder / "data").as_posix()] = fault
    ftirflow(["batch", "--data", str(folder / "data"), "--out", str(folder / "results")])
    return open_store(folder / "results"), truth


def print_counts(catalog, truth: dict[str, str]) -> None:
    planted = catalog.path.map(truth)
    print(f"\n{'fault':20}{'planted':>8}{'flagged':>9}{'for its reason':>16}  size")
    for name, fault in FAULTS.items():
        rows = catalog[planted == name]
        right = sum(fault.reason in reason_names(text) for text in rows.flag_reasons)
        size = f"{fault.mild:g} to {fault.severe:g}: {fault.size}"
        print(f"{name:20}{len(rows):8}{rows.flagged.sum():9}{right:16}  {size}")
    for name, rows in (
        ("all faults", catalog[planted.notna()]),
        ("clean", catalog[planted.isna()]),
    ):
        print(f"{name:20}{len(rows):8}{rows.flagged.sum():9}")


def print_real_shapes(data: Path, folder: Path, trials: int = 100) -> None:
    ftirflow(["batch", "--data", str(data / "yamsys" / "opus"), "--out", str(folder)])
    store = open_store(folder)
    spectra = store.spectra(np.arange(3996, 601, -2.0))
    soils, axis = spectra.absorbance.values, spectra.wavenumber.values
    names = store.samples().files["sample"].to_numpy(object)
    library = np.load(data / "chemotion" / "chemotion_ir.npz")
    compounds, theirs = library["absorbance"].astype(np.float32), library["wavenumber"]
    print(f"\nsoils flagged for shape: {(store.catalog.shape_reason != '').sum()} of {len(soils)}")
    count = (flag_shapes(compounds, theirs)["shape_reason"] != "").sum()
    print(f"compounds flagged for shape: {count} of {len(compounds)}")

    rng, rising = np.random.default_rng(0), np.argsort(theirs)
    spoilers = {
        "blank": lambda soil: rng.normal(0.1, 0.002, axis.size) + 5e-5 * axis,
        "organic compound": lambda soil: np.interp(
            axis, theirs[rising], rng.choice(compounds)[rising]
        ),
        "inverted": lambda soil: -soil,
        "half as strong": lambda soil: soil / 2,
    }
    print(f"{f'found in {trials} trials':24}{'among 12':>10}{'among 284':>10}")
    for kind, spoil in spoilers.items():
        found = dict.fromkeys((12, len(soils)), 0)
        for size in [*found] * trials:
            some = rng.integers(len(soils) - size + 1) + np.arange(size)
            values, at = soils[some], rng.integers(size)
            values[at] = spoil(values[at])
            # Only the weak one needs its replicates to give it away.
            samples = names[some] if kind == "half as strong" else None
            found[size] += flag_shapes(values, axis, samples)["shape_reason"][at] != ""
        print(f"{kind:24}{found[12]:10}{found[len(soils)]:10}")


def cpu_seconds(work, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def print_costs(store, rows: int) -> None:
    catalog = store.catalog
    measurements = [store.measurement(path) for path in catalog.path[:100]]
    stacks, count = stacks_of(measurements), len(measurements)
    spectra = compute_stacks(stacks, Options(), None)
    baseline = cpu_seconds(lambda: compute_stacks(stacks, Options(), None)) / count
    cost = cpu_seconds(lambda: interferogram_quality(measurements))
    cost = (cost + cpu_seconds(lambda: spectrum_quality(spectra, count))) / count
    print(f"\nmeasures: {cost * 1e6:.0f} us a spectrum, {cost / baseline:.2f} of computing it")
    names = [*QUALITY_COLUMNS, "sweep_mismatch", "below_cutoff"]
    columns = {name: np.resize(catalog[name].to_numpy(float), rows) for name in names}
    for groups in (1, 2000):
        columns["group"] = np.array([f"group {n}" for n in range(groups)], object)[
            np.arange(rows) * groups // rows
        ]
        seconds = cpu_seconds(lambda: flag_quality(columns))
        print(f"flags: {seconds:.2f} s for {rows:,} rows in {groups:,} group(s)")
    ledger = store._rows.take(np.arange(rows) % len(catalog))
    paths = pa.array([f"{at // 3}.{at % 3}" for at in range(rows)])
    for name in ("path", "source"):
        ledger = ledger.set_column(ledger.column_names.index(name), name, paths)
    seconds = cpu_seconds(lambda: shape_columns(ledger, None), 1)
    whole = cpu_seconds(lambda: catalog_table(ledger), 1)
    print(f"shapes: {seconds:.2f} s for {rows:,} rows, of {whole:.2f} s for their catalog")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--clean", type=int, default=2000, help="spectra without a fault")
    parser.add_argument("--each", type=int, default=20, help="spectra with each kind of fault")
    parser.add_argument("--rows", type=int, default=500_000, help="of the catalog that is timed")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        store, truth = planted_store(Path(scratch), arguments.clean, arguments.each)
        print_counts(store.catalog, truth)
        print_costs(store, arguments.rows)
        if data := os.environ.get("FTIRFLOW_TEST_DATA"):
            print_real_shapes(Path(data), Path(scratch) / "soils")


if __name__ == "__main__":
    main()
