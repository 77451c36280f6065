"""The flow that opens a new region."""

import datetime as dt
from contextlib import nullcontext
from pathlib import Path

import polars as pl
from prefect import flow
from prefect.artifacts import create_table_artifact

from flows.steps import Stopwatch, folder_from, price_and_publish
from perish_solver.planning.onboarding import Onboarding, only_region, preview, published_anchors
from perish_solver.planning.plan import check_plan, plan_lots
from perish_solver.tables.publishing import writing
from perish_solver.tables.runs import open_run
from perish_solver.tables.summary import as_plain_rows, region_totals
from tasks.alpha import alpha
from tasks.demand import demand
from tasks.ingest import ingest


@flow(name="onboard-region", persist_result=False)
def onboard_region(
    region: str,
    data: Path | None = None,
    out: Path | None = None,
    date: dt.date | None = None,
    publish: bool = False,
    allow_stale: bool = False,
) -> Onboarding:
    """Price one region against the published run's anchors.

    Args:
        region: Its region_id.
        data: The input folder. Default: PERISH_DATA in the worker's environment.
        out: The output folder. Default: PERISH_OUT.
        date: The first day to price. Default: the published run's date.
        publish: Add the region to the published tables. Otherwise this is a preview.
        allow_stale: Go on although the stock count is old.
    """
    timings, out = Stopwatch(), folder_from(out, "PERISH_OUT")
    current = open_run(out)
    chain = only_region(ingest(folder_from(data, "PERISH_DATA")), region, current)
    timings.lap("ingest")
    with writing(out) if publish else nullcontext() as writer:
        current = (writer and writer.previous) or current
        date = date or current.date
        regions = alpha(chain, published_anchors(current, chain))
        plan = plan_lots(chain, regions, demand(chain, date), date)
        check_plan(plan, allow_stale=allow_stale)
        timings.lap("plan")
        if writer is None:
            totals = preview(plan)
            create_table_artifact(as_plain_rows(totals), key="onboarding-preview")
            return Onboarding(plan, totals, None)
        writer.check_date(date)
        run = price_and_publish(writer, plan, timings, region)
        return Onboarding(plan, region_totals(run).filter(pl.col("region_id") == region), run)
