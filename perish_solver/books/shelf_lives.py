"""How long each product lasts."""

import datetime as dt

import polars as pl

from perish_solver.inputs.chain import Chain
from perish_solver.inputs.keys import with_names
from perish_solver.inputs.stock.count_times import count_dates
from perish_solver.names import SHELF_KEY


def _selling_days(first: pl.Expr | dt.date) -> pl.Expr:
    return (pl.col("expiry_date") - first).dt.total_days() + 1


def _usual_selling_days(chain: Chain, skus: pl.Series) -> pl.DataFrame:
    """By `sku`, the median over its dated deliveries. It is found from a tally of them."""
    days, count = pl.col("days"), pl.col("len")
    tally = chain.deliveries.tally(
        _selling_days(pl.col("date")).alias("days"), skus, ["expiry_date"]
    )
    lower = days.filter(count.cum_sum() >= count.sum() / 2).first()
    upper = days.filter(count.cum_sum() > count.sum() / 2).first()
    return tally.sort("days").group_by("sku").agg(dated=(lower + upper) / 2)


def _last_deliveries(chain: Chain, date: dt.date, skus: pl.Series) -> pl.DataFrame:
    """For each shelf of these products, the last `date` of a delivery, up to its count."""
    counted_on = pl.col("store_id").replace_strict(*count_dates(chain, date), default=None)
    is_wanted = pl.col("sku").is_in(skus.implode()) & (pl.col("units") > 0)

    def last_dates(rows: pl.DataFrame) -> pl.DataFrame:
        come = with_names(rows.filter(is_wanted)).filter(pl.col("date") <= counted_on)
        return come.group_by(SHELF_KEY).agg(pl.col("date").max())

    return chain.deliveries.gathered(last_dates, None if len(skus) else date, ["units"])


def shelf_lives(chain: Chain, date: dt.date) -> pl.DataFrame:
    """`sku` and `shelf_life`, by the rows of `products`. It is null if nothing shows it.

    Where the product gives none, it is that of its dated deliveries. Failing those, each shelf's
    freshest lot is taken to be its last delivery. Failing that, some store's lot is taken as new.
    """
    lots = chain.inventory.drop_nulls("expiry_date").join(chain.totals, on=SHELF_KEY, how="anti")
    freshest = lots.group_by(SHELF_KEY).agg(pl.col("expiry_date").max())
    products = chain.products.select("sku", "shelf_life")
    unstated = products.filter(pl.col("shelf_life").is_null())["sku"]
    products = products.join(
        _usual_selling_days(chain, unstated), on="sku", how="left", maintain_order="left"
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
