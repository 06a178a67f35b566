"""Other vendors' files, through the commands and through xarray."""

import gzip
import io
import shutil

import numpy as np
import pytest
import xarray as xr
from support.inline import run_tasks_inline
from support.vendor_files import (
    floats,
    jasco_flat,
    jcamp_file,
    omnic_file,
    omnic_header,
    pe_headed,
    pe_image,
    pe_spectrum,
    spc_file,
    spc_subheader,
)

import ftirflow
from ftirflow.errors import InputError
from ftirflow.ingest.datasets.opening import open_files
from ftirflow.ingest.formats.registry import TextOptions, read_file
from ftirflow.pipelines.cli import main

VALUES = [0.25, 0.5, 0.125]  # at 1000, 1002 and 1004 cm-1


def spa(values, y_code=17, seconds=3_800_000_000):
    header = omnic_header(len(values), y_code=y_code, ends=(1004, 1000))
    return omnic_file([(2, 0, 0, header), (3, 0, 0, floats(*values[::-1]))], seconds=seconds)


FILES = {
    "OMNIC": spa(VALUES),
    "JCAMP-DX": jcamp_file("1000 0.25 0.5 0.125", 3, LASTX=1004),
    "Galactic SPC": spc_file(spc_subheader() + floats(*VALUES)),
    "JASCO": jasco_flat(VALUES),
    "PerkinElmer": pe_headed(
        "ASCII", b"1004 0.125\r\n1002 0.5\r\n1000 0.25\r\n", "CM-1|A|1|0|1004|-2|3"
    ),
}


def batch(data, out, monkeypatch):
    run_tasks_inline(monkeypatch)
    main(["batch", "--data", str(data), "--out", str(out)])
    return ftirflow.open_store(out)


@pytest.mark.parametrize("name", FILES)
def test_known_by_content_in_info_and_xarray(name, tmp_path, capsys):
    path = tmp_path / "misnamed.csv"
    path.write_bytes(FILES[name])
    assert main(["info", str(path)]) == 0
    shown = capsys.readouterr().out
    assert name in shown
    assert "OPUS" not in shown
    for dataset in (
        xr.open_dataset(path),
        xr.open_dataset(FILES[name], engine="opus"),
        xr.open_dataset(io.BytesIO(FILES[name]), engine="opus"),
        open_files(tmp_path).isel(spectrum=0),
    ):
        assert dataset.vendor in name
        assert (
            dataset.stored_absorbance.sel(wavenumber=[1000, 1002, 1004]).values.tolist() == VALUES
        )


def test_a_map_is_spectra_with_x_and_y(tmp_path):
    (tmp_path / "a.fsm").write_bytes(pe_image(3, 1))
    for dataset in (xr.open_dataset(tmp_path / "a.fsm"), open_files(tmp_path)):
        assert dataset.x.values.tolist() == [100, 105, 110]
        assert dataset.y.values.tolist() == [200] * 3
        assert dataset.x.units == "um"
        assert dataset.stored_absorbance.sel(spectrum="a.fsm#3").values.tolist() == [2, -2]


def test_other_vendors_files_beside_opus_files_are_mentioned(real_data, tmp_path):
    shutil.copy(next(p for p in sorted(real_data.rglob("*.0")) if p.stat().st_size > 9e4), tmp_path)
    for name in ("a.spa", "b.spa"):
        (tmp_path / name).write_bytes(FILES["OMNIC"])
    with pytest.warns(UserWarning, match=r"group=1: 2 such as a\.spa"):
        assert ftirflow.open_opus(tmp_path).spectrum.item().endswith(".0")
    assert open_files(tmp_path, group=1).spectrum.values.tolist() == ["a.spa", "b.spa"]


def test_options_overrule_a_guess_but_not_a_statement(tmp_path):
    (tmp_path / "dark.asp").write_text("3\n1100\n1000\n1\n2\n4\n0.5\n0.25\n0.5\n")
    (tmp_path / "a.jdx").write_bytes(FILES["JCAMP-DX"])
    options = TextOptions(kind="transmittance", y_units="percent", x_units="nm")
    (guessed,), (stated,) = (read_file(tmp_path / name, options) for name in ("dark.asp", "a.jdx"))
    assert guessed.blocks["stored_transmittance"].units == "%"
    assert not guessed.extras["assumed"]
    assert stated.blocks["stored_absorbance"].x_units == "cm-1"


