import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.measurement import Block, Measurement, Spectrum
from ftirflow.quality.flags import flag_quality, reason_names
from ftirflow.quality.measures import QUALITY_COLUMNS, measure_quality
from ftirflow.simulate.spectrometer import SOIL, Band, Spectrometer, atmosphere

INSTRUMENT = Spectrometer(noise=2e-6)


def quality(*measurements):
    return measure_quality(measurements, compute_spectra(measurements))


def with_interferogram(measurement, values):
    block = replace(measurement.blocks["sample_interferogram"], values=values)
    return replace(measurement, blocks=measurement.blocks | {"sample_interferogram": block})


@pytest.fixture(scope="module")
def clean():
    return INSTRUMENT.measure(stored=False)


@pytest.mark.parametrize(("resolution", "window"), [(2, "B3"), (4, "B3"), (4, "NBM"), (8, "HG")])
def test_signal_to_noise_matches_the_scatter_of_repeated_measurements(resolution, window):
    instrument = replace(INSTRUMENT, resolution=resolution, window=window)
    repeats = [instrument.measure(seed=seed, stored=False) for seed in range(12)]
    beams = np.array([one.variables["sample_single_beam"] for one in compute_spectra(repeats)])
    true = beams.max() / np.sqrt(beams.var(axis=0, ddof=1).mean())
    assert np.median([row["snr"] for row in quality(*repeats)]) == pytest.approx(true, rel=0.3)


def test_an_exactly_flat_baseline_is_not_taken_for_noise():
    band = np.zeros(1701, np.float32)
    band[1100:1105] = 0.5
    with_band, flat = quality(
        *(
            Measurement({"stored_absorbance": Block(v, "absorbance", 4000, 600)})
            for v in (band, 0 * band)
        )
    )
    assert "snr" not in with_band
    assert flat["snr"] == 0


def test_a_coarse_spectrum_gets_no_signal_to_noise_rather_than_a_wrong_one():
    (row,) = quality(replace(INSTRUMENT, resolution=64).measure())
    assert "snr" not in row
    assert row["saturated_fraction"] == 0


