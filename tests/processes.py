"""Real child processes that a test starts, watches and always ends."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest


def program(name):
    return str(Path(sys.executable).with_name(name))


def lacking(why):
    """A missing browser or database skips a test, except in CI, which must install them."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


def until(found, seconds=150):
    deadline = time.monotonic() + seconds
    while not (result := found()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.2)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def started(*command, cwd=None, **env):
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(
            [str(word) for word in command],
            cwd=cwd,
            env=os.environ | {name: str(value) for name, value in env.items()},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                for member in [*process.children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
            process.wait()
            log.seek(0)
            print(log.read()[-3000:], file=sys.stderr)


def perish_after(sabotage, *arguments):
    """The command line of a `perish` that first runs some Python of the test's."""
    script = f"import os, sys\n{sabotage}\nfrom flows.cli import main\nsys.exit(main())"
    return [sys.executable, "-c", script, *map(str, arguments)]


def killed_in(module, function, when="next(calls) == 1"):
    return f"""
import itertools, {module} as module
real, calls = module.{function}, itertools.count(1)
def fatal(*given):
    if {when}:
        os.kill(os.getpid(), 9)
    return real(*given)
module.{function} = fatal
"""
