import datetime as dt
from collections.abc import Mapping
from pathlib import Path

from prefect import task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from perish_solver.exports import delivery
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.settings import Approval
from perish_solver.planning.plan import Plan
from perish_solver.publishing import assembly
from perish_solver.publishing.gate import check_part
from perish_solver.publishing.limits import reasons_to_hold
from perish_solver.publishing.store_status import Results
from perish_solver.publishing.writer import Writer
from perish_solver.report.page import keep_report
from perish_solver.runs import summary
from perish_solver.runs.reading import Run

_ARTIFACT_ROWS = 500


@task(cache_policy=NO_CACHE, persist_result=False)
def write(
    writer: Writer, chain: Chain, plan: Plan, results: Results, region: str | None = None
) -> Run:
    """Join the stores' files into a run, carrying over those that have no new prices."""
    draft = assembly.assemble(writer, chain, plan, results, region)
    assembly.check_accounts(draft, plan)
    return draft


@task(cache_policy=NO_CACHE, persist_result=False)
def check(files: Mapping[str, Path]) -> int:
    """Read one part of the run back, and refuse it unless it is whole and within the rules."""
    return check_part(files)


@task(cache_policy=NO_CACHE, persist_result=False)
def weigh(draft: Run, approval: Approval) -> None:
    """Note why the run must wait for approval, if it must."""
    draft.manifest["held_because"] = reasons_to_hold(draft, approval)


@task(cache_policy=NO_CACHE, persist_result=False)
def report(draft: Run) -> None:
    """Write the run's report beside its tables."""
    keep_report(draft)


@task(cache_policy=NO_CACHE, persist_result=False)
def publish(writer: Writer, draft: Run, timings: Mapping[str, float], keep_runs: int) -> Run:
    """Sync the run to disk, and move the pointer to it unless it is to be held."""
    draft.manifest["scheduled_for"] = flow_run.scheduled_start_time.astimezone(dt.UTC).isoformat()
    assembly.write_manifest(draft, timings)
    return writer.hold(draft) if draft.is_held else writer.publish(draft, keep_runs)


@task(cache_policy=NO_CACHE, persist_result=False)
def deliver(out: Path) -> None:
    """Write each store's files from the published run, unless they are up to date."""
    delivery.deliver(out)


@task(cache_policy=NO_CACHE, persist_result=False)
def leave_artifacts(run: Run) -> None:
    """Show the run's outcome in Prefect."""
    tables = {
        "totals-by-region": summary.region_totals(run),
        "stores-in-trouble": summary.stores_in_trouble(run),
        "rejected-rows": summary.by_reason(run.table("rejected")),
    }
    for key, table in tables.items():
        rows = summary.as_plain_rows(table.head(_ARTIFACT_ROWS))
        create_table_artifact(rows, key=key, description=f"{table.height:,} rows in {run.run_id}")