@pytest.mark.parametrize("mode", ["DD", "SD", "DN", "SN"])
@pytest.mark.parametrize("header", [True, False])
def test_the_centre_burst_is_the_largest_point_of_the_first_sweep(mode, header):
    measurement = replace(INSTRUMENT, mode=mode).measure()
    values = measurement.blocks["sample_interferogram"].values
    first = values[: len(values) // 2] if mode[1] == "D" else values
    (row,) = measure_quality(
        [measurement if header else replace(measurement, parameters={})], [None]
    )
    assert row["burst_position"] == np.abs(first).argmax()
    assert row["burst_height"] == pytest.approx(np.abs(first).max(), rel=0.02)
    assert row["clipped_points"] == 0
    assert row["spike_ratio"] < 2


def test_clipped_points_are_counted(clean):
    values = clean.blocks["sample_interferogram"].values
    limit = 0.5 * values.max()
    (row,) = quality(with_interferogram(clean, np.minimum(values, limit)))
    assert row["clipped_points"] == (values[: len(values) // 2] >= limit).sum() > 1


@given(place=st.integers(1, 29_000), sign=st.sampled_from([-1, 1]))
def test_a_spike_is_found_anywhere_outside_the_burst(clean, place, sign):
    values = clean.blocks["sample_interferogram"].values.copy()
    bursts = np.array([clean.parameters["pkl"], len(values) // 2 + clean.parameters["prl"]])
    if np.abs(place - bursts).min() < 512:
        place += 1024
    values[place] += sign * 0.02 * values.max()
    (row,) = measure_quality([with_interferogram(clean, values)], [None])
    assert row["spike_ratio"] > 3


def test_the_echo_of_a_thin_film_is_no_spike(clean):
    sweeps = clean.blocks["sample_interferogram"].values.reshape(2, -1)
    echoed = sweeps + 0.05 * (np.roll(sweeps, 3000, axis=1) + np.roll(sweeps, -3000, axis=1))
    assert quality(with_interferogram(clean, echoed.ravel()))[0]["spike_ratio"] < 2


def test_gases_are_measured_in_proportion_and_apart():
    dry, damp, wet, stale = quality(
        *(
            INSTRUMENT.measure([*SOIL, *atmosphere(water, co2)])
            for water, co2 in ((0, 0), (0.03, 0), (0.09, 0), (0, 0.1))
        )
    )
    assert wet["water_vapour"] == pytest.approx(3 * damp["water_vapour"], rel=0.15)
    assert max(dry["water_vapour"], stale["water_vapour"]) < damp["water_vapour"] / 10
    assert stale["co2"] == pytest.approx(0.08, abs=0.01)  # the mean of the doublet over its band
    assert abs(wet["co2"]) < 0.002


def test_the_saturated_share_is_the_width_of_the_opaque_band():
    # Gaussian of height 6 and width 200: above 3 over exactly 200 of the 3,400 cm-1.
    (row,) = quality(replace(INSTRUMENT, noise=1e-7).measure([Band(1500, 6, 200)]))
    assert row["saturated_fraction"] == pytest.approx(200 / 3400, rel=0.1)


def test_the_worst_scan_speaks_for_a_series():
    series = INSTRUMENT.measure_series([SOIL] * 4, range(4))
    values = series.blocks["sample_interferogram"].values.copy()
    values[2, 3000] += 0.01
    assert (
        quality(series)[0]["spike_ratio"]
        < 2
        < 3
        < quality(with_interferogram(series, values))[0]["spike_ratio"]
    )


def test_values_do_not_depend_on_which_files_are_measured_together():
    instruments = [INSTRUMENT, replace(INSTRUMENT, mode="SN"), replace(INSTRUMENT, resolution=8)]
    background = INSTRUMENT.background()
    measurements = [one.measure(seed=seed) for seed in range(5) for one in instruments]
    measurements += [INSTRUMENT.measure(background=background, seed=seed) for seed in range(9)]
    assert quality(*measurements) == [quality(one)[0] for one in measurements]


@given(arrays(np.float32, st.integers(0, 900)), st.sampled_from([{}, {"aqm": "DD", "pkl": 10**6}]))
def test_any_numbers_give_finite_values_or_none(values, parameters):
    block = Block(values, "interferogram", 0, len(values) - 1, "point")
    axis = np.linspace(4000, 600, len(values))
    spectrum = Spectrum(
        {"absorbance": values, "sample_single_beam": values}, axis, "stored", "none"
    )
    (row,) = measure_quality([Measurement({"sample_interferogram": block}, parameters)], [spectrum])
    assert all(
        type(value) is QUALITY_COLUMNS[name] and np.isfinite(value) for name, value in row.items()
    )


def test_of_the_real_files_only_those_with_a_visible_fault_are_flagged(real_data):
    found = {}
    for path in sorted((real_data / "opus").iterdir()):
        if path.name == "b211145.0":  # holds no data
            continue
        measurements = read_file(path)
        (spectrum,) = compute_spectra(measurements)
        (row,) = measure_quality(measurements, [spectrum])
        assert row["snr"] > 100, path.name
        columns = {name: np.array([value]) for name, value in (spectrum.metrics | row).items()}
        for reason in reason_names(flag_quality(columns)["flag_reasons"][0]):
            found.setdefault(reason, []).append(path.name)
    assert found == {
        # Both MCT detectors show a plateau of a tenth of the maximum or more, down to 0 cm-1.
        "signal below the detector's cut-off": ["Si.0", "peach_juice.0"],
        # No light at all comes through the CO2 band.
        "saturated absorbance": [f"test.000{number}" for number in range(4)],
    }


def test_workers_and_the_end_of_a_batch_load_no_heavy_library():
    code = "import sys, ftirflow.quality.measures, ftirflow.quality.flags; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"pandas", "xarray", "numba", "scipy"} & set(loaded.stdout.split())


def test_gas_lines_that_both_beams_have_are_not_noise():
    def row_of(water):
        background = INSTRUMENT.background(bands=atmosphere(water, water))
        bands = [*SOIL, *atmosphere(water + 0.03, water)]
        return quality(INSTRUMENT.measure(bands, background=background))[0]

    purged, humid = row_of(0), row_of(0.3)
    assert humid["snr"] == pytest.approx(purged["snr"], rel=0.3)
    assert humid["water_vapour"] == pytest.approx(purged["water_vapour"], rel=0.3)


def test_real_files_are_measured_only_where_there_is_light(real_data):
    names = ("tuber.0", "microscope_build_8_7.0010")
    tuber, dark = quality(*(read_file(real_data / "opus_special" / name)[0] for name in names))
    assert tuber["saturated_fraction"] == 0
    assert "co2" in tuber
    assert "co2" not in dark


def test_the_soils_show_the_vapour_that_their_absorbance_alone_shows(real_data):
    soils = [read_file(path)[0] for path in sorted((real_data / "yamsys/opus").iterdir())[::7]]
    plain = [
        replace(soil, blocks={n: b for n, b in soil.blocks.items() if n != "stored_absorbance"})
        for soil in soils
    ]
    bare = [Measurement({"stored_absorbance": s.blocks["stored_absorbance_2"]}) for s in soils]
    found, alone = (np.median([r["water_vapour"] for r in quality(*g)]) for g in (plain, bare))
    assert 0.5 * alone < found <= alone  # without the beams, noise in dark bands counts too
