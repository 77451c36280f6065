import datetime as dt

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.demand.estimate import estimate_demand
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows


@task(cache_policy=NO_CACHE, persist_result=False)
def demand(chain: Chain, date: dt.date) -> Rows:
    """Find a demand curve for each store and product in stock."""
    return estimate_demand(chain, date)
