import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

BOTH_WAYS = """
import asyncio, pathlib, prefect.settings
from prefect.server.database import provide_database_interface
from flows.hosting.database import make_if_absent
home = prefect.settings.get_current_settings().home
make_if_absent()
(home / "prefect.db").rename(home / "ours.db")
asyncio.run(provide_database_interface().create_db())
before = (home / "prefect.db").stat().st_ino
make_if_absent()
assert (home / "prefect.db").stat().st_ino == before
"""


def contents(file):
    """A table's constraints come in any order, and its first rows have new ids and times."""
    with closing(sqlite3.connect(file)) as database:
        objects = database.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
        return {
            name: (
                sorted(line.strip(" \t,") for line in (sql or "").splitlines()),
                kind == "table" and database.execute(f'SELECT count(*) FROM "{name}"').fetchall(),
            )
            for kind, name, sql in objects
        } | {"version": database.execute("SELECT * FROM alembic_version").fetchall()}


@pytest.mark.slow
def test_a_new_database_is_the_one_that_prefect_makes_and_replaces_none(tmp_path):
    env = os.environ | {"PREFECT_HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-c", BOTH_WAYS], env=env, check=True)
    ours = contents(tmp_path / "ours.db")
    assert ours == contents(tmp_path / "prefect.db")
    assert "flow_run" in ours
