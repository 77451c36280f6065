import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from testbed.chains import ROOT


@pytest.mark.parametrize("name", ["prefect", "prefect-dask", "numba", "llvmlite"])
def test_a_library_whose_internals_are_used_is_capped_at_what_is_tested(name):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["dask"]])
    allowed = next(requirement.specifier for requirement in wanted if requirement.name == name)
    pins = dict(line.split("==") for line in (ROOT / "constraints.txt").read_text().split())
    tested = Version(pins[name])
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed
