"""How far recomputed spectra are from those that OPUS stored, by file and by kind of file.

    python benchmarks/accuracy.py FOLDER [--omnic] | --detector | --cost

Any folder of OPUS files will do. docs/accuracy.md defines the errors.
"""

import argparse
import os
import sys
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import sweeps
from ftirflow.fourier.kernels.axes import axis_of, resample
from ftirflow.fourier.kernels.nonlinearity import sweep_coefficients
from ftirflow.fourier.methods.headers import of_reference, read_settings
from ftirflow.fourier.methods.options import NONLINEARITY_MODES, Options
from ftirflow.fourier.stacks.channels import separate_channels
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.measurement import Measurement, Spectrum
from ftirflow.simulate.spectrometer import SOIL, Spectrometer

ROLES = ("sample", "reference")


def kind_of(measurement, role):
    parameters = measurement.parameters
    if role == "reference":
        parameters = of_reference(parameters, measurement.reference_parameters)
    settings = read_settings(parameters, Options())
    words = [
        {1: "one sweep", 2: "two sweeps"}.get(settings.sweeps, "sweeps not stated"),
        {True: "double-sided", False: "single-sided"}.get(settings.double_sided, ""),
        settings.phase,
        "corrected" if settings.coefficients else "",
    ]
    return ", ".join(filter(None, words))


def absorbance_error(measurement, spectrum):
    """Compare with the ratio of the stored beams: the stored result is often post-processed."""
    if spectrum.metrics.get("stray_light", "").startswith("corrected"):
        return spectrum.metrics.get("rms_vs_final")
    blocks = [measurement.blocks.get(f"stored_{role}_single_beam") for role in ROLES]
    if not all(blocks) or np.ndim(spectrum.variables.get("absorbance")) != 1:
        return None
    sample, reference = (
        resample(block.scaled().astype(float), axis_of(block), spectrum.wavenumber)
        for block in blocks
    )
    lit = (reference > 0.05 * np.nanmax(reference)) & (sample > 0.01 * np.nanmax(sample))
    if not lit.any():
        return None
    difference = spectrum.variables["absorbance"][lit] + np.log10(sample[lit] / reference[lit])
    return float(np.sqrt(np.mean(difference**2)))


def recomputed(folder):
    """Yield the name, measurement and spectrum of each channel that has an interferogram."""
    for path in sorted(path for path in folder.rglob("*") if path.suffix[1:].isdigit()):
        name = path.relative_to(folder).as_posix()
        try:
            whole = read_file(path)[0]
        except InputError as error:
            print(f"skipped {name}: {error.cause}", file=sys.stderr)
            continue
        for label, measurement in zip(("", " (channel 2)"), separate_channels(whole), strict=True):
            for outcome in compute_spectra([measurement] if measurement else []):
                if not isinstance(outcome, Spectrum):
                    print(f"failed {name}{label}: {outcome}", file=sys.stderr)
                elif outcome.origin == "recomputed":
                    yield name + label, measurement, outcome


def print_errors(folder):
    kinds = defaultdict(list)
    print(f"{'file':54}{'sample':>10}{'reference':>11}{'absorbance':>12}")
    for name, measurement, spectrum in recomputed(folder):
        errors = [spectrum.metrics.get(f"{role}_single_beam_error") for role in ROLES]
        for role, error in zip(ROLES, errors, strict=True):
            if error is not None:
                kinds[kind_of(measurement, role)].append(error)
        errors.append(absorbance_error(measurement, spectrum))
        cells = ("-" if error is None else f"{error:.1e}" for error in errors)
        print("{:54}{:>10}{:>11}{:>12}".format(name[-53:], *cells))
    if not kinds:
        sys.exit(f"no file in {folder} has both an interferogram and a stored single beam.")
    print(f"\n{'kind':54}{'beams':>10}{'median':>11}{'worst':>12}")
    for kind, errors in sorted(kinds.items()):
        print(f"{kind:54}{len(errors):10}{np.median(errors):11.1e}{max(errors):12.1e}")


