"""The methods on what `open_files` gives, which keeps each file's own kind, unit and axis."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.pipeline import make_pipeline

from ftirflow import FtirflowError, open_files
from ftirflow.models import PLSRegressor
from ftirflow.preprocess import SavitzkyGolayDerivative

AXIS = np.arange(2000.0, 999, -4)
TRUTH = 0.1 + 0.5 * np.exp(-(((AXIS - 1700) / 20) ** 2))


@pytest.fixture
def opened(tmp_path):
    def write(*tables):
        for number, columns in enumerate(tables):
            pd.DataFrame(columns).to_csv(tmp_path / f"{number}.csv", index=False)
        return open_files(tmp_path)

    return write


def test_percent_and_fractions_together(opened):
    ratio = 10**-TRUTH
    files = opened({"cm-1": AXIS, "%T": 100 * ratio}, {"cm-1": AXIS, "Transmittance": ratio})
    both = files.stored_transmittance
    np.testing.assert_allclose(both.ftir.absorbance(), [TRUTH] * 2, rtol=1e-6)
    np.testing.assert_allclose(both.ftir.kubelka_munk(), [(1 - ratio) ** 2 / (2 * ratio)] * 2)
    np.testing.assert_allclose(both.ftir.find_peaks(limit=1).position, 1700, atol=0.1)


@pytest.mark.parametrize(
    "call",
    [
        lambda ours, theirs: ours.ftir.subtract_spectrum(theirs),
        lambda ours, theirs: ours.ftir.msc(theirs),
        lambda ours, theirs: ours.ftir.emsc(theirs),
        lambda ours, theirs: theirs.ftir.correct_atr(dim="wavelength"),
    ],
)
def test_wavelengths_are_never_taken_for_wavenumbers(opened, call):
    theirs = opened({"nm": 1e7 / AXIS[::-1], "Absorbance": TRUTH[::-1]}).stored_absorbance[0]
    with pytest.raises(FtirflowError, match="not wavelengths"):
        call(xr.DataArray(TRUTH, {"wavenumber": AXIS}), theirs)


def test_spectra_on_their_own_axes_are_told_what_to_do(opened):
    files = opened(*({"cm-1": AXIS[::way], "Absorbance": TRUTH[::way]} for way in (1, -1)))
    with pytest.raises(FtirflowError, match="each have their own axis"):
        files.stored_absorbance.ftir.snv()


def test_a_pipeline_that_knows_its_axis_gets_the_points_in_its_order():
    amounts = np.arange(1.0, 9)
    spectra = xr.DataArray(np.outer(amounts, TRUTH), {"n": amounts, "wavenumber": AXIS})
    pipeline = make_pipeline(SavitzkyGolayDerivative(wavenumbers=AXIS), PLSRegressor(1))
    pipeline.fit(spectra.values, amounts)
    rising = spectra.sortby("wavenumber")
    np.testing.assert_allclose(rising.ftir.predict(pipeline).prediction, amounts)
    with pytest.raises(FtirflowError, match="Resample"):
        spectra.assign_coords(wavenumber=AXIS + 100).ftir.predict(pipeline)
