"""The counts that staff have saved from their page."""

import datetime as dt

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.inputs.rows import Rows
from perish_solver.inputs.stock.pull_dates import PRINTED_DATE, pull_days_of
from perish_solver.names import LOT_KEY, SHELF_KEY

_KEY = (*LOT_KEY, "expiry_date")


def last_counts(chain: Chain, date: dt.date) -> pl.DataFrame:
    """Each unexpired lot's latest count by that date. `expiry_date` is its last selling day."""
    rows = chain.shelf_counts.with_columns(pull_days=pull_days_of(chain.products))
    rows = rows.with_columns(
        (pl.col("expiry_date") - pl.duration(days="pull_days")).cast(pl.Date)
    ).with_columns(pl.col("lot_id").fill_null(PRINTED_DATE.cast(pl.String)))
    rows = rows.filter(pl.col("counted_on") <= date, pl.col("expiry_date") >= date)
    latest = rows.sort("counted_on", "counted_time", "file", "line").unique(_KEY, keep="last")
    return latest.select(*_KEY, "on_hand", "counted_on", "current_price")


def within_counts(lots: Rows, chain: Chain, date: dt.date) -> Rows:
    """A lot holds no more than staff have found, unless it has been counted or topped up since."""
    if (counts := last_counts(chain, date)).is_empty():
        return lots
    came = chain.deliveries.rows(
        pl.col("date") <= date, since=counts.select(pl.min("counted_on")).item()
    )
    topped_up = counts.join(came.select(*SHELF_KEY, "date", came_dated="expiry_date"), on=SHELF_KEY)
    topped_up = topped_up.filter(
        pl.col("date") >= pl.col("counted_on"), pl.col("came_dated") == pl.col("expiry_date")
    )
    counts = counts.join(topped_up, on=_KEY, how="anti")
    rows = lots.good.join(
        counts.select(*_KEY, found="on_hand", found_on="counted_on"),
        on=_KEY,
        how="left",
        maintain_order="left",
    )
    is_counted_since = (pl.col("counted_on") > pl.col("found_on")).fill_null(False)
    found = pl.when(~is_counted_since).then("found")
    lots = lots.having(rows.with_columns(pl.min_horizontal("on_hand", found)))
    lots = lots.reject(
        pl.col("on_hand") == 0,
        "counted_empty",
        pl.format("staff found none on {}.", "found_on"),
        fault=False,
    )
    return lots.having(lots.good.drop("found", "found_on"))
