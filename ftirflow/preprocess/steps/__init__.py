"""Each step as a checked, comparable record that calls its kernel.

The `.ftir` methods, the scikit-learn classes and recipes all go through these.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ftirflow.errors import FtirflowError, InputError, unknown_choice
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess import resampling
from ftirflow.preprocess.arrays import describe_axis, even_step, is_informative, matching_order
from ftirflow.preprocess.parameters import parameter
from ftirflow.preprocess.steps import baselines, scaling
from ftirflow.preprocess.steps import derivatives as uneven
from ftirflow.preprocess.steps import smoothing as filters

MAX_WINDOW = 2001
_EDGES = check.choice("keep", "trim")
_PER = check.choice("wavenumber", "point")


@dataclass(frozen=True)
class Step:
    name: ClassVar[str]
    removes_units: ClassVar[bool] = False

    def __post_init__(self) -> None:
        try:
            for each in fields(self):
                value = getattr(self, each.name)
                if value is not None or each.default is not None:
                    object.__setattr__(self, each.name, each.metadata["check"](each.name, value))
            self._check_together()
        except FtirflowError as error:
            raise FtirflowError(f"{self.name}: {error}") from None

    def _check_together(self) -> None:
        """Refuse arguments that are each valid but do not go together."""

    @property
    def fewest_points(self) -> int:
        return 1

    @property
    def derivative_order(self) -> int:
        """The power of the axis's unit by which the step divides."""
        return 0

    def axis_after(self, axis: np.ndarray) -> np.ndarray:
        """Return the result's axis, or raise what `apply` would raise for this axis."""
        if axis.size < self.fewest_points:
            raise InputError(
                f"{self.name} needs {self.fewest_points} points with these settings, and the "
                f"spectrum has {axis.size}. Choose a smaller window or degree, or a wider range.",
                "too few points",
            )
        return self._new_axis(axis)

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        return axis

    def remark(self, axis: np.ndarray) -> str:
        """Return what a user must be told of the result on this axis, if anything."""
        return ""

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Return new values for floats on an axis that `axis_after` has accepted."""
        raise NotImplementedError


@dataclass(frozen=True)
class Snv(Step):
    name = "snv"
    removes_units = True

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return scaling.snv(values)


@dataclass(frozen=True)
class Msc(Step):
    name = "msc"
    reference: tuple[float, ...] | None = parameter(None, check.numbers)
    reference_wavenumbers: tuple[float, ...] | None = parameter(None, check.numbers)
    # How many spectra the reference is the mean of; 0 if it was given.
    fitted_on: int = parameter(0, check.whole(0, 2**53))

    def _check_together(self) -> None:
        if self.reference is None:
            return
        if not is_informative(self._reference):
            raise FtirflowError("the reference is flat, so no spectrum can be fitted to it.")
        if len(self.reference_wavenumbers or self.reference) != len(self.reference):
            raise FtirflowError("reference and reference_wavenumbers must be equally long.")

    @cached_property
    def _reference(self) -> np.ndarray:
        return np.array(self.reference)

    def _reference_on(self, axis: np.ndarray) -> np.ndarray:
        if self.reference is None:
            raise FtirflowError("msc has no reference yet. Fit the recipe first, or give one.")
        own = axis if self.reference_wavenumbers is None else np.array(self.reference_wavenumbers)
        order = matching_order(axis, own)
        if order is None or axis.size != self._reference.size:
            has = f"{self._reference.size} points" if own is axis else describe_axis(own)
            raise InputError(
                f"msc has a reference of {has}, and this spectrum has {describe_axis(axis)}. "
                "Resample to one grid before msc.",
                "other axis than MSC",
            )
        return self._reference[order]

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        if self.reference is not None:
            self._reference_on(axis)
        return axis

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return scaling.msc(values, self._reference_on(axis))


@dataclass(frozen=True)
class MinMaxNormalize(Step):
    name = "min_max_normalize"
    removes_units = True

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return scaling.min_max_normalize(values)


@dataclass(frozen=True)
class VectorNormalize(Step):
    name = "vector_normalize"
    removes_units = True
    center: bool = parameter(False, check.flag)

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return scaling.vector_normalize(values, self.center)


@dataclass(frozen=True)
class Detrend(Step):
    name = "detrend"
    degree: int = parameter(2, check.whole(0, 30))

    @property
    def fewest_points(self) -> int:
        return self.degree + 1

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return baselines.detrend(values, axis, self.degree)


@dataclass(frozen=True)
class CorrectBaseline(Step):
    name = "correct_baseline"
    method: str = parameter("arpls", check.word)
    options: dict[str, Any] | None = parameter(None, check.options)  # noqa: RUF009

    def _check_together(self) -> None:
        baselines.check_baseline_method(self.method, self.options or {})

    @property
    def fewest_points(self) -> int:
        return 5

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return baselines.correct_baseline(values, axis, self.method, self.options or {})


@dataclass(frozen=True)
class WaveletDenoise(Step):
    name = "wavelet_denoise"
    wavelet: str = parameter("db4", check.word)
    level: int = parameter(3, check.whole(1, 20))
    threshold_mode: str = parameter("soft", check.choice("soft", "hard"))

    def _check_together(self) -> None:
        import pywt

        if self.wavelet not in (known := pywt.wavelist(kind="discrete")):
            raise unknown_choice("wavelet", self.wavelet, known)

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return filters.wavelet_denoise(values, axis, self.wavelet, self.level, self.threshold_mode)


@dataclass(frozen=True)
class Window(Step):
    """A step that slides a window of `span` points along the spectrum."""

    edges: str = parameter("keep", _EDGES)

    @property
    def span(self) -> int:
        raise NotImplementedError

    @property
    def keeps_edges(self) -> bool:
        return self.edges == "keep"

    @property
    def fewest_points(self) -> int:
        return self.span | 1 if self.keeps_edges else self.span

    def _spacing(self, axis: np.ndarray) -> float | None:
        return even_step(axis) if self.derivative_order else 1.0

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        if self._spacing(axis) is None:
            uneven.check_axis(axis, self.span)
        return axis if self.keeps_edges else filters.window_centres(axis, self.span)


@dataclass(frozen=True)
class MovingAverage(Window):
    name = "moving_average"
    window_size: int = parameter(5, check.whole(1, MAX_WINDOW))

    @property
    def span(self) -> int:
        return self.window_size

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return filters.moving_average(values, self.window_size, self.keeps_edges)


@dataclass(frozen=True)
class SavgolSmooth(Window):
    name = "savgol_smooth"
    window_length: int = parameter(11, check.whole(1, MAX_WINDOW))
    polyorder: int = parameter(2, check.whole(0, 15))

    def _check_together(self) -> None:
        if self.window_length % 2 == 0 or self.window_length <= self.polyorder:
            raise FtirflowError(
                f"window_length must be odd and above polyorder ({self.polyorder}), "
                f"not {self.window_length}."
            )

    @property
    def span(self) -> int:
        return self.window_length

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return filters.savitzky_golay(values, self.span, self.polyorder, 0, 1, self.keeps_edges)


@dataclass(frozen=True)
class SavgolDerivative(SavgolSmooth):
    name = "savgol_derivative"
    deriv: int = parameter(1, check.whole(0, 15))
    per: str = parameter("wavenumber", _PER)

    def _check_together(self) -> None:
        super()._check_together()
        if self.deriv > self.polyorder:
            raise FtirflowError(
                f"derivative {self.deriv} of a polynomial of order {self.polyorder} is zero "
                f"everywhere. Raise polyorder to {self.deriv} or more."
            )

    @property
    def derivative_order(self) -> int:
        return self.deriv if self.per == "wavenumber" else 0

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        shape = self.span, self.polyorder, self.deriv
        if (step := self._spacing(axis)) is None:
            return uneven.savitzky_golay(values, axis, *shape, self.keeps_edges)
        return filters.savitzky_golay(values, *shape, step, self.keeps_edges)


@dataclass(frozen=True)
class GapSegment(Window):
    name = "gap_segment_derivative"
    gap: int = parameter(5, check.whole(0, MAX_WINDOW))
    segment: int = parameter(5, check.whole(1, MAX_WINDOW))
    deriv: int = parameter(1, check.whole(1, 8))
    per: str = parameter("wavenumber", _PER)

    @property
    def span(self) -> int:
        return self.deriv * (self.gap + self.segment) + self.segment

    @property
    def derivative_order(self) -> int:
        return self.deriv if self.per == "wavenumber" else 0

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        shape = self.gap, self.segment, self.deriv
        if (step := self._spacing(axis)) is None:
            return uneven.gap_segment_derivative(values, axis, *shape, self.keeps_edges)
        return filters.gap_segment_derivative(values, *shape, step, self.keeps_edges)


@dataclass(frozen=True)
class Resample(Step):
    name = "resample"
    new_wavenumbers: tuple[float, ...] | None = parameter(None, check.numbers)
    start: float | None = parameter(None, check.number)
    stop: float | None = parameter(None, check.number)
    step: float | None = parameter(None, check.number)
    method: str = parameter("linear", check.choice(*resampling.METHODS))
    outside: str = parameter("error", check.choice(*resampling.OUTSIDE))

    def _check_together(self) -> None:
        steps = np.diff(self.grid)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise FtirflowError("new_wavenumbers must rise or fall throughout.")

    @cached_property
    def grid(self) -> np.ndarray:
        match self.new_wavenumbers, self.start, self.stop, self.step:
            case tuple(points), None, None, None:
                return np.array(points)
            case None, float(start), float(stop), float(step):
                return resampling.even_grid(start, stop, step)
        raise FtirflowError("give either new_wavenumbers, or start, stop and step.")

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        self.apply(np.empty((0, axis.size)), axis)
        return self.grid

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        hold = self.outside != "nan"
        return resampling.resample(values, axis, self.grid, self.method, self.outside, hold)

    def remark(self, axis: np.ndarray) -> str:
        return "" if self.outside == "nan" else resampling.edge_remark(axis, self.grid)


@dataclass(frozen=True)
class Trim(Step):
    name = "trim"
    wavenumber_range: tuple[float, ...] = parameter((), check.numbers)

    def _check_together(self) -> None:
        if len(self.wavenumber_range) != 2:
            raise FtirflowError("wavenumber_range must be two numbers, such as [600, 4000].")

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        return axis[resampling.points_between(axis, self.wavenumber_range)]

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return values[..., resampling.points_between(axis, self.wavenumber_range)].copy()
