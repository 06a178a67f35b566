"""Mutated and truncated npy and npz files give an array or a clear error, quickly and cheaply.

FTIRFLOW_FUZZ_ROUNDS sets the number of mutations of each kind of file.
"""

import io
import os
import pickle
import tracemalloc
import zipfile

import numpy as np
import pytest

from ftirflow import InputError
from ftirflow.hardware import load_setup
from ftirflow.ingest.adc import arrays
from ftirflow.ingest.adc.arrays import parse_array
from ftirflow.ultrafast.states.records import sort_records

ROUNDS = int(os.environ.get("FTIRFLOW_FUZZ_ROUNDS", 400))
WORDS = [
    b"-1",
    b"9" * 12,
    b"0",
    b"(",
    b"'O'",
    b"'<U9'",
    b"'c8'",
    b"True",
    b"[",
    b"\\",
    b"1e9",
    b"f2",
]


def saved(save, array):
    save(file := io.BytesIO(), array)
    return file.getvalue()


def with_header(text):
    return b"\x93NUMPY\x01\x00" + len(text).to_bytes(2, "little") + text.encode()


def mutated(content, random):
    data = bytearray(content)
    for _ in range(random.integers(1, 4)):
        at = int(
            random.choice(
                [random.integers(130), -random.integers(1, 90), random.integers(len(data))]
            )
        )
        word = WORDS[random.integers(len(WORDS))] if random.random() < 0.5 else random.bytes(4)
        data[at : at + len(word) or None] = word
    return bytes(data[: random.integers(len(data))] if random.random() < 0.1 else data)


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize("kind", ["fp-viper", "ft-2dir"])
def test_mutations(simulate, save, kind):
    run = simulate(kind, shots=64, pixels=3, scans=1, delays=1, wobbler=True)
    setup, raw = load_setup(run.setup), run.bench.record(0, 0, 0, 0)[0]
    sort_records([raw], setup)
    content, random, refused = saved(save, raw), np.random.default_rng(0), 0
    tracemalloc.start()
    for _ in range(ROUNDS):
        data = mutated(content, random)
        try:
            values = parse_array(data)
            setup.check_shape(values.shape)
        except InputError:
            refused += 1
            continue
        assert len(sort_records([values], setup)) == 1
        if save is not np.save:  # its checksum vouches for every value
            np.testing.assert_array_equal(values, raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert ROUNDS / 4 < refused < ROUNDS


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_every_truncation_is_refused(save):
    content = saved(save, np.ones((3, 4)))
    for length in range(len(content)):
        with pytest.raises(InputError):
            parse_array(content[:length])


@pytest.mark.parametrize("dtype", ["u1", ">i2", "i8", "f2", ">f8"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_whatever_numpy_saves_is_read(dtype, order, version):
    array = np.arange(12).reshape(3, 4).astype(dtype, order)
    content = saved(lambda file, array: np.lib.format.write_array(file, array, version), array)
    np.testing.assert_array_equal(parse_array(content), array, strict=True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            with_header(f"{{'descr': '<f8', 'fortran_order': False, 'shape': ({10**12}, 66)}}"),
            "truncated file",
        ),
        (with_header("(" * 2000), "corrupt file"),
        (saved(np.save, np.array([{}, 1], object)), "wrong type"),
        (saved(np.save, np.ones((66, 0))), "wrong shape"),
        (saved(np.save, np.ones(3)) * 2, "corrupt file"),
        (pickle.dumps([1.0]), "not an array"),
    ],
    ids=range(6),
)
def test_refusals(content, cause):
    with pytest.raises(InputError) as caught:
        parse_array(content)
    assert caught.value.cause == cause


def test_a_zipped_array_beyond_the_limit_is_not_unpacked(monkeypatch):
    monkeypatch.setattr(arrays, "MOST_WHOLE_BYTES", 1000)
    content = saved(np.savez_compressed, np.zeros(1000))
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match="limit for a zipped array"):
        parse_array(content)
