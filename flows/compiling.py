"""Compile on all cores. One process can compile only one kernel at a time, so others help."""

import atexit
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from flows.cores import usable_cores
from perish_solver.errors import Refusal
from perish_solver.numerics.kernel_cache import ON_COMPILING

_COMMAND = (sys.executable, "-P", "-m", "perish_solver.rehearsal")


def _start_helpers(data: Path) -> None:
    """If they fail, the night compiles what they did not."""
    ON_COMPILING.clear()
    with suppress(Exception):
        from perish_solver.rehearsal import likely_needed

        names = likely_needed(data)
        helpers = min(len(names), usable_cores() - 1)
        for i in range(helpers):
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            helper = subprocess.Popen([*_COMMAND, *names[i::helpers]], **quiet)  # type: ignore[call-overload]
            atexit.register(helper.kill)


def help_with_compiling(data: Path) -> None:
    """As soon as a kernel is missing, have those that this folder's night will need compiled."""
    ON_COMPILING[:] = [partial(_start_helpers, data)]


def compile_all(names: Sequence[str]) -> None:
    def rehearse(name: str) -> None:
        done = subprocess.run([*_COMMAND, name], capture_output=True, text=True, check=False)
        if done.returncode:
            why = done.stderr.strip().rpartition("\n")[2]
            raise Refusal(f"The kernels for {name} could not be compiled. {why}")

    with ThreadPoolExecutor(usable_cores()) as threads:
        list(threads.map(rehearse, names))
