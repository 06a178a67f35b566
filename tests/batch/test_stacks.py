"""A task works on stacks of like files. Each file must still get what it would get alone."""

import errno
import io
import os
import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.inline import run_tasks_inline
from support.stores import assert_same_results, batch, run, small_files

from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_stacks
from ftirflow.ingest.formats.registry import find_inputs, read_file
from ftirflow.ingest.text.options import TextOptions
from ftirflow.pipelines.batch.inputs import _CARRIED_OVER
from ftirflow.pipelines.batch.request import Processing
from ftirflow.pipelines.batch.worker import process_archived, process_files
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.samples import SMALL
from ftirflow.stack import stacks_of
from ftirflow.store.data import schema
from ftirflow.store.data.chunk_writing import write_records
from ftirflow.store.data.chunks import read_records
from ftirflow.store.location import locate
from ftirflow.store.media import uncached

INSTRUMENTS = [
    SMALL,
    replace(SMALL, phase="PW"),
    replace(SMALL, mode="SN"),
    replace(SMALL, nonlinearity=0.3),
    replace(SMALL, resolution=16, zero_fill=16, high=12000),  # rows longer than NumPy's buffers
]
OPTIONS = [
    Options(),
    Options(),
    Options(method="stored"),
    Options(method="stored", stored="raw"),
    Options(apod="hg", zf=4),
    Options(nonlinearity="estimate"),
]
WORDS = {"apf": "HG", "phz": "NO", "aqm": "DN", "zff": "4"}


