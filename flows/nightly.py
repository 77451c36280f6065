"""The nightly flow."""

import datetime as dt
from functools import partial
from pathlib import Path

from prefect import flow
from prefect.states import State

from flows.attempt import Attempt
from flows.compiling import help_with_compiling
from flows.fan_out import check_parts, solve_stores
from flows.folders import folder_from
from flows.lateness import date_to_price
from flows.stopwatch import Stopwatch
from flows.stores_files import then_deliver
from flows.supervision import start_attempt, supervise, take_settings, tell_of_crash
from flows.workers import start_workers
from perish_solver.doubts.doubts import Leave
from perish_solver.planning.checks import check_count_dates, check_plan, check_size
from perish_solver.publishing.writer import writing
from perish_solver.runs.reading import Run
from tasks.ingest import ingest
from tasks.plan import make_plan
from tasks.publish import publish, report, weigh, write
from tasks.score import advise, score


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
    steps = partial(_steps, attempt, data, out, date, from_time, leave)
    return supervise(attempt, lambda: then_deliver(attempt, steps))


def _steps(
    attempt: Attempt,
    data: Path | None,
    out: Path | None,
    date: dt.date | None,
    from_time: str | None,
    leave: Leave,
) -> Run:
    timings = Stopwatch(attempt)
    out = attempt.out = folder_from(out, "PERISH_OUT")
    data = folder_from(data, "PERISH_DATA")
    settings = take_settings(attempt, data)
    attempt.date = date or (date_to_price(settings, out) if settings else None)

    help_with_compiling(data)
    with timings.step("ingest"):
        chain = ingest(data, attempt.date, from_time, attempt.tables_read_early())
        date, attempt.rejected = attempt.date or chain.settings.business_date(), chain.rejected
        check_count_dates(chain, date)

    with writing(out, attempt.publishing) as writer:
        writer.check_date(date)
        # The ledger, doubts, count, books, shoppers, demand, lots, α and plan: see `solving.night`.
        plan = make_plan(timings.step, chain, date, writer.previous, leave)
        attempt.rejected = plan.rejected
        check_plan(plan, allow_stale=leave.stale)
        if not leave.shrink:
            check_size(plan, writer.previous)

        with start_workers(plan.settings.run, attempt) as workers:
            with timings.step("solve"):
                results = solve_stores(writer, plan, workers)
            with timings.step("write"):
                draft = write(writer, chain, plan, results)
            with timings.step("check"):
                check_parts(writer, draft, workers)

        with timings.step("score"):
            score(draft, chain, plan.demand.restocking)
        with timings.step("advice"):
            advise(draft, chain, plan.demand.restocking)
        with timings.step("report"):
            weigh(draft, plan.settings.approval)
            report(draft)
        return publish(writer, draft, timings, plan.settings.run.keep_runs)
