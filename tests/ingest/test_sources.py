"""Finding inputs, and telling data from bad data and from other files."""

import gzip
import os
import zipfile

import pytest

from ftirflow.errors import FtirflowError, InputError
from ftirflow.ingest.formats.registry import read_measurements
from ftirflow.ingest.sources import content
from ftirflow.ingest.sources.finding import file_source, find_sources
from ftirflow.simulate.opus_file import opus_bytes


def fill(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)


def pack(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)


def paths(src):
    return [source.path for source in find_sources(src)]


def outcome(source):
    try:
        return "data" if read_measurements(source) else "skipped"
    except InputError as error:
        assert str(error).startswith(f"{source.path}: ")
        return error.cause


def test_folders_globs_zips_and_lists(tmp_path):
    fill(tmp_path, {"p [1]/a.0": "", "p [1]/b.1": "", "q/a.0": "", "out/s.zarr/zarr.json": ""})
    pack(tmp_path / "q" / "z.zip", {"in/c.0": "", "../up.0": ""})
    assert paths(tmp_path) == ["p [1]/a.0", "p [1]/b.1", "q/a.0", "q/z.zip/in/c.0", "q/z.zip/up.0"]
    assert paths(tmp_path / "p [1]" / "*.0") == ["a.0"]
    assert paths(tmp_path / "**" / "*.0") == ["p [1]/a.0", "q/a.0"]
    assert paths(tmp_path / "q" / "z.zip") == ["in/c.0", "up.0"]
    named = [tmp_path / "q/a.0", tmp_path / "p [1]/a.0", tmp_path / "q/a.0"]
    assert paths(named) == ["p [1]/a.0", "q/a.0"]


@pytest.mark.parametrize("name", ["nowhere", "*.9"])
def test_a_name_that_matches_nothing(tmp_path, name):
    with pytest.raises(FtirflowError, match=r"no (such )?file"):
        find_sources(tmp_path / name)


@pytest.mark.skipif(os.name == "nt", reason="needs links and named pipes")
def test_loops_broken_links_and_pipes(tmp_path, measure):
    fill(tmp_path, {"a/x.0": opus_bytes(measure())})
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    (tmp_path / "gone.0").symlink_to(tmp_path / "nothing")
    os.mkfifo(tmp_path / "pipe.0")
    found = {source.path: outcome(source) for source in find_sources(tmp_path)}
    assert found == {"a/x.0": "data", "gone.0": "missing file"}
    assert outcome(file_source(tmp_path / "pipe.0")) == "not a file"


@pytest.mark.parametrize("zipped", [False, True])
def test_what_is_read_skipped_and_failed(tmp_path, measure, zipped):
    data = opus_bytes(measure())
    rows = range(1, 200)
    cases = {
        "a.0": (data, "data"),
        "no extension": (data, "data"),
        "renamed.txt": (data, "data"),
        "empty.1": (b"", "empty file"),
        "empty.dpt": (b"", "empty file"),
        "cut.2": (data[:900], "truncated file"),
        "cut.bak": (data[:900], "truncated file"),
        "zeros.3": (bytes(5000), "not an OPUS file"),
        "words.dpt": ("nothing to see", "no data"),
        "cut.csv.gz": (gzip.compress(data)[:200], "corrupt file"),
        "._a.0": (b"\x00\x05\x16\x07" + bytes(99), "skipped"),
        "README.txt": ('Plate 3, "second run\n\n1. Grind\n2. Measure, twice\n', "skipped"),
        "empty.csv": (b"", "skipped"),
        "photo.jpg": (data[4:], "skipped"),
        "counts.dat": (data[4:], "skipped"),
        "~$locked.xlsx": (b"\x05Admin" + b" " * 50, "skipped"),
        "settings.xml": ("<settings><a>1</a></settings>", "skipped"),
        "broken.xml": ("<settings><a>1</settings>", "skipped"),
        "masses.csv": ("well,mass\n" + "".join(f"{n},0.{n}\n" for n in rows), "skipped"),
        "ids.csv": ("id,carbon\n" + "".join(f"{n + 900},0.{n}\n" for n in rows), "skipped"),
        "trace.csv": ("Time (s),A\n" + "".join(f"{5 * n},0.{n}\n" for n in rows), "skipped"),
        "years.csv": ("site,2018,2019,2020,2021,2022,2023\nA,1,2,3,4,5,6\n", "skipped"),
        "plate.csv": (",1,2,3,4,5,6\nA,1,2,3,4,5,6\nB,2,3,4,5,6,7\n", "skipped"),
        "batch_metrics.csv": (
            "path,apod,zf,status,lwn,hfq,lfq,points,mean_dnu_cm-1,peak_cm-1,peak_A\n"
            + "".join(f"{n}.0,b3,2,OK,15798,600,7500,3578,1.9,{1000 + n},0.{n}\n" for n in rows),
            "skipped",
        ),
    }
    files = {name: case[0] for name, case in cases.items()}
    pack(tmp_path / "all.zip", files) if zipped else fill(tmp_path, files)
    found = {s.path: outcome(s) for s in find_sources(tmp_path / "all.zip" if zipped else tmp_path)}
    assert found == {name: case[1] for name, case in cases.items()}


def test_bad_zips(tmp_path, measure):
    pack(tmp_path / "a.zip", {"a.0": opus_bytes(measure())})
    whole = (tmp_path / "a.zip").read_bytes()
    fill(tmp_path, {"cut.zip": whole[:-40], "flipped.zip": whole[:200] + b"??" + whole[202:]})
    pack(tmp_path / "nested.zip", {"a.zip": whole})
    pack(tmp_path / "bomb.zip", {"a.0": b"\x0a\x0a\xfe\xfe" + bytes(2**25)})
    assert {source.path: outcome(source) for source in find_sources(tmp_path)} == {
        "a.zip/a.0": "data",
        "bomb.zip/a.0": "file too large",
        "cut.zip": "corrupt zip",
        "flipped.zip/a.0": "corrupt zip",
        "nested.zip/a.zip": "unsupported zip",
    }


def test_a_file_that_grows_while_it_is_read(tmp_path, measure, monkeypatch):
    fill(tmp_path, {"a.0": opus_bytes(measure())})
    read = os.read

    def read_while_writing(descriptor, size):
        with (tmp_path / "a.0").open("ab") as file:
            file.write(b"more")
        return read(descriptor, size)

    monkeypatch.setattr(content.os, "read", read_while_writing)
    assert outcome(file_source(tmp_path / "a.0")) == "file changed"


def test_a_file_that_may_not_be_read(tmp_path, monkeypatch):
    fill(tmp_path, {"a.0": "", "a.docx": ""})
    sources = find_sources(tmp_path)

    def refuse(*arguments):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(content.os, "open", refuse)
        assert list(map(outcome, sources)) == ["unreadable file", "skipped"]
