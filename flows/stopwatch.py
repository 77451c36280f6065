"""Time a flow's steps for the manifest, and say which one is under way."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from flows.attempt import Attempt

_DOING = {
    "ingest": "Reading the tables",
    "remember": "Bringing the ledger up to tonight",
    "plan": "Working out demand",
    "solve": "Pricing lots",
    "write": "Writing the run",
    "check": "Checking every price",
    "score": "Scoring past days",
    "report": "Writing the report",
}


class Stopwatch(dict[str, float]):
    """Seconds by step."""

    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        self._attempt.doing, started = _DOING[name], time.perf_counter()
        yield
        self._attempt.doing, self[name] = "Finishing", time.perf_counter() - started
