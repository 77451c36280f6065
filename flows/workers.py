"""Where tasks run: on threads, or on a Dask cluster. Waiting for one always ends."""

import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from prefect import Task

from flows.attempt import Attempt, Failure
from flows.background import in_background
from flows.cores import usable_cores
from perish_solver.errors import Refusal
from perish_solver.inputs.settings import RunSettings

_TICK = 0.2
_WORKERLESS_SECONDS = 15  # long enough for Dask to restart one


class Overdue(Exception):
    """A task has passed its deadline, and is left behind."""


class Cluster(Protocol):
    slots: int  # tasks to have submitted at a time, since each holds its lots in memory

    def submit(self, task: Task, parameters: dict[str, Any]) -> futures.Future: ...

    def check_alive(self) -> None: ...


@dataclass
class _Threads:
    slots: int

    def submit(self, task: Task, parameters: dict[str, Any]) -> futures.Future:
        return in_background(lambda: task(**parameters))

    def check_alive(self) -> None:
        pass


class _Dask:
    def __init__(self, runner: Any, address: str) -> None:
        self.runner, self.address, self.last_seen = runner, address, time.monotonic()
        try:
            self.slots = 2 * self._threads()
        except (OSError, ValueError) as error:
            raise Refusal(f"pricing.toml: run.dask_scheduler does not answer: {error}") from None
        if not self.slots:
            raise Refusal(f"The Dask scheduler at {address} has no workers.")
        self.asking, self.asked_at = in_background(self._threads), time.monotonic()

    def _threads(self) -> int:
        return sum(self.runner.client.nthreads().values())

    def submit(self, task: Task, parameters: dict[str, Any]) -> futures.Future:
        return in_background(self.runner.submit(task, parameters).result)

    def check_alive(self) -> None:
        """Asking may hang too, if it is the scheduler that has gone."""
        if self.asking.done() and time.monotonic() - self.asked_at > 1:
            if not self.asking.exception() and self.asking.result():
                self.last_seen = time.monotonic()
            self.asking, self.asked_at = in_background(self._threads), time.monotonic()
        if time.monotonic() - self.last_seen > _WORKERLESS_SECONDS:
            raise Failure(
                f"The Dask cluster at {self.address} has no workers left. Start some, and run "
                "again: the stores that are finished will be reused."
            )


@dataclass
class Workers:
    cluster: Cluster
    attempt: Attempt
    task_minutes: float
    running: dict[futures.Future, tuple[float, Callable[[Any], None]]] = field(default_factory=dict)

    def submit(self, task: Task, parameters: dict[str, Any], then: Callable[[Any], None]) -> None:
        """Start the task once there is room. `then` gets its result, or its exception."""
        while len(self.running) >= self.cluster.slots:
            self._collect()
        self.attempt.go_on()
        deadline = time.monotonic() + 60 * self.task_minutes
        self.running[self.cluster.submit(task, parameters)] = deadline, then

    def finish(self) -> None:
        while self.running:
            self._collect()

    def _collect(self) -> None:
        """Deal with one task that has ended or is overdue, if there is one within a moment."""
        futures.wait(self.running, _TICK, futures.FIRST_COMPLETED)
        self.attempt.go_on()
        self.cluster.check_alive()
        for future, (deadline, then) in self.running.items():
            if future.done() or time.monotonic() > deadline:
                del self.running[future]
                overdue = Overdue(f"it passed task_deadline_minutes = {self.task_minutes:g}")
                return then((future.exception() or future.result()) if future.done() else overdue)
        return None


@contextmanager
def _threads(count: int | None) -> Iterator[Cluster]:
    yield _Threads(count or usable_cores())


@contextmanager
def _dask_cluster(scheduler: str) -> Iterator[Cluster]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise Refusal(
            "dask_scheduler is set: install perish-solver with its extra, [dask]."
        ) from None
    runner = DaskTaskRunner(address=scheduler, client_kwargs={"timeout": 20}).__enter__()
    try:
        yield _Dask(runner, scheduler)
    finally:
        # Closing waits for every task, which on a dead cluster is for ever.
        futures.wait([in_background(runner.__exit__, None, None, None)], 3)


@contextmanager
def start_workers(settings: RunSettings, attempt: Attempt) -> Iterator[Workers]:
    scheduler = settings.dask_scheduler
    with _dask_cluster(scheduler) if scheduler else _threads(settings.workers) as cluster:
        yield Workers(cluster, attempt, settings.task_deadline_minutes)
