"""Images in a store: one row, resumed by tile, and never another version's values."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support.envi_files import write_envi
from support.s3 import s3_server
from support.stores import batch, run, small_files, table
from support.vendor_files import pe_image

from ftirflow import FtirflowError, StoreError, open_image, open_store
from ftirflow.ingest.images import layout
from ftirflow.pipelines.images import worker
from ftirflow.simulate.image import write_mosaic


@pytest.fixture
def out(tmp_path, inline):
    return tmp_path / "out"


@pytest.fixture
def computed(monkeypatch):
    """The names of the tiles whose result is computed."""
    names, compute = [], worker._compute

    def noting(store, task, *rest):
        names.append(task.tile.name)
        return compute(store, task, *rest)

    monkeypatch.setattr(worker, "_compute", noting)
    return names


def values(source, **options):
    return open_image(source, **options).absorbance.values


def shards(out, family, variable):
    files = out.glob(f"spectra.zarr/{family}/*/{variable}/c/**/*")
    return sorted(file for file in files if file.is_file())


def test_an_image_is_one_row_beside_other_files(mosaic, out):
    small_files(mosaic.parent / "opus", 2)
    (mosaic.parent / "a.fsm").write_bytes(pe_image(3, 2))
    cube = np.random.default_rng(0).integers(0, 9, (37, 150, 19)).astype(">i2")
    write_envi(mosaic.parent / "cube.img", cube, "bil")
    assert batch(mosaic.parent, out) == 0
    rows = table(out / "batch_metrics.csv")
    images = [row["path"] for row in rows if row["kind"] == "image"]
    assert (images, len(rows)) == (["a.fsm", "background.bsp", "cube.hdr", "mosaic.dmt"], 6)
    expected = {path: open_image(mosaic.with_name(path)).load() for path in images}
    frames = np.fromfile(mosaic.with_name("mosaic_0000_0001.drd"), "<f4", offset=1020)
    shutil.rmtree(mosaic.parent)
    for path in images:
        xr.testing.assert_equal(open_image(out, path=path), expected[path])
    assert_array_equal(
        open_image(out, path="cube.hdr").absorbance[17:21, 3, 15:], cube[17:21, 3, 15:]
    )
    archived = open_image(out, path="mosaic.dmt", interferograms=True).sample_interferogram
    assert_array_equal(archived[:4, :4].transpose("point", ...).values.ravel(), frames)
    assert open_store(out).spectra().sizes["spectrum"] == 2
    with pytest.raises(StoreError, match="open_image"):
        open_store(out).spectrum("mosaic.dmt")
    assert run("verify", out) == 0


def test_agilents_images_are_taken_once(vendors, out):
    assert batch(vendors / "agilent", out) == 0
    images = open_store(out).catalog.query("kind == 'image'").set_index("path")
    assert len(images) == 4
    assert images.maxabs_vs_opus["5_mosaic_agg1024.dmt"] < 1e-4


def test_plain_xarray_reads_the_tiles(mosaic, out):
    batch(mosaic, out)
    tree = xr.open_datatree(out / "spectra.zarr", engine="zarr", consolidated=False)
    (group,) = tree["tiles"].children.values()
    image = open_image(mosaic).absorbance
    assert group.sizes["tile"] == 6
    for tile in group.to_dataset().absorbance:
        own = image.sel(y=tile.tile_y.values, x=tile.tile_x.values)
        assert_array_equal(tile.transpose(*image.dims), own)


def test_the_archive_gives_back_agilents_files_byte_for_byte(mosaic, out, tmp_path):
    files = [*mosaic.parent.glob("*.drd"), mosaic.with_name("background.seq")]
    for file in files:  # real headers hold the tile's number and the measurement's
        data = file.read_bytes()
        file.write_bytes(data[:500] + file.name.encode().ljust(40) + data[540:])
    assert run("ingest", mosaic, tmp_path / "raw.zarr") == 0
    assert batch(tmp_path / "raw.zarr", out) == 0
    tree = xr.open_datatree(out / "spectra.zarr", engine="zarr", consolidated=False)
    kept = {
        header.tobytes() + frames.tobytes()
        for group in tree["raw_tiles"].children.values()
        if "sample_interferogram" in group
        for header, frames in zip(
            group.file_header.values, group.sample_interferogram.values, strict=True
        )
    }
    assert kept == {file.read_bytes() for file in files}


def test_options_that_do_not_reach_tiles_are_named(mosaic, out, capsys):
    assert batch(mosaic, out, "--nonlinearity", "estimate", "--compensate-atmosphere") == 0
    for said in (capsys.readouterr().out, open_store(out).catalog.note.item()):
        assert "not corrected for nonlinearity" in said and "not compensated for the atm" in said


def test_a_run_resumes_by_tile(mosaic, out, computed, monkeypatch):
    with monkeypatch.context() as patch:
        real = worker._process_tile

        def interrupted(store, task):
            if len(computed) == 4:
                raise KeyboardInterrupt
            return real(store, task)

        patch.setattr(worker, "_process_tile", interrupted)
        assert batch(mosaic, out) == 130
    assert open_store(out).catalog.empty
    assert batch(mosaic, out, "--resume") == 0
    commit = open_store(out)._store.ledger.last
    assert batch(mosaic, out, "--resume") == 0
    assert len(computed) == len(set(computed)) == 6
    assert open_store(out)._store.ledger.last == commit
    assert_array_equal(values(out), values(mosaic))


def test_a_missing_or_short_tile_is_named_until_it_comes(mosaic, out, computed, capsys):
    whole = values(mosaic)
    short, missing = (mosaic.with_name(f"mosaic_000{x}_0000.drd") for x in (0, 2))
    contents = {file: file.read_bytes() for file in (short, missing)}
    missing.unlink()
    os.truncate(short, 2000)
    batch(mosaic, out)
    said = capsys.readouterr().out
    assert f"{missing.name} is missing" in said
    assert f"{short.name} is cut short" in said
    expected = whole.copy()
    expected[4:, :4] = expected[4:, 8:] = np.nan
    with pytest.warns(UserWarning, match=missing.name):
        assert_array_equal(values(out), expected)
    for file, content in contents.items():
        file.write_bytes(content)
    batch(mosaic, out, "--resume")
    assert_array_equal(values(out), whole)
    assert len(computed) == 6


@pytest.mark.filterwarnings("ignore:.*since gone bad")
def test_files_that_go_or_go_bad_keep_their_archived_copy(mosaic, out):
    batch(mosaic, out)
    expected = values(out)
    mosaic.with_name("mosaic_0000_0000.drd").unlink()
    os.truncate(mosaic.with_name("mosaic_0001_0000.drd"), 2000)
    spoilt = mosaic.with_name("mosaic_0002_0000.drd")
    spoilt.write_bytes(bytes(spoilt.stat().st_size))
    mosaic.with_name("background.seq").unlink()
    batch(mosaic, out, "--resume")
    assert_array_equal(values(out), expected)
    mosaic.write_bytes(b"")
    assert batch(mosaic, out, "--resume") == 1
    assert_array_equal(values(out), expected)


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_new_measurement_is_never_mixed_with_the_old(tmp_path, out, monkeypatch):
    monkeypatch.setattr(layout, "_TILE_BYTES", 100)
    data, old = tmp_path / "data" / "a.dat", np.ones((8, 3, 4), "f4")
    batch(write_envi(data, old, "bip"), out)
    header = write_envi(data, 2 * old, "bip")
    os.truncate(data, old.nbytes // 2)
    for _ in range(2):
        batch(header, out, "--resume")
        assert_array_equal(values(out)[:, 0, 0], [2] * 4 + [np.nan] * 4)
    assert_array_equal(values(open_store(out, earlier=True)), old)


def test_a_copied_project_is_not_archived_again(mosaic, out, tmp_path, computed):
    batch(mosaic.parent, out)
    before, done = shards(out, "raw_tiles", "sample_interferogram"), len(computed)
    moved = shutil.copytree(mosaic.parent, tmp_path / "disk" / "copy", copy_function=shutil.copy)
    shutil.rmtree(mosaic.parent)
    assert batch(moved, out, "--resume") == 0
    assert (shards(out, "raw_tiles", "sample_interferogram"), len(computed)) == (before, done)
    assert open_store(out).catalog.path.tolist() == ["background.bsp", "mosaic.dmt"]


@pytest.mark.parametrize("name", ["mosaic.dmt", "a.fsm"])
def test_a_damaged_result_is_an_error_and_is_mended_without_sources(mosaic, out, name):
    mosaic.with_name("a.fsm").write_bytes(pe_image(3, 2))
    batch(mosaic.with_name(name), out)
    expected = values(out)
    shutil.rmtree(mosaic.parent)
    shard = shards(out, "tiles", "absorbance")[-1]
    shard.write_bytes(b"x" + shard.read_bytes()[1:])
    with pytest.raises(StoreError, match="verify"):
        values(out)
    assert run("verify", out) == 1
    assert run("verify", "--repair", out) == 0
    assert_array_equal(values(out), expected)


@pytest.mark.parametrize("which", [0, -1], ids=["background", "tile"])
def test_damaged_raw_data_is_mended_from_its_file(mosaic, out, which):
    batch(mosaic, out)
    shards(out, "raw_tiles", "sample_interferogram")[which].unlink()
    assert run("verify", "--repair", out) == 1
    assert_array_equal(values(out), values(mosaic))
    assert batch(mosaic, out, "--resume") == 0
    assert run("verify", out) == 0
    assert_array_equal(open_image(out).sample_single_beam, open_image(mosaic).sample_single_beam)


def test_losing_any_one_file_gives_the_right_values_or_an_error(tmp_path, out):
    mosaic = write_mosaic(tmp_path / "data", (2, 1), pixels=2, points=128)
    batch(mosaic, out)
    expected, errors = values(out), set()
    for file in [file for file in out.glob("spectra.zarr/**/*") if file.is_file()]:
        content = file.read_bytes()
        file.unlink()
        try:
            assert_array_equal(values(out), expected)
        except StoreError:
            errors.add(file)
        file.write_bytes(content)
    assert errors == set(shards(out, "tiles", "absorbance"))


def test_an_archive_is_processed_as_its_files_would_be(mosaic, out, tmp_path):
    mosaic.with_name("a.fsm").write_bytes(pe_image(3, 2))
    assert run("ingest", mosaic.parent, tmp_path / "raw.zarr") == 0
    assert_array_equal(values(tmp_path / "raw.zarr", path="mosaic.dmt"), values(mosaic))
    batch(mosaic.parent, tmp_path / "direct", "--apod", "hg")
    shutil.rmtree(mosaic.parent)
    for again in ((), ("--resume",)):
        assert batch(tmp_path / "raw.zarr", out, "--apod", "hg", *again) == 0
    for path in ("mosaic.dmt", "a.fsm"):
        assert_array_equal(values(out, path=path), values(tmp_path / "direct", path=path))
    assert run("verify", out) == 0


def test_a_given_background_serves_every_image_and_later_runs(mosaic, out, tmp_path):
    other = write_mosaic(tmp_path / "other", (1, 1), 4, 256, seed=1).with_name("background.seq")
    expected = values(mosaic, reference=other)
    assert not np.allclose(expected, values(mosaic), atol=0.01)
    assert batch(mosaic, out, "--reference", other) == 0
    assert batch(out, tmp_path / "again") == 0
    for results in (out, tmp_path / "again"):
        assert_array_equal(values(results), expected)
        assert open_store(results).catalog.reference.tolist() == ["given file"]


def test_an_image_whose_background_does_not_suit_is_archived_and_fails(mosaic, out, tmp_path):
    other = write_mosaic(tmp_path / "other", (1, 1), 2, 256).with_name("background.seq")
    assert batch(mosaic, out, "--reference", other) == 1
    with pytest.raises(FtirflowError, match="binning"):
        open_image(out)
    assert_array_equal(values(out, reference=mosaic.with_name("background.seq")), values(mosaic))


def test_a_recipe_is_applied_when_an_image_is_opened(mosaic, out, tmp_path):
    (tmp_path / "recipe.json").write_text('["snv"]')
    assert batch(mosaic, out, "--recipe", tmp_path / "recipe.json") == 0
    assert_allclose(open_image(out).preprocessed.std("wavenumber"), 1, rtol=0.01)


def test_a_zipped_image_and_a_zipped_store_are_read(mosaic, out, tmp_path):
    assert batch(shutil.make_archive(tmp_path / "data", "zip", mosaic.parent), out) == 0
    assert_array_equal(values(shutil.make_archive(tmp_path / "kept", "zip", out)), values(mosaic))


def test_workers_write_an_image_to_an_object_store(mosaic, tmp_path):
    with s3_server(tmp_path) as s3:
        s3.mkdir("images")
        assert run("batch", "--data", mosaic, "--out", "s3://images/out", "--workers", 2) == 0
        assert_array_equal(values("s3://images/out"), values(mosaic))
        assert run("verify", "s3://images/out") == 0


def test_an_opus_map_stays_a_series_and_opens_as_an_image(real_data, out):
    batch(file := real_data / "opus/test_raman_map.0", out)
    assert open_store(out).catalog.scans.tolist() == [16]
    xr.testing.assert_equal(open_image(out), open_image(file))


def test_info_describes_an_image_by_any_of_its_files(mosaic, capsys):
    mosaic.with_name("mosaic_0001_0000.drd").unlink()
    assert run("info", mosaic.with_name("mosaic_0000_0000.drd")) == 0
    said = capsys.readouterr().out
    assert "12 by 8 pixels" in said
    assert "5 of 6 tiles" in said


def test_backgrounds_of_one_name_stay_with_their_own_images(tmp_path, out):
    mosaics = [write_mosaic(tmp_path / "data" / f"{n}", (1, 1), 4, 256, seed=n) for n in (0, 1)]
    batch(tmp_path / "data", out)
    for number, mosaic in enumerate(mosaics):
        assert_array_equal(values(out, path=f"{number}/mosaic.dmt"), values(mosaic))


def test_a_file_that_only_shares_an_images_name_is_an_input_of_its_own(tmp_path, out):
    write_envi(tmp_path / "data" / "a.img", np.ones((2, 3, 4), "f4"))
    (tmp_path / "data" / "a.dat").write_text("notes")
    batch(tmp_path / "data", out)
    assert "a.dat" in open_store(out)._store.ledger.rows["path"].to_pylist()
