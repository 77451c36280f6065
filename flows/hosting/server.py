"""Prefect's own server, as a child process that cannot outlive its parent.

The parent holds the other end of standard input, so the child learns even of a SIGKILL.
"""

import asyncio
import os
import sys
import threading

from flows.hosting.imports import lasting_objects


def main(port: int, embedded: bool) -> None:
    with lasting_objects():
        from prefect.settings import get_current_settings

        if embedded and get_current_settings().api.url:  # by a profile or a file
            return

        import uvicorn
        from filelock import FileLock
        from prefect.server.api.server import create_app
        from prefect.server.database import provide_database_interface

        from flows.hosting.database import make_if_absent

    async def serve() -> None:
        home = get_current_settings().home
        home.mkdir(parents=True, exist_ok=True)
        # Two first runs must not set the database up at once, and none may be cut off in it.
        with FileLock(home / "migration.lock"), lasting_objects():
            make_if_absent()
            await provide_database_interface().create_db()
        threading.Thread(target=_exit_with_parent, daemon=True).start()
        with lasting_objects():
            app = create_app(ephemeral=embedded, final=True)
        await uvicorn.Server(uvicorn.Config(app, "127.0.0.1", port, log_level="error")).serve()

    asyncio.run(serve())


def _exit_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)  # Prefect's own shutdown can hang, and SQLite needs none


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "embedded")
