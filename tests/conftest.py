import compileall
import gc
import io
import json
import os
import shutil
import tempfile
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import certifi
import pytest

from flows.hosting.launch import NO_TELEMETRY, own_server
from testbed.chains import DATE, ROOT
from tests.without_prefect import without_prefect

# No test may reach a Prefect server, profile or database of the person who runs it.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "PERISH_"))]:
    del os.environ[name]
os.environ |= NO_TELEMETRY | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
# The test processes already fill the cores.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}
_CLEANUP = ExitStack()
_SLOW_FIXTURES = {"server", "steps", "visit", "address", "orange_juice", "fresh_retail"}

pytest_plugins = ["tests.pages", "tests.pinning"]


def _warm_up():
    """Compile the kernels on all cores while the server loads, so that no test waits for them."""
    from flows.compiling import compile_all
    from perish_solver.rehearsal import REHEARSALS

    compile_all([*REHEARSALS])


def pytest_addoption(parser):
    parser.addoption(
        "--quick",
        action="store_true",
        help="run one case of each test that is not slow, and needs no server or browser",
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        first_cases = {}
        for item in items:
            if not item.get_closest_marker("slow") and _SLOW_FIXTURES.isdisjoint(item.fixturenames):
                first_cases.setdefault(item.nodeid.partition("[")[0], item)
        items[:] = first_cases.values()
    elif workers := getattr(config, "workerinput", {}).get("workercount"):
        items[:] = _long_ones_first(items, workers)


def _long_ones_first(items, workers):
    """Each worker is given an equal run of the tests. It should end on short ones, to be shared."""
    files = {}
    for item in items:
        files.setdefault(item.path, []).append(item)
    long = [own for own in files.values() if all(each.get_closest_marker("slow") for each in own)]
    short = (item for own in files.values() if own not in long for item in own)
    ordered = []
    for worker in range(workers):
        ordered += [item for own in long[worker::workers] for item in own]
        ordered += islice(short, max(0, len(items) * (worker + 1) // workers - len(ordered)))
    return [*ordered, *short]


def _spare_each_start(home):
    """Where Python is told to write no bytecode, each child would compile the product anew.

    And each of Prefect's clients loads every root certificate, though no test speaks TLS.
    """
    for package in ("flows", "tasks", "perish_solver"):
        compileall.compile_dir(ROOT / package, quiet=2)
    first, end, _ = certifi.contents().partition("-----END CERTIFICATE-----\n")
    (home / "one.pem").write_text(first + end)


def pytest_configure(config):
    """One home, and at most one server, for all the processes of a test run."""
    if "TESTS_HOME" not in os.environ:
        os.environ["TESTS_HOME"] = _CLEANUP.enter_context(tempfile.TemporaryDirectory())
        _spare_each_start(Path(os.environ["TESTS_HOME"]))
    os.environ["PREFECT_API_SSL_CERT_FILE"] = os.environ["TESTS_HOME"] + "/one.pem"
    os.environ["PREFECT_HOME"] = os.environ["TESTS_HOME"]
    os.environ["PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS"] = "5"
    config.add_cleanup(_CLEANUP.close)
    if config.getoption("numprocesses", None) and not config.getoption("quick"):
        _server_url()


def pytest_collection_finish():
    """The libraries' objects are here to stay, and walking them slows every test."""
    gc.freeze()
    gc.set_threshold(50_000)


def _server_url():
    if "TESTS_SERVER" not in os.environ:
        address = _CLEANUP.enter_context(own_server(0, embedded=False))
        _warm_up()
        os.environ["TESTS_SERVER"] = address()
    return os.environ["TESTS_SERVER"]


@pytest.fixture(scope="session")
def server():
    """A real Prefect server on loopback, for this process and its children."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import temporary_settings

    url = os.environ["PREFECT_API_URL"] = _server_url()
    with temporary_settings({"api.url": url}):
        yield url
        APILogWorker.drain_all(timeout=10)
        EventsWorker.drain_all(timeout=10)


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def call(*arguments):
    from flows.cli import main

    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Result(status, out.getvalue(), err.getvalue())


@pytest.fixture(scope="session")
def perish():
    """Calls the command in this process."""
    return call


@pytest.fixture(scope="session")
def steps():
    """Calls a command that has a flow, and carries out the flow's steps without Prefect."""

    def steps(*arguments):
        with without_prefect():
            return call(*arguments)

    return steps


def _running(command):
    def run(data, out, *options, date=DATE, status=0):
        result = command("run", "--data", data, "--out", out, "--date", date, *options)
        assert status in (None, result.status), result.err
        return result

    return run


@pytest.fixture(scope="session")
def run(steps):
    """Calls `perish run` without Prefect, and insists on its exit status."""
    return _running(steps)


@pytest.fixture(scope="session")
def flow(server):
    """The same as a real flow, at three times the cost. For what Prefect has a part in."""
    return _running(call)


@pytest.fixture(scope="session")
def publish_or_copy(tmp_path_factory):
    """As `publish`, but a first night is priced only once from the same files, and then copied."""
    from testbed.nights import publish

    made = {}

    def publish_or_copy(data, out, date, leave=None):
        if leave or out.exists():
            publish(data, out, date, leave=leave)
            return
        key = date, *((path.name, path.read_bytes()) for path in sorted(data.iterdir()))
        if key not in made:
            made[key] = publish(data, tmp_path_factory.mktemp("first"), date).out
        views = shutil.copytree(made[key], out) / "views.sql"
        text = views.read_text("utf-8")
        assert str(made[key]) in text
        views.write_text(text.replace(str(made[key]), str(out)), "utf-8")

    return publish_or_copy


@pytest.fixture(scope="session")
def demo(flow, tmp_path_factory):
    """The demo chain, priced once. Tests must not change it."""
    from perish_solver.demo import write_demo

    folder = tmp_path_factory.mktemp("demo")
    write_demo(folder / "data", DATE)
    flow(folder / "data", folder / "out")
    return folder


def _real_chain(name, variable):
    folder = Path(os.environ.get(variable, Path(__file__).parents[2] / "shared" / "data" / name))
    if not folder.is_dir():
        pytest.skip(f"the {name} chain is absent: set {variable} to its folder")
    return folder


@pytest.fixture(scope="session")
def orange_juice():
    return _real_chain("orange-juice", "ORANGE_JUICE")


@pytest.fixture(scope="session")
def fresh_retail():
    return _real_chain("fresh-retail", "FRESH_RETAIL")
