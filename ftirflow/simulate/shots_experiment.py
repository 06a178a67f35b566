"""What a simulated run of shots is to be like. Importing this loads no NumPy."""

from dataclasses import dataclass, replace
from typing import Any

from ftirflow.errors import FtirflowError, unknown_choice

FORMATS = ("npy", "npz", "means", "stream")
DTYPES = ("float32", "float64", "int16")


@dataclass(frozen=True)
class Experiment:
    kind: str
    choppers: tuple[str, ...] = ()
    scans: int = 3
    delays: int = 4
    pump_pixels: int = 0
    interleaves: int = 1
    shots: int = 500  # in a file
    pixels: int = 32
    wobbler: bool = False
    noise: float = 1e-3  # of a pixel's reading, relative to the brightest
    scatter: float = 0.0  # of the pump, as a share of the probe's intensity
    drops: int = 0  # shots that each file loses
    dtype: str = "float32"
    seed: int = 0

    def __post_init__(self) -> None:
        ranges = {"scans": (1, 10**6), "delays": (1, 1000), "interleaves": (1, 1000)}
        ranges |= {"shots": (16, 10**6), "pixels": (2, 128), "drops": (0, self.shots // 16)}
        ranges |= {"noise": (0, 1), "scatter": (0, 1), "seed": (0, 2**63)}
        ranges["pump_pixels"] = (1, self.pixels) if self.kind.startswith("fp") else (0, 0)
        for name, (low, high) in ranges.items():
            if not low <= (value := getattr(self, name)) <= high:
                raise FtirflowError(
                    f"{name} of a {self.kind} run is from {low} to {high}, not {value}."
                )
        if self.dtype not in DTYPES:
            raise unknown_choice("dtype", self.dtype, DTYPES)

    @classmethod
    def of(cls, kind: str, **changes: Any) -> "Experiment":
        if kind not in EXPERIMENTS:
            raise unknown_choice("experiment", kind, EXPERIMENTS)
        usual = EXPERIMENTS[kind]
        pumps = min(usual.pump_pixels, changes.get("pixels", usual.pixels))
        return replace(usual, **{"pump_pixels": pumps, **changes})

    @property
    def is_ft(self) -> bool:
        return self.kind.startswith("ft")


_FP: dict[str, Any] = {
    "scans": 2,
    "delays": 2,
    "pump_pixels": 16,
    "interleaves": 2,
    "scatter": 0.01,
}
EXPERIMENTS = {
    experiment.kind: experiment
    for experiment in (
        Experiment("pump-probe", ("vis",), delays=24),
        Experiment("fp-2dir", ("ir",), **_FP),
        Experiment("fp-viper", ("ir", "vis"), **_FP),
        Experiment("ft-2dir", scans=2, shots=8000),
        Experiment("ft-viper", ("vis",), scans=2, delays=2, shots=16000),
    )
}
