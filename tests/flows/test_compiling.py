import os
import subprocess
import sys

import pytest
from numba.core.caching import _CacheLocator

from perish_solver.demo import write_demo
from perish_solver.numerics import jit
from perish_solver.rehearsal import likely_needed
from perish_solver.solving.protocol import LotState
from perish_solver.solving.request import PricingRequest
from testbed.chains import DATE, PERISH, ROOT, lot, plan_of, write_chain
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
    assert likely_needed(tmp_path / "demo") == (["restocked", "advice"], ["learning"])
    assert likely_needed(write_chain(tmp_path / "given")) == (["one_off"], [])
    one_price = write_chain(tmp_path / "one", "[prices]\none_price = true")
    assert likely_needed(one_price) == (["one_price"], [])


@pytest.mark.parametrize(
    ("settings", "lots"),
    [
        ("", 1),
        ("", 2),
        ("[prices]\nrestocked = true", 2),
        ("[prices]\none_price = true", 2),
        ('engine = "continuous"', 2),
    ],
)
def test_weighing_the_prices_calls_only_kernels_that_chose_them(
    tmp_path, monkeypatch, settings, lots
):
    def kernels_called(work):
        called, call = set(), jit._Kernel.__call__
        with monkeypatch.context() as patch:
            patch.setattr(jit._Kernel, "__call__", lambda k, *a: called.add(k) or call(k, *a))
            work()
        return called

    inventory = [lot(days=days + 1) for days in range(lots)]
    plan = plan_of(write_chain(tmp_path, settings, inventory=inventory))
    request = PricingRequest.for_plan(plan)
    state = LotState(request.lots(), request.periods(request.lots()), 0, 1, 9, 2.99)
    explaining = kernels_called(lambda: request.engine.options(state))
    assert explaining
    assert explaining <= kernels_called(lambda: [*request.priced()])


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
