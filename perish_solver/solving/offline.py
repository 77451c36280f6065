"""The night's first steps in one call, for commands that run no flow."""

import datetime as dt

from perish_solver.demand.estimate import estimate_demand
from perish_solver.inputs.chain import Chain
from perish_solver.ledger.last_run import LastRun
from perish_solver.ledger.memory import Leave, recall
from perish_solver.planning.alpha import map_alpha
from perish_solver.planning.plan import Plan, plan_lots
from perish_solver.runs.reading import Run
from perish_solver.solving.choice import engine_for


def plan_chain(
    chain: Chain, date: dt.date | None, previous: Run | None = None, leave: Leave | None = None
) -> Plan:
    """With the ledger of the previous run, if one is given."""
    date = date or chain.settings.business_date()
    memory = recall(chain, LastRun.of(previous, date) if previous else None, date, leave)
    regions = map_alpha(chain.regions, chain.settings.alpha)
    demand = estimate_demand(chain, date, opening_stock=memory.opening_stock)
    return plan_lots(chain, regions, demand, date, engine_for(chain.settings), memory)
