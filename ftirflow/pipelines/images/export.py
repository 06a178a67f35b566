"""The `export` of one image."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.results.spectra.patterns import matching_rows
from ftirflow.results.spectra.reader import SpectraStore

_MOST_NAMES = 5


def has_only_images(store: SpectraStore, patterns: Sequence[str] | None) -> bool:
    """Say whether the chosen inputs that did not fail are images."""
    chosen = matching_rows(store.catalog, patterns)
    return set(chosen["kind"][chosen["status"] == "OK"]) == {"image"}


def export_image(
    src: SpectraStore | str,
    out: Path,
    variable: str | None,
    patterns: Sequence[str] | None,
    grid: np.ndarray | None,
    overwrite: bool,
) -> list[str]:
    """Write one variable of a store's image, or of an image's own file. Return what to say."""
    from ftirflow.pipelines.images.measures import variable_of
    from ftirflow.results.images.dataset import INTERFEROGRAMS
    from ftirflow.results.images.opening import open_image
    from ftirflow.results.images.saving import save_image

    with warnings.catch_warnings(action="ignore"):  # its notes say the same
        path = _chosen(src, patterns) if patterns else None
        image = open_image(src, path=path, interferograms=variable == INTERFEROGRAMS)
    chosen = variable_of(image, variable, grid)
    save_image(chosen.to_dataset().assign_attrs(image.attrs), out, overwrite=overwrite)
    name, shape = chosen.name, " by ".join(map(str, chosen.shape))
    notes = [f"  {note}" for note in image.attrs["notes"]]
    return [f"Wrote the {name} of {image.attrs['path']} ({shape}) to {out}", *notes]


def _chosen(src: SpectraStore | str, patterns: Sequence[str]) -> str:
    paths = list(patterns)
    if isinstance(src, SpectraStore):
        rows = matching_rows(src.catalog, patterns)
        paths = rows["path"][rows["kind"] == "image"].tolist() or rows["path"].tolist()
    if len(paths) > 1:
        names = ", ".join(paths[:_MOST_NAMES])
        raise FtirflowError(f"a file holds one image. Give --paths one of these: {names}.")
    return paths[0]