def test_a_background_among_the_scans_is_no_scan(tmp_path, monkeypatch):
    run, start = tmp_path / "run", 3_800_000_000
    run.mkdir()
    (run / "bkg.spa").write_bytes(spa([9, 9, 9], 15, start - 60))
    for name, seconds in {"c": 0, "b": 10, "a": 30}.items():
        (run / f"{name}.spa").write_bytes(spa([0, seconds, 0], seconds=start + seconds))
    for source in (run, batch(run, tmp_path / "out", monkeypatch)):
        series = ftirflow.open_series(source)
        assert series.name == "absorbance"
        assert series.time.values.tolist() == series[:, 1].values.tolist() == [0, 10, 30]
        assert any("bkg.spa" in note for note in series.attrs["notes"])


def test_another_programs_map_is_skipped(tmp_path):
    (tmp_path / "page.js.map").write_text('{"version": 3}')
    (tmp_path / "a.spa").write_bytes(FILES["OMNIC"])
    assert open_files(tmp_path, errors="raise").sizes["spectrum"] == 1


@pytest.mark.parametrize(
    ("binary", "export"),
    [
        ("omnic/pixel.spa", "omnic/pixel.CSV"),
        ("jasco/legacy_trans_512.jws", "jasco/legacy_trans_512_pair.csv"),
        ("jasco/uvvis_abs.jws", "jasco/uvvis_abs.txt"),
    ],
)
def test_a_file_and_its_export_give_one_row(binary, export, real_data, tmp_path, monkeypatch):
    run_tasks_inline(monkeypatch)
    names = [str(real_data / "vendors" / name) for name in (binary, export)]
    assert main(["batch", "--data", *names, "--method", "stored", "--out", str(tmp_path)]) == 0
    store = ftirflow.open_store(tmp_path)
    one, other = (store.spectrum(p).absorbance.sortby("wavenumber") for p in store.catalog["path"])
    np.testing.assert_allclose(one.wavenumber, other.wavenumber, rtol=1e-6, atol=1e-3)
    np.testing.assert_allclose(one, other, atol=1e-5)


@pytest.mark.parametrize(("name", "suffix"), [("OMNIC", "SPA"), ("JCAMP-DX", "jdx")])
def test_a_gzipped_file_is_unpacked(name, suffix, tmp_path):
    (tmp_path / f"a.{suffix}.gz").write_bytes(gzip.compress(FILES[name]))
    (tmp_path / "page.js.map.gz").write_bytes(gzip.compress(b'{"version": 3}'))
    found = open_files(tmp_path, errors="raise").stored_absorbance
    assert found.sortby("wavenumber").values.tolist() == [VALUES]


def test_one_member_is_named_as_its_row_is(tmp_path, capsys):
    path = tmp_path / "run#2.jdx"
    tables = {"first": "1000 1 2 3", "b#1": "1000 4 5 6", "1": "1000 7 8 9"}
    path.write_bytes(b"".join(jcamp_file(t, 3, LASTX=1004, TITLE=n) for n, t in tables.items()))
    assert len(read_file(path)) == 3
    for member, first in {"first": 1, "b#1": 4, "2": 4, "1": 7}.items():
        (one,) = read_file(f"{path}#{member}")
        assert one.blocks["stored_absorbance"].values[0] == first
    with pytest.raises(InputError, match="from 1 to 3"):
        read_file(f"{path}#4")
    assert main(["info", f"{path}#2"]) == 0
    assert "Sample  b#1" in capsys.readouterr().out


def test_xarray_opens_a_file_whose_spectra_differ_in_length():
    data = jcamp_file("1000 1 2 3", 3, LASTX=1004) + jcamp_file("1000 4 5", 2, LASTX=1010)
    dataset = xr.open_dataset(data, engine="ftirflow")
    np.testing.assert_array_equal(dataset.stored_absorbance, [[1, 2, 3], [4, 5, np.nan]])
    np.testing.assert_array_equal(dataset.wavenumber, [[1000, 1002, 1004], [1000, 1010, np.nan]])


def test_every_data_set_of_a_perkinelmer_file_is_read(tmp_path):
    (tmp_path / "a.sp").write_bytes(pe_spectrum() + pe_spectrum()[44:])
    assert [each.member for each in read_file(tmp_path / "a.sp")] == ["1", "2"]


def test_omnics_reflectance_as_a_fraction(tmp_path):
    (tmp_path / "a.spa").write_bytes(spa(VALUES, y_code=21))
    (measurement,) = read_file(tmp_path / "a.spa")
    assert measurement.blocks["stored_reflectance"].units == "1"
    assert measurement.extras["assumed"] == ["reflectance taken as a fraction (--y-units)"]
