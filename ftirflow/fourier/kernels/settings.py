"""All that the kernels know of an interferogram, whoever made it."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

from ftirflow.errors import InputError

if TYPE_CHECKING:
    from ftirflow.fourier.kernels.rules import Rules

# No mid- or near-infrared beam splitter and detector pass anything below this, in cm-1.
_GENERAL_CUTOFF = 400.0


class Settings(NamedTuple):
    """How to transform one interferogram. None means that the data must tell."""

    rules: "Rules"
    high_limit: float  # of the sampled band, in cm-1; NaN if the sampling is unknown
    window: str
    zero_fill: int
    phase: str
    phase_resolution: float  # cm-1; the phase takes a path of 0.9 / this on each side
    phase_resolution_chosen: bool = False  # if so, too fine a one is refused and not coarsened
    low_limit: float = 0.0
    sweeps: int | None = None
    double_sided: bool | None = None
    bursts: tuple[int | None, int | None] = (None, None)  # forward and backward
    resolution: float | None = None  # cm-1, as the vendor names it
    reach: int | None = None  # points from the burst to the window's end, if the header says
    length: int | None = None  # of the transform, if the header says
    gain: float = 1.0  # the single beam is divided by it
    wanted: tuple[float, float] | None = None  # the range to keep, ascending
    forward_share: float = 0.5  # of the scans that were averaged
    nonlinearity: str = "file"
    coefficients: tuple[float, float] | None = None  # gain and curvature, if the file asks
    cutoff: float | None = None  # the detector's, in cm-1
    efficiency: float | None = None  # of the modulation
    uses_spare_points: bool = False  # whether the window may reach beyond the resolution
    rounds_reach: bool = False  # whether the window's length is rounded, and not truncated
    closed_boxcar: bool = True  # whether a boxcar keeps the points at its very ends
    unchanged: Any = None  # the file's own Settings, if options changed them and they are needed

    @property
    def bandwidth(self) -> float:
        """The width of the sampled band: the step is 1 / (2 bandwidth) cm."""
        if math.isnan(self.high_limit):
            raise InputError(
                "the interferogram's sampling is unknown. Give --hfl or --sampling-step.",
                "unknown sampling",
            )
        return self.high_limit - self.low_limit

    @property
    def dark_below(self) -> float:
        """The detector's cut-off, or else a wavenumber below which there should be no light."""
        return self.cutoff or min(_GENERAL_CUTOFF, (self.wanted or (math.inf,))[0])


def bad_header(problem: str, cure: str = "The header is probably damaged.") -> InputError:
    """Return the error for a parameter that cannot be right."""
    return InputError(f"{problem}. {cure}", "bad parameters")
