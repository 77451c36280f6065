"""Real child processes that a test starts, watches and always ends."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

_LIBRARIES = [
    *("prefect.artifacts", "prefect.flow_engine", "prefect.task_engine", "prefect.runtime"),
    *("polars", "pandas", "pyarrow.parquet", "numba", "scipy.linalg", "cyclopts"),
]


def program(name):
    return str(Path(sys.executable).with_name(name))


def lacking(why):
    """A missing browser or database skips a test, except in CI, which must install them."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


def until(found, seconds=150):
    deadline = time.monotonic() + seconds
    while not (result := found()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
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


_RELAY = """
import asyncio, sys
async def pipe(reader, writer):
    while sent := await reader.read(2**16):
        writer.write(sent)
    writer.close()
async def join(reader, writer):
    answers, server = await asyncio.open_connection("127.0.0.1", sys.argv[2])
    await asyncio.gather(pipe(reader, server), pipe(answers, writer), return_exceptions=True)
async def serve():
    await (await asyncio.start_server(join, "127.0.0.1", sys.argv[1])).serve_forever()
asyncio.run(serve())
"""


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@contextmanager
def relayed(server):
    """Another address for the shared server, and a process whose end looks like that server's."""
    port = free_port()
    with started(sys.executable, "-c", _RELAY, port, urlsplit(server).port) as relay:
        until(lambda: _listens(port))
        yield f"http://127.0.0.1:{port}/api", relay


def perish_after(sabotage, *arguments):
    """The command line of a `perish` that first runs some Python of the test's."""
    script = f"import os, sys\n{sabotage}\nfrom flows.cli import main\nsys.exit(main())"
    return [sys.executable, "-c", script, *map(str, arguments)]


def is_killed(sabotage, *arguments):
    """Whether such a `perish` ends by SIGKILL. It needs the `server` fixture.

    It is forked from a process that has loaded the libraries, and none of the product. A test of
    how a process starts or exits needs a whole one.
    """
    assert os.environ.get("PREFECT_API_URL"), "Prefect reads its settings as it loads"
    *_, script = perish_after(sabotage)
    before = "import os, sys\nos.environ.clear()\nos.environ.update(env)\nsys.argv[1:] = arguments"
    given = {"env": dict(os.environ), "arguments": [*map(str, arguments)]}
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload(_LIBRARIES)
    process = forks.Process(target=exec, args=(f"{before}\n{script}", given))
    process.start()
    try:
        process.join(200)
        return process.exitcode == -signal.SIGKILL
    finally:
        process.kill()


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
