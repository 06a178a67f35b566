"""Saved models open in every later release, and a damaged one is refused.

The folders in `formats` were written once, by the release that brought their format. They never
change.
"""

import hashlib
import io
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support.mixtures import AXIS, mixtures

from ftirflow.errors import FtirflowError
from ftirflow.models import calibrate
from ftirflow.results.models import FORMAT_VERSION, open_model, save_model

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_predicts_what_it_did(version):
    folder = FORMATS / str(version)
    then = json.loads((folder / "expected.json").read_bytes())
    model = open_model(folder)
    found = model.predict(then["spectra"], then["wavenumber"])
    for name, expected in then["predictions"].items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-6)
    assert model.metrics["method"].tolist() == ["pls", "local"]
    assert model.conditions == {"instrument": ["Simulated"]}


def test_a_saved_model_is_the_same_and_is_not_replaced(tmp_path):
    spectra, values = mixtures(40)
    model = calibrate(spectra[:30], AXIS, {"fat/é": values[:30]}, method="local", folds=3)
    save_model(model, tmp_path)
    again = open_model(tmp_path)
    np.testing.assert_equal(again.predict(spectra[30:], AXIS), model.predict(spectra[30:], AXIS))
    assert again.validation.equals(model.validation)
    assert again.metrics.equals(model.metrics)
    with pytest.raises(FtirflowError, match="exists"):
        save_model(model, tmp_path)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMATS / "1", tmp_path / "model")


def edit(folder, **changes):
    path = folder / "model.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


def replace_array(folder, name, content):
    path = folder / "arrays.npz"
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for each, data in (members | {f"{name}.npy": content.getvalue()}).items():
            archive.writestr(each, data)
    edit(folder, arrays_sha256=hashlib.sha256(path.read_bytes()).hexdigest())


def test_a_newer_format_is_refused_by_name(folder):
    edit(folder, format_version=FORMAT_VERSION + 1)
    with pytest.raises(FtirflowError, match="Install a newer"):
        open_model(folder)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}], object), "does not hold numbers"),
        (np.zeros(3), "has the shape"),
        (np.full(3, np.nan), "has the shape|has gaps"),
    ],
)
def test_objects_and_wrong_shapes_are_refused(folder, array, message):
    np.save(content := io.BytesIO(), array)
    replace_array(folder, "0_mean", content)
    with pytest.raises(FtirflowError, match=message):
        open_model(folder)


def test_a_size_beyond_the_file_is_refused_unread(folder):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    replace_array(folder, "0_mean", content)
    with pytest.raises(FtirflowError, match="larger than the file"):
        open_model(folder)


@pytest.mark.parametrize("name", ["model.json", "arrays.npz"])
def test_a_file_cut_short_or_missing_is_refused(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:500])
    with pytest.raises(FtirflowError, match="damaged"):
        open_model(folder)
    (folder / name).unlink()
    with pytest.raises(FtirflowError, match=f"has no {name}"):
        open_model(folder)


def test_any_changed_byte_gives_a_clear_error_or_a_model(folder):
    """The checksum is made to fit, so that the checks behind it are reached."""
    whole, rng, refused = (folder / "arrays.npz").read_bytes(), np.random.default_rng(0), 0
    for place in [*range(0, 180, 2), *range(-1, -180, -2)]:  # the first array, and the directory
        content = bytearray(whole)
        content[place] = rng.integers(256)
        (folder / "arrays.npz").write_bytes(content)
        edit(folder, arrays_sha256=hashlib.sha256(content).hexdigest())
        try:
            assert len(open_model(folder).metrics) == 2
        except FtirflowError:
            refused += 1
    assert refused > 90


def test_deep_nesting_is_refused(folder):
    (folder / "model.json").write_text("[" * 10**5)
    with pytest.raises(FtirflowError, match="damaged"):
        open_model(folder)


def test_any_wrong_field_gives_a_clear_error_or_a_working_model(folder):
    first, second = json.loads((folder / "model.json").read_bytes())["targets"]
    refused = 0
    for key in second:
        for wrong in (None, "text", -1, [], {}, [[1]], 10**400):
            edit(folder, targets=[first, second | {key: wrong}])
            try:
                model = open_model(folder)
            except FtirflowError:
                refused += 1
            else:
                assert np.isfinite(model.predict(mixtures(1)[0], AXIS)["linear"]).all()
    assert refused > 5 * len(second)
