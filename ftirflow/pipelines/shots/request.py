"""What `shots` is asked to do. Importing this loads no heavy library."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ftirflow.ingest.adc.streams import StreamOptions

WORKER_MODULE = "ftirflow.pipelines.shots.worker"
METRICS_TABLE = "shots_metrics.csv"
FAILURES_TABLE = "shots_failures.csv"
TABLES = (METRICS_TABLE, FAILURES_TABLE)
TASK_BYTES = 36 * 2**20
_MOST_PARTS = 256


@dataclass(frozen=True)
class Request:
    source: str
    out: str
    setup: str | None = None
    stream: StreamOptions = field(default_factory=StreamOptions)
    processing: Mapping[str, Any] = field(default_factory=dict)  # wins over the setup file's
    means: bool = False  # use the lab's state means even where there are raw shots
    more_sources: Sequence[str] = ()  # a laboratory's own files may be named one by one

    @property
    def sources(self) -> list[str]:
        return [self.source, *self.more_sources]


def capacity_for(weight: int, budget: int) -> int:
    """Return how many parts of that size go in a task, and so in a chunk: 256, 128, ... 1."""
    return min(2 ** (max(budget // max(weight, 1), 1).bit_length() - 1), _MOST_PARTS)
