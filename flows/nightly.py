"""The nightly flow."""

import datetime as dt
from pathlib import Path

from prefect import flow
from prefect.states import State

from flows.attempt import Attempt
from flows.fan_out import check_parts, solve_stores
from flows.folders import folder_from
from flows.lateness import date_to_price
from flows.stopwatch import Stopwatch
from flows.supervision import start_attempt, supervise, take_settings, tell_of_crash
from flows.workers import start_workers
from perish_solver.ledger.memory import Leave
from perish_solver.planning.checks import check_count_dates, check_plan, check_size
from perish_solver.publishing.writer import writing
from perish_solver.runs.reading import Run
from tasks.alpha import alpha
from tasks.demand import demand
from tasks.ingest import ingest
from tasks.ledger import remember
from tasks.plan import make_plan
from tasks.publish import publish, report, weigh, write
from tasks.score import score


@flow(name="nightly", persist_result=False, on_crashed=[tell_of_crash])
def nightly(
    data: Path | None = None,
    out: Path | None = None,
    date: dt.date | None = None,
    allow_stale: bool = False,
    allow_shrink: bool = False,
    from_time: str | None = None,
) -> State:
    """Price every lot of the chain, and publish the tables.

    Args:
        data: The input folder. Default: PERISH_DATA in the worker's environment.
        out: The output folder. Default: PERISH_OUT.
        date: The business date. Default: from the run's scheduled time, in the chain's time zone.
        allow_stale: Go on although the stock count is old, or is the same as an earlier one.
        allow_shrink: Go on although the inventory has lost many lots since the last.
        from_time: The stock is that of this time of day, as HH:MM. Plan from the next review.
    """
    attempt, leave = start_attempt("nightly"), Leave(allow_stale, allow_shrink)
    return supervise(attempt, lambda: _steps(attempt, data, out, date, from_time, leave))


def _steps(
    attempt: Attempt,
    data: Path | None,
    out: Path | None,
    date: dt.date | None,
    from_time: str | None,
    leave: Leave,
) -> Run:
    timings = Stopwatch()
    out = attempt.out = folder_from(out, "PERISH_OUT")
    data = folder_from(data, "PERISH_DATA")
    settings = take_settings(attempt, data)
    attempt.date = date or (date_to_price(settings, out) if settings else None)

    chain = ingest(data, attempt.date, from_time)
    date, attempt.rejected = attempt.date or chain.settings.business_date(), chain.rejected
    check_count_dates(chain, date)
    timings.lap("ingest")

    with writing(out, attempt.publishing) as writer:
        writer.check_date(date)
        memory = remember(chain, writer.previous, date, leave)
        timings.lap("remember")

        regions = alpha(chain)
        curves = demand(chain, memory, date)
        plan = make_plan(chain, regions, curves, memory, date)
        attempt.rejected = plan.rejected
        check_plan(plan, allow_stale=leave.stale)
        if not leave.shrink:
            check_size(plan, writer.previous)
        timings.lap("plan")

        with start_workers(plan.settings.run, attempt) as workers:
            results = solve_stores(writer, plan, workers)
            timings.lap("solve")
            draft = write(writer, chain, plan, results)
            timings.lap("write")
            check_parts(writer, draft, workers)
            timings.lap("check")

        score(draft, chain)
        timings.lap("score")
        weigh(draft, plan.settings.approval)
        report(draft)
        timings.lap("report")
        return publish(writer, draft, timings, plan.settings.run.keep_runs)
