"""The nightly flow."""

import datetime as dt
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.steps import Stopwatch, folder_from, price_and_publish
from perish_solver.planning.assembly import check_size
from perish_solver.planning.plan import check_plan, plan_lots
from perish_solver.tables.publishing import writing
from perish_solver.tables.runs import Run
from tasks.alpha import alpha
from tasks.demand import demand
from tasks.ingest import ingest


@flow(name="nightly", persist_result=False)
def nightly(
    data: Path | None = None,
    out: Path | None = None,
    date: dt.date | None = None,
    allow_stale: bool = False,
    allow_shrink: bool = False,
) -> Run:
    """Price every lot of the chain, and publish the tables.

    Args:
        data: The input folder. Default: PERISH_DATA in the worker's environment.
        out: The output folder. Default: PERISH_OUT.
        date: The business date. Default: from the run's scheduled time, in the chain's time zone.
        allow_stale: Go on although the stock count is old.
        allow_shrink: Go on although the inventory is far smaller than the last.
    """
    timings = Stopwatch()
    chain = ingest(folder_from(data, "PERISH_DATA"))
    date = date or chain.settings.business_date(flow_run.scheduled_start_time)
    timings.lap("ingest")
    plan = plan_lots(chain, alpha(chain), demand(chain, date), date)
    check_plan(plan, allow_stale=allow_stale)
    timings.lap("plan")
    with writing(folder_from(out, "PERISH_OUT")) as writer:
        writer.check_date(date)
        if not allow_shrink:
            check_size(plan, writer.previous)
        return price_and_publish(writer, plan, timings)
