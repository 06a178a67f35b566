"""`ftirflow shots`, whole process, beside a loop of np.load and a pandas group-by.

    python benchmarks/shots.py [--scans N] [--workers N] [--stream-shots N] [--scratch DIR]

The default run is the lab's: 16 pump pixels x 18 delays x 12 scans x 16 interleaves, which is
55,296 float32 files of 66 x 500 and takes 7.4 GB of scratch space. Then two binary streams, one
ten times as long as the other, show whether memory grows with the number of shots.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import FTIRFLOW, timed


def baseline(folder):
    """The least that a script must do: no linearisation, shot-to-shot signal, scans or store."""
    import pandas as pd

    dark = np.load(next(folder.glob("background_*.npy")))[:, None]
    results = []
    for path in sorted(folder.glob("raw_data/*/*/*.npy")):
        raw = np.load(path)
        transmission = (raw[:32] - dark[:32]) / (raw[32:64] - dark[32:64])
        groups = pd.DataFrame(transmission.T).groupby([raw[64] >= 0.02, raw[65] >= 2.5])
        results.append((groups.mean().to_numpy(), groups.var().to_numpy()))
    return results


def ftirflow(*words):
    return timed(*FTIRFLOW, *words, watch_memory=True)


def compare_on_folder(scratch, scans, workers):
    from ftirflow.results.shots.opening import open_shots
    from ftirflow.simulate.shots_files import write_run

    run = write_run(scratch / "run", "fp-viper", delays=18, interleaves=16, scans=scans)
    print(f"{16 * 18 * 16 * scans:,} files of 66 x 500, {workers} workers", flush=True)
    small = write_run(scratch / "small", "fp-viper", delays=1, scans=1)
    ftirflow("shots", small.folder, "--out", scratch / "warm")  # numba compiles once
    theirs = timed(sys.executable, __file__, "--baseline", run.folder)[0]
    print(f"  np.load and group-by {theirs:7.1f} s", flush=True)
    words = ["shots", run.folder, "--out", scratch / "out", "--workers", workers]
    # The first run may find that the system has dropped the files from its cache.
    runs = {"ftirflow shots": [], "once more": ["--overwrite"], "--resume, all done": ["--resume"]}
    for name, more in runs.items():
        seconds, client, worker = ftirflow(*words, *more)
        memory = f"client {client:.0f} MB, largest worker {worker:.0f} MB"
        print(f"  {name:<20} {seconds:7.1f} s  {theirs / seconds:5.1f} x faster  {memory}")
    result = open_shots(scratch / "out").transpose("delay", "pixel", "pump_wavenumber", ...)
    misfit = ((result["signal"] - run.truth()) / result["signal_error"]).values
    print(
        f"  distance from the true signal: {np.sqrt(np.mean(misfit**2)):.2f} standard errors, rms"
    )


def compare_streams(scratch, shots, workers):
    from ftirflow.simulate.shots_files import write_run

    run = write_run(scratch / "stream", "pump-probe", "stream", scans=1, shots=10**5, dtype="int16")
    block = run.source.read_bytes()
    print("Binary streams of 65 int16 channels")
    for length in (shots, 10 * shots):
        with run.source.open("wb") as file:
            for _ in range(length // 10**5):
                file.write(block)
        words = ["shots", run.source, "--setup", run.setup, "--out", scratch / f"out{length}"]
        seconds, client, worker = ftirflow(*words, "--workers", workers)
        memory = f"client {client:.0f} MB, largest worker {worker:.0f} MB"
        print(f"  {length:>11,} shots {seconds:7.1f} s  {memory}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scans", type=int, default=12, help="each is 4,608 files; 0 skips them")
    parser.add_argument("--stream-shots", type=int, default=4_000_000, help="0 skips the streams")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--scratch", help="where the temporary files go")
    parser.add_argument("--baseline", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.baseline:
        baseline(arguments.baseline)
        return
    for compare, size in (
        (compare_on_folder, arguments.scans),
        (compare_streams, arguments.stream_shots),
    ):
        if size:
            with tempfile.TemporaryDirectory(dir=arguments.scratch) as scratch:
                compare(Path(scratch), size, arguments.workers)


if __name__ == "__main__":
    main()
