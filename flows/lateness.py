"""Which day a scheduled run prices, and when it stands down for a later one."""

import datetime as dt
from pathlib import Path

from prefect import get_client
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.runtime import deployment, flow_run

from flows.attempt import Superseded
from perish_solver.inputs.settings import Settings
from perish_solver.runs.reading import published_run

_WILL_NOT_RUN = ("CANCELLED", "CANCELLING", "CRASHED", "FAILED")


def scheduled_time() -> dt.datetime:
    return flow_run.scheduled_start_time.astimezone(dt.UTC)


def _is_a_later_run_due() -> bool:
    """One like this, whose time has come too."""
    span = {
        "after_": scheduled_time() + dt.timedelta(seconds=1),
        "before_": dt.datetime.now(dt.UTC),
    }
    with get_client(sync_client=True) as client:
        later = client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": [flow_run.flow_name]}}),
            flow_run_filter=FlowRunFilter.model_validate(
                {"expected_start_time": span, "state": {"type": {"not_any_": _WILL_NOT_RUN}}}
            ),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
        )
    return any(
        str(run.deployment_id) == str(deployment.id)
        and not run.parameters.get("date")
        and str(run.parameters.get("out")) == str(flow_run.parameters.get("out"))
        for run in later
    )


def date_to_price(settings: Settings, out: Path) -> dt.date:
    """That of the run's scheduled time. The stock is today's, so a run that is late prices today.

    Missed nights all start together when a worker returns, in any order. All but one stand down.
    """
    meant, today, published = (
        settings.business_date(scheduled_time()),
        settings.business_date(),
        published_run(out),
    )
    if published and published.date > meant:
        # A date that someone has published too early is no reason to fall silent every night.
        is_later = published.manifest.get("scheduled_for", "") > scheduled_time().isoformat()
        if is_later and published.date >= today:
            raise Superseded(f"The run for {meant} stands down: {published.date} is published.")
    if meant < today and _is_a_later_run_due():
        raise Superseded(f"The run for {meant} stands down: a later one is due.")
    return max(meant, today)
