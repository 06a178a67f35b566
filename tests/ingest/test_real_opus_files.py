"""Every real file against brukeropus, an independent reader, and against its known faults."""

import pickle
import struct
from base64 import b64decode
from datetime import datetime

import brukeropus
import numpy as np
import pytest
import xarray as xr
from support.vendor_files import read_opus

from ftirflow.errors import InputError
from ftirflow.ingest.formats.registry import read_file
from ftirflow.ingest.summary import describe_file
from ftirflow.simulate.opus_file import opus_bytes

WITHOUT_DATA = "b211145.0"
FISH_MEAL = "Fish Meal - RM_M359_12062019_MIX3_20190612_170936.0"
NAMES = {
    "igsm": "sample_interferogram",
    "igrf": "reference_interferogram",
    "sm": "stored_sample_single_beam",
    "rf": "stored_reference_single_beam",
    "phsm": "stored_sample_phase",
    "a": "stored_absorbance",
    "a_2": "stored_absorbance_2",
    "t": "stored_transmittance",
    "r": "stored_reflectance",
    "r_2": "stored_reflectance_2",
}


@pytest.fixture(scope="module")
def files(real_data):
    paths = [path for path in sorted((real_data / "opus").iterdir()) if path.name != WITHOUT_DATA]
    assert len(paths) > 20
    return {path: read_file(path)[0] for path in paths}


@pytest.fixture(scope="module")
def by_name(files):
    return {path.name: measurement for path, measurement in files.items()}


def test_every_array_of_brukeropus_is_there_on_its_axis(files):
    for path, ours in files.items():
        theirs = brukeropus.read_opus(path)
        for key in theirs.all_data_keys:
            data = getattr(theirs, key)
            named = [ours.blocks[NAMES[key]]] if NAMES.get(key) in ours.blocks else []
            assert any(
                block.values.shape == data.y.shape
                and np.allclose(block.scaled(), data.y, rtol=1e-6, atol=0)
                and np.allclose(block.axis(), data.x)
                for block in named or ours.blocks.values()
            ), (path.name, key)


def test_every_parameter_of_brukeropus_is_there(files):
    for path, ours in files.items():
        theirs = brukeropus.read_opus(path)
        for side in ("parameters", "reference_parameters"):
            own = getattr(ours, side)
            older = ours.extras.get("superseded", {}).get(side, [])
            for code, value in (theirs.params if side[0] == "p" else theirs.rf_params).items():
                assert code in own, (path.name, code)
                if not isinstance(value, str) or value.isascii():
                    assert own[code] == value or [code, value] in older, (path.name, code)


def test_every_block_in_the_directory_is_read_or_kept(files):
    for path, ours in files.items():
        data = path.read_bytes()
        start, _, count = struct.unpack_from("<3i", data, 12)
        kept = [b64decode(block["base64"]) for block in ours.extras.get("uninterpreted", [])]
        firsts = [np.atleast_2d(block.values)[0].tobytes() for block in ours.blocks.values()]
        codes = {*ours.parameters, *ours.reference_parameters}.union(
            *ours.extras["blocks"].values()
        )
        for entry in range(count):
            _, words, at = struct.unpack_from("<3I", data, start + 12 * entry)
            raw = data[at : at + 4 * words]
            text = raw.lstrip(b"\0")[:8].partition(b"\0")[0].decode("latin-1")
            assert (
                at == start
                or raw in kept
                or text.lower() in codes
                or (len(text) > 3 and text in ours.extras["history"])
                or any(values in raw for values in firsts)
            ), (path.name, entry)
        assert "warnings" not in ours.extras


def test_blocks_that_brukeropus_drops_are_kept(by_name):
    assert by_name[FISH_MEAL].blocks["sample_interferogram"].values.shape == (8132,)
    raman = by_name["test_raman_map.0"].blocks
    assert raman["stored_raman"].values.shape == (16, 2274)
    assert raman["stored_raman"].times[-1] == pytest.approx(104.4, abs=0.1)  # of a 110 s run
    assert "assumed" not in by_name["test_raman_map.0"].extras
    assert all(block.kind != "interferogram" for block in raman.values())


def test_a_result_marked_raw_is_the_ratio_of_the_single_beams(files):
    seen = set()
    for path, ours in files.items():
        sample = ours.blocks.get("stored_sample_single_beam")
        reference = ours.blocks.get("stored_reference_single_beam")
        for block in ours.blocks.values():
            if block.kind != "absorbance" or not sample or block.values.size != sample.values.size:
                continue
            background = np.interp(-sample.axis(), -reference.axis(), reference.scaled())
            strong = (background > 0.05 * background.max()) & (sample.values > 0)
            strong &= sample.values > 0.01 * sample.values.max()
            plain = -np.log10(sample.scaled()[strong] / background[strong])
            is_plain = np.abs(block.scaled()[strong] - plain).max() < 1e-4
            assert is_plain == (block.processing == "raw"), (path.name, block.processing)
            seen.add(block.processing)
    assert seen == {"raw", "post-processed"}


def test_text_is_in_its_code_page_and_times_have_their_zone(by_name):
    assert by_name["629266_1TP_A-1_C1.0"].parameters["snm"].startswith("629266\u20191TP")
    assert "Atmospheric Compensation" in by_name["629266_1TP_A-1_C1.0"].extras["history"]
    assert by_name["file.0"].acquired == "2019-05-03T13:34:44.641-04:00"
    for name, ours in by_name.items():
        moment = datetime.fromisoformat(ours.acquired)
        assert moment.tzinfo, name
        if ours.parameters.get("srt", 0) > 1e9:  # Unix time, of UTC or of the local clock
            ahead = ours.parameters["srt"] - moment.timestamp()
            assert min(abs(ahead), abs(ahead - moment.utcoffset().total_seconds())) < 3660, name


def test_datasets_hold_everything_and_can_be_saved(files, tmp_path):
    for path, ours in files.items():
        dataset = xr.open_dataset(path, engine="opus")
        assert set(dataset.data_vars) == set(ours.blocks)
        for name, block in ours.blocks.items():
            np.testing.assert_array_equal(dataset[name], block.scaled())
            np.testing.assert_allclose(dataset[dataset[name].dims[-1]], block.axis())
            assert dataset[name].processing == block.processing
        assert ours.parameters.items() <= dataset.attrs.items()
        assert dataset.history == ours.extras["history"]
        dataset.to_netcdf(tmp_path / "copy.nc")
        assert all(name in describe_file(path) for name in list(ours.blocks)[:2])


def test_a_measurement_survives_pickling_and_rewriting(by_name):
    ours = by_name["629266_1TP_A-1_C1.0"]
    for again in (pickle.loads(pickle.dumps(ours)), read_opus(opus_bytes(ours))):
        assert again.parameters == ours.parameters
        for name, block in ours.blocks.items():
            np.testing.assert_array_equal(again.blocks[name].values, block.values)
            assert again.blocks[name].processing == block.processing


def test_no_cut_file_passes_for_whole(files):
    cuts = np.random.default_rng(0).random(40)
    for path in files:
        data = path.read_bytes()
        for cut in cuts:
            with pytest.raises(InputError) as caught:
                read_opus(data[: 1 + int(cut * (len(data) - 16))])
            assert caught.value.cause == "truncated file"


def test_a_file_without_data_says_so(real_data):
    with pytest.raises(InputError, match=WITHOUT_DATA) as caught:
        read_file(real_data / "opus" / WITHOUT_DATA)
    assert caught.value.cause == "no data"
