import pytest
from support.vendor_files import OnDisk


@pytest.fixture(scope="session")
def real(real_data):
    """Gives a real file under `vendors` as a source."""
    return lambda name: OnDisk(real_data / "vendors" / name)
