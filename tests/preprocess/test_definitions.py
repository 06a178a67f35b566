"""Each step against something independent: published values, closed forms, other libraries."""

from fractions import Fraction
from math import perm

import numpy as np
import pandas as pd
import pytest
import pywt
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pybaselines import Baseline
from scipy.signal import savgol_filter

import ftirflow.preprocess as pp
from ftirflow import FtirflowError
from ftirflow.preprocess.resampling import even_grid, resample

AXIS = np.linspace(4000, 600, 341)
BAND = np.exp(-(((AXIS - 1700) / 60) ** 2))


def labelled(values, axis=AXIS):
    return xr.DataArray(np.atleast_2d(values), {"wavenumber": axis}, ("spectrum", "wavenumber"))


def test_prospectr_published_values(real_data):
    soil = pd.read_csv(real_data / "soil" / "NIRsoil.csv.gz").loc[:, "1100":].to_numpy()
    assert soil.shape == (825, 700)
    snv = pp.SNVTransformer().fit_transform(soil)
    axis = np.arange(1100, 2500, 2)
    spline = pp.SpectralResample(np.arange(1100, 2500, 10), "cubic", wavenumbers=axis)
    ours = {
        ("standardNormalVariate", ""): snv,
        ("detrend", "p=2"): pp.DetrendTransformer(2).fit_transform(snv),
        ("msc", "ref=column mean"): pp.MSCTransformer().fit_transform(soil),
        ("msc", "ref=column median"): pp.MSCTransformer(np.median(soil, 0)).fit_transform(soil),
        ("movav", "w=5"): pp.MovingAverageSmoother(5, edges="trim").fit_transform(soil),
        ("gapDer", "m=1 w=3 s=1"): pp.GapSegmentDerivative(3, 1, edges="trim").fit_transform(soil),
        ("savitzkyGolay", "m=1 p=1 w=3"): pp.SavitzkyGolayDerivative(
            3, 1, edges="trim"
        ).fit_transform(soil),
    }
    statistics = {"max": np.max, "min": np.min, "max_abs": lambda row: np.abs(row).max()}
    published = pd.read_csv(real_data / "soil" / "prospectr_expected.csv").fillna("")
    published = published[~published["function"].str.startswith("resample")]
    assert len(published) == 9
    for function, arguments, statistic, value in published.itertuples(index=False):
        assert round(statistics[statistic](ours[function, arguments][0]), 5) == value, function
    np.testing.assert_allclose(spline.fit_transform(soil), soil[:, ::5], atol=1e-12)


@given(st.integers(0, 7), st.integers(1, 7), st.sampled_from(["keep", "trim"]), st.booleans())
def test_gap_segment_is_exact_for_polynomials(gap, segment, edges, rising):
    axis = AXIS[::-1] if rising else AXIS
    slope = labelled(3 * axis, axis).ftir.gap_segment_derivative(gap, segment, 1, edges=edges)
    square = labelled(axis**2, axis).ftir
    np.testing.assert_allclose(slope, 3)
    np.testing.assert_allclose(square.gap_segment_derivative(gap, segment, 2, edges=edges), 2)
    # The slope of x squared is right only if it is labelled with the window's true centre.
    inner = square.gap_segment_derivative(gap, segment, 1, edges=edges)[0, 15:-15]
    np.testing.assert_allclose(inner, 2 * inner.wavenumber)


def test_high_derivative_with_tiny_weights_keeps_its_symmetry():
    axis = np.arange(400.0) * 1000
    fifth = labelled((axis - 2e5) ** 5, axis).ftir.gap_segment_derivative(20, 5, 5)
    np.testing.assert_allclose(fifth, 120, rtol=1e-6)


@given(st.integers(2, 12), st.integers(0, 4), st.integers(0, 4))
def test_savitzky_golay_is_scipys_filter(half, polyorder, deriv):
    deriv = min(deriv, polyorder)
    rows = np.random.default_rng(half).normal(size=(3, AXIS.size))
    ours = labelled(rows).ftir.savgol_derivative(2 * half + 1, polyorder, deriv)
    theirs = savgol_filter(rows, 2 * half + 1, polyorder, deriv, delta=-10)
    np.testing.assert_allclose(ours, theirs, atol=1e-9 * np.abs(theirs).max())


