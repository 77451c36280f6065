import pytest

from testbed.chains import a_day_later, write_chain


@pytest.fixture
def night(run, tmp_path):
    """An output folder with its first night published, and a data folder for the second."""
    data, out = write_chain(tmp_path / "data"), tmp_path / "out"
    run(data, out)
    return write_chain(data, inventory=a_day_later()), out
