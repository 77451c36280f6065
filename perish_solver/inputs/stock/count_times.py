"""When each store was counted, and so from when it is priced."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl

from perish_solver.inputs.chain import Chain


def count_dates(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`store_id` and `counted_on`. A delivery that is dated later is not yet in the inventory."""
    counts = chain.inventory.group_by("store_id").agg(pl.col("counted_on").max())
    stores = chain.stores.select("store_id").join(counts, on="store_id", how="left")
    return stores.with_columns(pl.col("counted_on").fill_null(date).clip(upper_bound=date))


def plan_starts(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`store_id` and `priced_from`: the first review from the store's count or `from_time` on.

    It is midnight for a store that was counted by opening time.
    """
    reviews, time = chain.settings.day.bounds()[:-1], pl.col("counted_time")
    counted = chain.inventory.filter(counted_on=date).group_by("store_id").agg(time.max())
    stores = chain.stores.select("store_id").join(counted, on="store_id", how="left")
    stores = stores.with_columns(pl.max_horizontal(time, pl.lit(chain.from_time, pl.Time)))
    minute = stores.select(time.dt.hour().cast(pl.Int64) * 60 + time.dt.minute()).to_series()
    review = np.searchsorted(reviews, minute.fill_null(0))
    starts = np.array([0, *reviews[1:], 24 * 60], "timedelta64[m]")[review]
    return stores.select("store_id").with_columns(priced_from=np.datetime64(date, "us") + starts)


def stores_counted_late(chain: Chain, date: dt.date) -> pl.Series:
    """Those that were already trading."""
    return plan_starts(chain, date).filter(
        pl.col("priced_from") > dt.datetime.combine(date, dt.time())
    )["store_id"]


def as_at_opening(chain: Chain, opening_stock: pl.DataFrame | None, date: dt.date) -> Chain:
    """With the morning's count in place of each later one. A store that had none is left out."""
    if (late := stores_counted_late(chain, date)).is_empty():
        return chain
    is_late = pl.col("store_id").is_in(late.implode())
    rows = [chain.inventory.filter(~is_late)]
    rows += [] if opening_stock is None else [opening_stock.filter(is_late)]
    return replace(chain, inventory=pl.concat(rows, how="diagonal_relaxed"), from_time=None)
