"""PostgreSQL's values that Python has no exact type for."""

import datetime as dt
import re
from typing import Any

from psycopg.abc import Buffer
from psycopg.types.datetime import DateLoader, IntervalLoader, TimestampLoader, TimestamptzLoader

from perish_solver.inputs.parsing.durations import read_duration

_MONTHS = re.compile(rb"^(?:(\d+) years? ?)?(?:(\d+) mons? ?)?")


def _without_infinity(loader: Any) -> type:
    """A date that never comes is an empty cell."""

    class Loader(loader):
        def load(self, data: Buffer) -> Any:
            return None if bytes(data).endswith(b"infinity") else super().load(data)

    return Loader


class _ShortestMonths(IntervalLoader):
    """Months count as the shortest that they can be, as they do in a file."""

    def load(self, data: Buffer) -> Any:
        if (text := bytes(data)).endswith(b"infinity"):
            return None
        whole = _MONTHS.match(text)
        assert whole
        months, rest = 12 * int(whole[1] or 0) + int(whole[2] or 0), text[whole.end() :]
        days = (read_duration(f"{months} months") or 0) if months else 0
        return dt.timedelta(days) + super().load(rest or b"00:00:00")


def prepare(connection: Any, lock_seconds: float) -> None:
    """For a connection of psycopg's. A limit on waiting that the server or address sets stands."""
    loaders = {"date": DateLoader, "timestamp": TimestampLoader, "timestamptz": TimestamptzLoader}
    for name, loader in loaders.items():
        connection.adapters.register_loader(name, _without_infinity(loader))
    connection.adapters.register_loader("interval", _ShortestMonths)
    connection.execute(
        "SELECT set_config('lock_timeout', %s, false) WHERE current_setting('lock_timeout') = '0'",
        [f"{lock_seconds}s"],
    )
    connection.commit()
