"""Stock that left unsold and unexpired. The books take it that it never came."""

import polars as pl

from perish_solver.names import DAY_KEY, SHELF_KEY


def net_deliveries(deliveries: pl.DataFrame, losses: pl.DataFrame) -> pl.DataFrame:
    """Each loss comes off the shelf's last delivery by then. What that cannot cover comes off the
    one before. A loss from before the first delivery was of stock that the books never had.
    """
    if losses.is_empty():
        return deliveries
    rows, units = deliveries.with_row_index("row"), pl.col("units")
    came = rows.filter(units > 0).sort("date", "expiry_date", "row")
    lost = losses.select(*DAY_KEY, lost=units).sort("date")
    lost = lost.join_asof(came, on="date", by=SHELF_KEY, check_sortedness=False)
    came = came.join(lost.group_by("row").agg(pl.sum("lost")), "row", "left", maintain_order="left")
    balance = (units - pl.col("lost").fill_null(0)).cum_sum(reverse=True)
    from_here_on = balance.cum_max(reverse=True).clip(0)
    left = (from_here_on - from_here_on.shift(-1, fill_value=0)).over(SHELF_KEY)
    netted = came.select("row", units=left.round(6))
    return rows.update(netted, on="row", maintain_order="left").drop("row")
