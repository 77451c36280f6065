import pytest

from testbed.chains import write_chain


@pytest.fixture
def night(run, tmp_path):
    """A data folder, and an output folder with its first night published."""
    data, out = write_chain(tmp_path / "data"), tmp_path / "out"
    run(data, out)
    return data, out
