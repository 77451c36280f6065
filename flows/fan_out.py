"""The two steps that are spread over workers: solving the stores, and checking the parts."""

import os
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from rich.console import Console
from rich.progress import Progress

from perish_solver.errors import Refusal
from perish_solver.inputs.settings import Run as RunSettings
from perish_solver.planning.plan import Plan
from perish_solver.publishing.store_status import Results
from perish_solver.publishing.writer import Writer
from perish_solver.runs.parts import part_files
from perish_solver.runs.reading import Run
from perish_solver.solving.jobs import Job, jobs_of
from tasks.publish import check
from tasks.solve import is_disk_full, solve


@dataclass(frozen=True)
class Workers:
    runner: TaskRunner[Any]
    most_jobs: int  # to have submitted at a time, since each holds its lots in memory


@contextmanager
def _threads(count: int | None) -> Iterator[Workers]:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    threads = count or cores
    with ThreadPoolTaskRunner[Any](max_workers=threads) as pool:
        yield Workers(pool, threads + 1)


@contextmanager
def _dask_cluster(scheduler: str) -> Iterator[Workers]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise Refusal(
            "dask_scheduler is set: install perish-solver with its extra, [dask]."
        ) from None
    with DaskTaskRunner(address=scheduler, client_kwargs={"timeout": 20}) as cluster:
        try:
            threads = sum(cluster.client.nthreads().values())
        except (OSError, ValueError) as error:
            raise Refusal(f"pricing.toml: run.dask_scheduler does not answer: {error}") from None
        if not threads:
            raise Refusal(f"The Dask scheduler at {scheduler} has no workers.")
        yield Workers(cluster, 2 * threads)


def start_workers(settings: RunSettings) -> AbstractContextManager[Workers]:
    if settings.dask_scheduler is None:
        return _threads(settings.workers)
    return _dask_cluster(settings.dask_scheduler)


def solve_stores(writer: Writer, plan: Plan, workers: Workers) -> Results:
    """One task a job. A failed batch is tried again store by store, so that it fails no others."""
    results, running = Results(), deque[tuple[Job, Any]]()
    staging_dir, console = writer.staging_dir(plan.date), Console(stderr=True)
    progress = Progress(console=console, transient=True, disable=not console.is_terminal)
    bar = progress.add_task("Pricing lots", total=plan.lots.height)

    def submit(job: Job) -> None:
        while len(running) >= workers.most_jobs:
            collect()
        future = workers.runner.submit(solve, {"job": job, "staging_dir": staging_dir})
        running.append((job, future))

    def collect() -> None:
        job, future = running.popleft()
        try:
            results.shards.append(future.result())
        except Exception as error:
            if is_disk_full(error):
                raise
            if len(job.stores) > 1:
                for single in job.split():
                    submit(single)
                return
            results.failures[job.stores[0]] = f"{type(error).__name__}: {error}".splitlines()[0]
        progress.advance(bar, job.request.lot_inputs.height)

    with progress:
        for job in jobs_of(plan):
            submit(job)
        while running:
            collect()
    return results


def check_parts(writer: Writer, draft: Run, workers: Workers) -> None:
    """Put every part of the run through the gate."""
    parts = (part_files(draft.folder, part) for part in draft.manifest["parts"])
    try:
        for checked in [workers.runner.submit(check, {"files": files}) for files in parts]:
            checked.result()
    except Exception:
        writer.clear_staging()  # or the next run would reuse the same bad files
        raise
