"""A run in a few small tables, for the terminal, Prefect's artifacts and the report."""

import datetime as dt

import polars as pl

from perish_solver.names import BOOKS_WARNING
from perish_solver.runs.reading import Run

MARKED_DOWN = (pl.col("on_hand") > 0) & (
    pl.col("opening_price") < pl.min_horizontal("current_price", "regular_price", "promotion_price")
)
# The cut comes from the ledger and not from the export, so the shelf may not show it.
IS_CUT_REMEMBERED = pl.col("current_price_source").eq_missing("ledger") & (
    pl.col("current_price") < pl.col("regular_price")
)
IS_ELASTICITY_ASSUMED = pl.col("demand_source").str.ends_with("+prior")
IS_RESPONSE_ASSUMED = pl.all_horizontal(
    pl.col("switch_cut_source", "sticker_elasticity_source").eq_missing("prior")
)
TOTALS = (
    pl.len().alias("lots"),
    MARKED_DOWN.sum().alias("marked_down"),
    pl.col("on_hand", "expected_revenue", "expected_sold", "expected_waste").sum(),
    pl.col("expected_penalty", "expected_displaced_margin", "expected_relabel_cost").sum(),
    pl.col("baseline_revenue", "baseline_waste", "expected_profit", "baseline_profit").sum(),
    pl.col("day_gain", "cap_cost").sum(),
    pl.col("assumed_cost").count().alias("assumed_costs"),
)


def by_region(lots: pl.LazyFrame, regions: pl.LazyFrame) -> pl.DataFrame:
    totals = lots.group_by("region_id").agg(pl.col("store_id").n_unique().alias("stores"), *TOTALS)
    named = regions.with_columns(pl.col("name").fill_null(pl.col("region_id")))
    return named.join(totals, on="region_id").sort("consumption_level", "region_id").collect()


def region_totals(run: Run) -> pl.DataFrame:
    return by_region(run.table("lots"), run.table("regions"))


def stores_in_trouble(run: Run) -> pl.DataFrame:
    stores = run.table("stores").filter(pl.col("status").is_in(["carried", "failed"]))
    return stores.select("store_id", "status", "priced_on", "detail").collect()


def failures_of_books(run: Run) -> list[str]:
    books = [line for line in run.manifest["warnings"] if line.startswith(BOOKS_WARNING)]
    return [*poor_sales(run), *books]


def poor_sales(run: Run) -> list[str]:
    return run.manifest.get("sales_warnings", [])


def assumed_labour(run: Run) -> list[str]:
    """The line that says what a change and a sticker were taken to cost, if no setting did."""
    rules, costs = run.manifest["rules"], []
    lots = run.table("lots").filter("restocked", priced_on=run.date)
    for name, what in (("change_cost", "a change of price"), ("sticker_cost", "a sticker")):
        stated = [
            key for key, own in rules["categories"].items() if own.get(name, "auto") != "auto"
        ]
        assumed = lots.filter(~pl.col("category").is_in(stated).fill_null(False))
        cost = assumed.select(pl.col(name).max()).collect().item()
        if cost and rules["prices"][name] == "auto":
            costs.append(f"{cost:,.15g} {run.currency} for {what}")
    if not costs:
        return []
    return [f"Labour is assumed to cost {' and '.join(costs)}. Set your own under [prices]."]


def swing(run: Run) -> list[str]:
    """The line that says how its markdowns are far from the last nights', if they are."""
    return [line] if (line := run.manifest.get("swing")) else []


def trouble_in_words(store: str, status: str, priced_on: dt.date | None, detail: str) -> str:
    """For a row of `stores_in_trouble`."""
    fate = f"is carried over from {priced_on}" if status == "carried" else "failed, with no prices"
    return f"Store {store} {fate}: {detail}"


def by_reason(rejected: pl.LazyFrame) -> pl.DataFrame:
    """How many rows were set aside for each reason, with the first of them."""
    reasons = rejected.group_by("table_name", "reason", "fault").agg(
        pl.len().alias("rows"), pl.col("file", "line", "detail").sort_by("file", "line").first()
    )
    return reasons.sort("fault", "rows", "reason", descending=[True, True, False]).collect()


def as_plain_rows(table: pl.DataFrame) -> list[dict[str, object]]:
    """Rows that JSON can hold, with figures rounded for reading."""
    return table.with_columns(
        pl.col(pl.Float64).round(4), pl.col(pl.Date).cast(pl.String)
    ).to_dicts()
