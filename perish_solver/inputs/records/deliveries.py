"""Only what was received is a delivery. An order counts until its day has gone by."""

import datetime as dt

import polars as pl

from perish_solver.inputs.meanings import Glossary
from perish_solver.inputs.rows import Rows


def is_not_received(rows: pl.DataFrame, glossary: Glossary) -> pl.Expr:
    return pl.lit(glossary.of("delivery", rows["status"])) == "not_received"


def as_received(deliveries: Rows, today: dt.date, glossary: Glossary) -> Rows:
    """While a sheet is read, since a line that has not come may have no quantity."""
    rows, units, is_past = deliveries.good, pl.col("units typed"), pl.col("date typed") < today
    never_came = pl.lit(False)
    if "status" in rows.columns:
        never_came |= is_not_received(rows, glossary)
    if "ordered" in rows.columns:
        never_came |= pl.col("units").is_null()
        is_due = ~is_past & (units.fill_null(0) == 0) & (pl.col("ordered typed") > 0)
        rows = rows.with_columns(
            pl.when(is_due).then("ordered typed").otherwise(units).alias("units typed")
        )
    why = "it was ordered, and has not been received."
    return deliveries.having(rows).reject(never_came & is_past, "not_received", why, fault=False)


def dated_in_order(deliveries: Rows) -> Rows:
    days = (pl.col("expiry_date") - pl.col("date")).dt.total_days()
    detail = pl.format("expiry_date is {}, before the delivery. Check both dates.", "expiry_date")
    deliveries = deliveries.reject(days < 0, "invalid_value", detail)
    return deliveries.having(deliveries.good.drop("status", "cancelled", "ordered"))
