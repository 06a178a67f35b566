"""Compensation of water vapour and CO2: on simulated air, and by scores on real files."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import savgol_filter
from support.inline import run_tasks_inline

from ftirflow import FtirflowError
from ftirflow.pipelines.cli import main
from ftirflow.preprocess.atmosphere import air_of, sample_band
from ftirflow.simulate.spectrometer import atmosphere

AXIS = np.arange(4000.0, 599, -1)


def bands(*each):
    return sum(height * 0.5 ** ((2 * (AXIS - at) / width) ** 2) for at, height, width in each)


def labelled(values, name="absorbance"):
    return xr.DataArray(values, {"wavenumber": AXIS}, ("n", "wavenumber")[-values.ndim :], name)


WATER, CO2 = bands(*atmosphere(water=0.1)), bands(*atmosphere(co2=0.3)[:2])
SAMPLE = 0.1 + bands((2243, 0.044, 12), (1730, 0.6, 25), (1601, 0.2, 10), (3400, 0.4, 250))
LAMP = bands((2000, 1, 3000))
NOISE = np.random.default_rng(0).normal(0, 2e-5, AXIS.size)
BEAM = labelled(LAMP * 10 ** -(WATER + CO2), "beam")


@pytest.mark.parametrize(
    "source",
    [{"background": BEAM}, {"vapour": labelled(WATER + CO2)}, {"vapour": labelled(-WATER - CO2)}],
    ids=["background", "vapour", "drier than its background"],
)
def test_the_air_goes_and_a_nitrile_band_stays(source):
    amounts = np.array([[0.3, -0.2], [-0.1, 0.4], [0, 0], [2, 3]])
    measured = labelled(SAMPLE + NOISE + amounts @ [WATER, CO2]).chunk(n=2)
    result = measured.ftir.compensate_atmosphere(**source)
    assert result.chunks
    left = abs(result - SAMPLE).max("wavenumber").values
    assert (left < 0.04 * abs(measured - SAMPLE).max("wavenumber").values + 2e-4).all()
    np.testing.assert_allclose(result.ftir.integrate_band(2220, 2266, "K"), 0.044, atol=3e-4)


def test_a_background_from_a_vacuum_changes_nothing():
    measured = labelled(SAMPLE + 0.1 * WATER)
    result = measured.ftir.compensate_atmosphere(background=labelled(LAMP * (1 + NOISE), "beam"))
    xr.testing.assert_equal(result, measured)


def test_the_optics_of_a_purged_beam_are_not_subtracted():
    optics = bands((2010, 0.4, 90), (3450, 0.3, 120))  # diamond and ice
    beam = labelled(LAMP * 10 ** -(0.1 * WATER + optics), "beam")
    result = labelled(SAMPLE + 0.3 * WATER).ftir.compensate_atmosphere(background=beam)
    assert abs(result - SAMPLE).max() < 0.3 * WATER.max()  # they would add 1


def test_the_step_asks_for_what_it_lacks():
    with pytest.raises(FtirflowError, match="needs the air's lines"):
        labelled(SAMPLE).ftir.compensate_atmosphere()
    with pytest.raises(FtirflowError, match="works on absorbance"):
        labelled(SAMPLE, "transmittance").ftir.compensate_atmosphere(WATER)


def test_a_batch_records_a_given_vapour_or_says_that_it_needs_one(
    tmp_path, make_store, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    run_tasks_inline(monkeypatch)
    for name, values in {"wet": SAMPLE + 0.3 * WATER, "air": WATER, "flat": 0 * AXIS}.items():
        labelled(values).to_series().to_csv(f"{name}.csv")
    (row,) = make_store("wet.csv", "A", "--compensate-atmosphere").catalog.itertuples()
    assert row.atmosphere == "not compensated, having no background"
    assert "give --vapour FILE" in capsys.readouterr().out
    store = make_store("wet.csv", "B", "--vapour", "air.csv")
    np.testing.assert_allclose(
        store.spectra().absorbance.sel(wavenumber=AXIS)[0], SAMPLE, atol=1e-3
    )
    assert store.catalog.water_removed[0] == pytest.approx(0.3 * WATER.max(), rel=0.03)
    again = ["batch", "--data", "wet.csv", "--workers", "1", "--out"]
    assert main([*again, "B", "--resume"]) == 2  # it would mix the two kinds of spectra
    assert main([*again, "C", "--vapour", "flat.csv"]) == 2
    assert "shows no lines" in capsys.readouterr().err
    labelled(0.3 * WATER + bands((2920, 0.1, 40))).to_series().to_csv("oil.csv")
    assert main([*again, "C", "--vapour", "oil.csv"]) == 2
    assert "where air has none" in capsys.readouterr().err


def lines_score(spectra):
    """Thousandths of absorbance in 3750-3950 cm-1 that are narrower than 22 cm-1."""
    axis, values = spectra.wavenumber.values, spectra.values.astype(float)
    fine = values - savgol_filter(values, round(22 / abs(axis[1] - axis[0])) | 1, 3)
    return 1e3 * np.sqrt(np.mean(fine[..., (axis >= 3750) & (axis <= 3950)] ** 2, axis=-1))


def deviation(spectra, low, high, degree):
    part = spectra.sortby("wavenumber").sel(wavenumber=slice(low, high))
    design, values = np.vander(part.wavenumber.values - low, degree + 1), part.values.T
    return 1e3 * (values - design @ np.linalg.lstsq(design, values)[0]).std(axis=0)


def test_the_soils(real_data, tmp_path, make_store, monkeypatch):
    run_tasks_inline(monkeypatch)
    store = make_store(real_data / "yamsys" / "opus", tmp_path, "--compensate-atmosphere")
    soils = store.spectra().load()
    beams, own = soils.sample_single_beam, soils.reference_single_beam
    plain = soils.assign(absorbance=-np.log10(beams / own))
    result = soils.absorbance
    np.testing.assert_allclose(plain.ftir.compensate_atmosphere().absorbance, result, atol=1e-4)
    assert np.median(lines_score(result)) < 0.40
    assert (lines_score(result) > 1.1 * lines_score(plain.absorbance)).sum() <= 5
    assert np.median(deviation(result, 2290, 2390, 1)) < 3.5
    # Against the driest or the wettest day's background, the result should be the same.
    names = ("CI_tb_04_soil_cal.0", "CI_sb_YAMS_0001.0")
    dry, wet = (own[soils.path.values.tolist().index(name)].values for name in names)
    from_dry, from_wet = (lines_score(np.log10(own / each)) for each in (dry, wet))
    other = own.copy(data=np.where((from_dry > from_wet)[:, None], dry, wet))
    swapped = (-np.log10(beams / other)).rename("absorbance")
    difference = swapped.ftir.compensate_atmosphere(background=other) - result
    assert np.median(deviation(difference, 3500, 3950, 2)) < 1.6
    # No soil passes for vapour, and every ratio of two backgrounds does.
    assert all(sample_band(soil, soils.wavenumber.values) for soil in result.values)
    assert not any(sample_band(air, soils.wavenumber.values) for air in air_of(own.values / dry))


def test_other_instruments(real_data, tmp_path, make_store, monkeypatch):
    run_tasks_inline(monkeypatch)
    targets = {
        "opus/617262_1TP_C-1_A5.0": (0.85, np.inf),
        "opus/629266_1TP_A-1_C1.0": (0.25, np.inf),
        "opus/peach_juice.0": (0.10, 0.5),
        "opus/Bmore_Jacket_CSTM_Stripe_ATR_240517_R2.0": (0.13, 0.3),
    }
    # A purged beam with a filter's edge, a vacuum with fringes, and a sample of CO2 itself.
    awkward = ("opus_special/water_vapour.1", "opus/file.0", "opus/test.0000")
    (data := tmp_path / "data").mkdir()
    for name in (*targets, *awkward):
        (data / name.split("/")[1]).write_bytes((real_data / name).read_bytes())
    store = make_store(data, tmp_path / "out", "--compensate-atmosphere")
    for name, (lines, co2) in targets.items():
        result = store.spectrum(name.split("/")[1]).absorbance
        assert lines_score(result) < lines
        assert deviation(result, 2290, 2390, 1) < co2
    rows = store.catalog.set_index("path").loc[[name.split("/")[1] for name in awkward]]
    assert rows[["water_removed", "co2_removed"]].max(axis=None) < 0.006