@cache
def measured(instrument, number):
    return instrument.measure(background=instrument.background(number // 2), seed=number)


def with_parameter(measurement, side, code):
    header = getattr(measurement, side)
    value = header[code]
    other = WORDS.get(code, f"{value}x") if isinstance(value, str) else value + 1
    return replace(measurement, **{side: header | {code: other}})


def changed(measurement, rng):
    """Return the measurement with one parameter or one block otherwise."""
    if rng.random() < 0.3:
        side = rng.choice(["parameters", "reference_parameters"])
        codes = sorted(set(getattr(measurement, side)) - {"cpg"})
        return with_parameter(measurement, side, rng.choice(codes))
    name = rng.choice(sorted(measurement.blocks))
    block = measurement.blocks[name]
    is_hit = np.arange(block.values.size) % 50 == rng.randrange(50)
    other = rng.choice(
        [
            None,
            replace(block, scale=block.scale * rng.choice([2, 3, -1])),
            replace(block, first=block.first + 1),
            replace(block, values=block.values[:-2]),
            replace(block, values=block.values * np.float32(rng.choice([0, 1.01, np.nan]))),
            replace(block, values=np.where(is_hit, rng.choice([0, np.nan, np.inf]), block.values)),
        ]
    )
    blocks = {key: each for key, each in (measurement.blocks | {name: other}).items() if each}
    return replace(measurement, blocks=blocks)


def outcomes(store, tasks):
    """Return by path all that a row says and points at, in a form that compares bit for bit."""
    found = {}
    for columns in tasks:
        for cells in zip(*columns.values(), strict=True):
            row = {
                name: cell for name, cell in zip(columns, cells, strict=True) if cell is not None
            }
            for family in (schema.RAW, schema.SPECTRA):
                place = row.pop(family.chunk_column, None), row.pop(family.slot_column, None)
                for record in read_records(store, [place] if place[0] else []):
                    row |= {(family.name, name): bytes_of(one) for name, one in record.items()}
            found[row["path"]] = row
    return found


def bytes_of(values):
    if isinstance(values, bytes):
        return values
    return values.shape, values.dtype, np.where(values == values, values, -7).tobytes()


def together_and_alone(sources, folder, options, given=None):
    store, place = locate(folder / "store"), None
    if given:
        write_records(store, schema.RAW, [schema.measurement_record(given)], [row := {}], 1)
        place = schema.RAW.place(row)
    processing, text = Processing(options, place), TextOptions()
    task = process_files(processing, text, store, sources)
    together = outcomes(store, [task])
    alone = outcomes(store, [process_files(processing, text, store, [one]) for one in sources])
    assert together.keys() == alone.keys()
    for path, row in together.items():
        assert row == alone[path]
    return store, processing, task, together


def write(folder, measurements):
    (folder / "data").mkdir()
    for number, measurement in enumerate(measurements):
        with np.errstate(all="ignore"):
            (folder / "data" / f"{number:03}.0").write_bytes(opus_bytes(measurement))
    return find_inputs(folder / "data")


@pytest.mark.parametrize("seed", range(int(os.environ.get("FTIRFLOW_STACK_SEEDS", "20"))))
def test_each_file_gets_what_it_would_get_alone(tmp_path, seed):
    rng = random.Random(seed)
    instrument, options = INSTRUMENTS[seed % 5], OPTIONS[seed % 6]
    files = [measured(instrument, rng.randrange(4)) for _ in range(12)]
    if rng.random() < 0.5:  # a change that all files share
        state = rng.random()
        files = [changed(each, random.Random(state)) for each in files]
    files = [changed(each, rng) if rng.random() < 0.5 else each for each in files]
    given = instrument.background(9) if seed % 7 == 0 and options.method != "stored" else None
    store, processing, task, expected = together_and_alone(
        write(tmp_path, files), tmp_path, options, given
    )
    assert "unexpected error" not in task["cause"]

    carried = [name for name in task if name in _CARRIED_OVER]
    rows = [[{name: task[name][at] for name in carried}] for at in range(len(files))]
    assert (
        outcomes(store, [process_archived(processing, TextOptions(), store, store, rows)])
        == expected
    )


@pytest.mark.parametrize("side", ["parameters", "reference_parameters"])
@pytest.mark.parametrize("with_reference", [False, True])
def test_no_parameter_is_taken_from_a_neighbour(tmp_path, side, with_reference):
    instrument = INSTRUMENTS[3]
    plain = measured(instrument, 0)
    files = [with_parameter(plain, side, code) for code in getattr(plain, side) if code != "cpg"]
    given = instrument.background(9) if with_reference else None
    *_, rows = together_and_alone(write(tmp_path, [plain, *files]), tmp_path, Options(), given)
    assert len(
        {(row["status"], row.get("rms_vs_opus"), row.get("note")) for row in rows.values()}
    ) > 3 or (given and side != "parameters")


def test_files_that_differ_only_in_their_values_and_names_stay_one_stack(tmp_path):
    files = [SMALL.measure(seed=number, name=f"soil {number}") for number in range(6)]
    read = [read_file(source.location)[0] for source in write(tmp_path, files)]
    [spectra] = compute_stacks(stacks_of(read), Options(), None)
    assert len(spectra.source) == 6


@pytest.mark.parametrize("folder", ["opus", "yamsys/opus", "vendors/omnic"])
def test_real_files_get_what_they_would_get_alone(real_data, tmp_path, folder):
    sources = [source for source in find_inputs(real_data / folder) if source.size < 2**19][:24]
    *_, task, _ = together_and_alone(
        [*sources, *(s._replace(path=f"again/{s.path}") for s in sources[:8])], tmp_path, Options()
    )
    assert task["status"].count("OK") > 8


class Refusing(io.FileIO):
    """As a drive that takes the flag, and then refuses the transfer."""

    error = errno.EINVAL

    def _refuse_if_direct(self):
        import fcntl

        if fcntl.fcntl(self, fcntl.F_GETFL) & os.O_DIRECT:
            raise OSError(self.error, os.strerror(self.error))

    def write(self, data):
        self._refuse_if_direct()
        return super().write(data[:100_000])

    def readinto(self, buffer):
        self._refuse_if_direct()
        return super().readinto(buffer)


@pytest.mark.parametrize("system", ["this one", "without the flag", "refusing the transfer"])
def test_large_objects_are_the_same_with_or_without_the_cache(tmp_path, monkeypatch, system):
    if system == "without the flag":
        monkeypatch.delattr(os, "O_DIRECT", raising=False)
    elif system == "refusing the transfer" and hasattr(os, "O_DIRECT"):
        monkeypatch.setattr(uncached, "FileIO", Refusing)
    data, folder = np.random.default_rng(0).bytes(2**21 + 77), locate(tmp_path)
    with folder.in_bulk() as bulk:
        bulk.write("a/b", [data[:5], data[5:]])
        with pytest.raises(FileExistsError):
            bulk.write("a/b", [data])
    assert (tmp_path / "a" / "b").read_bytes() == data
    assert folder.unsynced == ["a/b"]
    with folder.in_bulk() as bulk:
        for expected_size in (len(data), len(data) + 5000):  # the second as if it was cut short
            bulk.read_ahead("a/b", expected_size)
            assert bulk.read("a/b", 2**21 - 9, 86) == data[-86:]
            assert bulk.read("a/b", 5001, 2**20) == data[5001:][: 2**20]
        bulk.read_ahead("gone", len(data))
        with pytest.raises(FileNotFoundError):
            bulk.read("gone", 0, 10)


def test_a_write_that_fails_in_the_background_fails_its_task(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(uncached, "write", full)
    with pytest.raises(OSError, match="full"), locate(tmp_path).in_bulk() as bulk:
        bulk.write("a", [bytes(2**21)])


def test_results_that_are_written_in_pieces_are_the_same(tmp_path, monkeypatch):
    run_tasks_inline(monkeypatch)
    data = tmp_path / "data"
    files = small_files(data, 11)
    files[4].write_bytes(files[4].read_bytes()[:3000])  # fails, and is a task of its own size
    (data / "a note.md").write_text("skipped")
    assert batch(data, tmp_path / "whole") == 1
    for name in (
        "store.ledger.commits._ROWS_AT_ONCE",
        "store.ledger.commits._MOST_LOOSE_COMMITS",
        "store.publish._LABELS_AT_ONCE",
        "pipelines.csv_tables._ROWS_AT_ONCE",
    ):
        monkeypatch.setattr(f"ftirflow.{name}", 1 if "LOOSE" in name else 3)
    assert batch(data, tmp_path / "pieces") == 1
    assert_same_results(tmp_path / "pieces", tmp_path / "whole")
    for name in ("batch_metrics.csv", "batch_failures.csv"):
        assert (tmp_path / "pieces" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    assert run("verify", tmp_path / "pieces") == 0
