"""The lazy steps on bare arrays, against closed forms."""

import dask.array
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import get_window

import ftirflow
from ftirflow import FtirflowError, fourier
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.spectrometer import Spectrometer

STEP = 1 / 16000  # cm, so the band ends at 8000 cm-1
PATH = STEP * np.arange(-512, 513)


def wave_packet(centre, width, path=PATH, phase=0.0):
    """The interferogram of a Gaussian band of unit area and standard deviation `width`."""
    return np.exp(-2 * (np.pi * width * path) ** 2) * np.cos(2 * np.pi * centre * path + phase)


def gaussian(wavenumber, centre, width):
    """The same band in OPUS's units."""
    area = 1974.75
    return area * np.exp(-0.5 * ((wavenumber - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi))


def spectrum_of(values, wavenumber):
    return xr.DataArray(np.asarray(values, float), {"wavenumber": np.asarray(wavenumber, float)})


@given(centre=st.floats(1500, 6500), width=st.floats(40, 200))
def test_a_wave_packet_becomes_a_gaussian(centre, width):
    spectrum = fourier.fft(wave_packet(centre, width), step=STEP)
    expected = gaussian(spectrum.wavenumber, centre, width)
    np.testing.assert_allclose(abs(spectrum), expected, atol=1e-5 * expected.max().item())


@pytest.mark.parametrize("make", [list, np.asarray, dask.array.from_array, xr.DataArray])
def test_any_kind_of_array_is_taken(make):
    cosine = np.cos(2 * np.pi * 2000 * STEP * np.arange(1024))
    spectrum = fourier.fft(fourier.apodize(make(cosine), "hann", centre="middle"), 4, step=STEP)
    assert spectrum.sizes["wavenumber"] == 2049
    assert abs(spectrum).idxmax().compute() == 2000


def test_the_step_can_be_a_coordinate():
    path = xr.DataArray(PATH * 10, dims="opd", attrs={"units": "mm"})
    array = xr.DataArray([wave_packet(2000, 100)], {"opd": path}, ("run", "opd"))
    spectrum = array.T.ftir.apodize(dim="opd").ftir.fft()
    assert spectrum.dims == ("wavenumber", "run")
    assert spectrum.wavenumber[-1] == pytest.approx(8000)


def line_width(window):
    line = np.cos(2 * np.pi * 4000 * PATH)
    spectrum = abs(fourier.fft(fourier.apodize(line, window, centre=512), 256, step=STEP))
    above = spectrum.wavenumber[spectrum > spectrum.max() / 2]
    return float(above.max() - above.min())


# Widths relative to the boxcar's, from Norton and Beer (1976) and Harris (1978).
@pytest.mark.parametrize(
    ("window", "widening"),
    [
        ("NBW", 1.2),
        ("NBM", 1.4),
        ("NBS", 1.6),
        ("HG", 1.81 / 1.21),
        ("hamming", 1.81 / 1.21),
        ("TR", 1.78 / 1.21),
        ("hanning", 2 / 1.21),
        ("cos-square", 2 / 1.21),
        ("B3", 2.27 / 1.21),
        ("B4", 2.67 / 1.21),
        ("rect", 1),
        ("none", 1),
    ],
)
def test_a_window_widens_a_line_as_published(window, widening):
    assert line_width("BX") == pytest.approx(0.6034 / PATH[-1], rel=0.01)
    assert line_width(window) / line_width("BX") == pytest.approx(widening, rel=0.02)


@pytest.mark.parametrize(
    ("ours", "scipys"),
    [
        ("hann", "hann"),
        ("b4", "blackmanharris"),
        ("tr", "bartlett"),
        ("nuttall", "nuttall"),
        ("kaiser:8", ("kaiser", 8)),
        (("tukey", 0.3), ("tukey", 0.3)),
    ],
)
def test_windows_over_the_whole_sweep_are_the_textbook_ones(ours, scipys):
    weights = fourier.apodize(np.ones(101), ours, centre="middle")
    np.testing.assert_allclose(weights, get_window(scipys, 101, fftbins=False), atol=1e-12)


def test_a_resolution_ends_the_window():
    weights = fourier.apodize(np.ones(1025), "boxcar", centre=512, resolution=50, step=STEP)
    assert np.abs(PATH[weights.values > 0]).max() == pytest.approx(0.9 / 50, abs=2.5 * STEP)


def test_split_offset_burst_and_nonlinearity():
    values = np.array([1, 1, 5, 1, 2, -2, 2, 2, 9])
    sweeps = fourier.split(values)
    assert sweeps.values.tolist() == [[1, 1, 5, 1], [2, -2, 2, 2]]
    assert sweeps.ftir.find_burst().values.tolist() == [2, 1]
    assert sweeps.ftir.remove_offset().values.tolist() == [[-1, -1, 3, -1], [1, -3, 1, 1]]
    corrected = fourier.correct_nonlinearity(values, (2, 0.1))
    np.testing.assert_allclose(corrected, 2 * (values + 0.1 * values**2))


@pytest.mark.parametrize("short_wing", [512, 200])
@pytest.mark.parametrize("direction", [1, -1])
def test_mertz_recovers_a_band_whatever_its_phase(short_wing, direction):
    values = wave_packet(2000, 300, PATH[512 - short_wing :] - 0.3 * STEP, phase=1.0)
    beam = fourier.single_beam(values[::direction], "boxcar", step=STEP)
    expected = gaussian(beam.wavenumber, 2000, 300)
    np.testing.assert_allclose(beam, expected, atol=2e-3 * expected.max().item())


def test_a_sweep_that_starts_at_its_burst_has_a_cosine_transform():
    beam = fourier.ramp(wave_packet(2000, 300)[512:], step=STEP).ftir.fft().ftir.correct_phase("no")
    expected = gaussian(beam.wavenumber, 2000, 300)
    np.testing.assert_allclose(beam, expected, atol=1e-6)


def test_the_measured_phase_is_the_one_put_in():
    spectrum = fourier.fft(wave_packet(2000, 300, phase=0.2), step=STEP)
    np.testing.assert_allclose(spectrum.ftir.measure_phase().ftir.crop(1500, 2500), 0.2, atol=2e-3)
    again = spectrum.ftir.correct_phase(stored=spectrum.ftir.measure_phase())
    np.testing.assert_allclose(again, spectrum.ftir.correct_phase("mertz"), atol=1e-9)


def test_signed_mertz_keeps_a_negative_band():
    values = wave_packet(2000, 100, phase=0.3) - 0.5 * wave_packet(3500, 100, phase=0.5)
    spectrum = fourier.fft(values, step=STEP)
    for mode, sign in (("signed-mertz", -1), ("mertz", 1), ("magnitude", 1)):
        beam = spectrum.ftir.correct_phase(mode).sel(wavenumber=[2000, 3500], method="nearest")
        assert beam[1] / beam[0] == pytest.approx(0.5 * sign, abs=1e-3)


def test_ratios():
    sample, reference = spectrum_of([1, 2, 0, -1], range(4)), spectrum_of([10, 2, 1, 1], range(4))
    assert sample.ftir.transmittance(reference).values.tolist() == [0.1, 1, 0, -1]
    np.testing.assert_allclose(sample.ftir.absorbance(reference), [1, 0, 6, 6])
    assert spectrum_of([10], [0]).assign_attrs(units="%").ftir.absorbance() == 1


def test_a_reference_is_brought_to_the_samples_axis():
    wavenumber = np.arange(10.0, 0, -1)
    reference = spectrum_of(np.arange(2.5, 12) ** 2, np.arange(2.5, 12))
    ratio = spectrum_of(wavenumber**2, wavenumber).ftir.transmittance(reference)
    np.testing.assert_allclose(ratio, [1] * 8 + [np.nan] * 2)


def test_crop_takes_either_order():
    for spectrum in (spectrum_of(range(5), range(5)), spectrum_of(range(5), range(5))[::-1]):
        assert sorted(spectrum.ftir.crop(3, 1).values) == [1, 2, 3]
        assert sorted(spectrum.ftir.crop(low=3).values) == [3, 4]


def test_a_selected_sweep_and_a_cut_start_keep_their_burst(tmp_path):
    (tmp_path / "a.0").write_bytes(opus_bytes(Spectrometer(resolution=64, mode="SD").measure()))
    sweeps = ftirflow.open_opus(tmp_path).sample_interferogram.ftir.split()
    whole = sweeps.ftir.apodize()
    xr.testing.assert_equal(
        sweeps.sel(sweep="backward").ftir.apodize(), whole.sel(sweep="backward")
    )
    cut = {"sample": slice(5, None)}
    xr.testing.assert_equal(sweeps.isel(cut).ftir.apodize(), whole.isel(cut))


PACKET = wave_packet(2000, 300)
TRANSFORM = fourier.fft(PACKET, step=STEP)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: fourier.fft(dask.array.from_array(PACKET)), "Give step="),
        (lambda: fourier.fft(PACKET, step=0), "above 0"),
        (lambda: fourier.fft(PACKET, step=STEP, dim="x"), "no dimension 'x'"),
        (lambda: fourier.apodize(PACKET, "b5"), "Choose from: b3"),
        (lambda: fourier.apodize(fourier.apodize(PACKET)), "already"),
        (lambda: fourier.apodize(TRANSFORM), "given a spectrum"),
        (lambda: fourier.split(xr.Dataset({"a": ("x", PACKET)})), "Choose from: a"),
        (lambda: fourier.single_beam(np.tile(PACKET, 2), step=STEP), "sweeps=2"),
        (lambda: TRANSFORM.ftir.crop(500, 4000).ftir.correct_phase(), "Crop afterwards"),
        (lambda: TRANSFORM[::-1].ftir.correct_phase(), "order"),
        (lambda: TRANSFORM.ftir.correct_phase("stored"), "stored="),
        (lambda: TRANSFORM.ftir.crop(9000, 9500), "run from 0 to 8000"),
        (lambda: TRANSFORM.ftir.transmittance(TRANSFORM), "still complex"),
        (lambda: TRANSFORM.ftir.correct_phase().ftir.absorbance(), "Give the reference"),
    ],
)
def test_a_mistake_is_named_with_its_cure(mistake, message):
    with pytest.raises(FtirflowError, match=message):
        mistake()


@pytest.mark.parametrize("name", ["absorbance", "sample_single_beam"])
def test_a_variable_of_a_store_is_not_taken_for_a_transmittance(name):
    array = xr.DataArray([0.5, 0.2], {"wavenumber": [1000.0, 1002.0]}, name=name)
    with pytest.raises(FtirflowError, match="not a transmittance"):
        fourier.absorbance(array)
