"""Plug-in formats, and files that belong to another."""

import os
import sys
import zipfile

import numpy as np
import pytest
from support.inline import run_tasks_inline

import ftirflow
from ftirflow.errors import InputError
from ftirflow.ingest import InputFile
from ftirflow.ingest.formats import known, registry
from ftirflow.ingest.sources.finding import file_source
from ftirflow.pipelines.cli import main

VALUES = np.linspace(0.1, 0.9, 100, dtype="<f4")
TOY = b"TOY1" + VALUES.tobytes()
PLUG_INS = """
import numpy as np
from ftirflow.ingest import Block, Format, Measurement

def read(source):
    values = np.frombuffer(source.read_bytes(), "<f4", offset=4)
    if gain := source.sister(source.name + ".gain"):
        values = values * float(gain.read_bytes())
    return [Measurement({"stored_absorbance": Block(values, "absorbance", 1000.0, 1198.0)})]

def starts(magic):
    return lambda head: head[:4] == magic

TOY = Format(name="toy", suffixes=("toy",), recognise=starts(b"TOY1"), read=read)
PAIR = Format("pair", (".Pair",), starts(b"PAIR"), read, lambda file: [file.name + ".gain"])
BLIND = Format("blind", (), lambda head: 1 / 0, read)
LACKING = Format("lacking", (), starts(b"LACK"), lambda source: __import__("no_such_module"))
SLOPPY = Format("sloppy", (), starts(b"SLOP"), lambda source: [{"values": [1, 2]}])
"""


def forget_formats():
    known.all_formats.cache_clear()
    known._reported.clear()
    registry._with_suffix.cache_clear()
    sys.modules.pop("toy_formats", None)


@pytest.fixture
def data(tmp_path, monkeypatch):
    """An empty folder, with the plug-ins installed."""
    about = tmp_path / "site/toy_formats-1.dist-info"
    about.mkdir(parents=True)
    (about / "METADATA").write_text("Name: toy_formats\nVersion: 1\n")
    names = ("toy", "pair", "blind", "lacking", "sloppy", "absent")
    lines = [f"{name} = toy_formats:{name.upper()}" for name in names]
    (about / "entry_points.txt").write_text("\n".join(["[ftirflow.formats]", *lines]))
    (about.parent / "toy_formats.py").write_text(PLUG_INS)
    monkeypatch.syspath_prepend(about.parent)
    forget_formats()
    (tmp_path / "data").mkdir()
    yield tmp_path / "data"
    forget_formats()


def batch(data, *more):
    status = main(["batch", "--data", str(data), "--out", str(data.parent / "out"), *more])
    return status, ftirflow.open_store(data.parent / "out")


def test_a_plug_in_is_read_on_workers(data):
    (data / "a.toy").write_bytes(TOY)
    (data / "misnamed.txt").write_bytes(TOY)
    status, store = batch(data, "--workers", "1")
    assert status == 0
    absorbance = store.spectra().absorbance.sortby("wavenumber")
    np.testing.assert_array_equal(absorbance, [VALUES, VALUES])
    assert absorbance.wavenumber[1] == 1002


def test_broken_plug_ins_are_named_and_stop_nothing(data, monkeypatch, caplog):
    run_tasks_inline(monkeypatch)
    for name, content in {"a.toy": TOY, "b": b"LACK", "c": b"SLOP", "d.toy": b"junk" * 9}.items():
        (data / name).write_bytes(content)
    rows = batch(data)[1].catalog.set_index("path")
    assert rows["status"].tolist() == ["OK", "FAIL", "FAIL", "FAIL"]
    assert "'lacking'" in rows.loc["b", "error"]
    assert "'sloppy'" in rows.loc["c", "error"]
    assert "extension of the format toy" in rows.loc["d.toy", "error"]
    assert caplog.text.count("'absent'") == caplog.text.count("'blind'") == 1


@pytest.mark.parametrize("zipped", [False, True])
def test_a_file_and_its_sister_are_one_input(data, zipped):
    def found(gain):
        files = {"d/a.pair": b"PAIR" + TOY[4:], "d/A.PAIR.gain": gain, "d/b.pair.gain": b"1"}
        files |= {"d/c.pair": b"junk", "d/c.pair.gain": b"1"}
        (data / "d").mkdir(exist_ok=True)
        if zipped:
            with zipfile.ZipFile(data / f"{gain.decode()}.zip", "w") as archive:
                for name, content in files.items():
                    archive.writestr(name, content)
            return registry.find_inputs(archive.filename)
        for name, content in files.items():
            (data / name).write_bytes(content)
            os.utime(data / name, (1e9, 1e9 - int(gain) * name.endswith("gain")))
        return registry.find_inputs(data)

    states = set()
    for gain in (b"2", b"3"):
        source, *others = found(gain)
        assert [other.path for other in others] == ["d/b.pair.gain", "d/c.pair", "d/c.pair.gain"]
        loaded = registry.read_found(source)
        block = loaded.measurements[0].blocks["stored_absorbance"]
        np.testing.assert_array_equal(block.values, VALUES * int(gain))
        assert (loaded.size, loaded.mtime_ns) == source[3:] == registry.stamp_of(source)
        assert loaded.content_hash == registry.content_hash(source._replace(path=""))
        assert InputFile(source).sister("a.pair.gain").read_at(0, 2**60) == gain
        states |= {loaded.content_hash, loaded.mtime_ns}
    assert len(states) == 4


def test_a_sister_lies_in_the_same_folder(data):
    (data / "a").write_bytes(b"1")
    (data.parent / "outside").write_bytes(b"2")
    assert InputFile(file_source(data / "a")).sister("../outside") is None


@pytest.mark.parametrize("suffix", ["spa", "spc", "sp", "jws", "jdx", "asp", "ispd"])
@pytest.mark.parametrize("content", [b"", bytes(5000)], ids=["empty", "zeros"])
def test_a_vendors_damaged_file_is_not_skipped(tmp_path, suffix, content):
    (tmp_path / f"a.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=rf"^a\.{suffix}: "):
        registry.read_measurements(file_source(tmp_path / f"a.{suffix}"))
