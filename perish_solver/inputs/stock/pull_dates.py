"""Packs that leave the shelf before the date that is printed on them.

From here on, `expiry_date` and `shelf_life` go by the last selling day. A row's `pull_days` says
how many days later its printed date is.
"""

import polars as pl

from perish_solver.inputs.rows import Rows
from perish_solver.inputs.settings import Settings

_EXPIRY = pl.col("expiry_date")
PRINTED_DATE = (_EXPIRY + pl.duration(days="pull_days")).cast(pl.Date)


def with_stated_pull_days(products: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """A product's own win over those of its category and the chain."""
    by_category = {name: settings.rules(name).pull_days for name in settings.categories}
    of_rules = pl.col("category").replace_strict(
        by_category, default=settings.prices.pull_days, return_dtype=pl.Int64
    )
    return products.with_columns(pl.col("pull_days").cast(pl.Int64).fill_null(of_rules))


def pull_days_of(products: pl.DataFrame) -> pl.Expr:
    """For each row's `sku`."""
    pulled = products.filter(pl.col("pull_days") > 0)
    if pulled.is_empty():
        return pl.lit(0, pl.Int64)
    return pl.col("sku").replace_strict(pulled["sku"], pulled["pull_days"], default=0)


def pulled_lots(lots: pl.DataFrame, products: pl.DataFrame) -> pl.DataFrame:
    """A `pull_date` wins, unless it is after the printed date. A pack is pulled at closing."""
    printed = _EXPIRY.fill_null(pl.col("pull_date"))
    days = (printed - pl.col("pull_date")).dt.total_days().clip(0).fill_null(pull_days_of(products))
    return lots.with_columns(
        expiry_date=(printed - pl.duration(days=days)).cast(pl.Date),
        expiry_time=pl.when(days == 0).then("expiry_time"),
        pull_days=days,
    )


def pulled_products(products: pl.DataFrame, lots: pl.DataFrame) -> pl.DataFrame:
    """Packs that are yet to be counted will be pulled as the counted ones are."""
    given = lots.drop_nulls("pull_date").group_by("sku")
    usual = given.agg(pl.col("pull_days").quantile(0.5, "lower").cast(pl.Int64))
    products = products.update(usual, on="sku", maintain_order="left")
    selling_days = (pl.col("shelf_life") - pl.col("pull_days")).clip(1)
    return products.with_columns(shelf_life=selling_days, printed_life="shelf_life")


def pulled_deliveries(deliveries: Rows, products: pl.DataFrame) -> Rows:
    """What comes too late to sell is taken to have one day."""
    if not products["pull_days"].sum():
        return deliveries
    last_day = (_EXPIRY - pl.duration(days=pull_days_of(products))).cast(pl.Date)
    return deliveries.having(
        deliveries.good.with_columns(
            expiry_date=last_day.clip(pl.col("date")), printed_date=_EXPIRY
        )
    )


def as_printed(table: str, rows: pl.DataFrame) -> pl.DataFrame:
    """A table as it was before its dates were pulled."""
    if table == "products":
        return rows.with_columns(shelf_life="printed_life")
    if table == "inventory" and (rows["pull_days"].sum() or rows["pull_date"].count()):
        return rows.with_columns(expiry_date=PRINTED_DATE, pull_date=_EXPIRY)
    return rows.with_columns(expiry_date="printed_date") if "printed_date" in rows.columns else rows
