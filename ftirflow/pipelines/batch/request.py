"""What a batch is asked to do. Light, so that workers can start before the client's imports."""

from dataclasses import dataclass, field
from typing import Any

from ftirflow.fourier.methods.options import Options
from ftirflow.ingest.text.options import TextOptions

METRICS_TABLE, FAILURES_TABLE = TABLES = ("batch_metrics.csv", "batch_failures.csv")
WORKER_MODULE = "ftirflow.pipelines.batch.worker"


@dataclass(frozen=True)
class Request:
    data: tuple[str, ...]
    out: str
    options: Options = field(default_factory=Options)
    text: TextOptions = field(default_factory=TextOptions)
    reference: str | None = None
    recipe: str | None = None
    atmosphere: Any = None  # how to compensate it, as `atmosphere.setting_for` gives it


@dataclass(frozen=True)
class Processing:
    """What a worker needs to compute spectra."""

    options: Options
    reference: tuple[str, int] | None = None  # where the store holds the given reference
    atmosphere: Any = None  # the store's setting of that name
