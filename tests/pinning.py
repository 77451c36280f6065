"""Keep each test process on a core of its own, when there is just one for each.

Polars hands every small query to another thread. Waking that thread on the other, busy core costs
a small night a fifth of its time.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import flows.cores

_CORES = sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []
_IS_PINNED = os.environ.get("PYTEST_XDIST_WORKER_COUNT") == str(len(_CORES))

if _IS_PINNED:  # a night is still to spread its work over several threads
    flows.cores.usable_cores = _CORES.__len__


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A test with a server gets every core, as do the processes that it starts."""
    if _IS_PINNED:
        own = _CORES[int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw"))]
        for thread in Path("/proc/self/task").iterdir():
            with suppress(ProcessLookupError):
                cores = _CORES if "server" in item.fixturenames else [own]
                os.sched_setaffinity(int(thread.name), cores)
