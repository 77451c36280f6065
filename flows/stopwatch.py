"""Time a flow's steps for the manifest, and say which one is under way."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from flows.attempt import Attempt
from flows.memory import give_back

_DOING = {
    "ingest": "Reading the tables",
    "ledger": "Bringing the ledger up to tonight",
    "doubts": "Setting the stock against the last run",
    "count": "Reading the count",
    "books": "Keeping the books",
    "shoppers": "Learning how shoppers choose",
    "demand": "Working out demand",
    "lots": "Finding tonight's lots",
    "alpha": "Working out each region's α",
    "plan": "Planning the lots",
    "solve": "Pricing lots",
    "write": "Writing the run",
    "check": "Checking every price",
    "score": "Scoring past days",
    "advice": "Finding where waste comes from",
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
        give_back()
        self._attempt.doing, self[name] = "Finishing", time.perf_counter() - started
