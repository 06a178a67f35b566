"""Which ADC channel is what, and the states that the channels record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError, InputError
from ftirflow.hardware.choppers import MOST_CHOPPERS, ChopperLine, measure_levels
from ftirflow.hardware.counter import LADDERS, Counter, find_glitches
from ftirflow.hardware.levels import UNLABELLED
from ftirflow.hardware.pixels import Linearisation
from ftirflow.hardware.stage import HENE_NM
from ftirflow.hardware.wobbler import states_of_period
from ftirflow.ingest.adc.named.section import ArrayNames
from ftirflow.ingest.adc.streams import MOST_CHANNELS


@dataclass(frozen=True)
class Chopper:
    """A chopper whose line reads `low` when it is closed and `high` when it lets the pump pass.

    With neither `high` nor `threshold`, the levels are measured from the shots.

    Levels are in the unit of the raw data, and `channel` counts from 0.

    >>> from ftirflow.hardware import Chopper
    >>> Chopper("ir", channel=64, high=5.0).dim
    'ir_chopper'
    """

    name: str
    channel: int
    high: float | None = None
    low: float = 0.0
    threshold: float | None = None
    tolerance: float = 0.3

    @property
    def dim(self) -> str:
        return f"{self.name}_chopper" if self.name else "chopper"

    @property
    def has_levels(self) -> bool:
        return self.high is not None or self.threshold is not None

    @property
    def swing(self) -> float:
        if self.high is not None:
            return self.high - self.low
        return 2 * ((self.threshold or 0) - self.low)


@dataclass(frozen=True, eq=False)
class Setup:
    """An instrument's channels, as row numbers of its raw data. See `load_setup`.

    `background` has a dark value for every channel, and `wavenumbers` one in cm-1 for each probe
    pixel. `wavelength` is the path of one counter position, in nm.

    >>> from ftirflow.hardware import Chopper, Setup
    >>> setup = Setup(probe=(0, 1), reference=(2, 3), choppers=(Chopper("vis", 4, high=5.0),))
    >>> setup.chopper_dims
    ['vis_chopper']
    """

    probe: tuple[int, ...] = ()
    reference: tuple[int, ...] = ()
    choppers: tuple[Chopper, ...] = ()
    wobbler: int | None = None
    wobbler_period: int = 4
    counter: Counter | None = None
    counter_channels: tuple[int, ...] = ()
    counter_direction: int = 1
    wavelength: float = HENE_NM
    pyro: int | None = None
    linearisation: Linearisation = field(default_factory=Linearisation)
    channels: int | None = None
    background: np.ndarray | None = None
    wavenumbers: np.ndarray | None = None
    stream: Mapping[str, Any] = field(default_factory=dict)
    processing: Mapping[str, Any] = field(default_factory=dict)
    unused_lines: tuple[str, ...] = ()  # in the channel file, but without a key in the setup
    arrays: ArrayNames | None = None

    def __post_init__(self) -> None:
        if self.reference and len(self.reference) != len(self.probe):
            raise FtirflowError(
                f"there are {len(self.probe)} probe and {len(self.reference)} reference channels. "
                "Give one reference for each probe pixel, or none."
            )
        if len(self.choppers) > MOST_CHOPPERS or len(set(self.chopper_dims)) < len(self.choppers):
            raise FtirflowError(f"give at most {MOST_CHOPPERS} choppers, each with its own name.")
        if self.counter and len(self.counter_channels) != LADDERS:
            raise FtirflowError("a counter needs 4 `channels`, the least significant first.")
        if self.counter and self.pyro is None:
            raise FtirflowError("a counter needs a pyro channel. Add one as `pyro`.")
        self._check_channels()
        self._check_lengths()
        for channel in {chopper.channel for chopper in self.choppers}:
            self._line(channel)

    @property
    def chopper_dims(self) -> list[str]:
        return [chopper.dim for chopper in self.choppers]

    @cached_property
    def response(self) -> np.ndarray:
        """(2, 4, pixel): the coefficients of probe and reference. A missing reference reads 1."""
        rows = self.probe + self.reference
        probe = self.linearisation.of_channels(self.probe, rows)
        if self.reference:
            return np.array([probe, self.linearisation.of_channels(self.reference, rows)])
        return np.array([probe, np.outer([0, 0, 1, 0], np.ones(len(self.probe)))])

    def check_shape(self, shape: tuple[int, ...]) -> None:
        """Refuse an array that is not this instrument's (channel, shot)."""
        role, highest = self._highest
        expected = self.channels or (None if self.background is None else self.background.size)
        if len(shape) != 2 or not shape[-1]:
            problem = "Raw shots are one array (channel, shot), with at least one shot."
        elif shape[0] == expected:
            return
        elif shape[1] == expected or (not expected and highest < shape[1] <= shape[0] / 2):
            problem = "It looks like (shot, channel): save it transposed, as (channel, shot)."
        elif shape[0] <= highest:
            problem = f"Channel {highest}, the {role}, is missing: channels count from 0."
        elif expected:
            known_from = "setup" if self.channels else "background"
            problem = f"The {known_from} has {expected} channels, not {shape[0]}."
        else:
            return
        raise InputError(f"it has shape {shape}. {problem}", "wrong shape")

    def with_levels_from(self, raw: np.ndarray) -> "Setup":
        """Return this setup with each chopper that lacks levels given those in (channel, shot)."""
        self.check_shape(raw.shape)
        choppers = list(self.choppers)
        for index, chopper in enumerate(choppers):
            if not chopper.has_levels:
                levels = measure_levels(raw[chopper.channel])
                if levels is None:
                    raise InputError(
                        f"channel {chopper.channel}, the {chopper.dim}, shows no two levels that "
                        "can be told apart. Under `choppers` in the setup, list only those that "
                        "ran, each with its `high` voltage.",
                        "no chopper levels",
                    )
                choppers[index] = replace(chopper, low=levels[0], high=levels[1])
        return replace(self, choppers=tuple(choppers))

    def decode(self, raw: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        """Return the states (record, shot) of arrays (channel, shot); -1 where none fits.

        The names are `position` (as the counter has it, still wrapped), `wobbler` and the
        choppers' dimensions.
        """

        def read(channels: Any) -> np.ndarray:
            return np.array([record[channels] for record in raw], float)

        states = {}
        if self.counter:
            positions = self.counter.positions(read(list(self.counter_channels)))
            for record in positions:
                record[find_glitches(record, self.counter.period)] = UNLABELLED
            turned = positions * self.counter_direction % self.counter.period
            states["position"] = np.where(positions < 0, UNLABELLED, turned)
        if self.wobbler is not None:
            states["wobbler"] = states_of_period(read(self.wobbler), self.wobbler_period)
        choppers = {}
        for channel, line in self._lines.items():
            if line is None:
                raise FtirflowError(f"the chopper on channel {channel} needs its `high` voltage.")
            choppers.update(line.split(read(channel)))
        return states | {dim: choppers[dim] for dim in self.chopper_dims}

    def describe_misfit(self, name: str, raw: np.ndarray) -> str:
        """Say what the channels of one state variable read, and what they should."""
        if name == "position":
            channels, wanted = list(self.counter_channels), "the levels of the R-2R table"
        elif name == "wobbler":
            channels, wanted = [self.wobbler or 0], f"a swing every {self.wobbler_period} shots"
        else:
            channels = [self.choppers[self.chopper_dims.index(name)].channel]
            levels = getattr(self._lines[channels[0]], "levels", ())
            wanted = f"the levels {', '.join(f'{level:g}' for level in sorted(levels))}"
        readings = raw[channels][np.isfinite(raw[channels])]
        seen = f"{readings.min():.3g} to {readings.max():.3g}" if readings.size else "no numbers"
        return f"channel {', '.join(map(str, channels))} reads {seen}; the setup expects {wanted}"

    def as_settings(self) -> dict[str, Any]:
        """Return all that decides how shots are sorted, as plain values."""
        counter = self.counter and {
            "channels": self.counter_channels,
            "levels": self.counter.reference.tolist(),
            "tolerance": self.counter.tolerance,
            "counts_per_position": self.counter.counts_per_position,
            "direction": self.counter_direction,
        }
        wobbler = {"channel": self.wobbler, "period": self.wobbler_period}
        return {
            "probe": self.probe,
            "reference": self.reference,
            "choppers": [asdict(chopper) for chopper in self.choppers],
            "wobbler": None if self.wobbler is None else wobbler,
            "counter": counter,
            "wavelength": self.wavelength,
            "pyro": self.pyro,
            "linearisation": self.linearisation.coefficients.tolist(),
            "background": None if self.background is None else self.background.tolist(),
            "wavenumbers": None if self.wavenumbers is None else self.wavenumbers.tolist(),
        }

    @cached_property
    def _highest(self) -> tuple[str, int]:
        return max(self._roles(), key=lambda pair: pair[1], default=("probe", 0))

    @cached_property
    def _lines(self) -> dict[int, ChopperLine | None]:
        return {chopper.channel: self._line(chopper.channel) for chopper in self.choppers}

    def _line(self, channel: int) -> ChopperLine | None:
        first, *others = sharing = [c for c in self.choppers if c.channel == channel]
        if others and any(c.high is None or c.low != first.low for c in sharing):
            raise FtirflowError(
                f"the choppers that share channel {channel} each need a `high`, and one `low`."
            )
        if not first.has_levels:
            return None
        threshold = next((c.threshold for c in sharing if c.threshold is not None), None)
        return ChopperLine({c.dim: c.swing for c in sharing}, first.low, first.tolerance, threshold)

    def _roles(self) -> Iterator[tuple[str, int]]:
        yield from (("probe", channel) for channel in self.probe)
        yield from (("reference", channel) for channel in dict.fromkeys(self.reference))
        yield from ((dim, row) for row, dim in {c.channel: c.dim for c in self.choppers}.items())
        yield from (("counter", channel) for channel in self.counter_channels)
        single = {"wobbler": self.wobbler, "pyro": self.pyro}
        yield from ((role, channel) for role, channel in single.items() if channel is not None)

    def _check_channels(self) -> None:
        taken: dict[int, str] = {}
        count = self.channels or MOST_CHANNELS
        for role, channel in self._roles():
            if not 0 <= channel < count:
                raise FtirflowError(
                    f"the {role} is on channel {channel}, but channels run from 0 to {count - 1}."
                )
            if channel in taken:
                raise FtirflowError(
                    f"channel {channel} is given twice: as {taken[channel]} and as {role}."
                )
            taken[channel] = role

    def _check_lengths(self) -> None:
        if not self.probe:
            return
        self.linearisation.of_channels(self.probe, self.probe + self.reference)
        if self.wavenumbers is not None and self.wavenumbers.shape != (len(self.probe),):
            raise FtirflowError(
                f"the probe axis has {self.wavenumbers.size} wavenumbers for {len(self.probe)} "
                "probe channels. Check `probe` and `wavenumbers`."
            )
        if (dark := self.background) is not None:
            needed = self.channels or self._highest[1] + 1
            if dark.ndim != 1 or dark.size < needed or dark.size != (self.channels or dark.size):
                raise FtirflowError(
                    f"the background has shape {dark.shape}, and the setup needs a dark value for "
                    f"each of {needed} channels. Check the channel numbers, which count from 0."
                )
