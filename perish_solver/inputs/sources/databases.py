"""Queries on a database, through SQLAlchemy.

An address holds a password, and drivers repeat parts of it in their errors. So no error of theirs
is passed on whole, or left as the cause of ours.
"""

import datetime as dt
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import polars as pl

from perish_solver.inputs.sources import sql_text
from perish_solver.limits import MAX_FILE_ROWS

_CONNECT_SECONDS = 15
_LOCK_SECONDS = 60  # for a table that a load or a backup holds
_BATCH_ROWS = 100_000
_DATE_MARK = "\0"
_WHY_NOT = {
    "password|authentication|role .* does not exist|access denied|login failed|pg_hba": (
        "it does not accept the user or the password"
    ),
    "database .* does not exist|unknown database|unable to open": "it has no database of that name",
    "ssl|tls|certificate": "the secure connection (TLS) failed. Check sslmode and the certificates",
    "timeout|timed out": "it does not answer",
    "resolve|translate host|not known": "its host is not known",
    "refused|no such file|starting up|shutting down": "it is not running at that address",
}


class DatabaseFault(Exception):
    """Its words hold no part of an address."""


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    if isinstance(value, dt.datetime):
        return value.astimezone(dt.UTC) if value.tzinfo else value
    if isinstance(value, bytes | bytearray | memoryview):
        return _from_bytes(bytes(value))
    return (
        value
        if isinstance(value, int | float | str | dt.date | dt.timedelta | None)
        else str(value)
    )


def _from_bytes(raw: bytes) -> int | str:
    """A BIT column gives one byte for yes or no. Any other is text, or else a code."""
    if raw in (b"\0", b"\1"):
        return raw[0]
    text = raw.decode(errors="replace")
    return text if text.isprintable() and "\ufffd" not in text else raw.hex()


def _as_frame(names: Sequence[str], rows: Sequence[Any]) -> pl.DataFrame:
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return pl.DataFrame(
        pl.Series(name, [*map(_plain, values)], strict=False) for name, values in columns
    )


class Database:
    """One connection. On PostgreSQL all its queries see one moment, and none can write."""

    def __init__(self, variable: str) -> None:
        self.variable = variable
        self._connection: Any = None
        self._secrets: list[str] = []
        self._fault: str | None = None

    def _engine(self) -> Any:
        import sqlalchemy

        url = sqlalchemy.make_url(os.environ[self.variable].strip())
        parts = url.password, url.host, url.username, url.database, url.port, *url.query.values()
        self._secrets = sorted((str(part) for part in parts if part), key=len, reverse=True)
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        options: dict[str, Any] = {"poolclass": sqlalchemy.NullPool}
        if url.get_backend_name() == "postgresql":
            url = url.set(query={"connect_timeout": str(_CONNECT_SECONDS), **url.query})
            options["isolation_level"] = "REPEATABLE READ"
            options["execution_options"] = {"postgresql_readonly": True}
        return sqlalchemy.create_engine(url, **options)

    def _connect(self) -> str | None:
        """Return why not, if it cannot."""
        if not os.environ.get(self.variable, "").strip():
            return f"the environment variable {self.variable} is not set. Put the address in it."
        try:
            engine = self._engine()
        except ImportError as error:
            return (
                f"the driver {error.name} is not installed. For PostgreSQL, install perish-solver "
                "with its extra, [database]."
            )
        except Exception:
            return f"{self.variable} must be like postgresql://USER:PASSWORD@HOST/NAME."
        try:
            self._connection = engine.connect()
            if engine.driver == "psycopg":
                from perish_solver.inputs.sources.postgres import prepare

                prepare(self._connection.connection.driver_connection, _LOCK_SECONDS)
        except Exception as error:
            found = (why for words, why in _WHY_NOT.items() if re.search(words, str(error), re.I))
            why = next(found, "the connection failed")
            return f"the database in {self.variable} cannot be reached: {why}."
        return None

    def _without_secrets(self, error: Exception) -> str:
        words = str(getattr(error, "orig", None) or error).partition("\n")[0]
        for secret in self._secrets:
            words = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "…", words)
        return words

    def _fetch(self, query: str, date: dt.date) -> pl.DataFrame:
        import sqlalchemy

        # Any other colon would be taken for a parameter.
        marked = sql_text.rewritten(query, _DATE_MARK).replace(":", r"\:")
        statement = sqlalchemy.text(marked.replace(_DATE_MARK, "(:date)"))
        parameters = {"date": date} if _DATE_MARK in marked else {}
        result = self._connection.execute(
            statement, parameters, execution_options={"stream_results": True}
        )
        names, batches = [*result.keys()], list[pl.DataFrame]()
        for rows in result.partitions(_BATCH_ROWS):
            batches.append(_as_frame(names, rows))
            if len(batches) * _BATCH_ROWS > MAX_FILE_ROWS:
                raise ValueError(f"it gives more than the limit of {MAX_FILE_ROWS:,} rows")
        return pl.concat(batches, how="vertical_relaxed") if batches else pl.DataFrame()

    def rows(self, query: str, date: dt.date) -> pl.DataFrame:
        if self._connection is None and self._fault is None:
            self._fault = self._connect()
        if fault := self._fault:
            raise DatabaseFault(fault)
        try:
            return self._fetch(query, date)
        except Exception as error:
            fault = f"the query failed: {self._without_secrets(error)}"
        with suppress(Exception):
            self._connection.rollback()
        raise DatabaseFault(fault)

    def close(self) -> None:
        with suppress(Exception):
            self._connection.close()
