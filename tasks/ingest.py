from pathlib import Path

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.inputs.chain import Chain, read_chain
from perish_solver.planning.onboarding import only_region


@task(cache_policy=NO_CACHE, persist_result=False)
def ingest(data: Path, region: str | None = None) -> Chain:
    """Read and validate the chain's tables, or one region's share of them."""
    chain = read_chain(data)
    return chain if region is None else only_region(chain, region)
