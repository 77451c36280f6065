"""The flow that opens a new region."""

import datetime as dt
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from prefect import flow
from prefect.states import State

from flows.attempt import Attempt
from flows.fan_out import check_parts, solve_stores
from flows.folders import folder_from
from flows.stopwatch import Stopwatch
from flows.stores_files import then_deliver
from flows.supervision import start_attempt, supervise, take_settings, tell_of_crash
from flows.workers import start_workers
from perish_solver.doubts.doubts import Leave
from perish_solver.planning.checks import check_count_dates, check_plan
from perish_solver.planning.onboarding import Onboarding, only_region, published_anchors
from perish_solver.publishing.writer import writing
from perish_solver.runs.reading import open_run
from perish_solver.runs.summary import region_totals
from tasks.ingest import ingest
from tasks.plan import make_plan
from tasks.preview import preview
from tasks.publish import publish as publish_run
from tasks.publish import report, weigh, write


@flow(name="onboard-region", persist_result=False, on_crashed=[tell_of_crash])
def onboard_region(
    region: str,
    data: Path | None = None,
    out: Path | None = None,
    date: dt.date | None = None,
    publish: bool = False,
    allow_stale: bool = False,
) -> State:
    """Price one region against the published run's anchors.

    Args:
        region: Its region_id.
        data: The input folder. Default: PERISH_DATA in the worker's environment.
        out: The output folder. Default: PERISH_OUT.
        date: The first day to price. Default: the published run's date.
        publish: Add the region to the published tables. Otherwise this is a preview.
        allow_stale: Go on although the stock count is old.
    """
    attempt = start_attempt("onboard", is_preview=not publish)
    steps = partial(_steps, attempt, region, data, out, date, allow_stale)
    return supervise(attempt, lambda: then_deliver(attempt, steps))


def _steps(
    attempt: Attempt,
    region: str,
    data: Path | None,
    out: Path | None,
    date: dt.date | None,
    allow_stale: bool,
) -> Onboarding:
    timings = Stopwatch(attempt)
    out = attempt.out = folder_from(out, "PERISH_OUT")
    data, current = folder_from(data, "PERISH_DATA"), open_run(out)
    take_settings(attempt, data)
    with timings.step("ingest"):
        chain = only_region(ingest(data, date or current.date), region, current)

    with nullcontext() if attempt.is_preview else writing(out, attempt.publishing) as writer:
        if writer and writer.previous:  # a run may have been published while the chain was read
            current = writer.previous
        date = attempt.date = date or current.date
        check_count_dates(chain, date)
        leave, anchors = Leave(allow_stale, shrink=True), published_anchors(current, chain)
        plan = make_plan(timings.step, chain, date, current, leave, anchors)
        attempt.rejected = plan.rejected
        check_plan(plan, allow_stale=allow_stale)
        if writer is None:
            return Onboarding(plan, preview(plan), published=None)

        writer.check_date(date)
        with start_workers(plan.settings.run, attempt) as workers:
            with timings.step("solve"):
                results = solve_stores(writer, plan, workers)
            with timings.step("write"):
                draft = write(writer, chain, plan, results, region)
            with timings.step("check"):
                check_parts(writer, draft, workers)
        with timings.step("report"):
            # Whoever publishes a region has approved it, unless it passes a limit.
            weigh(draft, plan.settings.approval.model_copy(update={"always": False}))
            report(draft)
        run = publish_run(writer, draft, timings, plan.settings.run.keep_runs)
        return Onboarding(plan, region_totals(run).filter(region_id=region), run)
