"""Loads `dask_config.yaml` beneath the user's own Dask settings."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

_NAME = "dask_config.yaml"


@cache
def load_dask_settings() -> dict[str, Any]:
    """Return our settings, with the user's value wherever a file or variable gives one."""
    import dask.config
    import yaml

    package = Path(__file__).parents[2]
    # A wheel has the file inside the package; a checkout has it at the root.
    path = package / _NAME if (package / _NAME).exists() else package.parent / _NAME
    ours = yaml.safe_load(path.read_text(encoding="utf-8"))
    settings = _overridden(ours, dask.config.collect())
    environment = settings["distributed"]["nanny"]["pre-spawn-environ"]
    environment.update({name: os.environ[name] for name in environment if name in os.environ})
    return settings


def apply_dask_settings() -> None:
    import dask.config
    import distributed  # noqa: F401  (registers the defaults that ours replace)

    dask.config.update_defaults(load_dask_settings())


def _overridden(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> dict[str, Any]:
    def plain(key: str) -> str:
        return str(key).lower().replace("_", "-")

    given = {plain(key): value for key, value in theirs.items()}
    merged = {}
    for key, value in ours.items():
        own = given.get(plain(key), value)
        nested = isinstance(value, dict) and isinstance(own, dict)
        merged[key] = _overridden(value, own) if nested else own
    return merged
