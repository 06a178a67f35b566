"""A spectrum that an option names by its file, such as a solvent's or the air's."""

import numpy as np

from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Spectrum


def read_spectrum(option: str, path: str, options: Options, text: TextOptions) -> Spectrum:
    """Return the file's one spectrum, computed as a batch with these options would."""
    try:
        measurements = read_file(path, text)
        if len(measurements) != 1:
            raise InputError(f"it holds {len(measurements)} spectra. Give a file with one.")
        [spectrum] = compute_spectra(measurements, options)
        if isinstance(spectrum, InputError):
            raise spectrum
        values = next(iter(spectrum.variables.values()))
        if values.ndim > 1:
            raise InputError(f"it holds {len(values)} scans. Give a file with one.")
        if not np.isfinite(values).any():
            raise InputError("it has no values. Give another file.")
    except InputError as error:
        raise FtirflowError(f"{option} {path} cannot be used: {error}") from None
    return spectrum
