import datetime as dt

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.demand.estimate import Demand, estimate_demand
from perish_solver.inputs.chain import Chain
from perish_solver.ledger.memory import Memory


@task(cache_policy=NO_CACHE, persist_result=False)
def demand(chain: Chain, memory: Memory, date: dt.date) -> Demand:
    """Find a demand curve for each shelf in stock, and learn how its shoppers choose."""
    return estimate_demand(chain, date, opening_stock=memory.opening_stock)
