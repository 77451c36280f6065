"""How long each product lasts, and up to when each store's count goes."""

import datetime as dt

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.names import SHELF_KEY


def _selling_days(first: pl.Expr | dt.date) -> pl.Expr:
    return (pl.col("expiry_date") - first).dt.total_days() + 1


def shelf_lives(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`sku` and `shelf_life`, by the rows of `products`. It is null if nothing shows it.

    Where the product gives none, it is that of its dated deliveries. Failing those, each shelf's
    freshest lot is taken to be its last delivery. Failing that, some store's lot is taken as new.
    """
    dated = chain.deliveries.group_by("sku").agg(dated=_selling_days(pl.col("date")).median())
    freshest = chain.inventory.group_by(SHELF_KEY).agg(pl.col("expiry_date").max())
    come = chain.deliveries.filter(pl.col("units") > 0).join(
        count_dates(chain, date), on="store_id"
    )
    last = (
        come.filter(pl.col("date") <= pl.col("counted_on"))
        .group_by(SHELF_KEY)
        .agg(pl.col("date").max())
    )
    matched = (
        freshest.join(last, on=SHELF_KEY)
        .group_by("sku")
        .agg(matched=_selling_days(pl.col("date")).max())
    )
    counted = freshest.group_by("sku").agg(counted=_selling_days(date).max())
    products = chain.products.select("sku", "shelf_life")
    for found in (dated, matched, counted):
        products = products.join(found, on="sku", how="left", maintain_order="left")
    life = pl.coalesce("shelf_life", "dated", "matched", "counted")
    return products.select("sku", shelf_life=life.round().clip(1).cast(pl.Int64))


def count_dates(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`store_id` and `counted_on`. A delivery that is dated later is not yet in the inventory."""
    counts = chain.inventory.group_by("store_id").agg(pl.col("counted_on").max())
    stores = chain.stores.select("store_id").join(counts, on="store_id", how="left")
    return stores.with_columns(pl.col("counted_on").fill_null(date).clip(upper_bound=date))


def delivered_until(chain: Chain, lives: pl.DataFrame, date: dt.date) -> pl.DataFrame:
    """`store_id` and `delivered_until`: the last day whose deliveries are in the inventory.

    That is the day of the count. But a count of the run's date in which nothing at all is new was
    taken before the morning's deliveries.
    """
    lots = chain.inventory.select("store_id", "sku", "expiry_date").join(lives, on="sku")
    is_new = _selling_days(date) >= pl.col("shelf_life")
    stores = count_dates(chain, date).join(
        lots.group_by("store_id").agg(has_new=is_new.any()), on="store_id", how="left"
    )
    last = pl.when("has_new").then(date).otherwise(date - dt.timedelta(1))
    return stores.select("store_id", delivered_until=pl.min_horizontal("counted_on", last))


def stores_with_late_sales(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`store_id` and `last_sale`, where a trading day before the date is still to be reported.

    Their stock cannot be worked back from the count. A guess at the missing sales would shift every
    past day's stock, and make shoppers seem far readier to take old packs than they are.
    """
    sales = chain.sales.filter(
        pl.col("date") < date, pl.col("units") > 0, pl.col("days").fill_null(1) == 1
    )
    stores = sales.group_by("store_id").agg(
        last_sale=pl.col("date").max(), weekdays=pl.col("date").dt.weekday().unique()
    )
    since = stores.join(chain.stores.select("store_id", "closed_days"), on="store_id").with_columns(
        day=pl.date_ranges(
            pl.max_horizontal("last_sale", date - dt.timedelta(8)), date, closed="none"
        )
    )
    was_shut = pl.col("closed_days").str.contains(pl.col("day").cast(pl.String)).fill_null(False)
    missing = since.explode("day", empty_as_null=False).filter(
        pl.col("weekdays").list.contains(pl.col("day").dt.weekday()), ~was_shut
    )
    return missing.select("store_id", "last_sale").unique().sort("last_sale", "store_id")
