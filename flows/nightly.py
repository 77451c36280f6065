"""The nightly flow."""

import datetime as dt
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.fan_out import check_parts, solve_stores, start_workers
from flows.folders import folder_from
from flows.stopwatch import Stopwatch
from perish_solver.ledger.memory import Leave
from perish_solver.planning.checks import check_count_dates, check_plan, check_size
from perish_solver.publishing.writer import writing
from perish_solver.runs.reading import Run
from tasks.alpha import alpha
from tasks.demand import demand
from tasks.ingest import ingest
from tasks.ledger import remember
from tasks.plan import make_plan
from tasks.publish import leave_artifacts, publish, report, write
from tasks.score import score


@flow(name="nightly", persist_result=False)
def nightly(
    data: Path | None = None,
    out: Path | None = None,
    date: dt.date | None = None,
    allow_stale: bool = False,
    allow_shrink: bool = False,
    from_time: str | None = None,
) -> Run:
    """Price every lot of the chain, and publish the tables.

    Args:
        data: The input folder. Default: PERISH_DATA in the worker's environment.
        out: The output folder. Default: PERISH_OUT.
        date: The business date. Default: from the run's scheduled time, in the chain's time zone.
        allow_stale: Go on although the stock count is old, or is the same as an earlier one.
        allow_shrink: Go on although the inventory has lost many lots since the last.
        from_time: The stock is that of this time of day, as HH:MM. Plan from the next review.
    """
    timings = Stopwatch()
    chain = ingest(folder_from(data, "PERISH_DATA"), from_time)
    date = date or chain.settings.business_date(flow_run.scheduled_start_time)
    check_count_dates(chain, date)
    timings.lap("ingest")

    with writing(folder_from(out, "PERISH_OUT")) as writer:
        writer.check_date(date)
        memory = remember(chain, writer.previous, date, Leave(allow_stale, allow_shrink))
        timings.lap("remember")

        regions = alpha(chain)
        curves = demand(chain, memory, date)
        plan = make_plan(chain, regions, curves, memory, date)
        check_plan(plan, allow_stale=allow_stale)
        if not allow_shrink:
            check_size(plan, writer.previous)
        timings.lap("plan")

        with start_workers(plan.settings.run) as workers:
            results = solve_stores(writer, plan, workers)
            timings.lap("solve")
            draft = write(writer, plan, results)
            timings.lap("write")
            check_parts(writer, draft, workers)
            timings.lap("check")
        score(draft, chain)
        timings.lap("score")
        report(draft, writer.previous)
        timings.lap("report")
        run = publish(writer, draft, timings, plan.settings.run.keep_runs)
        leave_artifacts(run, return_state=True)  # the prices are out, whatever becomes of this
    return run
