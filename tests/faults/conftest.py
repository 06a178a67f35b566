import shutil

import pytest


@pytest.fixture
def truth(undisturbed):
    return undisturbed / "out"


@pytest.fixture
def data(undisturbed, tmp_path):
    return shutil.copytree(undisturbed / "data", tmp_path / "data")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "Results"
