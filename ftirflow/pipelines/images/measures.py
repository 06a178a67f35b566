"""The lazy maps that each command makes of an image."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.results.export.formats import ENVI_HEADER

if TYPE_CHECKING:
    from ftirflow.models.library import Library
    from ftirflow.models.model import Model
    from ftirflow.pipelines.everyday.processing import Job

_PEAKS = 10  # of each pixel, where the user sets no limit


def variable_of(image: xr.Dataset, name: str | None, grid: np.ndarray | None) -> xr.DataArray:
    """Return one variable along `wavenumber`: by default the image's result."""
    name = name or str(next(iter(image.data_vars)))
    if name in ("transmittance", "reflectance") and "absorbance" in image:
        image = image.assign({name: (10**-image.absorbance).assign_attrs(units="1")})
    if name not in image.data_vars:
        raise unknown_choice("variable", name, map(str, image.data_vars))
    spectra = image[name]
    if "preprocessed_wavenumber" in spectra.dims:
        spectra = spectra.rename(preprocessed_wavenumber="wavenumber")
    return spectra if grid is None else spectra.ftir.resample(grid)


def predicted(image: xr.Dataset, model: "Model", rows: pd.DataFrame) -> xr.Dataset:
    """`rows` of the catalog say how the image was measured."""
    from ftirflow.models.model import UNLIKE
    from ftirflow.results.answers.conditions import conditions_of, differences

    own = conditions_of(rows[rows["path"] == image.attrs["path"]])
    notes = [f"Warning: {text}" for text in differences(own, model.conditions)]
    notes.append(f"Trust no pixel that is marked in {UNLIKE}.")
    return variable_of(image, model.kind, None).ftir.predict(model).assign_attrs(notes=notes)


def searched(image: xr.Dataset, library: "Library", hits: int, out: Path) -> xr.Dataset:
    """ENVI has no text, so it gets the best hit's number, and the notes say what that means."""
    found = variable_of(image, None, None).ftir.search(library, hits)
    if out.suffix.lower() != ENVI_HEADER:
        return found
    names = "; ".join(f"{number} {name}" for number, name in enumerate(library.names))
    return found.isel(rank=0, drop=True).assign_attrs(description=f"index: {names}")


def processed(
    image: xr.Dataset, job: "Job", measure: Callable[[xr.DataArray], xr.Dataset] | None
) -> xr.Dataset:
    """Return what `measure` makes of the spectra after the job's steps, or else those spectra."""
    from ftirflow.pipelines.everyday.typed_steps import as_typed, plan

    if "band" in image.dims:
        raise FtirflowError("its bands are only numbered. Add `wavelength` to its header.")
    spectra, notes = variable_of(image, job.variable, job.grid), list[str]()
    if job.steps:
        recipe, name, notes = plan(job.steps, job.store, str(spectra.name), spectra.units)
        notes = [f"Steps: {as_typed(job.steps)}.", *notes]
        notes += ["Scatter was corrected against this image's mean."] * recipe.needs_fitting
        spectra = spectra.ftir.apply_recipe(recipe).rename(name)
    return (measure(spectra) if measure else spectra.to_dataset()).assign_attrs(notes=notes)


def banded(spectra: xr.DataArray, bands: Mapping[str, object], baseline: str) -> xr.Dataset:
    """Return maps that are named as the columns of a table of bands are."""
    found = spectra.ftir.measure_bands(bands, baseline)
    maps = {f"{each}_{at}": found[each].sel(band=at, drop=True) for at in bands for each in found}
    return xr.Dataset(maps, attrs=found.attrs)


def peaked(
    spectra: xr.DataArray, prominence: float | None, limit: int | None, dips: bool
) -> xr.Dataset:
    return spectra.ftir.find_peaks(
        prominence, _PEAKS if limit is None else limit, dips=dips or None
    )
