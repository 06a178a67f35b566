"""How the values of a headerless binary stream are laid out."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from ftirflow.errors import FtirflowError, unknown_choice

ORDERS = ("shot", "channel")
MOST_CHANNELS = 4096


@dataclass(frozen=True)
class StreamOptions:
    """None is "not given". In the order "shot", all channels of one shot come before the next."""

    channels: int | None = None
    dtype: str | None = None
    order: str | None = None
    offset: int | None = None

    def __bool__(self) -> bool:
        return bool(self.given())

    def __post_init__(self) -> None:
        if self.order not in (None, *ORDERS):
            raise unknown_choice("stream order", self.order, ORDERS)
        for name, (low, high) in {"channels": (1, MOST_CHANNELS), "offset": (0, 2**40)}.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int) and low <= value <= high):
                raise FtirflowError(
                    f"a stream's {name} is a whole number from {low} to {high}, not {value!r}."
                )

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def over(self, section: Mapping[str, Any]) -> "StreamOptions":
        """Fill in what is not given from the `stream` section of a setup file."""
        names = [field.name for field in fields(self)]
        for key in section:
            if key not in names:
                raise unknown_choice("key under `stream`:", key, names)
        tidy: dict[str, Any] = {
            k: v.strip().lower() if isinstance(v, str) else v for k, v in section.items()
        }
        return StreamOptions(**tidy | self.given())
