"""A store begun by the first release resumes under its own rules, and can be upgraded."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.stores import batch

from ftirflow import open_store
from ftirflow.ingest.formats.registry import read_file
from ftirflow.measurement import Block
from ftirflow.simulate.opus_file import opus_bytes

PLAIN, FINAL = 0.25, 0.5


@pytest.fixture
def old(tmp_path, monkeypatch):
    """The first release's results, and among their inputs a new file that OPUS edited."""
    with zipfile.ZipFile(Path(__file__).parents[1] / "store/formats/1.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    blocks = {
        name: Block(np.full(2000, value, np.float32), "absorbance", 4000, 400)
        for name, value in (("stored_absorbance", FINAL), ("stored_absorbance_2", PLAIN))
    }
    edited = replace(read_file("Data/plate1/A01.0")[0], blocks=blocks, extras={})
    Path("Data/edited.0").write_bytes(opus_bytes(edited))
    Path("recipe.json").write_text(json.dumps(open_store("Results").settings["recipe"]))
    return "Data", "Results", "--recipe", "recipe.json", "--resume"


def level(out):
    return open_store(out).spectrum("edited.0").absorbance.values[0]


def test_it_resumes_with_the_block_that_it_chose_then_and_says_how_to_upgrade(old, capsys):
    settings = open_store("Results").settings
    batch(*old)
    assert "--out NEW" in capsys.readouterr().out
    assert level("Results") == PLAIN
    assert open_store("Results").settings == settings
    shutil.rmtree("Data")
    batch("Results/spectra.zarr", "New")
    assert level("New") == FINAL


@pytest.mark.parametrize("option", ["--stored final", "--stray-light auto", "--method stored"])
def test_an_option_that_contradicts_it_is_refused(old, option, capsys):
    assert batch(*old, *option.split()) == 2
    assert f"cannot be resumed with {option}" in capsys.readouterr().err
    assert "edited.0" not in set(open_store("Results").catalog.path)


def test_overwriting_takes_the_new_rules_which_a_resumed_run_must_keep(old, capsys):
    batch("Data", "Results", "--overwrite")
    assert level("Results") == FINAL
    assert batch("Data", "Results", "--resume", "--stored", "final") == 1  # one file is empty
    assert batch("Data", "Results", "--resume", "--stored", "raw") == 2
    assert "earlier ftirflow" not in capsys.readouterr().out
