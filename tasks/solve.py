import errno
from pathlib import Path
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run
from prefect.states import State

from perish_solver.runs.shards import Shard
from perish_solver.solving.jobs import Job, run_job


def is_disk_full(error: object) -> bool:
    """This stops the whole run, since no other store would fare better."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _may_pass(_task: Any, _run: Any, state: State) -> bool:
    error = state.data
    return isinstance(error, OSError | MemoryError) and not is_disk_full(error)


@task(
    cache_policy=NO_CACHE,
    persist_result=False,
    task_run_name=lambda: f"solve {task_run.parameters['job'].name}",
    retries=2,
    retry_delay_seconds=[0.5, 2],
    retry_condition_fn=_may_pass,
)
def solve(job: Job, staging_dir: Path) -> Shard:
    """Price one store, or one batch of stores, into Parquet files."""
    return run_job(job, staging_dir)
