"""Interferogram to spectrum, one lazy step at a time. Each is also a method of `.ftir`."""

from ftirflow._lazy import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(
    __name__,
    {
        "lazy.interferograms": [
            "apodize",
            "correct_nonlinearity",
            "find_burst",
            "ramp",
            "remove_offset",
            "split",
        ],
        "lazy.ratios": ["absorbance", "correct_stray_light", "transmittance"],
        "lazy.recipe": ["single_beam"],
        "lazy.transforms": ["average_sweeps", "correct_phase", "fft", "measure_phase"],
        "lazy.wavenumbers": ["crop"],
    },
)