def exact_fit(positions, values, polyorder):
    """Solve the normal equations of whole numbers in rational arithmetic."""
    size = polyorder + 1
    moments = [sum(x**power for x in positions) for power in range(2 * size)]
    sums = [sum(y * x**i for x, y in zip(positions, values, strict=True)) for i in range(size)]
    rows = [[*map(Fraction, moments[i : i + size]), Fraction(sums[i])] for i in range(size)]
    for i in range(size):
        pivot = [cell / rows[i][i] for cell in rows[i]]
        rows = [[a - row[i] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    return [row[-1] for row in rows]


@pytest.mark.parametrize("drift", [0, 1], ids=["even", "uneven"])
@pytest.mark.parametrize(
    ("span", "polyorder"), [(1, 0), (17, 15), (51, 10), (101, 8), (301, 15), (2001, 15)]
)
def test_savitzky_golay_equals_rational_arithmetic(span, polyorder, drift):
    span = min(span, 151) if drift else span
    half, count = span // 2, span + 2
    x = [9000 - 200 * i - drift * i * i for i in range(count)]
    y = np.random.default_rng(span).integers(-1000, 1000, count).tolist()
    fits = [exact_fit(x[at : at + span], y[at : at + span], polyorder) for at in range(3)]
    points = sorted({*range(0, count, 1 + span // 20), half, half + 1, half + 2, count - 1})
    for deriv in {0, 1, 2, 4, polyorder} & set(range(drift, polyorder + 1)):
        ours = labelled(y, x).ftir.savgol_derivative(span, polyorder, deriv).values[0, points]
        exact = [
            float(
                sum(
                    factor * perm(power, deriv) * x[at] ** (power - deriv)
                    for power, factor in enumerate(fits[min(max(at - half, 0), 2)])
                    if power >= deriv
                )
            )
            for at in points
        ]
        np.testing.assert_allclose(ours, exact, 1e-10, 1e-14 * np.abs(exact).max())


@pytest.mark.parametrize("size", [1, 4, 5])
def test_moving_average(size):
    row = np.random.default_rng(0).normal(size=AXIS.size)
    trimmed = labelled(row).ftir.moving_average(size, edges="trim")
    np.testing.assert_allclose(trimmed[0], pd.Series(row).rolling(size).mean().dropna())
    np.testing.assert_allclose(trimmed.wavenumber, pd.Series(AXIS).rolling(size).mean().dropna())
    np.testing.assert_allclose(labelled(AXIS).ftir.moving_average(size)[0], AXIS)


def test_detrend_uses_the_real_positions_of_an_uneven_axis():
    axis = 1e7 / np.linspace(1100, 2500, AXIS.size)
    row = BAND + 1e-8 * axis**2
    expected = row - np.polyval(np.polyfit(axis, row, 2), axis)
    np.testing.assert_allclose(labelled(row, axis).ftir.detrend(2)[0], expected, atol=1e-10)


def test_normalisations():
    row = labelled([3.0, 0.0, 4.0], [1, 2, 3]).ftir
    np.testing.assert_allclose(row.vector_normalize(), [[0.6, 0, 0.8]])
    np.testing.assert_allclose(row.vector_normalize(center=True)[0] * 78**0.5, [2, -7, 5])
    np.testing.assert_allclose(row.min_max_normalize(), [[0.75, 0, 1]])


def test_msc_undoes_offset_and_gain_with_a_kept_reference():
    calibration = labelled([0.5 * BAND + 1, 1.5 * BAND - 1])
    later = labelled(7 * BAND + 2).isel(wavenumber=slice(None, None, -1))
    corrected = later.ftir.msc(calibration.ftir.msc_reference())
    np.testing.assert_allclose(corrected[0], BAND[::-1], atol=1e-12)
    with pytest.raises(FtirflowError, match="Resample"):
        labelled(BAND, AXIS + 1).ftir.msc(calibration.ftir.msc_reference())


@pytest.mark.parametrize("mode", ["soft", "hard"])
def test_wavelets_remove_noise_and_keep_the_band(mode):
    noisy = BAND + np.random.default_rng(1).normal(0, 0.02, BAND.size)
    cleaned = pp.WaveletDenoiser("sym8", 3, mode).fit_transform([noisy])[0]
    assert np.std(cleaned - BAND) < 0.6 * np.std(noisy - BAND)
    coarse = [pywt.wavedec(each, "sym8", level=3)[0][16:-16] for each in (noisy, cleaned)]
    np.testing.assert_allclose(*coarse, atol=1e-6)


def test_baseline_is_pybaselines_and_finds_the_truth():
    row = BAND + 0.2 + 1e-4 * AXIS + np.random.default_rng(2).normal(0, 1e-3, AXIS.size)
    ours = labelled(row).ftir.correct_baseline("arpls", lam=1e6)[0]
    np.testing.assert_allclose(ours, row - Baseline(AXIS).arpls(row, lam=1e6)[0], atol=1e-8)
    assert np.abs(ours - BAND).max() < 0.01


@pytest.mark.parametrize(("method", "error"), [("linear", 1e-2), ("pchip", 3e-3), ("cubic", 1e-4)])
def test_resampling_follows_the_band_and_never_extrapolates(method, error):
    grid = np.arange(500, 4100, 7.0)
    inside = (grid >= 600) & (grid <= 4000)
    result = resample(BAND, AXIS, grid, method, outside="nan")
    assert np.array_equal(np.isfinite(result), inside)
    assert np.abs(result - np.exp(-(((grid - 1700) / 60) ** 2)))[inside].max() < error
    with pytest.raises(FtirflowError, match="measured from 600 to 4000"):
        resample(BAND, AXIS, grid, method)


SOIL_AXIS = np.linspace(3997.4, 601.5, 1666)  # in steps of 2.04
LIBRARY_GRID = np.arange(600, 4001, 2)


@pytest.mark.parametrize("method", ["linear", "cubic", "pchip"])
def test_an_edge_just_short_of_the_grid_is_held_and_said(method):
    rows = np.sin(SOIL_AXIS / 50)[None]
    said = "held from 601.5 to 600 and from 3997.4 to 4000 cm-1"
    with pytest.warns(UserWarning, match=said):
        lazy = labelled(rows, SOIL_AXIS).chunk().ftir.resample(LIBRARY_GRID, method)
    assert said in lazy.ftir.snv().note
    with pytest.warns(UserWarning, match=said):
        table = pp.SpectralResample(LIBRARY_GRID, method).fit_transform(rows, wavenumbers=SOIL_AXIS)
    recipe = pp.Recipe.from_steps(
        [{"resample": {"new_wavenumbers": LIBRARY_GRID, "method": method}}]
    )
    with pytest.warns(UserWarning, match=said):
        plain = recipe.apply(rows[:, ::-1], SOIL_AXIS[::-1])[0]
    for result in (lazy.values, table, plain):
        np.testing.assert_allclose(result[0, [0, -2, -1]], rows[0, [-1, 0, 0]], atol=1e-14)
        np.testing.assert_allclose(result[0, 1:-2], np.sin(LIBRARY_GRID[1:-2] / 50), atol=3e-4)


@pytest.mark.filterwarnings("error")
def test_two_steps_are_the_limit_and_nan_may_be_asked_for():
    band = labelled(BAND).ftir
    with pytest.warns(UserWarning, match="from 4000 to 4020"):
        band.resample([1000, 4020])
    with pytest.raises(FtirflowError, match="measured from 600 to 4000"):
        band.resample([1000, 4020.1])
    assert np.isnan(band.resample([1000, 4001], outside="nan").values).tolist() == [[False, True]]
    assert "note" not in band.resample([600, 4000]).attrs


def test_the_axis_may_be_given_to_fit():
    rows = np.vstack([BAND, 2 * BAND])
    resampler = pp.SpectralResample(new_wavenumbers=np.arange(600, 4001, 2), method="linear")
    resampled = resampler.fit(rows, wavenumbers=AXIS).transform(rows)
    expected = np.interp(range(600, 4001, 2), AXIS[::-1], BAND[::-1])
    np.testing.assert_allclose(resampled[0], expected, atol=1e-14)
    trimmer = pp.TrimSpectrum(wavenumber_range=(600, 2000)).fit(rows, wavenumbers=AXIS)
    np.testing.assert_array_equal(trimmer.transform(rows), rows[:, AXIS <= 2000])


def test_linear_resampling_keeps_a_point_beside_a_nan():
    np.testing.assert_equal(resample([1, np.nan, 3], [3, 2, 1], [1, 2.5, 3]), [3, np.nan, 1])


def test_grid_and_trim_include_their_ends():
    assert even_grid(0.3, 0, 0.1).tolist() == [0.3, 0.2, 0.1, 0]
    assert labelled(BAND).ftir.trim((1020, 1000)).wavenumber.values.tolist() == [1020, 1010, 1000]
    with pytest.raises(FtirflowError, match="no point lies"):
        labelled(BAND).ftir.trim((10, 20))


FROM_NM = 1e7 / np.arange(1100, 2500, 2.0)


@pytest.mark.parametrize("edges", ["keep", "trim"])
@pytest.mark.parametrize("axis", [FROM_NM, FROM_NM[::-1]])
def test_derivatives_follow_the_true_positions_of_an_axis_from_nm(axis, edges):
    wave = labelled([np.sin(axis / 900), np.full(axis.size, np.nan)], axis)
    for order, tolerance in ((1, 0.01), (2, 0.03)):
        for result in (
            wave.ftir.savgol_derivative(7, 3, order, edges=edges),
            wave.ftir.gap_segment_derivative(1, 1, order, edges=edges)[:, 3:-3],
            wave.ftir.gap_segment_derivative(2, 2, order, edges=edges)[:, 5:-5],
        ):
            truth = np.sin(result.wavenumber.values / 900 + order * np.pi / 2)
            assert np.abs(result[0].values * 900**order - truth).max() < tolerance
    line = labelled(3 * axis, axis)
    assert np.allclose(line.ftir.gap_segment_derivative(5, 5, edges=edges), 3)
    assert np.allclose(line.ftir.savgol_derivative(edges=edges), 3)
    assert line.astype("float32").ftir.savgol_derivative(edges=edges).dtype == np.float32


def test_a_derivative_does_not_bridge_a_missing_point():
    kept = np.arange(AXIS.size) != 50
    with pytest.raises(FtirflowError, match="the step jumps"):
        labelled(BAND[kept], AXIS[kept]).ftir.savgol_derivative()


def test_detrending_per_point_removes_a_polynomial_in_nm():
    nm = np.arange(1100.0, 2500, 2)
    spectrum = labelled((nm / 1000) ** 2, 1e7 / nm)
    np.testing.assert_allclose(spectrum.ftir.detrend(per="point"), 0, atol=1e-12)
    assert abs(spectrum.ftir.detrend()).max() > 0.1
