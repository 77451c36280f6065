"""One try at publishing: what is known of it so far, and what came of it."""

import datetime as dt
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from perish_solver.errors import Refusal

if TYPE_CHECKING:
    import polars as pl

    from perish_solver.inputs.chain import Chain
    from perish_solver.runs.reading import Run

# These are also the names of the states in Prefect, and in lower case of the events.
Verdict = Literal["Completed", "Partial", "Held", "Superseded", "Refused", "Failed"]


class Failure(Refusal):
    """Work that could not be finished, through no fault of its input."""


class Superseded(Exception):
    """A later run has this one's work."""


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    summary: str  # one line
    details: list[str] = field(default_factory=list)
    error: BaseException | None = None
    warning: str | None = None  # if it could not be sent
    is_odd: bool = False  # the prices are out, but someone should look at them


@dataclass(frozen=True)
class HeadStart:
    """The tables, which a command began to read before the flow did."""

    date: dt.date
    chain: "Future[Chain]"


@dataclass
class Attempt:
    """The steps fill this in on one thread, while another watches them."""

    kind: str = "nightly"
    out: Path | None = None
    date: dt.date | None = None
    is_preview: bool = False
    deadline_minutes: float | None = None
    notify_good_nights: bool = False
    head_start: HeadStart | None = None
    doing: str = "Starting Prefect"  # for whoever is waiting
    rejected: "pl.DataFrame | None" = None
    published: "Run | None" = None  # or held
    result: Any = None  # what the flow returns
    delivery_fault: str | None = None  # why the stores' files could not even be begun
    stopped_by: str | None = None
    outcome: Future[Outcome] = field(default_factory=Future)
    _mutex: threading.Lock = field(default_factory=threading.Lock)

    def stop(self, why: str) -> None:
        """From now on it cannot publish. If the pointer is moving, this waits to see it done."""
        is_locked = self._mutex.acquire(timeout=5)
        self.stopped_by = self.stopped_by or why
        if is_locked:
            self._mutex.release()

    def tables_read_early(self) -> "Callable[[], Chain] | None":
        """Only once, so that they are not kept in memory from here."""
        early, self.head_start = self.head_start, None
        return early.chain.result if early and early.date == self.date else None

    def go_on(self) -> None:
        if self.stopped_by:
            raise Failure(self.stopped_by)

    @contextmanager
    def publishing(self, run: "Run") -> Iterator[None]:
        with self._mutex:
            self.go_on()
            yield
            self.published = run


# A command sets this before it calls a flow, so that it need not hear the outcome from Prefect.
WATCHED: ContextVar[Attempt | None] = ContextVar("watched attempt", default=None)
