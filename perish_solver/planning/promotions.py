"""Put each shelf's planned promotions onto its lots."""

import datetime as dt

import polars as pl

from perish_solver import limits
from perish_solver.inputs.chain import Chain
from perish_solver.inputs.shop.promotions import promoted_days
from perish_solver.names import SHELF_KEY

NO_PROMOTIONS = {"promotion_prices": pl.lit(None, pl.List(pl.Float64))}


def without_promoted_prices(lots: pl.DataFrame, chain: Chain, date: dt.date) -> pl.DataFrame:
    """An export may give a promotion's price as the lot's own, up to the morning after it ends.

    That is neither a sticker nor the regular price, so the lot is taken to have none given.
    """
    if chain.promotions.is_empty():
        return lots
    first = date - dt.timedelta(1 + chain.settings.run.max_count_age_days)
    days = promoted_days(chain.promotions, lots, first, date)
    rows = lots.join(
        days.group_by(SHELF_KEY).agg("promotion", "date"),
        on=SHELF_KEY,
        how="left",
        maintain_order="left",
    )
    counted_on = pl.col("counted_on").fill_null(date)
    is_recent = pl.col("date").list.max() >= counted_on - pl.duration(days=1)
    return rows.select(
        pl.when(is_recent & pl.col("promotion").list.contains(pl.col(name).round(6)))
        .then(None)
        .otherwise(name)
        .alias(name)
        if name in ("current_price", "regular_price")
        else name
        for name in lots.columns
    )


def promotion_prices(chain: Chain, lots: pl.DataFrame, date: dt.date) -> pl.Series:
    """For each lot, its shelf's promotion on each day from the date on. Null where it has none."""
    if chain.promotions.is_empty():
        return lots.with_columns(**NO_PROMOTIONS)["promotion_prices"]
    shelves = lots.group_by(SHELF_KEY).agg(last=pl.col("expiry_date").max())
    last = shelves.select(pl.col("last").max().fill_null(date)).item()
    days = promoted_days(chain.promotions, shelves, date, last).join(shelves, on=SHELF_KEY)
    days = days.filter(pl.col("date") <= pl.col("last")).sort("date")
    # Later nights will see the rest.
    prices_so_far = pl.col("promotion").is_first_distinct().cum_sum().over(SHELF_KEY)
    days = days.filter(prices_so_far <= limits.MAX_PROMOTION_PRICES)
    every_day = days.group_by(SHELF_KEY).agg(pl.col("date").max())
    every_day = every_day.with_columns(date=pl.date_ranges(date, "date"))
    every_day = every_day.explode("date", empty_as_null=False).join(
        days, on=[*SHELF_KEY, "date"], how="left", maintain_order="left"
    )
    lists = every_day.group_by(SHELF_KEY).agg(promotion_prices="promotion")
    rows = lots.select(SHELF_KEY).join(lists, on=SHELF_KEY, how="left", maintain_order="left")
    return rows["promotion_prices"]
