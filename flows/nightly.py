"""The nightly flow."""

import datetime as dt
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from flows.fan_out import check_parts, solve_stores, start_workers
from flows.folders import folder_from
from flows.stopwatch import Stopwatch
from perish_solver.planning.checks import check_plan, check_size
from perish_solver.publishing.writer import writing
from perish_solver.runs.reading import Run
from tasks.alpha import alpha
from tasks.demand import demand
from tasks.ingest import ingest
from tasks.plan import make_plan
from tasks.publish import leave_artifacts, publish, report, write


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
    regions = alpha(chain)
    curves = demand(chain, date)
    plan = make_plan(chain, regions, curves, date)
    check_plan(plan, allow_stale=allow_stale)
    timings.lap("plan")

    with writing(folder_from(out, "PERISH_OUT")) as writer:
        writer.check_date(date)
        if not allow_shrink:
            check_size(plan, writer.previous)
        with start_workers(plan.settings.run) as workers:
            results = solve_stores(writer, plan, workers)
            timings.lap("solve")
            draft = write(writer, plan, results)
            timings.lap("write")
            check_parts(writer, draft, workers)
            timings.lap("check")
        report(draft, writer.previous)
        timings.lap("report")
        run = publish(writer, draft, timings, plan.settings.run.keep_runs)
        leave_artifacts(run, return_state=True)  # the prices are out, whatever becomes of this
    return run
