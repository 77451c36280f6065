"""A real PostgreSQL on loopback, in a folder of its own."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.processes import free_port, lacking, until

USER, PASSWORD, NAME = "night_reader", "s3cret-Pa55", "postgres"


def _programs():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    return Path(found[0]).resolve().parent if found[0] else lacking("PostgreSQL is not installed")


def _answers(address):
    with suppress(psycopg.OperationalError), psycopg.connect(address):
        return True
    return False


@contextmanager
def postgres():
    """Yields its address."""
    programs, port = _programs(), free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        how = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:  # it refuses to run as root
            how["user"] = "nobody"
            for path in (folder, Path(folder, "password")):
                shutil.chown(path, "nobody")
        making = "-D data -E UTF8 --no-locale --no-sync -A scram-sha-256 --pwfile password -U"
        subprocess.run([programs / "initdb", *making.split(), USER], check=True, **how)
        serving = [programs / "postgres", *f"-D data -F -h 127.0.0.1 -p {port} -k".split(), ""]
        address = f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{port}/{NAME}"
        with subprocess.Popen(serving, **how) as server:
            try:
                until(lambda: _answers(address), 60)
                yield address
            finally:
                server.send_signal(signal.SIGINT)
