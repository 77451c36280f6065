import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from perish_solver.numerics.jit import kernel
from perish_solver.numerics.kernel_cache import NotCompiled, without_compiling
from testbed.chains import ROOT

pytestmark = pytest.mark.slow

FILES = {
    "far/constants.py": "FACTOR = 2",
    "far/inner.py": """
from perish_solver.numerics.jit import inline
from perish_solver.far.constants import (
    FACTOR,
)
@inline
def scaled(x):
    return FACTOR * x
""",
    "outer.py": """
from perish_solver.numerics.jit import kernel
from perish_solver.far import inner
@kernel
def calls(x):
    return inner.scaled(x) + 1
""",
    "unrelated.py": "",
}
SCRIPT = "from perish_solver.outer import calls; print(calls(10), len(calls.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a kernel that calls another from a distant folder."""
    copy = shutil.copytree(
        ROOT / "perish_solver",
        tmp_path / "perish_solver",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (copy / "far").mkdir()
    for name, text in FILES.items():
        (copy / name).write_text(text)
    return copy


def result_and_hits(package, user_cache, before=""):
    env = os.environ | {"XDG_CACHE_HOME": str(user_cache), "HOME": str(user_cache)}
    env.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", before + SCRIPT]
    done = subprocess.run(command, cwd=package.parent, env=env, capture_output=True, check=True)
    return tuple(map(int, done.stdout.split()))


def test_a_kernel_is_compiled_again_just_when_a_file_that_it_uses_changes(package, tmp_path):
    assert result_and_hits(package, tmp_path) == (21, 0)
    (package / "unrelated.py").write_text("CHANGED = True")
    assert result_and_hits(package, tmp_path) == (21, 1)
    (package / "far/constants.py").write_text("FACTOR = 300")
    assert result_and_hits(package, tmp_path) == (3001, 0)


def test_kernels_are_cached_when_the_packages_folder_cannot_be_written(package, tmp_path):
    (package / "__pycache__").touch()  # a file in its way stops root too
    assert result_and_hits(package, tmp_path / "cache") == (21, 0)
    assert result_and_hits(package, tmp_path / "cache") == (21, 1)
    assert result_and_hits(package, package / "py.typed") == (21, 0)  # nowhere to write


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_heals_itself(package, tmp_path, suffix):
    result_and_hits(package, tmp_path)
    for file in package.rglob(f"*.{suffix}"):
        file.write_bytes(file.read_bytes()[:40])
    assert [result_and_hits(package, tmp_path) for _ in range(2)] == [(21, 0), (21, 1)]


def test_any_change_to_the_code_changes_its_stamp(package):
    def stamp():
        script = "from perish_solver.code_stamp import CODE_STAMP; print(CODE_STAMP)"
        return subprocess.check_output([sys.executable, "-c", script], cwd=package.parent)

    first = stamp()
    assert stamp() == first
    (package / "unrelated.py").write_text("CHANGED = True")
    assert stamp() != first


def test_a_cache_that_cannot_be_written_is_still_read(package, tmp_path):
    """The tests may run as root, whom no permission stops."""
    assert result_and_hits(package, tmp_path) == (21, 0)
    read_only = """
import tempfile
def refuse(**where):
    raise PermissionError
tempfile.TemporaryFile = refuse
"""
    assert result_and_hits(package, tmp_path, read_only) == (21, 1)


def test_two_processes_compile_a_kernel_once_between_them(package, tmp_path):
    with ThreadPoolExecutor(2) as threads:
        found = threads.map(result_and_hits, [package] * 2, [tmp_path] * 2)
    assert sorted(found) == [(21, 0), (21, 1)]


def test_a_kernel_can_be_asked_not_to_compile():
    @kernel
    def never_compiled():
        return 1

    with pytest.raises(NotCompiled), without_compiling():
        never_compiled()


BESIDE_OTHER_CODE = """
import numba, numpy as np
from perish_solver.numerics.jit import kernel
def order(values):
    return np.argsort(values, kind="mergesort")
values = np.random.default_rng(0).random(500)
ours, theirs = kernel(order)(values), numba.njit(lambda v: np.argsort(v, kind="mergesort"))(values)
assert (ours == theirs).all() and (ours == np.argsort(values)).all()
"""


def test_a_users_own_numba_code_may_call_what_a_kernel_has_called(tmp_path):
    """The sort is recursive, and so is the one that cannot be inlined."""
    (tmp_path / "script.py").write_text(BESIDE_OTHER_CODE)
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    assert (
        subprocess.run([sys.executable, tmp_path / "script.py"], env=env, check=False).returncode
        == 0
    )
