from pathlib import Path

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.inputs.chain import Chain, read_chain


@task(cache_policy=NO_CACHE, persist_result=False)
def ingest(data: Path) -> Chain:
    """Read and validate the chain's tables."""
    return read_chain(data)
