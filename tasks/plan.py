import datetime as dt

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from perish_solver.demand.estimate import Demand
from perish_solver.inputs.chain import Chain
from perish_solver.ledger.memory import Memory
from perish_solver.planning.alpha import Regions
from perish_solver.planning.plan import Plan, plan_lots
from perish_solver.solving.choice import engine_for


@task(name="plan", cache_policy=NO_CACHE, persist_result=False)
def make_plan(
    chain: Chain, regions: Regions, demand: Demand, memory: Memory, date: dt.date
) -> Plan:
    """Find which lots can be priced, and all that is known of each."""
    plan = plan_lots(chain, regions, demand, date, engine_for(chain.settings), memory)
    for warning in plan.warnings:
        get_run_logger().warning(warning)
    return plan
