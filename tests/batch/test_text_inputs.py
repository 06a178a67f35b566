"""Tables and text interferograms through `ingest` and `batch`."""

import numpy as np
import xarray as xr
from support.stores import batch, run, table

from ftirflow import open_store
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
