"""How long each product lasts, and up to when each store's count goes."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.inputs.opening import trading_days
from perish_solver.names import SHELF_KEY
from perish_solver.runs.likely_paths import midnight

_COUNT_ERROR = 0.1


def _selling_days(first: pl.Expr | dt.date) -> pl.Expr:
    return (pl.col("expiry_date") - first).dt.total_days() + 1


def totals_of(chain: Chain) -> pl.DataFrame:
    """The inventory's rows that give a shelf's total, and no date."""
    return chain.inventory.filter(pl.col("expiry_date").is_null())


def stock_by_shelf(chain: Chain, date: dt.date) -> pl.DataFrame:
    """Each shelf's unexpired `units`. Dated rows are part of any total."""
    on_hand, expiry = pl.col("on_hand"), pl.col("expiry_date")
    dated, expired = on_hand.filter(expiry >= date).sum(), on_hand.filter(expiry < date).sum()
    total = on_hand.filter(expiry.is_null()).sum() - expired
    return chain.inventory.group_by(SHELF_KEY).agg(units=pl.max_horizontal(dated, total))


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
    return plan_starts(chain, date).filter(pl.col("priced_from") > midnight(date))["store_id"]


def as_at_opening(chain: Chain, opening_stock: pl.DataFrame | None, date: dt.date) -> Chain:
    """With the morning's count in place of each later one. A store that had none is left out."""
    if (late := stores_counted_late(chain, date)).is_empty():
        return chain
    is_late = pl.col("store_id").is_in(late.implode())
    rows = [chain.inventory.filter(~is_late)]
    rows += [] if opening_stock is None else [opening_stock.filter(is_late)]
    return replace(chain, inventory=pl.concat(rows, how="diagonal_relaxed"), from_time=None)


def _usual_selling_days(chain: Chain) -> pl.DataFrame:
    """By `sku`, the median over its dated deliveries. It is found from a tally of them."""
    days, count = pl.col("days"), pl.col("len")
    deliveries = chain.deliveries.lazy().select("sku", days=_selling_days(pl.col("date")))
    tally = deliveries.drop_nulls().group_by("sku", "days").len().collect(engine="streaming")
    lower = days.filter(count.cum_sum() >= count.sum() / 2).first()
    upper = days.filter(count.cum_sum() > count.sum() / 2).first()
    return tally.sort("days").group_by("sku").agg(dated=(lower + upper) / 2)


def _last_deliveries(chain: Chain, date: dt.date, skus: pl.Series) -> pl.DataFrame:
    """For each shelf of these products, the last `date` of a delivery, up to its count."""
    counted_on = pl.col("store_id").replace_strict(*count_dates(chain, date), default=None)
    come = chain.deliveries.lazy().filter(pl.col("sku").is_in(skus.implode()))
    come = come.filter(pl.col("units") > 0, pl.col("date") <= counted_on)
    return come.group_by(SHELF_KEY).agg(pl.col("date").max()).collect(engine="streaming")


def shelf_lives(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`sku` and `shelf_life`, by the rows of `products`. It is null if nothing shows it.

    Where the product gives none, it is that of its dated deliveries. Failing those, each shelf's
    freshest lot is taken to be its last delivery. Failing that, some store's lot is taken as new.
    """
    lots = chain.inventory.drop_nulls("expiry_date").join(
        totals_of(chain), on=SHELF_KEY, how="anti"
    )
    freshest = lots.group_by(SHELF_KEY).agg(pl.col("expiry_date").max())
    products = chain.products.select("sku", "shelf_life")
    products = products.join(
        _usual_selling_days(chain), on="sku", how="left", maintain_order="left"
    )
    unknown = products.filter(pl.coalesce("shelf_life", "dated").is_null())["sku"]
    matched = (
        freshest.join(_last_deliveries(chain, date, unknown), on=SHELF_KEY)
        .group_by("sku")
        .agg(matched=_selling_days(pl.col("date")).max())
    )
    counted = freshest.group_by("sku").agg(counted=_selling_days(date).max())
    for found in (matched, counted):
        products = products.join(found, on="sku", how="left", maintain_order="left")
    life = pl.coalesce("shelf_life", "dated", "matched", "counted")
    return products.select("sku", shelf_life=life.round().clip(1).cast(pl.Int64))


def count_dates(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`store_id` and `counted_on`. A delivery that is dated later is not yet in the inventory."""
    counts = chain.inventory.group_by("store_id").agg(pl.col("counted_on").max())
    stores = chain.stores.select("store_id").join(counts, on="store_id", how="left")
    return stores.with_columns(pl.col("counted_on").fill_null(date).clip(upper_bound=date))


def _totals_hold_new_stock(chain: Chain, date: dt.date) -> pl.DataFrame:
    """By store: whether its totals are large enough to include that morning's deliveries."""
    today = chain.deliveries.filter(date=date).group_by(SHELF_KEY).agg(pl.col("units").sum())
    totals = totals_of(chain).select(*SHELF_KEY, "on_hand").join(today, on=SHELF_KEY, how="left")
    shortfall = (pl.col("units") - pl.col("on_hand")).clip(0).sum()
    return totals.group_by("store_id").agg(
        has_new=shortfall <= _COUNT_ERROR * pl.col("units").sum()
    )


def delivered_until(chain: Chain, lives: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """`store_id` and `delivered_until`: the last day whose deliveries are in the inventory.

    That is the day of the count. But a count from before opening on the run's date, in which
    nothing at all is new, was taken before the morning's deliveries.
    """
    lots = chain.inventory.select("store_id", "sku", "expiry_date").join(lives, on="sku")
    signs = [
        lots.select("store_id", has_new=_selling_days(date) >= pl.col("shelf_life")),
        _totals_hold_new_stock(chain, date),
        stores_counted_late(chain, date).to_frame().with_columns(has_new=True),
    ]
    by_store = pl.concat(signs).group_by("store_id").agg(pl.col("has_new").any())
    stores = count_dates(chain, date).join(by_store, on="store_id", how="left")
    last = pl.when("has_new").then(date).otherwise(date - dt.timedelta(1))
    return stores.select("store_id", delivered_until=pl.min_horizontal("counted_on", last))


def stores_with_late_sales(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`store_id` and `last_sale`, where a trading day before the date is still to be reported.

    Their stock cannot be worked back from the count. A guess at the missing sales would shift every
    past day's stock, and make shoppers seem far readier to take old packs than they are.
    """
    sales = chain.sales.store_days.filter(
        pl.col("date") < date, pl.col("units") > 0, pl.col("days").fill_null(1) == 1
    )
    stores = sales.group_by("store_id").agg(
        last_sale=pl.col("date").max(), weekdays=pl.col("date").dt.weekday().unique()
    )
    days = trading_days(chain.stores, date - dt.timedelta(7), 7)
    missing = stores.join(days, on="store_id").filter(
        pl.col("date") > pl.col("last_sale"),
        pl.col("weekdays").list.contains(pl.col("date").dt.weekday()),
    )
    return missing.select("store_id", "last_sale").unique().sort("last_sale", "store_id")
