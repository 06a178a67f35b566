"""Simulated runs of shots on disk, as the lab's software saves them, with their setup file."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.simulate.shots import Bench
from ftirflow.simulate.shots_experiment import FORMATS, Experiment

NAME = "20200101_simulated_000"
_TRUE_PUMP_AXIS = np.arange(1960.0, 2140.0)


@dataclass(frozen=True)
class SimulatedRun:
    folder: Path
    source: Path  # what to give `shots`: the folder, or the stream in it
    setup: Path
    bench: Bench

    def truth(self, pump: np.ndarray | None = None) -> np.ndarray:
        """Return the true signal (delay, pixel), or (delay, pixel, pump) for a 2D experiment."""
        pump = self.pump_axis if pump is None else np.asarray(pump)
        return np.array([self.bench.true_signal(delay, pump) for delay in self.bench.delays])

    @property
    def pump_axis(self) -> np.ndarray | None:
        if self.bench.experiment.is_ft:
            return _TRUE_PUMP_AXIS
        return self.bench.probe[self.bench.pump_pixels] if self.bench.pump_pixels.size else None


def write_run(
    folder: str | os.PathLike[str], experiment: str, format: str = "npy", **changes: Any
) -> SimulatedRun:
    """Write a run, `setup.yaml` and `truth.npz` into a folder. `changes` go to `Experiment`.

    The format "means" has the per-scan state means and no raw shots. A "stream" is one headerless
    file that holds every scan of one delay.
    """
    bench, folder = Bench(plan_run(experiment, format, **changes)), Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / "shots.bin" if format == "stream" else folder
    run = SimulatedRun(folder, source, folder / "setup.yaml", bench)
    _write_side_files(run, format)
    if format == "stream":
        with source.open("wb") as file:
            for scan in range(bench.experiment.scans):
                file.write(bench.record(scan, 0, 0, 0, gapless=True)[0].T.tobytes())
    elif format == "means":
        _write_means(bench, folder / "scans")
    else:
        _write_raw(bench, folder / "raw_data", format)
    return run


def plan_run(kind: str, format: str = "npy", **changes: Any) -> Experiment:
    """Return the experiment, unless that format cannot hold it."""
    if format not in FORMATS:
        raise unknown_choice("format", format, FORMATS)
    experiment = Experiment.of(kind, **({"delays": 1} if format == "stream" else {}) | changes)
    interleaved = experiment.interleaves > 1
    if format == "stream" and (experiment.delays > 1 or experiment.pump_pixels or interleaved):
        raise FtirflowError("a stream has one delay, and no pump pixels or interleaves.")
    if format == "means" and (experiment.wobbler or (interleaved and not experiment.pump_pixels)):
        raise FtirflowError("state means have no wobbler, and interleaves only for FP.")
    return experiment


def _write_side_files(run: SimulatedRun, format: str) -> None:
    bench, folder = run.bench, run.folder
    setup = bench.setup()
    lists = {
        "background": bench.dark * bench.gain,
        "probe_wn_axis": bench.probe,
        "ir_delay_file" if bench.experiment.kind == "ft-viper" else "delay_file": bench.delays,
        "vis_delay_file": bench.delays[: bench.delays.size * (bench.experiment.kind == "ft-viper")],
        "pump_pixels": bench.pump_pixels,
    }
    for name, values in lists.items():
        if values.size:
            weighted = np.column_stack([values, np.ones(values.size)])
            is_plain = name in ("background", "probe_wn_axis")
            np.save(folder / f"{name}_{NAME}.npy", values if is_plain else weighted)
    if format == "stream":
        setup["background"] = f"background_{NAME}.npy"
        setup["wavenumbers"] = f"probe_wn_axis_{NAME}.npy"
        setup["stream"] = {"channels": bench.channels, "dtype": bench.experiment.dtype}
    if bench.experiment.is_ft:
        levels = bench.ladders.T * bench.gain
        header = "R-2R 1-4,R-2R 5-8,R-2R 9-12,R-2R 13-16"
        np.savetxt(folder / "r2r.csv", levels, "%.4f", ",", header=header, comments="")
    text = yaml.safe_dump(setup, sort_keys=False, default_flow_style=False)
    run.setup.write_text(f"# A simulated {bench.experiment.kind} run.\n{text}", encoding="utf-8")
    linearisation = json.dumps(bench.linearisation(), indent=2)
    (folder / "linearisation.json").write_text(linearisation, encoding="utf-8")
    axes: dict[str, Any] = {"delay": bench.delays, "probe_wavenumber": bench.probe}
    axes |= {} if run.pump_axis is None else {"pump_wavenumber": run.pump_axis}
    np.savez(folder / "truth.npz", signal=run.truth(), **axes)


def _cells(bench: Bench, root: Path) -> Iterator[tuple[int, int, int, Path]]:
    """Yield scan, pump, delay, and the start of the path of their files."""
    experiment = bench.experiment
    for pump, delay in product(range(experiment.pump_pixels or 1), range(experiment.delays)):
        folder, keys = root / f"delay{delay:03d}", f"d{delay:03d}"
        if experiment.pump_pixels:
            folder, keys = root / f"pump_pixel{pump:03d}" / folder.name, f"p{pump:03d}_{keys}"
        folder.mkdir(parents=True, exist_ok=True)
        for scan in range(experiment.scans):
            yield scan, pump, delay, folder / f"s{scan:06d}_{keys}"


def _write_raw(bench: Bench, root: Path, format: str) -> None:
    interleaves = bench.experiment.interleaves
    save: Any = np.savez if format == "npz" else np.save
    for scan, pump, delay, start in _cells(bench, root):
        for interleave in range(interleaves):
            key = f"_intlv{interleave:03d}" * (interleaves > 1)
            save(
                f"{start}{key}_{NAME}_raw.{format}", bench.record(scan, pump, delay, interleave)[0]
            )


def _write_means(bench: Bench, root: Path) -> None:
    for scan, pump, delay, start in _cells(bench, root):
        steps = range(bench.experiment.interleaves)
        files = np.array([_sorted(bench, *bench.record(scan, pump, delay, step)) for step in steps])
        arrays = files.swapaxes(0, 1) if bench.pump_pixels.size else files[0]
        for kind, array in zip(("", "weights_", "counts_"), arrays, strict=True):
            np.save(f"{start}_{kind}{NAME}.npy", array)


def _sorted(bench: Bench, raw: np.ndarray, states: dict[str, np.ndarray]) -> np.ndarray:
    """Return means, weights and counts by the true states, with the lab's 0 for "not known"."""
    experiment, pixels = bench.experiment, bench.experiment.pixels
    light = bench.intensity(raw[: 2 * pixels])
    values = light[:pixels] / light[pixels:]
    labels = [states[name] for name in experiment.choppers]
    if experiment.is_ft:
        values, labels = np.vstack([values, raw[bench.rows["pyro"]]]), [states["position"], *labels]
    shape = [label.max() + 1 for label in labels]
    keys, size = np.ravel_multi_index(labels, shape), int(np.prod(shape))
    count = np.bincount(keys, minlength=size)
    mean = np.array([np.bincount(keys, row, size) for row in values]) / np.maximum(count, 1)
    squares = np.array([np.bincount(keys, row, size) for row in (values - mean[:, keys]) ** 2])
    weight = np.divide(
        count - 1, squares, out=np.where(count > 1, np.inf, 0 * mean), where=squares > 0
    )
    return np.array([mean, weight, count + 0 * mean]).reshape(3, len(values), *shape)
