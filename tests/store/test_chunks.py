"""Shards that we encode by hand, read back by zarr and by our own reader."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from ftirflow.store.data import shards
from ftirflow.store.data.chunk_writing import write_records
from ftirflow.store.data.chunks import (
    Chunk,
    DamagedChunkError,
    Family,
    Field,
    capacity_for,
    read_records,
)
from ftirflow.store.location import locate
from ftirflow.store.root import to_json

FAMILY = Family("things")
TYPES = st.sampled_from(["<f4", "<f8", "<i2", ">i4", "<u2", "<c8"])


def through_zarr(folder, rows, data_type, shape, capacity):
    place = locate(folder)
    dims = [f"d{axis}" for axis in range(len(shape) + 1)]
    metadata = shards.array_metadata(data_type, [len(rows), *shape], dims, {}, capacity)
    place.put("zarr.json", to_json(metadata))
    place.write("c/0" + "/0" * len(shape), shards.encode(rows, capacity).pieces)
    return zarr.open_array(folder, mode="r")[:]


@given(arrays.arrays(TYPES, arrays.array_shapes(min_dims=1, max_dims=3)), st.integers(0, 3))
def test_zarr_reads_any_rows_bit_for_bit(tmp_path_factory, values, spare):
    rows = [values[index, ...] for index in range(len(values))]
    folder = tmp_path_factory.mktemp("shard")
    found = through_zarr(folder, rows, values.dtype.name, values.shape[1:], len(rows) + spare)
    assert found.tobytes() == values.astype(values.dtype.newbyteorder("<")).tobytes()


@given(st.lists(st.text(), min_size=1, max_size=5))
def test_zarr_reads_any_text(tmp_path_factory, texts):
    rows = [text.encode() for text in texts]
    assert through_zarr(tmp_path_factory.mktemp("text"), rows, shards.TEXT, [], 5).tolist() == texts


def test_equal_rows_are_kept_once():
    background = np.arange(10_000, dtype="f4")
    shard = shards.encode([background.copy() for _ in range(50)], 50)
    assert background.nbytes < shard.size < 1.1 * background.nbytes


def write(location, values, capacity=100):
    rows = [{} for _ in values]
    write_records(location, FAMILY, [{"x": Field(v, ("n",))} for v in values], rows, capacity)
    return [FAMILY.place(row) for row in rows]


def test_records_of_mixed_shapes_come_back_in_order(tmp_path):
    rng = np.random.default_rng(0)
    values = [rng.random(size) for size in rng.integers(3, 6, 400)]
    location = locate(tmp_path)
    for record, expected in zip(
        read_records(location, write(location, values)), values, strict=True
    ):
        np.testing.assert_array_equal(record["x"], expected)


def test_writers_that_race_never_share_a_chunk(tmp_path):
    location = locate(tmp_path)
    with ThreadPoolExecutor(8) as pool:
        places = list(pool.map(lambda n: write(location, [np.full(4, n)])[0], range(200)))
    assert len(set(places)) == 200
    assert [record["x"][0] for record in read_records(location, places)] == list(range(200))


def test_every_altered_byte_of_a_shard_is_noticed(tmp_path):
    location = locate(tmp_path)
    places = write(location, [np.arange(3.0), np.ones(3)], capacity=2)
    chunk = Chunk(location, places[0][0])
    file = location.path(chunk.shard_key("x"))
    whole = file.read_bytes()
    for index in range(len(whole)):
        file.write_bytes(whole[:index] + bytes([whole[index] ^ 1]) + whole[index + 1 :])
        with pytest.raises(DamagedChunkError, match="altered"):
            chunk.check()
        with pytest.raises(DamagedChunkError, match="altered"):
            read_records(location, places)


def test_large_records_get_smaller_chunks():
    assert capacity_for(300_000) == 100
    assert capacity_for(8_000_000) == 6
    assert capacity_for(2**31) == 1
