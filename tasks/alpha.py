from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.inputs.chain import Chain
from perish_solver.planning.alpha import Anchors, Regions, map_alpha


@task(cache_policy=NO_CACHE, persist_result=False)
def alpha(chain: Chain, anchors: Anchors | None = None) -> Regions:
    """Map each region's consumption level to its consumer factor."""
    return map_alpha(chain.regions, chain.settings.alpha, anchors)