def print_omnic(folder):
    """Of a group or map, the worst member. The errors are those of a batch's columns."""
    columns = ("sample_single_beam_error", "reference_single_beam_error", "rms_vs_opus")
    columns += ("maxabs_vs_opus",)
    print(f"{'file':32}{'sample':>10}{'reference':>10}{'rms':>10}{'largest':>10}  note")
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() not in (".spa", ".spg", ".srs", ".map"):
            continue
        try:
            outcomes = compute_spectra(read_file(path))
        except InputError as error:
            outcomes = [error]
        for error in (one for one in outcomes if isinstance(one, InputError)):
            print(f"failed {path.name}: {error}", file=sys.stderr)
        rows = [one.metrics for one in outcomes if getattr(one, "origin", "") == "recomputed"]
        if rows:
            worst = (max((row[c] for row in rows if c in row), default=None) for c in columns)
            cells = "".join(f"{'-' if one is None else f'{one:.1e}':>10}" for one in worst)
            print(f"{path.name[-31:]:32}{cells} ", *{row.get("note", "") for row in rows})


def print_detector():
    """Correct a simulated soil, measured with a detector whose curve the file does not state."""
    print(f"{'':6}{'curvature':>20}{'gain':>20}{'largest absorbance error':>30}")
    print(f"{'curve':6}" + 2 * f"{'true':>10}{'estimate':>10}" + f"{'off':>20}{'estimate':>10}")
    for curve in (0.03, 0.1, 0.3, 1.0):
        instrument = Spectrometer(nonlinearity=curve, noise=1e-6)
        truth = instrument.measure(SOIL, stored=False).parameters
        measurement = replace(instrument, stores_correction=False).measure(SOIL)
        settings = read_settings(measurement.parameters, Options(nonlinearity="estimate"))
        rows = sweeps.split(measurement.blocks["sample_interferogram"].scaled(), 2)
        gain, curvature = sweep_coefficients(sweeps.remove_offset(rows), settings)[0]
        before, after = (
            compute_spectra([measurement], Options(nonlinearity=mode))[0].metrics["maxabs_vs_opus"]
            for mode in ("off", "estimate")
        )
        print(
            f"{curve:<6}{truth['nlb']:10.3f}{curvature:10.3f}{truth['nla']:10.4f}{gain:10.4f}"
            f"{before:20.4f}{after:10.4f}"
        )


def print_cost(count):
    """Time sample interferograms alone: a reference is transformed once for many samples."""
    instrument = Spectrometer(nonlinearity=0.3, noise=1e-6, phase="PW")
    whole = instrument.measure(stored=False)
    sample = Measurement({"sample_interferogram": whole.blocks["sample_interferogram"]})
    batch = [replace(sample, parameters=whole.parameters)] * count
    seconds = dict.fromkeys(NONLINEARITY_MODES, np.inf)
    for _ in range(5):
        for mode in seconds:
            start = time.process_time()
            compute_spectra(batch, Options(nonlinearity=mode))
            seconds[mode] = min(seconds[mode], time.process_time() - start)
    print(f"{'--nonlinearity':16}{'ms a file':>10}{'against off':>13}")
    for mode, spent in seconds.items():
        print(f"{mode:16}{1000 * spent / count:10.2f}{spent / seconds['off']:13.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    data = os.environ.get("FTIRFLOW_TEST_DATA")
    parser.add_argument("folder", nargs="?", type=Path, default=data and Path(data) / "opus")
    parser.add_argument("--omnic", action="store_true", help="the OMNIC files in the folder")
    parser.add_argument("--detector", action="store_true", help="try the estimator on known curves")
    parser.add_argument("--cost", action="store_true", help="time the nonlinearity modes instead")
    parser.add_argument("--count", type=int, default=400, help="simulated files to time")
    arguments = parser.parse_args()
    sys.stdout.reconfigure(errors="replace")
    if arguments.detector:
        print_detector()
    elif arguments.cost:
        print_cost(arguments.count)
    elif arguments.folder:
        (print_omnic if arguments.omnic else print_errors)(arguments.folder)
    else:
        parser.error("give a folder of OPUS files, or set FTIRFLOW_TEST_DATA")


if __name__ == "__main__":
    main()
