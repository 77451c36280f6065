import datetime as dt

from prefect import task
from prefect.cache_policies import NO_CACHE

from perish_solver.inputs.chain import Chain
from perish_solver.ledger.last_run import LastRun
from perish_solver.ledger.memory import Leave, Memory, recall
from perish_solver.runs.reading import Run


@task(cache_policy=NO_CACHE, persist_result=False)
def remember(chain: Chain, previous: Run | None, date: dt.date, leave: Leave) -> Memory:
    """Bring the ledger up to tonight, and find the stores whose export is not tonight's."""
    return recall(chain, LastRun.of(previous, date) if previous else None, date, leave)
