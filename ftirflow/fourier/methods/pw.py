"""The plain power spectrum of two double-sided sweeps, in OPUS's units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.geometry import Geometry
from ftirflow.fourier.kernels.rules import Rules
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus.method import Opus


class PowerSpectrum(Opus):
    """A window over each whole sweep, and the mean of the two magnitudes."""

    precision = np.float64  # it promises its recipe's numbers even at the noise floor
    spans_sweep, keeps_stored_axis = True, False
    bins, kept_range = Rules.bins, Rules.kept_range

    def settings(self, header: Mapping[str, Any], options: Options) -> Settings:
        stated = super().settings(header, options)
        return stated._replace(
            resolution=None, coefficients=None, forward_share=0.5, unchanged=None
        )

    def check(self, sweeps: int, shape: Geometry) -> None:
        if sweeps != 2 or shape.long_wing:
            raise InputError(
                "method pw needs two double-sided sweeps, and this interferogram has "
                f"{('one', 'two')[sweeps - 1]} {'single' if shape.long_wing else 'double'}-sided. "
                "Use --method opus.",
                "unfit for pw",
            )
