import polars as pl
from prefect import task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE

from perish_solver.planning.plan import Plan
from perish_solver.runs.summary import as_plain_rows, by_region
from perish_solver.solving.request import PricingRequest


@task(cache_policy=NO_CACHE, persist_result=False)
def preview(plan: Plan) -> pl.DataFrame:
    """Solve the plan's lots for their totals by region, and publish nothing."""
    totals = by_region(PricingRequest.for_plan(plan).valued().lazy(), plan.regions.table.lazy())
    create_table_artifact(as_plain_rows(totals), key="onboarding-preview")
    return totals
