import datetime as dt
from pathlib import Path

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.inputs.chain import Chain, from_midday, read_chain


@task(cache_policy=NO_CACHE, persist_result=False)
def ingest(data: Path, date: dt.date | None, from_time: str | None = None) -> Chain:
    """Read and validate the chain's tables."""
    return from_midday(read_chain(data, date=date), from_time)
