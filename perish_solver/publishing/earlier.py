"""A run from mid-day keeps the day's earlier periods, so that a till is never without a price."""

import polars as pl

from perish_solver.planning.plan import Plan
from perish_solver.runs.likely_paths import midnight
from perish_solver.runs.parts import earlier_file, scan
from perish_solver.runs.reading import Run


def keep_earlier_periods(draft: Run, previous: Run | None, plan: Plan) -> None:
    """Copy them from the previous run. A store that is not priced anew keeps those that it had."""
    if previous is None:
        return
    stores = draft.table("stores").collect()
    stands = stores.filter(pl.col("priced_by") != draft.run_id).select("store_id")
    late = plan.stores.filter(pl.col("priced_from") > midnight(plan.date))
    late = late.select("store_id", "priced_from").join(stands, on="store_id", how="anti")
    is_today = pl.col("starts_at") >= midnight(draft.date)
    for name in ("policy", "schedule"):
        had = [scan(file) for file in [earlier_file(previous.folder, name)] if file.exists()]
        kept = [
            rows.filter(is_today).join(stands.lazy(), on="store_id", how="semi") for rows in had
        ]
        for rows in [*had, previous.table(name)] if late.height else ():
            begun = rows.filter(is_today).join(late.lazy(), on="store_id", maintain_order="left")
            kept.append(
                begun.filter(pl.col("starts_at") < pl.col("priced_from")).drop("priced_from")
            )
        if kept and not (rows := pl.concat(kept)).head(1).collect().is_empty():
            rows.sink_parquet(earlier_file(draft.folder, name))
