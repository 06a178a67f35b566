"""Tables and text interferograms through `ingest` and `batch`."""

import numpy as np
import xarray as xr
from support.stores import batch, run, table

from ftirflow import open_store
from ftirflow.measurement import Measurement
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.samples import SMALL


def test_a_wide_table_keeps_its_order_and_its_own_columns(tmp_path, capsys):
    axis, values = np.arange(4000, 3000, -10), np.random.default_rng(0).random((230, 100)).round(4)
    lines = [",".join(["name", "=clay", "status", *map(str, axis)])]
    lines += [
        ",".join([f"s{n}", str(n / 2), "dry", *map(str, row)]) for n, row in enumerate(values)
    ]
    (tmp_path / "soils.csv").write_text("\n".join(lines), encoding="utf-8")
    (tmp_path / "steps.yaml").write_text("- snv", encoding="utf-8")
    assert batch(tmp_path / "soils.csv", tmp_path / "first") == 0
    assert "230 with values taken as absorbance" in capsys.readouterr().out
    assert batch(tmp_path / "first", tmp_path / "out", "--recipe", tmp_path / "steps.yaml") == 0
    store = open_store(tmp_path / "out")
    assert list(store.catalog.path) == [f"soils.csv#s{n}" for n in range(230)]
    np.testing.assert_array_equal(store.catalog["=clay"], np.arange(230) / 2)
    np.testing.assert_allclose(store.spectra().absorbance, values, rtol=1e-6)
    row = table(tmp_path / "out" / "batch_metrics.csv")[1]
    assert (row["status"], row["table_status"], row["'=clay"]) == ("OK", "dry", "0.5")


def test_an_archived_interferogram_takes_its_sampling_later(tmp_path):
    values = SMALL.measure().blocks["sample_interferogram"].values
    file, raw = tmp_path / "a.dpt", tmp_path / "raw.zarr"
    np.savetxt(file, np.c_[np.arange(values.size), values], delimiter=",")
    assert run("ingest", file, raw, "--workers", 1) == 0
    assert batch(raw, tmp_path / "unsampled") == 1
    assert batch(raw, tmp_path / "late", "--hfl", 15798) == 0
    assert batch(file, tmp_path / "early", "--hfl", 15798) == 0
    late, early = open_store(tmp_path / "late"), open_store(tmp_path / "early")
    xr.testing.assert_identical(late.spectrum("a.dpt"), early.spectrum("a.dpt"))
    assert late.measurement("a.dpt").parameters == early.measurement("a.dpt").parameters
    assert batch(tmp_path / "late", tmp_path / "other", "--hfl", 7899) == 2


def test_skipped_files_are_listed_with_their_reason(tmp_path, capsys):
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()
    settings_only = opus_bytes(Measurement({}, {"res": 4.0, "apf": "B3"}))
    files = {"a.0": opus_bytes(SMALL.measure()), "stopped.0": settings_only}
    files |= {"soil.XPM": settings_only, "atr.xpm": settings_only, "notes.txt": b"Grind well."}
    files |= {f"{n}.jpg": b"\xff\xd8" for n in range(5)}
    for name, content in files.items():
        (data / name).write_bytes(content)
    assert batch(data, out) == 1
    said = capsys.readouterr().out
    assert "1 OK, 1 failed, 8 other files skipped" in said
    assert "2 skipped, OPUS experiment file: atr.xpm, soil.XPM" in said
    assert "0.jpg, 1.jpg, 2.jpg and 2 more" in said
    assert [row["path"] for row in table(out / "batch_metrics.csv")] == ["a.0", "stopped.0"]
    assert run("info", out) == 0
    listed = capsys.readouterr().out
    assert all(name in listed.partition("Skipped")[2] for name in list(files)[2:])
    assert "experiment" not in listed.partition("Skipped")[0]
    assert run("info", data / "soil.XPM") == 2
    assert "OPUS experiment file" in capsys.readouterr().err
