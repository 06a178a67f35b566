"""The least that a batch must do: read the bytes, do the FFTs, write interferograms and results.

Nothing is parsed, hashed, checked or labelled, and there is no scheduler. Each distinct reference
is transformed and written once.

    python benchmarks/floor.py FOLDER OUT SAMPLE_OFFSET REFERENCE_OFFSET POINTS FFT_LENGTH KEPT
"""

import multiprocessing
import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np

AT_ONCE = 4  # interferograms, of two sweeps each


def work(paths, out, sample_at, reference_at, points, length, kept):
    filled = np.zeros((2 * AT_ONCE, length), "f4")
    spectra = np.empty((2 * AT_ONCE, length // 2 + 1), "c8")
    used = min(points // 2, length)
    window = np.blackman(used).astype("f4")
    waiting, reference = 0, b""
    with Path(out, paths[0].name).open("wb", buffering=0) as file:
        for path in paths:
            content = path.read_bytes()
            starts = [sample_at]
            if not reference or not content.startswith(reference, reference_at):
                reference = content[reference_at : reference_at + 4 * points]
                starts.append(reference_at)
            for start in starts:
                sweeps = np.frombuffer(content, "<f4", points, start).reshape(2, -1)
                file.write(sweeps)
                np.multiply(sweeps[:, :used], window, out=filled[waiting : waiting + 2, :used])
                waiting = (waiting + 2) % len(filled)
                if not waiting:
                    np.fft.rfft(filled, norm="forward", out=spectra)
                    file.write(np.abs(spectra[:, :kept]))  # as large as absorbance and single beam


if __name__ == "__main__":
    folder, out, *layout = sys.argv[1:]
    files = sorted(Path(folder).iterdir())
    Path(out).mkdir()
    tasks = [(files[i : i + 100], out, *map(int, layout)) for i in range(0, len(files), 100)]
    with multiprocessing.Pool(2) as pool:
        pool.starmap(work, tasks, chunksize=1)
