"""The cost of turning interferograms into spectra, beside the bare transforms that it needs.

Also times `ftirflow single` beside importing xarray, SciPy and Matplotlib.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from ftirflow.fourier.kernels.geometry import transform_length
from ftirflow.fourier.methods.headers import read_settings
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.simulate.samples import ROUTINE, write_samples

FILES_A_TASK = 100


def variants(source, count, per_reference, drift):
    """Return noisy copies, with a new reference every `per_reference` and a drifting laser."""
    rng = np.random.default_rng()  # unseeded: a reference seen before would come from the cache

    def noisy(block):
        noise = rng.standard_normal(block.values.size, np.float32)
        return replace(block, values=block.values + 1e-6 * np.abs(block.values).max() * noise)

    for index in range(count):
        if index % per_reference == 0:
            reference = noisy(source.blocks["reference_interferogram"])
        stretch = 1 + drift * index
        blocks = {
            name: replace(block, first=block.first * stretch, last=block.last * stretch)
            for name, block in source.blocks.items()
        }
        blocks["sample_interferogram"] = noisy(source.blocks["sample_interferogram"])
        blocks["reference_interferogram"] = reference
        sample, own = (
            codes | {"hfl": source.parameters["hfl"] * stretch}
            for codes in (source.parameters, source.reference_parameters)
        )
        yield replace(source, blocks=blocks, parameters=sample, reference_parameters=own)


def seconds(clock, function, *arguments, **keywords):
    start = clock()
    function(*arguments, **keywords)
    return clock() - start


def bare_transforms(rows, count):
    for _ in range(count // len(rows)):
        np.fft.rfft(rows, norm="forward")


def time_spectra(source, repeats):
    settings = read_settings(source.parameters, Options())
    size = source.blocks["sample_interferogram"].values.size // settings.sweeps
    rows = np.ones((8, transform_length(size, settings)), np.float32)
    print("CPU a file                         spectra  bare FFT  ratio")
    for label, per_reference, drift in (
        ("a reference for 24 files", 24, 0),
        ("a reference for each", 1, 0),
        ("a reference and a laser for each", 1, 1e-7),
    ):
        ours, floor = [], []
        count = round(FILES_A_TASK * settings.sweeps * (1 + 1 / per_reference))
        for _ in range(repeats):
            task = list(variants(source, FILES_A_TASK, per_reference, drift))
            ours.append(seconds(time.thread_time, compute_spectra, task))
            floor.append(seconds(time.thread_time, bare_transforms, rows, count))
        spent, least = (1e6 * min(times) / FILES_A_TASK for times in (ours, floor))
        print(f"{label:33}{spent:6.0f} us{least:7.0f} us{spent / least:7.1f}")


def time_single(path, out, repeats):
    commands = (
        ["-m", "ftirflow", "single", str(path), "--out", out, "--overwrite"],
        ["-c", "import xarray, scipy, matplotlib"],
    )
    quiet = {"check": True, "stdout": subprocess.DEVNULL}
    times = [
        [
            seconds(time.perf_counter, subprocess.run, [sys.executable, *c], **quiet)
            for c in commands
        ]
        for _ in range(repeats)
    ]
    single, imports = np.min(times, axis=0)
    print(f"single {single:.2f} s, the imports {imports:.2f} s, ratio {single / imports:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file", type=Path, help="an OPUS file (default: a simulated one)")
    parser.add_argument("--repeats", type=int, default=7, help="the best of these counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = arguments.file or write_samples(folder, 1, replace(ROUTINE, phase="PW"))[0].path
        time_spectra(read_file(path)[0], arguments.repeats)
        time_single(path, folder, arguments.repeats)


if __name__ == "__main__":
    main()
