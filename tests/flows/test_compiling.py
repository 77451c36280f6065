import os
import subprocess
import sys

import pytest
from numba.core.caching import _CacheLocator

from perish_solver.demo import write_demo
from perish_solver.rehearsal import likely_needed
from testbed.chains import DATE, PERISH, ROOT, write_chain
from testbed.nights import publish

COUNTING = """
import sys
from numba.core import event
from flows.cli import main
with event.install_recorder("numba:compile") as compiled:
    main(sys.argv[1:])
print("compiled", len(compiled.buffer))
"""


def test_the_helpers_start_on_the_solver_that_the_night_will_need(tmp_path):
    write_demo(tmp_path / "demo", DATE)
    assert likely_needed(tmp_path / "demo") == ["restocked", "learning"]
    assert likely_needed(write_chain(tmp_path / "given")) == ["one_off"]
    assert likely_needed(write_chain(tmp_path / "one", "[prices]\none_price = true")) == [
        "one_price"
    ]


@pytest.mark.slow
def test_explain_compiles_nothing_that_the_night_did_not(demo, tmp_path):
    """Its cache has only the restocked shelf's kernels, as after a first night."""
    for file in (ROOT / "perish_solver").rglob("*.nb[ic]"):
        folder = file.parents[1]
        if not file.name.startswith(("batch.", "queue_")):
            own = tmp_path / _CacheLocator.get_suitable_cache_subpath(str(folder / "any.py"))
            own.mkdir(exist_ok=True)
            (own / file.name).symlink_to(file)
    question = "explain", "--out", demo / "out", "--store", "XN01", "--sku", "TOFU-400"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = subprocess.check_output([sys.executable, "-c", COUNTING, *question], env=env, text=True)
    assert "without restocking needs another solver" in said
    assert said.endswith("compiled 0\n")


@pytest.mark.slow
def test_a_reader_that_has_gone_is_no_failure(tmp_path):
    publish(write_chain(tmp_path / "data"), tmp_path / "out", DATE)
    reading, writing = os.pipe()
    os.close(reading)
    question = "explain", "--out", tmp_path / "out", "--store", "A", "--sku", "milk"
    done = subprocess.run([PERISH, *question], stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
