"""Make a new SQLite database for Prefect's server, by Prefect's own migrations.

The server would run them itself, but it hands each of their 9,000 statements to another thread,
which takes twice as long.
"""

import glob
import warnings
from contextlib import suppress
from pathlib import Path

import sqlalchemy
from alembic.runtime.environment import EnvironmentContext
from alembic.script import ScriptDirectory
from prefect.server.database import provide_database_interface
from prefect.server.database.alembic_commands import alembic_config

from perish_solver.runs.disk import sync


def _migrate(file: Path) -> None:
    config, database = alembic_config(), provide_database_interface()
    scripts = ScriptDirectory.from_config(config)
    scripts.version_locations = [str(database.orm.versions_dir)]
    steps = scripts._upgrade_revs
    engine = sqlalchemy.create_engine("sqlite://")
    with (
        engine.connect() as connection,
        EnvironmentContext(config, scripts, fn=lambda now, _: steps("head", now)) as context,
        warnings.catch_warnings(action="ignore"),
    ):
        context.configure(
            connection,
            target_metadata=database.Base.metadata,
            render_as_batch=True,
            transaction_per_migration=True,
        )
        context.run_migrations()
        connection.commit()
        connection.exec_driver_sql("VACUUM INTO ?", (str(file),))


def make_if_absent() -> None:
    """It appears whole or not at all. If it does not, the server makes its own, or says why not."""
    with suppress(Exception):
        url = sqlalchemy.make_url(provide_database_interface().database_config.connection_url)
        file = Path(url.database or "")
        is_plain = url.get_backend_name() == "sqlite" and not url.query and file.is_absolute()
        # A journal that an earlier database has left must not be taken for the new one's.
        if is_plain and not [*file.parent.glob(f"{glob.escape(file.name)}*")]:
            draft = file.with_name(f"draft-{file.name}")
            draft.unlink(missing_ok=True)
            _migrate(draft)
            sync(draft)
            draft.rename(file)
