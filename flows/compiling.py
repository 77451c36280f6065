"""Compile on all cores. One process can compile only one kernel at a time, so others help."""

import atexit
import os
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import perish_solver
from flows.cores import usable_cores
from perish_solver.errors import Refusal

_COMMAND = (sys.executable, "-P", "-m", "perish_solver.rehearsal")
_MOST_HELPERS = 2  # one for the solver, and one for the learning


@cache
def _start_helpers(data: Path) -> None:
    """If they fail, the night compiles what they did not."""
    count, nowhere = min(_MOST_HELPERS, usable_cores() - 1), subprocess.DEVNULL
    for share in range(count):
        with suppress(OSError):
            command = *_COMMAND, "for", data, str(share)
            helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
            atexit.register(helper.kill)


def start_compiling_if_new(data: Path) -> None:
    """Before Prefect or numba is loaded. Every night has the gate's kernel, so look for that."""
    if own := os.environ.get("NUMBA_CACHE_DIR"):
        folders = [*Path(own).glob("publishing_*")]
    else:
        users = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "numba")
        beside = Path(perish_solver.__file__).parent / "publishing" / "__pycache__"
        folders = [beside]
        with suppress(RuntimeError):  # there is no home folder
            folders += users.expanduser().glob("publishing_*")
    if not any(any(folder.glob("*.nbi")) for folder in folders):
        _start_helpers(data)


def help_with_compiling(data: Path) -> None:
    """As soon as a kernel is missing, have those that this folder's night will need compiled."""
    from perish_solver.numerics.kernel_cache import ON_COMPILING

    ON_COMPILING[:] = [partial(_start_helpers, data)]


def compile_all(names: Sequence[str]) -> None:
    def rehearse(name: str) -> None:
        done = subprocess.run([*_COMMAND, name], capture_output=True, text=True, check=False)
        if done.returncode:
            why = done.stderr.strip().rpartition("\n")[2]
            raise Refusal(f"The kernels for {name} could not be compiled. {why}")

    with ThreadPoolExecutor(usable_cores()) as threads:
        list(threads.map(rehearse, names))
