"""What every lazy step promises, whatever it computes."""

import dask
import numpy as np
import pytest
import xarray as xr

import ftirflow
from ftirflow import fourier
from ftirflow.simulate.samples import write_samples
from ftirflow.simulate.spectrometer import Spectrometer

# Each step, and the stage of the data that it takes.
STAGES = {
    "split": "raw",
    "single_beam": "raw",
    "find_burst": "sweeps",
    "remove_offset": "sweeps",
    "correct_nonlinearity": "sweeps",
    "apodize": "sweeps",
    "ramp": "sweeps",
    "fft": "sweeps",
    "measure_phase": "complex",
    "correct_phase": "complex",
    "average_sweeps": "beams",
    "crop": "beams",
    "transmittance": "beams",
    "absorbance": "beams",
}
OWN_UNITS = {"find_burst": "point", "measure_phase": "rad", "transmittance": "1", "absorbance": "1"}


def test_every_step_is_covered():
    # That step needs a sphere's calibration, and is tested with the rest of stray light.
    assert sorted([*STAGES, "correct_stray_light"]) == fourier.__all__


@pytest.fixture(scope="module", params=["with a header", "bare"])
def stages(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plate")
    write_samples(folder, 3, Spectrometer(resolution=64, mode="SD", nonlinearity=0.2))
    raw = ftirflow.open_opus(folder).sample_interferogram.compute().assign_attrs(units="V")
    if request.param == "bare":
        raw = raw.reset_coords(drop=True).drop_attrs()
        raw = raw.assign_attrs(units="V", hfl=15798.0, hfq=600, lfq=4000)
    sweeps = fourier.split(raw)
    transformed = fourier.fft(fourier.ramp(fourier.apodize(fourier.remove_offset(sweeps))))
    beams = fourier.correct_phase(transformed)
    return {"raw": raw, "sweeps": sweeps, "complex": transformed, "beams": beams}


@pytest.fixture(params=STAGES)
def case(request, stages):
    name = request.param
    arguments = {"sweeps": 2} if name == "single_beam" else {}
    if name in ("transmittance", "absorbance"):
        arguments = {"reference": stages["beams"].isel(spectrum=0, sweep=0)}
    return name, stages[STAGES[name]], arguments


def call(case, array):
    name, _, arguments = case
    return getattr(array.ftir, name)(**arguments)


def test_the_input_is_unchanged(case):
    before = case[1].copy(deep=True)
    call(case, case[1])
    xr.testing.assert_identical(case[1], before)


def test_the_function_is_the_method(case):
    name, array, arguments = case
    xr.testing.assert_identical(getattr(fourier, name)(array, **arguments), call(case, array))


def test_nothing_is_computed(case):
    def refuse(*_, **__):
        raise AssertionError("the data were computed")

    array = case[1].chunk(spectrum=1)
    array = array.copy(data=array.data.map_blocks(refuse, meta=np.empty(0, array.dtype)))
    with dask.config.set(scheduler=refuse):
        assert call(case, array).chunksizes["spectrum"] == (1, 1, 1)


@pytest.mark.parametrize("size", [1, 2, 100])
def test_chunking_changes_nothing(case, size):
    chunks = dict.fromkeys(case[1].dims, size) | {case[1].dims[-1]: 100 * size}
    result, expected = call(case, case[1].chunk(chunks)), call(case, case[1])
    assert result.dtype == expected.dtype
    xr.testing.assert_identical(result.compute(scheduler="synchronous"), expected)


def test_the_order_of_dimensions_changes_nothing(case):
    result, expected = call(case, case[1].transpose()), call(case, case[1])
    assert result.dims[-1] == "spectrum"
    xr.testing.assert_allclose(result.transpose(*expected.dims), expected, rtol=1e-12, atol=1e-15)


def test_a_row_does_not_depend_on_the_others(case):
    damaged = case[1].copy(deep=True)
    damaged[{"spectrum": 0}] = np.nan
    expected = call(case, case[1].isel(spectrum=2))
    np.testing.assert_array_equal(call(case, damaged).isel(spectrum=2), expected)


def test_units_and_labels_are_kept(case):
    result = call(case, case[1])
    assert result.attrs["units"] == OWN_UNITS.get(case[0], "V")
    assert result.spectrum.values.tolist() == case[1].spectrum.values.tolist()
    if "wavenumber" in result.coords:
        assert result.wavenumber.attrs["units"] == "cm-1"
