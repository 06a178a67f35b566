"""One file's shots, decoded and sorted: the record from which runs are combined."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.hardware.counter import unwrap_positions
from ftirflow.hardware.levels import UNLABELLED
from ftirflow.hardware.setup import Setup
from ftirflow.hardware.stage import HENE_NM
from ftirflow.hardware.wobbler import count_slips
from ftirflow.ultrafast.states import cycles
from ftirflow.ultrafast.states.moments import Moments, loop_type, packed, sort_shots

# With noise that throws this many readings out of their windows, some land in a neighbour's.
_MOST_MISFITS = 0.25

Fields = dict[str, np.ndarray]


@dataclass(frozen=True)
class Scheme:
    """What a run's states are. They are numbered in C order over (position, phase, *choppers).

    A record has a row for each pixel, and one more for the pyro detector if there are positions.
    """

    pixels: int
    choppers: tuple[str, ...] = ()
    phases: int = 1
    phase_dim: str = "wobbler"
    period: int = 0  # of the counter; 0 without an interferometer
    wavelength: float = HENE_NM

    @classmethod
    def of(cls, setup: Setup) -> "Scheme":
        return cls(
            len(setup.probe),
            tuple(setup.chopper_dims),
            1 if setup.wobbler is None else setup.wobbler_period,
            period=setup.counter.period if setup.counter else 0,
            wavelength=setup.wavelength,
        )

    @property
    def kinds(self) -> int:
        """The number of states of the choppers."""
        return 2 ** len(self.choppers)

    @property
    def states(self) -> int:
        """The number of states at one position."""
        return self.phases * self.kinds


class Sorted(NamedTuple):
    """A record's arrays, and the figures that the ledger lists for its file.

    The arrays are `states` and `count`, and either `s2s` (the shot-to-shot signal) or, with
    positions, `state_number`. They are few because each costs as much to store as to compute.
    """

    fields: Fields
    figures: dict[str, int]


def transmission(files: Sequence[np.ndarray], setup: Setup) -> np.ndarray:
    """Return linearised probe / reference (pixel, record, shot) of arrays (channel, shot)."""
    from ftirflow.ultrafast.states import loops

    rows = np.array([setup.probe, setup.reference or setup.probe], np.int64)
    dark = (
        np.zeros(rows.shape) if setup.background is None else setup.background[rows].astype(float)
    )
    result = np.empty((len(setup.probe), len(files), files[0].shape[1]))
    dtype = loop_type(files[0].dtype)
    for record, raw in enumerate(files):
        readings = packed(raw, dtype).view()
        readings.flags.writeable = False  # as a file's bytes are, so that one loop serves all
        loops.transmit(readings, rows, dark, setup.response, result, record)
    return result


@np.errstate(invalid="ignore", over="ignore")  # damaged values are counted as invalid
def sort_records(raw: Sequence[np.ndarray], setup: Setup) -> list[Sorted | InputError]:
    """Sort raw arrays (channel, shot) of one shape and type, each by itself but in one pass."""
    scheme, shots = Scheme.of(setup), raw[0].shape[1]
    states = setup.decode(raw)
    values = transmission(raw, setup)
    choppers = _joint([states[dim] for dim in scheme.choppers], (len(raw), shots))
    keys = _nested(states["wobbler"], choppers, scheme.kinds) if scheme.phases > 1 else choppers
    if scheme.period:
        keys = _nested(states["position"], keys, scheme.states)
        results = [
            _by_position(np.vstack([values[:, i], raw[i][setup.pyro]]), keys[i], scheme)
            for i in range(len(raw))
        ]
    else:
        results = _by_state(values, keys, choppers, scheme)

    misfits = {name: (labels < 0).sum(1).tolist() for name, labels in states.items()}
    unlabelled, dropped = (keys < 0).sum(1).tolist(), cycles.count_dropped(choppers).tolist()
    outcomes: list[Sorted | InputError] = []
    for i, (fields, figures) in enumerate(results):
        if scheme.phases > 1:
            dropped[i] = max(dropped[i], count_slips(states["wobbler"][i], scheme.phases))
        figures.update(shots=shots, unlabelled=unlabelled[i], dropped=dropped[i])
        figures.update({f"unlabelled_{name}": counts[i] for name, counts in misfits.items()})
        outcomes.append(
            _fault(fields, figures, list(states), raw[i], setup) or Sorted(fields, figures)
        )
    return outcomes


def _fault(
    fields: Fields, figures: dict[str, int], names: list[str], raw: np.ndarray, setup: Setup
) -> InputError | None:
    shots = figures["shots"]
    for name in names:
        if (misfits := figures[f"unlabelled_{name}"]) > _MOST_MISFITS * shots:
            return InputError(
                f"{misfits} of {shots} shots fit no state of the {name}: "
                f"{setup.describe_misfit(name, raw)}. Check the channel and its levels.",
                "levels do not fit",
            )
    if figures["invalid"] and not fields["states"][2, : len(setup.probe)].any():
        return InputError(
            "no shot has a finite probe / reference. Check the channels and the background.",
            "no valid values",
        )
    return None


def _joint(labels: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    joint = labels[0] if labels else np.zeros(shape, np.int64)
    for label in labels[1:]:
        joint = _nested(joint, label, 2)
    return joint


def _nested(outer: np.ndarray, inner: np.ndarray, inner_size: int) -> np.ndarray:
    return np.where((outer | inner) < 0, UNLABELLED, outer * inner_size + inner)


def _by_state(
    values: np.ndarray, keys: np.ndarray, choppers: np.ndarray, scheme: Scheme
) -> list[Sorted]:
    pixels, records, shots = values.shape
    flat = _nested(np.arange(records)[:, None], keys, scheme.states).ravel()
    total = records * scheme.states
    moments = sort_shots(values.reshape(pixels, -1), flat, total)
    if not scheme.choppers:  # odd minus even shots show the noise
        choppers = np.broadcast_to(np.arange(shots) % 2, keys.shape)
    neighbours = cycles.cycle_moments(
        values, np.where(keys < 0, keys, choppers), max(scheme.kinds, 2)
    )
    states, s2s = (
        np.ascontiguousarray(np.moveaxis(statistics(some).reshape(3, pixels, records, -1), 2, 0))
        for some in (moments, neighbours)
    )
    count = np.bincount(flat + 1, minlength=total + 1)[1:].reshape(records, -1)
    invalid = (pixels * count.sum(1) - states[:, 2].sum((1, 2))).tolist()
    return [
        Sorted(
            {"states": states[i], "count": count[i], "s2s": s2s[i]}, {"invalid": int(invalid[i])}
        )
        for i in range(records)
    ]


def _by_position(values: np.ndarray, keys: np.ndarray, scheme: Scheme) -> Sorted:
    """Keep only the states that were hit: a short file visits few of the many positions."""
    numbers, slots = np.unique(np.r_[UNLABELLED, keys], return_inverse=True)
    states = statistics(sort_shots(values, slots[1:] - 1, numbers.size - 1))
    count = np.bincount(slots[1:], minlength=numbers.size)[1:]
    record = positioned(states, count, numbers[1:], scheme)
    record.figures["invalid"] = int((count - states[2, :-1]).sum())
    return record


def positioned(
    states: np.ndarray, count: np.ndarray, numbers: np.ndarray, scheme: Scheme
) -> Sorted:
    """Return the record of the states with these numbers, padded so that layouts are few."""
    spare = (0, 2 ** max(numbers.size - 1, 63).bit_length() - numbers.size)
    fields = {
        "states": np.pad(states, [(0, 0), (0, 0), spare]),
        "count": np.pad(count, spare),
        "state_number": np.pad(numbers.astype(np.int32), spare, constant_values=UNLABELLED),
    }
    positions = unwrap_positions(numbers // scheme.states, scheme.period).tolist() or [0]
    return Sorted(fields, {"first_position": min(positions), "last_position": max(positions)})


def statistics(moments: Moments) -> np.ndarray:
    """Stack mean, variance and number, as a record holds them."""
    return np.array([moments.mean, moments.variance, moments.n])


def moments_of(stacked: np.ndarray) -> Moments:
    """Undo `statistics`. The variance of several shots may be unknown, and then stays so."""
    mean, variance, n = stacked
    return Moments(n, np.where(n > 0, mean, 0), np.where(n > 1, variance * (n - 1), 0))
