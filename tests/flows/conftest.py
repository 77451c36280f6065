import pytest

from testbed.chains import DATE, a_day_later, write_chain
from testbed.nights import publish


@pytest.fixture
def night(server, tmp_path):
    """An output folder with its first night published, and a data folder for the second."""
    data, out = write_chain(tmp_path / "data"), tmp_path / "out"
    publish(data, out, DATE)
    return write_chain(data, inventory=a_day_later()), out
