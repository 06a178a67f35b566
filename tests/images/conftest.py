import pytest
from support.inline import run_tasks_inline

from ftirflow.simulate.image import write_mosaic


@pytest.fixture
def mosaic(tmp_path):
    """Three tiles across and two down, of 4 by 4 pixels."""
    return write_mosaic(tmp_path / "data", pixels=4, points=256)


@pytest.fixture
def inline(monkeypatch):
    run_tasks_inline(monkeypatch)


@pytest.fixture
def vendors(real_data):
    return real_data / "vendors"
