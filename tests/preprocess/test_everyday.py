"""Peaks, bands, subtraction, gaps, EMSC, Kubelka-Munk and ATR, against known truths."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.pipeline import make_pipeline

import ftirflow.preprocess as pp
from ftirflow import FtirflowError
from ftirflow.preprocess.arrays import gaps

AXIS = np.arange(4000.0, 599, -2)
GAP = (2250, 2420)


def band(centre, width, axis=AXIS):
    """A Gaussian of height 1, by its full width at half height."""
    return 0.5 ** ((2 * (axis - centre) / width) ** 2)


def labelled(values, axis=AXIS, name="absorbance"):
    dims = ("y", "x", "wavenumber")[3 - np.ndim(values) :]
    return xr.DataArray(values, {"wavenumber": axis}, dims, name)


def water(axis=AXIS):
    return band(3350, 400, axis) + 0.4 * band(1640, 90, axis) + 0.05 * band(2130, 250, axis)


@pytest.mark.parametrize("order", [1, -1])
def test_peaks_lie_between_the_points_and_noise_makes_none(order):
    noise = np.random.default_rng(0).normal(0, 1e-4, AXIS.size)
    values = 0.1 + 0.8 * band(1700.7, 20) + 0.3 * band(2921.3, 30) + noise
    peaks = pp.find_peaks(values[::order], AXIS[::order])
    np.testing.assert_allclose(peaks.position, [1700.7, 2921.3], atol=0.1)
    np.testing.assert_allclose(peaks.height, [0.9, 0.4], atol=1e-3)
    np.testing.assert_allclose(peaks.prominence, [0.8, 0.3], atol=1e-3)
    np.testing.assert_allclose(peaks.width, [20, 30], atol=0.2)
    assert pp.find_peaks(noise, AXIS).position.size == 0


def test_peaks_beside_a_gap_a_nan_or_a_ceiling():
    values = band(2300, 200) + np.minimum(band(1001, 40), 0.5) + band(3000, 20)
    values[AXIS == 3000] = np.nan
    peaks = labelled(values).ftir.cut_out(GAP).ftir.find_peaks(limit=2)
    np.testing.assert_allclose(peaks.position, [1001, np.nan])


def test_tables_of_an_image_are_lazy():
    amounts = np.arange(6.0).reshape(2, 3, 1)
    image = labelled(amounts * band(1700, 20) + AXIS / 4000).chunk(y=1, wavenumber=500)
    bands = image.ftir.measure_bands({"CO": (1640, 1760), "none": (2000, 2100)})
    peaks = (-image).rename("transmittance").ftir.find_peaks(0.5, limit=2)
    assert (bands.area.dims, peaks.width.dims) == (("y", "x", "band"), ("y", "x", "peak"))
    assert all(each.chunks for each in (bands.area, peaks.width))
    assert (bands.area.units, bands.height.units) == ("cm-1", "1")
    area = amounts[..., 0] * 10 * np.sqrt(np.pi / np.log(2))
    np.testing.assert_allclose(bands.area.sel(band="CO"), area, atol=1e-6)
    np.testing.assert_allclose(bands.height.sel(band="CO"), amounts[..., 0], atol=1e-6)
    np.testing.assert_allclose(
        peaks.position.sel(peak=1).values.ravel(), [np.nan, *[1700] * 5], atol=0.05
    )
    from_zero = image.ftir.measure_bands([(1640, 1760)], "zero").sel(band="1640-1760")
    np.testing.assert_allclose(from_zero.area, image.ftir.integrate_band(1640, 1760, "A"))


@pytest.mark.parametrize("fit_range", [None, (1800, 2600)])
def test_a_solvent_on_another_axis_is_fitted_and_subtracted(fit_range):
    rng, other_axis = np.random.default_rng(1), np.arange(590.3, 4010, 1.93)
    solute = 0.3 * band(1655, 40) + 0.2 * band(1545, 35) + 0.2 * band(3290, 120)
    truth = solute + 0.02 + 1e-5 * AXIS
    factors = np.array([[0.6], [0.93], [0.0]])
    mixtures = labelled(truth + factors * water() + rng.normal(0, 1e-4, (3, AXIS.size))).chunk()
    solvent = labelled(water(other_axis) + rng.normal(0, 1e-4, other_axis.size), other_axis)
    assert (mixtures - solvent).size < 100  # plain xarray keeps only the points that coincide
    found = mixtures.ftir.subtraction_factor(solvent, fit_range)
    np.testing.assert_allclose(found, factors[:, 0], atol=0.02)
    result = mixtures.ftir.subtract_spectrum(solvent, "fit", fit_range)
    np.testing.assert_allclose(result, [truth] * 3, atol=0.02)
    np.testing.assert_allclose(mixtures[0].ftir.subtract_spectrum(solvent, 0.6), truth, atol=1e-3)


def test_subtraction_says_what_the_other_spectrum_does_not_cover():
    spectrum = labelled(water())
    with pytest.warns(UserWarning, match="held from 3998 to 4000.* 200 points dropped"):
        result = spectrum.ftir.subtract_spectrum(spectrum.sel(wavenumber=slice(3998, 1000)))
    assert (result.wavenumber[-1], "dropped" in result.note) == (1000, True)
    for other, options, message in [
        (labelled(water(), AXIS + 5000), {}, "same range"),
        (labelled(water(), name="transmittance"), {}, "is transmittance"),
        (labelled(0 * AXIS), {"factor": "fit"}, "no band"),
        (labelled([water()] * 2), {}, "one spectrum"),
        (spectrum, {"fit_range": (1, 2)}, "Set factor"),
    ]:
        with pytest.raises(FtirflowError, match=message):
            spectrum.ftir.subtract_spectrum(other, **options)


@pytest.mark.parametrize(
    "step",
    [
        *("savgol_smooth", "moving_average", "wavelet_denoise", "gap_segment_derivative"),
        {"savgol_derivative": {"edges": "trim"}},
        {"savgol_derivative": {"per": "point"}},
        {"correct_baseline": {"method": "asls"}},
    ],
    ids=str,
)
def test_no_step_reaches_across_a_gap(step):
    spectrum = labelled(np.random.default_rng(2).normal(size=AXIS.size)).ftir.cut_out(GAP)
    recipe = pp.Recipe.from_steps([step])
    sides = [spectrum.sel(wavenumber=side) for side in (slice(4000, 2400), slice(2400, 600))]
    expected = xr.concat([side.ftir.apply_recipe(recipe) for side in sides], "wavenumber")
    xr.testing.assert_allclose(spectrum.ftir.apply_recipe(recipe), expected)


def test_a_gap_is_not_integrated_or_filled():
    spectrum = labelled(band(2100, 20)).ftir.cut_out([GAP, (2432, 2500)])
    assert gaps(spectrum.wavenumber.values) == [(2430, 2502), (2248, 2422)]
    assert spectrum.ftir.integrate_band(2000, 2248, "J") == 1
    with pytest.raises(FtirflowError, match="gap from 2248 to 2422"):
        spectrum.ftir.integrate_band(2000, 2300)
    with pytest.raises(FtirflowError, match="Resample before cutting"):
        spectrum.ftir.resample([2100, 2300])
    with pytest.raises(FtirflowError, match="only 5 points from 2430 to 2422 beside a gap"):
        spectrum.ftir.savgol_smooth()
    for method in ("linear", "cubic"):
        result = spectrum.ftir.resample([2100, 2248, 2300], method, outside="nan")
        np.testing.assert_allclose(result, [1, 0, np.nan], atol=1e-12)


def test_an_uneven_axis_has_no_gaps():
    scattered = np.sort(np.random.default_rng(3).uniform(400, 4000, 2000))
    joined = np.r_[400:2000:1.0, 2000:4000:8.0]
    for axis in (scattered, joined, 1e7 / np.arange(400, 2500, 2), np.round(np.r_[1:900:1.2])):
        assert gaps(axis) == []


def test_a_pipeline_passes_the_gap_on_or_warns():
    table = pd.DataFrame([AXIS > 2300], columns=AXIS, dtype=float)
    chain = make_pipeline(pp.RegionCutter(GAP), pp.MovingAverageSmoother(), pp.TrimSpectrum(GAP))
    with pytest.warns(UserWarning, match="could smooth across"):
        chain[:2].fit(table)
    result = chain[:2].set_output(transform="pandas").fit_transform(table)
    np.testing.assert_allclose(result[["2422", "2248"]], [[1, 0]])


def test_emsc_agrees_with_an_independent_implementation(real_data):
    table = pd.read_csv(real_data / "emsc" / "emsc_matlab.csv")
    spectra = labelled(table[["raw_1", "raw_2"]].values.T, table.wavenumber.values)
    for name, options in (
        ("order4", {"degree": 4}),
        ("weighted_order2", {"weights": table.weight}),
    ):
        expected = table[[f"{name}_1", f"{name}_2"]].values.T
        np.testing.assert_allclose(spectra.ftir.emsc(**options), expected, rtol=0, atol=1e-10)


def test_emsc_undoes_scatter_and_a_fitted_recipe_serves_either_order():
    scattered = [2 * water() + 1e-7 * AXIS**2, 0.5 * water() - 1e-4 * AXIS + 3]
    np.testing.assert_allclose(labelled(scattered).ftir.emsc(water()), [water()] * 2, atol=1e-12)
    recipe = pp.Recipe.from_steps([{"emsc": {"degree": 1, "weights": AXIS}}])
    fitted = recipe.fit(scattered, AXIS)
    turned, _ = fitted.apply(np.fliplr(scattered), AXIS[::-1])
    np.testing.assert_allclose(turned[:, ::-1], fitted.apply(scattered, AXIS)[0])
    assert fitted.unfitted() == recipe
    with pytest.raises(FtirflowError, match="cannot tell its reference from a polynomial"):
        labelled(scattered).ftir.emsc(AXIS)


def test_kubelka_munk_from_each_form_and_beyond_its_range():
    axis, ratio = AXIS[:5], np.array([0.5, 0.2, 1.25, 0, -0.1])
    expected = [0.25, 1.6, -0.025, np.nan, np.nan]
    percent = labelled(100 * ratio, axis, "reflectance").assign_attrs(units="%")
    np.testing.assert_allclose(percent.ftir.kubelka_munk(), expected)
    dataset = labelled(-np.log10(ratio[:3]), axis[:3]).to_dataset()
    np.testing.assert_allclose(dataset.ftir.kubelka_munk().kubelka_munk, expected[:3])
    with pytest.raises(FtirflowError, match="set source"):
        labelled(ratio, axis, None).ftir.kubelka_munk()


def test_the_atr_correction_undoes_the_depth_and_spares_the_beams():
    truth = band(1000, 20) + band(3000, 20)
    measured = labelled(0.05 + truth * 1000 / AXIS)
    dataset = xr.Dataset({"absorbance": measured, "sample_single_beam": 10**-measured})
    result = dataset.ftir.correct_atr()
    np.testing.assert_allclose(result.absorbance, truth, atol=1e-12)
    xr.testing.assert_identical(result.sample_single_beam, dataset.sample_single_beam)
    with pytest.raises(FtirflowError, match="works on absorbance"):
        dataset.sample_single_beam.ftir.correct_atr()
