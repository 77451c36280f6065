"""Give a command a Prefect server: the configured one, or one of its own on 127.0.0.1."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from flows.background import in_background
from flows.hosting.imports import lasting_objects
from perish_solver.errors import Refusal

NO_TELEMETRY = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
_QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
}
_SERVER = {
    "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",  # the child does that itself, under a lock
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    # By default the server records tasks one at a time, and falls minutes behind a large run.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",  # less makes it spin
}
_START_SECONDS, _ANSWER_SECONDS, _DRAIN_SECONDS = 180, 30, 4


def _free_port(wanted: int) -> int:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted))
        except (OSError, OverflowError) as error:
            raise Refusal(
                f"Port {wanted} cannot be used ({error}). Choose another --port."
            ) from None
        return probe.getsockname()[1]


def _await_server(process: subprocess.Popen[bytes], port: int, log: IO[bytes]) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return
        time.sleep(0.05)
    log.seek(0)
    last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
    raise Refusal(f"Prefect's server did not start. {last} Set PREFECT_HOME to a new folder.")


@contextmanager
def own_server(port: int, embedded: bool) -> Iterator[Callable[[], str]]:
    """Start one. Yield a function that waits for it, and gives the address of its API."""
    port = _free_port(port)
    url = f"http://127.0.0.1:{port}/api"
    command = [
        sys.executable,
        "-P",
        "-m",
        "flows.hosting.server",
        str(port),
        "embedded" if embedded else "full",
    ]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=_SERVER | dict(os.environ) | NO_TELEMETRY | {"PREFECT_UI_API_URL": url},
            start_new_session=True,  # Ctrl-C reaches the parent first, which still needs the server
        ) as process,
    ):

        def address() -> str:
            _await_server(process, port, log)
            return url

        yield address


@contextmanager
def _using_configured(url: str) -> Iterator[str]:
    _check_reachable(url)
    try:
        yield url
    finally:
        wait([in_background(_drain)], _DRAIN_SECONDS)


@contextmanager
def _using_own(address: Callable[[], str], meanwhile: Callable[[], object]) -> Iterator[str]:
    for name in ("no_proxy", "NO_PROXY"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
    with lasting_objects():
        from prefect.settings import temporary_settings

        __import__("flows.nightly")
    meanwhile()
    url = address()
    with temporary_settings({"api.url": url}):
        try:
            yield url
        finally:
            if wait([in_background(_drain)], _DRAIN_SECONDS).done:
                time.sleep(1)  # one flush of the server's task recorder


@contextmanager
def prefect_server(
    port: int | None = None, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """With no port, the server is Prefect's embedded one, and Prefect keeps off the terminal."""
    embedded = port is None
    loud = not embedded or "PREFECT_LOGGING_LEVEL" in os.environ
    for name, value in (NO_TELEMETRY | ({} if loud else _QUIET)).items():
        os.environ.setdefault(name, value)
    with ExitStack() as stack:
        # Prefect's settings take a second to load. If they name a server, this one ends itself.
        starts_early = embedded and not os.environ.get("PREFECT_API_URL")
        address = stack.enter_context(own_server(0, embedded)) if starts_early else None
        with lasting_objects():
            from prefect.settings import get_current_settings

        if url := get_current_settings().api.url:
            yield stack.enter_context(_using_configured(url))
        else:
            address = address or stack.enter_context(own_server(port or 0, embedded))
            yield stack.enter_context(_using_own(address, meanwhile))


@contextmanager
def configured_server() -> Iterator[str]:
    """For what must outlive the command."""
    for name, value in NO_TELEMETRY.items():
        os.environ.setdefault(name, value)

    from prefect.settings import get_current_settings

    if not (url := get_current_settings().api.url):
        raise Refusal(
            "No Prefect server is configured. Start one with `prefect server start`, and set "
            "PREFECT_API_URL to http://127.0.0.1:4200/api. Or use `perish serve`, which needs none."
        )
    _check_reachable(url)
    yield url


def _check_reachable(url: str) -> None:
    from prefect import get_client

    def ask() -> Exception | None:
        with get_client(sync_client=True) as client:
            return client.api_healthcheck()

    try:
        error = in_background(ask).result(_ANSWER_SECONDS)
    except (OSError, RuntimeError, ValueError) as failure:
        error = failure
    if error:
        raise Refusal(
            f"The Prefect server at {url} does not answer ({str(error) or 'timed out'}). "
            "Start it, or set PREFECT_API_URL to an empty string to run on the embedded one."
        )


def _drain() -> None:
    """Send what Prefect still holds, while there is a server to take it."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    EventsWorker.drain_all()
