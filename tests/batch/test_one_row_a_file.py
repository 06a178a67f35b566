"""However --data is spelt, and wherever the project has moved."""

import shutil
import unicodedata

import pytest
from support.inline import run_tasks_inline
from support.stores import batch, run, small_files
from xxhash import xxh3_128_hexdigest

from ftirflow import open_store


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Two plates with the same file names."""
    run_tasks_inline(monkeypatch)
    files = iter(small_files(tmp_path / "made", 12))
    for plate in ("one", "two"):
        (tmp_path / "project/Data" / plate).mkdir(parents=True)
        for name in ("a.0", "b.0", "é.0"):
            next(files).rename(tmp_path / "project/Data" / plate / name)
    return tmp_path / "project"


def resume(project, *data):
    names = [project / name for name in data]
    return run("batch", "--data", *names, "--out", project / "Results", "--resume")


def paths(project):
    """Return the rows' paths, having checked that they are the files', each once."""
    catalog = open_store(project / "Results").catalog
    files = [xxh3_128_hexdigest(file.read_bytes()) for file in (project / "Data").rglob("*.0")]
    assert sorted(catalog.source_hash) == sorted(files)
    return set(catalog.path)


def change(file, tmp_path):
    shutil.copy(next((tmp_path / "made").rglob("*.0")), file)


def test_a_second_folder_keeps_the_first_ones_paths(project, tmp_path):
    assert resume(project, "Data/one") == 0
    for data in (["Data/one", "Data/two"], ["Data/*"], ["Data"], ["Data/two"], ["Data/two/a.0"]):
        assert resume(project, *data) == 0
        assert paths(project) == {"a.0", "b.0", "é.0", "two/a.0", "two/b.0", "two/é.0"}
    change(project / "Data/a.0", tmp_path)
    assert resume(project, "Data") == 0
    assert "Data/a.0" in paths(project)


def test_a_file_found_through_a_subfolder_gets_its_whole_path(project, tmp_path):
    resume(project, "Data")
    change(project / "Data/two/new.0", tmp_path)
    assert resume(project, "Data/two") == 0
    assert "two/new.0" in paths(project)


@pytest.mark.parametrize("data", ["Data", "Data/two", "Data/two/a.0"])
def test_a_moved_project_with_a_changed_file(data, project, tmp_path):
    resume(project, "Data")
    project = project.rename(tmp_path / "renamed")
    change(project / "Data/two/a.0", tmp_path)
    assert resume(project, data) == 0
    assert len(paths(project)) == 6


def test_moved_data_with_a_changed_file_and_a_macs_names(project, tmp_path):
    (project / "Data").rename(project / "Before")
    resume(project, "Before")
    (project / "Before").rename(project / "Data")
    change(project / "Data/two/a.0", tmp_path)
    (project / "Data/one/é.0").rename(project / unicodedata.normalize("NFD", "Data/one/é.0"))
    assert resume(project, "Data") == 0
    assert len(paths(project)) == 6


def test_a_changed_file_under_its_shares_other_name(project, tmp_path):
    shutil.rmtree(project / "Data/two")
    resume(project, "Data/one")
    (project / "Z").symlink_to(project / "Data")
    change(project / "Data/one/a.0", tmp_path)
    assert resume(project, "Z/one/a.0") == 0
    assert len(paths(project)) == 3


def test_another_plate_with_the_same_blank_replaces_nothing(project):
    shutil.copy2(project / "Data/one/a.0", project / "Data/two/a.0")
    resume(project, "Data/one")
    before = set(open_store(project / "Results").catalog.source_hash)
    shutil.rmtree(project / "Data/one")
    assert resume(project, "Data/two") == 2
    assert resume(project, "Data") == 0
    after = open_store(project / "Results").catalog
    assert before < set(after.source_hash)
    assert {"two/b.0", "two/é.0"} < set(after.path)


def test_a_zip_alone_and_then_in_its_folder(project, tmp_path):
    shutil.make_archive(tmp_path / "zips/day", "zip", project / "Data")
    for data in ("zips/day.zip", "zips"):
        assert batch(tmp_path / data, project / "Results", "--resume") == 0
    assert len(paths(project)) == 6


def test_a_renamed_file_is_reported_but_a_copy_is_not(project, tmp_path, capsys):
    data = tmp_path / "project/Data"
    assert batch(data, tmp_path / "out") == 0
    (data / "one/a.0").rename(data / "one/new.0")
    shutil.copy(data / "two/b.0", data / "two/copy.0")
    assert batch(data, tmp_path / "out", "--resume") == 0
    assert "1 file renamed, such as one/a.0 to one/new.0." in capsys.readouterr().out
