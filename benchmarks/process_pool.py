"""The baseline: a lab's own script, one file a task, with brukeropus and NumPy.

It takes the power spectrum of both sweeps, compares the absorbance with OPUS's, and keeps only
those figures.

    python benchmarks/process_pool.py FOLDER TABLE.csv --workers 2
"""

import argparse
import multiprocessing
from pathlib import Path

import brukeropus
import numpy as np

BLACKMAN_HARRIS = (0.42323, -0.49755, 0.07922)


def power_spectrum(sweep):
    turn = np.linspace(0, 2 * np.pi, len(sweep))
    constant, first, second = BLACKMAN_HARRIS
    window = constant + first * np.cos(turn) + second * np.cos(2 * turn)
    length = 2 * 2 ** int(np.ceil(np.log2(len(sweep))))
    return abs(np.fft.rfft(window * (sweep - np.mean(sweep)), n=length))


def line_for(path):
    file = brukeropus.read_opus(path)
    sample, empty = (
        sum(map(power_spectrum, np.split(np.float64(block.y), 2)))
        for block in (file.igsm, file.igrf)
    )
    axis = np.linspace(0, file.params.hfl, len(sample))
    ours = np.interp(file.a.x, axis, np.log10(empty / sample))
    miss, top = abs(ours - file.a.y), np.argmax(ours)
    figures = (
        np.linalg.norm(miss) / len(miss) ** 0.5,
        miss.mean(),
        miss.max(),
        file.a.x[top],
        ours[top],
    )
    return ",".join(map(str, (path, *figures))) + "\n"


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", type=Path)
    options.add_argument("table", type=Path)
    options.add_argument("--workers", type=int, default=2)
    given = options.parse_args()
    with multiprocessing.Pool(given.workers) as pool:
        lines = pool.imap(line_for, sorted(map(str, given.folder.iterdir())))
        given.table.write_text("".join(lines), encoding="utf-8")
