import datetime as dt
from collections.abc import Callable
from pathlib import Path

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.inputs.chain import Chain, from_midday, read_chain


@task(cache_policy=NO_CACHE, persist_result=False)
def ingest(
    data: Path,
    date: dt.date | None,
    from_time: str | None = None,
    begun: Callable[[], Chain] | None = None,
) -> Chain:
    """Read and validate the chain's tables, or wait for a reading that has begun."""
    return from_midday(begun() if begun else read_chain(data, date=date), from_time)
