"""A run from mid-day keeps the day's earlier periods, so that a till is never without a price."""

import datetime as dt
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import polars as pl

from perish_solver.planning.plan import Plan
from perish_solver.runs.likely_paths import midnight
from perish_solver.runs.parts import earlier_file, scan_table, stored_form
from perish_solver.runs.reading import Run
from perish_solver.runs.shards import open_table, write_rows


def _earlier_rows(draft: Run, previous: Run, plan: Plan, name: str) -> Iterator[pl.LazyFrame]:
    stores = draft.table("stores").collect()
    stands = stores.filter(pl.col("priced_by") != draft.run_id).select("store_id")
    late = plan.stores.filter(pl.col("priced_from") > midnight(plan.date))
    late = late.select("store_id", "priced_from").join(stands, on="store_id", how="anti")
    is_today = pl.col("starts_at") >= midnight(draft.date)
    had = [
        scan_table(name, [file]) for file in [earlier_file(previous.folder, name)] if file.exists()
    ]
    for rows in had:
        yield rows.filter(is_today, pl.col("store_id").is_in(stands["store_id"].implode()))
    if late.height:
        parts = previous.parts(policy_before=midnight(plan.date + dt.timedelta(1)))
        for rows in [*had, *(getattr(part, name) for part in parts)]:
            begun = rows.filter(is_today).join(late.lazy(), on="store_id", maintain_order="left")
            yield begun.filter(pl.col("starts_at") < pl.col("priced_from")).drop("priced_from")


def _write_if_any(path: Path, name: str, frames: Iterator[pl.LazyFrame]) -> None:
    with ExitStack() as stack:
        writer = None
        for rows in map(pl.LazyFrame.collect, frames):
            if rows.height:
                table = stored_form(name, rows)
                writer = writer or stack.enter_context(open_table(path, name, table))
                write_rows(writer, name, table)


def keep_earlier_periods(draft: Run, previous: Run | None, plan: Plan) -> None:
    """Copy them from the previous run. A store that is not priced anew keeps those that it had."""
    if previous:
        for name in ("policy", "schedule"):
            rows = _earlier_rows(draft, previous, plan, name)
            _write_if_any(earlier_file(draft.folder, name), name, rows)
