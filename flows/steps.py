"""What the two flows share: fanning the stores out, and taking the result to publication."""

import os
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from prefect import get_run_logger
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from rich.console import Console
from rich.progress import Progress

from perish_solver.errors import Refusal
from perish_solver.inputs.settings import Run as RunSettings
from perish_solver.planning.assembly import Results
from perish_solver.planning.jobs import Job, jobs_of
from perish_solver.planning.plan import Plan
from perish_solver.tables.parts import part_files
from perish_solver.tables.pieces import Piece
from perish_solver.tables.publishing import Writer
from perish_solver.tables.runs import Run
from tasks.publish import check, leave_artifacts, publish, report, write
from tasks.solve import is_disk_full, solve


class Stopwatch(dict[str, float]):
    """Seconds by step, for the manifest."""

    def __init__(self) -> None:
        self._last = time.perf_counter()

    def lap(self, step: str) -> None:
        now = time.perf_counter()
        self[step], self._last = now - self._last, now


def folder_from(given: Path | None, variable: str) -> Path:
    """A deployment names no machine's paths: its worker's environment does."""
    if not (path := given or os.environ.get(variable)):
        raise Refusal(f"Give this folder as a flow parameter, or set {variable} on the worker.")
    return Path(path).expanduser().absolute()


@contextmanager
def _workers(settings: RunSettings) -> Iterator[tuple[TaskRunner[Any], int]]:
    """A task runner, and how many jobs to hold ready for it."""
    if settings.dask_scheduler is None:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        threads = settings.workers or cores
        with ThreadPoolTaskRunner[Any](max_workers=threads) as pool:
            yield pool, threads + 1
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise Refusal(
            "dask_scheduler is set: install perish-solver with its extra, [dask]."
        ) from None
    with DaskTaskRunner(address=settings.dask_scheduler, client_kwargs={"timeout": 20}) as cluster:
        try:
            threads = sum(cluster.client.nthreads().values())
        except (OSError, ValueError) as error:
            raise Refusal(f"pricing.toml: run.dask_scheduler does not answer: {error}") from None
        if not threads:
            raise Refusal(f"The Dask scheduler at {settings.dask_scheduler} has no workers.")
        yield cluster, 2 * threads


def _solve_stores(plan: Plan, workshop: Path, runner: TaskRunner[Any], ahead: int) -> Results:
    """One task a job. A failed batch is tried again store by store, so that it fails no others."""
    results, running = Results(), deque[tuple[Job, Any]]()
    console = Console(stderr=True)
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    bar = progress.add_task("Pricing lots", total=plan.lots.height)

    def submit(job: Job) -> None:
        while len(running) >= ahead:
            collect()
        running.append((job, runner.submit(solve, {"job": job, "workshop": workshop})))

    def collect() -> None:
        job, future = running.popleft()
        try:
            piece: Piece = future.result()
            results.pieces.append(piece)
        except Exception as error:
            if is_disk_full(error):
                raise
            if len(job.stores) > 1:
                for single in job.split():
                    submit(single)
                return
            results.failures[job.stores[0]] = f"{type(error).__name__}: {error}".splitlines()[0]
        progress.advance(bar, job.facts.height)

    with progress:
        for job in jobs_of(plan):
            submit(job)
        while running:
            collect()
    return results


def price_and_publish(
    writer: Writer, plan: Plan, timings: Stopwatch, region: str | None = None
) -> Run:
    for warning in plan.warnings:
        get_run_logger().warning(warning)
    with _workers(plan.settings.run) as (runner, ahead):
        results = _solve_stores(plan, writer.workshop(plan.date), runner, ahead)
        timings.lap("solve")
        draft = write(writer, plan, results, region)
        timings.lap("write")
        parts = (part_files(draft.folder, part) for part in draft.manifest["parts"])
        try:
            for checked in [runner.submit(check, {"files": files}) for files in parts]:
                checked.result()
        except Exception:
            writer.clear_workshop()  # or the next run would reuse the same bad files
            raise
        timings.lap("check")
    report(draft, writer.previous)
    timings.lap("report")
    run = publish(writer, draft, timings, plan.settings.run.keep_runs)
    leave_artifacts(run, return_state=True)  # the prices are out, whatever becomes of this
    return run
