"""Band integrals against closed forms."""

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from ftirflow import FtirflowError
from ftirflow.kinetics import integrate_band

AXIS = np.linspace(2000, 1400, 1201)
GAUSSIAN = np.exp(-(((AXIS - 1700) / 15) ** 2))
LINE = 0.3 + 1e-3 * (AXIS - 1700)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
@pytest.mark.parametrize("limits", [(1600.2, 1799.8), (1799.8, 1600.2)])
def test_each_method_on_a_gaussian_over_a_line(order, limits):
    values, axis = (GAUSSIAN + LINE)[order], AXIS[order]
    area = 15 * np.sqrt(np.pi) * erf(99.8 / 15)
    expected = {"A": area + 0.3 * 199.6, "b": area, "J": 1.3, "K": 1.0}
    for method, value in expected.items():
        assert integrate_band(values, axis, *limits, method) == pytest.approx(value, rel=1e-9)


@given(st.floats(1400, 1690), st.floats(1700, 2000))
def test_limits_between_points_of_an_uneven_axis_are_exact_for_a_line(low, high):
    axis = np.geomspace(1400, 2000, 77)
    line = 2 * axis + 5
    assert integrate_band(line, axis, low, high, "A") == pytest.approx(
        high**2 - low**2 + 5 * (high - low)
    )
    assert integrate_band(line, axis, low, high, "J") == pytest.approx(2 * high + 5)
    assert integrate_band(line, axis, low, high, "B") == pytest.approx(0, abs=1e-8)


def test_a_nan_counts_only_inside_the_band_and_in_its_own_row():
    rows = np.tile(GAUSSIAN, (3, 1))
    rows[0, 0], rows[1, 600] = np.nan, np.nan
    for method in "ABJK":
        outside, inside, clean = integrate_band(rows, AXIS, 1600, 1800, method)
        assert outside == clean
        assert np.isnan(inside)


def make_series():
    heights = np.array([1.0, 0.5, 0.25])
    coords = {"time": ("time", [0, 10, 20], {"units": "s"}), "wavenumber": AXIS}
    values = np.outer(heights, GAUSSIAN) + LINE
    return xr.DataArray(values, coords, ("time", "wavenumber"), "absorbance", {"units": "1"})


def test_subtracting_and_integrating_are_lazy():
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        series = make_series().chunk(time=2, wavenumber=500).T
        trace = series.ftir.subtract_scan(-1).ftir.integrate_band(1600, 1800, "A")
        heights = series.to_dataset().ftir.subtract_scan(-1).ftir.integrate_band(1600, 1800, "J")
    np.testing.assert_allclose(trace, np.array([0.75, 0.25, 0]) * 15 * np.sqrt(np.pi))
    np.testing.assert_allclose(heights.absorbance, [0.75, 0.25, 0])
    assert (trace.units, heights.absorbance.units, trace.time.units) == ("cm-1", "1", "s")


def test_mistakes_are_refused_before_anything_is_computed():
    series = make_series().chunk().ftir
    for arguments, message in [
        ((1300, 1500), "measured from 1400 to 2000"),
        ((1500, 1500), "two different limits"),
        ((1500, np.nan), "two different limits"),
        ((1500.1, 1500.2), "no measured point"),
        ((1500, 1600, "C"), "Choose from: A, B, J, K"),
    ]:
        with pytest.raises(FtirflowError, match=message):
            series.integrate_band(*arguments)
    with pytest.raises(FtirflowError, match="no scan 3"):
        series.subtract_scan(3)
    with pytest.raises(FtirflowError, match="integrate_band"):
        series.fit_rate()
