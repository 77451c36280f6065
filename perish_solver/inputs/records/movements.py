"""Deliveries and waste."""

import polars as pl

from perish_solver.inputs.rows import Rows


def dated_in_order(deliveries: Rows) -> Rows:
    days = (pl.col("expiry_date") - pl.col("date")).dt.total_days()
    detail = pl.format("expiry_date is {}, before the delivery. Check both dates.", "expiry_date")
    deliveries = deliveries.reject(days < 0, "invalid_value", detail)
    return deliveries.having(deliveries.good.drop("status", "cancelled", "file", "line"))


def as_losses(waste: Rows) -> tuple[Rows, list[str]]:
    """A stock system books waste as a negative movement. The odd negative row is a correction."""
    if waste.good["units"].sum() >= 0:
        return waste, []
    note = "waste: the units add up to less than 0, so each is taken with the opposite sign."
    return waste.having(waste.good.with_columns(-pl.col("units"))), [note]
